"""The files in a tar archive, read in place. Nothing is extracted under the archive's own names.

A tar archive has no index, so one pass lists its files. A file is then read by seeking to it or,
if the archive is compressed, by decompressing up to it. With many files that would take quadratic
time, so such an archive is first decompressed into one temporary file.
"""

import io
import posixpath
import tarfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple, cast

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import HEAD_BYTES, Source, temporary_copy

_MAX_HEADER_BYTES = 1 << 20  # of a long name or of extended attributes
_SKIP_BYTES = 1 << 20
_MAX_FILES_IN_PLACE = 8


class _TarEntry(NamedTuple):
    start: int
    size: int
    head: bytes
    """The first bytes, or none. With them, recognising the file needs no pass over the archive."""


class TarArchive:
    def __init__(self, source: Source, files: dict[str, _TarEntry]) -> None:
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
        stored, total = self._source.size(), sum(file.size for file in self._files.values())
        return {path: stored * file.size // max(1, total) for path, file in self._files.items()}

    @contextmanager
    def open_member(self, path: str) -> Iterator[Any]:
        with ExitStack() as stack:
            yield _Member(self._files[path], lambda: stack.enter_context(self._content.open()))


def is_archive(source: Source) -> bool:
    """Whether the file starts with a tar header whose checksum is right."""
    try:
        tarfile.TarInfo.frombuf(source.head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return source.head[257:262] == b"ustar" and b"\0" in source.head[:257]  # a damaged one
    return True


def _list_files(source: Source) -> dict[str, _TarEntry]:
    files: dict[str, _TarEntry] = {}
    with source.open() as stream:
        reader = _ForwardReader(stream)
        try:
            for each in tarfile.TarFile(fileobj=cast(IO[bytes], reader), errors="replace"):
                if each.issparse():
                    raise InputError(f"{source.name} holds a sparse file. Unpack it first.")
                if each.isfile():
                    path = posixpath.normpath(each.name).lstrip("/")
                    keeps_head = not source.seekable and len(files) < _MAX_FILES_IN_PLACE
                    head = reader.read(min(each.size, HEAD_BYTES)) if keeps_head else b""
                    files[path] = _TarEntry(each.offset_data, each.size, head)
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
    """One file's bytes. The archive is opened only when more than the stored head is read."""

    def __init__(self, entry: _TarEntry, open_archive: Callable[[], IO[bytes]]) -> None:
        self._entry, self._open_archive = entry, open_archive
        self._stream: IO[bytes] | None = None
        self._position = 0

    def read(self, size: int) -> bytes:
        size = min(size, self._entry.size - self._position)
        data = self._entry.head[self._position : self._position + size]
        if size and not data:
            if self._stream is None:
                self._stream = self._open_archive()
                _ForwardReader(self._stream).seek(self._entry.start + self._position)
            if not (data := self._stream.read(size)):
                raise EOFError("the archive ends inside this file")
        self._position += len(data)
        return data
