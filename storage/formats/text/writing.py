"""Writing text a column at a time, compressed if the file's name says so.

Lines of two integers have a kernel of their own, which is several times as fast as Arrow.
"""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import PurePosixPath
from typing import Any, BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.native.arrays import Bytes, Ints, frozen
from hopscope.storage.native.arrow import Texts, text_buffers, text_scalar, to_arrow
from hopscope.storage.native.jit import inline, kernel

ROWS_AT_ONCE = 1 << 18
_BYTES_COMPRESSED_AT_ONCE = 1 << 16
"""Ctrl-C is seen only between calls of a compressor, and xz can take a second for a megabyte."""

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


@contextmanager
def compressing(file: BinaryIO, path: PathOrUrl) -> Iterator[BinaryIO]:
    """A stream that compresses into the file as its name asks. Closing it leaves the file open."""
    if compression := extensions(path)[1]:
        with _COMPRESSORS[compression](file) as stream:
            yield cast(BinaryIO, _InterruptibleStream(stream))
    else:
        yield file


def joined(*pieces: Texts | str) -> Texts:
    """The pieces concatenated row by row. A plain string is repeated in every row."""
    columns = [text_scalar(piece) if isinstance(piece, str) else piece for piece in pieces]
    return pc.binary_join_element_wise(*columns, text_scalar(""))


def write_rows(file: BinaryIO, *pieces: Texts | str) -> None:
    offsets, data = text_buffers(joined(*pieces))
    file.write(data[offsets[0] : offsets[-1]].data)


def number_texts(numbers: NDArray[Any]) -> Texts:
    """Each number as the shortest text that reads back as the same."""
    return to_arrow(numbers).cast(pa.large_string())


def quoted_where(pattern: str, cells: Texts) -> Texts:
    """The cells, with those that match the pattern in quotes, as RFC 4180 has it."""
    special = pc.match_substring_regex(cells, pattern)
    if not special.true_count:
        return cells
    return pc.if_else(special, joined('"', pc.replace_substring(cells, '"', '""'), '"'), cells)


class _InterruptibleStream:
    """A stream that hands what is written to a compressor in small pieces."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def write(self, data: bytes | memoryview) -> int:
        view = memoryview(data)
        for start in range(0, len(view), _BYTES_COMPRESSED_AT_ONCE):
            self._stream.write(view[start : start + _BYTES_COMPRESSED_AT_ONCE])
        return len(view)


class _KeptOpen:
    """A file that Arrow can write to, but not close."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.write, self.flush = file.write, file.flush

    def close(self) -> None:
        self.closed = True


_LF, _MINUS, _ZERO = b"\n-0"
_LONGEST = 21  # the bytes of an int64 and the separator after it
_TEN = np.uint64(10)


def integer_rows(left: Ints, right: Ints, delimiter: str) -> Bytes:
    """The text of two columns of integers, one row to a line."""
    text = np.empty(2 * _LONGEST * len(left), np.uint8)
    return text[_fill(frozen(left), frozen(right), ord(delimiter), text) :]


@kernel
def _fill(left: Ints, right: Ints, delimiter: int, text: Bytes) -> int:
    """Fill the text from its end, since digits come out last first. Returns where it starts."""
    at = len(text)
    for i in range(len(left) - 1, -1, -1):
        at = _prepend(right[i], _LF, text, at)
        at = _prepend(left[i], delimiter, text, at)
    return at


@inline
def _prepend(value: int, after: int, text: Bytes, at: int) -> int:
    at -= 1
    text[np.uint64(at)] = after
    size = np.uint64(-value if value < 0 else value)
    while True:
        at -= 1
        text[np.uint64(at)] = size % _TEN + np.uint64(_ZERO)
        size //= _TEN
        if not size:
            break
    if value < 0:
        at -= 1
        text[at] = _MINUS
    return at
