"""A file to read, behind one interface for every store and every kind of compression."""

import functools
import io
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from hopscope.storage.errors import HopscopeError, InputError
from hopscope.storage.io.drafts import temporary_file
from hopscope.storage.native.limits import check_room

HEAD_BYTES = 1 << 16
PACKING_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zip", ".tar", ".tgz")

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True, eq=False)
class Source:
    """The content of one file, decompressed, which can be read any number of times."""

    name: str
    """The path or URL to show in messages. It ends with the file's own name."""
    opener: Opener
    local_path: Path | None = None
    """The local file that holds exactly this content, if there is one."""
    seekable: bool = False
    beside: Callable[[str], "Source | None"] = lambda filename: None
    """Find another file in the same folder or archive, by its name."""
    size: Callable[[], int] = lambda: 0
    """The bytes that the file takes in its store, before decompression, or 0 if unknown."""

    @functools.cached_property
    def filename(self) -> str:
        """The file's own name, without the suffixes of compression."""
        name = self.name.replace("\\", "/").rsplit("/", 1)[-1]
        if "://" in self.name:
            name = name.partition("?")[0]
        while name.lower().endswith(PACKING_SUFFIXES):
            name = name.rpartition(".")[0]
        return name

    @property
    def extension(self) -> str:
        """Such as `.tsv` for `Links.TSV.gz`, or the empty string."""
        return Path(self.filename).suffix.lower()

    def sibling(self, extension: str) -> "Source | None":
        """The file beside this one that differs in its extension, such as BV's `.properties`."""
        return self.beside(Path(self.filename).stem + extension)

    @functools.cached_property
    def head(self) -> bytes:
        """The first `HEAD_BYTES` bytes, or all if there are fewer."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """A stream of the content. Reading it raises `InputError` if it is cut short or damaged."""
        with _explained(self.name):
            manager = self.opener()
            stream = manager.__enter__()
        try:
            yield io.BufferedReader(_ExplainingStream(stream, self.name, self.seekable))
        finally:
            manager.__exit__(None, None, None)

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """Like `open`, but with random access, through a temporary file if need be."""
        with self.open() as stream:
            if self.seekable:
                yield stream
                return
            with tempfile.TemporaryFile() as copy:
                with _explained(self.name):
                    shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield copy

    def read(self, growth: int = 1) -> bytes:
        """All of the content, provided that `growth` times its size fits in memory."""
        content = io.BytesIO()
        with self.open() as stream:
            while block := stream.read(1 << 24):
                content.write(block)
                check_room(self.name, content.tell() * growth)
        return content.getvalue()


@dataclass(frozen=True, eq=False)
class Folder:
    """A folder that is one stored graph."""

    name: str
    file: Callable[[str], Source | None]
    """Find a file by its path in the folder. Its bytes come as they are, never decompressed."""
    location: str = field(repr=False)
    """Its absolute path or its URL. A URL may hold credentials, so never show it in a message."""
    local_path: Path | None = None


def temporary_copy(stream: IO[bytes], name: str) -> Source:
    """Copy a stream to a temporary file, which is deleted once the source is no longer in use."""
    descriptor, path = temporary_file()

    def opener() -> IO[bytes]:
        return open(path, "rb")

    weakref.finalize(opener, os.unlink, path)
    with open(descriptor, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    return Source(name, opener, seekable=True, size=functools.partial(os.path.getsize, path))


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """Turn a failure to fetch or unpack bytes into an `InputError`.

    Each file system and decompressor has exceptions of its own, so all of them are caught.
    """
    try:
        yield
    except (HopscopeError, MemoryError):
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check the path.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{name} cannot be read: {error.strerror}.") from error
        raise InputError(
            f"{name} is cut short or damaged: {str(error) or type(error).__name__}\n"
            "Fetch or write the file again."
        ) from error


class _ExplainingStream(io.RawIOBase):
    """Wraps a stream, so that a failed read raises an `InputError` that names the file."""

    def __init__(self, stream: IO[bytes], name: str, seekable: bool) -> None:
        self._stream, self._name, self._seekable = stream, name, seekable

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._stream.seek(offset, whence)
        return self._stream.tell()

    def tell(self) -> int:
        return self._stream.tell()

    def readinto(self, buffer: Any) -> int:
        with _explained(self._name):
            if type(self._stream) is io.BufferedReader or isinstance(self._stream, io.RawIOBase):
                return self._stream.readinto(buffer) or 0  # this avoids a copy
            data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
