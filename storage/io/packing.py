"""Compression and archives, recognised by their content."""

import bz2
import functools
import gzip
import lzma
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import Source
from hopscope.storage.native.limits import MAX_WRAPPINGS

# Files that describe the data, or that tools leave beside it.
_SIDE_FILE = re.compile(
    r"(^|/)([._]|readme|licen[cs]e|copying|citation|thumbs\.db|desktop\.ini)"
    r"|\.(crc|md5|sha\d*|md|html?|pdf|properties|offsets|obl|ef)$|_\$folder\$$",
    re.IGNORECASE,
)


def is_side_file(path: str) -> bool:
    """Whether a file in a folder or archive, such as `_SUCCESS` or a README, holds no arcs."""
    return bool(_SIDE_FILE.search(path))


def unpack(source: Source, depth: int = 0) -> list[Source]:
    """The files inside every layer of compression and archives."""
    inner = _decompressed(source) or _zip_members(source)
    if inner is None:
        return [source]
    if depth == MAX_WRAPPINGS:
        raise InputError(f"{source.name} is packed more than {depth} times over. Unpack it first.")
    return [file for member in inner for file in unpack(member, depth + 1)]


def _zstandard(stream: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _zstandard,
}


def _decompressed(source: Source) -> list[Source] | None:
    magic = next((magic for magic in _DECOMPRESSORS if re.match(magic, source.head)), None)
    if magic is None:
        return None

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with source.open() as packed, _DECOMPRESSORS[magic](packed) as stream:
            yield stream

    return [replace(source, opener=opener, local_path=None, seekable=False)]


def _zip_members(source: Source) -> list[Source] | None:
    if not source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            sizes = {each.filename: each.compress_size for each in archive.infolist()}
        paths = sorted(path for path in sizes if not path.endswith("/"))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{source.name} is a zip archive that is cut short or damaged. Fetch it again."
        ) from error
    if "[Content_Types].xml" in paths or "mimetype" in paths:
        return None  # an office document

    @contextmanager
    def opener(path: str) -> Iterator[IO[bytes]]:
        with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            if archive.getinfo(path).flag_bits & 1:
                raise InputError(f"{source.name} has a password. Unpack it first.")
            with archive.open(path) as member:
                yield member

    def member(path: str) -> Source:
        def beside(filename: str) -> Source | None:
            other = posixpath.join(posixpath.dirname(path), filename)
            return member(other) if other in paths else None

        content = functools.partial(opener, path)
        return Source(f"{source.name}/{path}", content, beside=beside, size=lambda: sizes[path])

    members = [member(path) for path in paths if not is_side_file(path)]
    if not members:
        raise InputError(f"{source.name} is an archive with no graph in it.")
    return members
