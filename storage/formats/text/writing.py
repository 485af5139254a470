"""Text output, built a column at a time, and compressed if the file's name says so."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import PurePosixPath
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.native.arrow import Texts, text_buffers, text_scalar

ROWS_AT_ONCE = 1 << 18

_COMPRESSORS: dict[str, Callable[[BinaryIO], AbstractContextManager[Any]]] = {
    # No name and no time in the header: the same graph gives the same bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ".xz": lambda file: lzma.open(file, "wb"),  # noqa: SIM115
    ".zst": lambda file: pa.CompressedOutputStream(_KeptOpen(file), "zstd"),
}


def extensions(path: PathOrUrl) -> tuple[str, str]:
    """The extension that names the format, and the one after it that names a compression, or ''."""
    name = PurePosixPath(os.fspath(path).lower())
    if name.suffix in _COMPRESSORS:
        return name.with_suffix("").suffix, name.suffix
    return name.suffix, ""


def compressing(file: BinaryIO, path: PathOrUrl) -> AbstractContextManager[BinaryIO]:
    """The file behind the compression that its name asks for. The file itself stays open."""
    return _COMPRESSORS.get(extensions(path)[1], nullcontext)(file)


def joined(*pieces: Texts | str) -> Texts:
    """Each row's pieces, one after the other. A string is the same in every row."""
    columns = [text_scalar(piece) if isinstance(piece, str) else piece for piece in pieces]
    return pc.binary_join_element_wise(*columns, text_scalar(""))


def write_rows(file: BinaryIO, *pieces: Texts | str) -> None:
    offsets, data = text_buffers(joined(*pieces))
    file.write(data[offsets[0] : offsets[-1]].data)


def quoted_where(pattern: str, cells: Texts) -> Texts:
    """The cells, with those that match the pattern in quotes, as RFC 4180 has it."""
    special = pc.match_substring_regex(cells, pattern)
    if not special.true_count:
        return cells
    return pc.if_else(special, joined('"', pc.replace_substring(cells, '"', '""'), '"'), cells)


class _KeptOpen:
    """A file that Arrow can write to, but not close."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.write, self.flush = file.write, file.flush

    def close(self) -> None:
        self.closed = True
