"""The files in a tar archive, read in place. Nothing is extracted under the archive's own names.

A tar archive has no index, so one pass lists its files. A file is then read by seeking to it or,
if the archive is compressed, by decompressing up to it. With many files that would take quadratic
time, so such an archive is first decompressed into one temporary file.
"""

import io
import posixpath
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple, cast

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import Source, temporary_copy

_MAX_HEADER_BYTES = 1 << 20  # of a long name or of extended attributes
_SKIP_BYTES = 1 << 20
_MAX_FILES_IN_PLACE = 8


class _Extent(NamedTuple):
    start: int
    size: int


class TarArchive:
    def __init__(self, source: Source, files: dict[str, _Extent]) -> None:
        self._source, self._files = source, files
        self._content = source

    @classmethod
    def of(cls, source: Source) -> "TarArchive":
        """List an archive's regular files. Links and devices are left out."""
        archive = cls(source, _list_files(source))
        if not source.seekable and len(archive._files) > _MAX_FILES_IN_PLACE:
            with source.open() as stream:
                archive._content = temporary_copy(stream, source.name)
        return archive

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker on another machine cannot see the temporary file.
        return TarArchive, (self._source, self._files)

    def stored_sizes(self) -> dict[str, int]:
        """Each file's share of the bytes that the archive takes where it is stored."""
        stored, total = self._source.size(), sum(size for _, size in self._files.values())
        return {path: stored * size // max(1, total) for path, (_, size) in self._files.items()}

    @contextmanager
    def open_member(self, path: str) -> Iterator[Any]:
        start, size = self._files[path]
        with self._content.open() as stream:
            _ForwardReader(stream).seek(start)
            yield _Member(stream, size)


def is_archive(source: Source) -> bool:
    """Whether the file starts with a tar header whose checksum is right."""
    try:
        tarfile.TarInfo.frombuf(source.head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return source.head[257:262] == b"ustar" and b"\0" in source.head[:257]  # a damaged one
    return True


def _list_files(source: Source) -> dict[str, _Extent]:
    files = {}
    with source.open() as stream:
        reader = _ForwardReader(stream)
        try:
            for each in tarfile.TarFile(fileobj=cast(IO[bytes], reader), errors="replace"):
                if each.issparse():
                    raise InputError(f"{source.name} holds a sparse file. Unpack it first.")
                if each.isfile():
                    path = posixpath.normpath(each.name).lstrip("/")
                    files[path] = _Extent(each.offset_data, each.size)
            # `tarfile` stops without an error at a header that is missing or damaged.
            if reader.last_read != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError
        except (tarfile.TarError, ValueError, IndexError, OverflowError, OSError, RecursionError):
            raise InputError(
                f"{source.name} is a tar archive that is cut short or damaged. Fetch it again."
            ) from None
        while stream.read(_SKIP_BYTES):  # a decompressor verifies its checksum only at the end
            pass
    return files


class _ForwardReader:
    """A stream for `tarfile` that never goes back, and never reads more than a header may hold."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._position = stream, 0
        self.last_read = b""

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise tarfile.ReadError
        if self._stream.seekable():
            self._position = self._stream.seek(position, io.SEEK_SET)
        while self._position < position and self.read(min(_SKIP_BYTES, position - self._position)):
            pass

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MAX_HEADER_BYTES:
            raise tarfile.ReadError
        self.last_read = self._stream.read(size)
        self._position += len(self.last_read)
        return self.last_read


class _Member:
    """The next `size` bytes of a stream."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._left = stream, size

    def read(self, size: int) -> bytes:
        data = self._stream.read(min(size, self._left))
        if size and self._left and not data:
            raise EOFError("the archive ends inside this file")
        self._left -= len(data)
        return data
