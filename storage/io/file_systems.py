"""The places that input can come from, behind one interface: this machine, a store, or the web."""

import functools
import glob
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Protocol, TypeVar

from hopscope.storage.errors import HopscopeError, InputError
from hopscope.storage.io.remote import WEB, credentials_advice, file_system, without_secrets
from hopscope.storage.io.retry import (
    FIRST_PATIENCE,
    http_status,
    is_permanent,
    is_refusal,
    retrying,
)
from hopscope.storage.io.source import Source

R = TypeVar("R")

_SMALLEST_REQUEST, _MAX_READ_AHEAD = 1 << 16, 8 << 20  # bytes


class FileSystem(Protocol):
    def is_file(self, path: str) -> bool: ...

    def is_folder(self, path: str) -> bool: ...

    def matches(self, pattern: str) -> list[str]:
        """The files and folders that match a glob."""

    def below(self, folder: str) -> list[str]:
        """The relative paths of all files in a folder and its sub-folders."""

    def source(self, path: str) -> Source: ...

    def why_missing(self, path: str, name: str) -> InputError | None:
        """The error for a path that was not found, if there is more to say than that."""


def open_file_system(location: str) -> tuple[FileSystem, str]:
    """The file system that holds a path or URL, and the path within it."""
    if not re.match(r"[a-zA-Z][\w+]+(://|::)", location) or os.path.exists(location):
        return LocalFiles(), os.path.expanduser(location)
    system = WebFiles(location) if location.startswith(WEB) else StoreFiles(location)
    return system, system.root


def fetched(name: str, request: Callable[[], R]) -> R:
    """Make a request for part of the input `name`, with retries, and explain a failure."""
    try:
        return retrying(request)
    except (HopscopeError, MemoryError, FileNotFoundError):
        raise
    except Exception as error:  # each store has exceptions of its own
        reason = without_secrets(str(error) or type(error).__name__)
        advice = "Check that the store is up, and that every worker may use it."
        advice = credentials_advice(name) if is_refusal(error) else advice
        raise InputError(f"{name} cannot be read: {reason}.\n{advice}") from None


class LocalFiles:
    """This machine's files, without the cost of importing fsspec."""

    def is_file(self, path: str) -> bool:
        return os.path.isfile(path)

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path)

    def matches(self, pattern: str) -> list[str]:
        return glob.glob(pattern, recursive=True)

    def below(self, folder: str) -> list[str]:
        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename} cannot be read: {error.strerror}.")

        walk = os.walk(folder, onerror=refuse, followlinks=True)
        return [Path(top, f).relative_to(folder).as_posix() for top, _, fs in walk for f in fs]

    def source(self, path: str) -> Source:
        full = Path(path).absolute()  # a worker has another working directory
        return Source(path, lambda: open(full, "rb"), full, True, size=lambda: full.stat().st_size)

    def why_missing(self, path: str, name: str) -> InputError | None:
        return None


class StoreFiles:
    """The files of any store that fsspec knows, such as S3."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._store, self.root = file_system(url, keeps_listings=True)
        self._store.invalidate_cache()

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled file system would carry any credentials from fsspec's configuration.
        return type(self), (self._url,)

    def is_file(self, path: str) -> bool:
        return self._kind(path) == "file"

    def is_folder(self, path: str) -> bool:
        return self._kind(path) == "directory"

    def matches(self, pattern: str) -> list[str]:
        return list(retrying(lambda: self._store.glob(pattern)))

    def below(self, folder: str) -> list[str]:
        paths = retrying(lambda: self._store.find(folder))
        # An S3 console makes a folder as an empty object whose name ends in a slash.
        return [path.removeprefix(folder).lstrip("/") for path in paths if not path.endswith("/")]

    def source(self, path: str) -> Source:
        name = without_secrets(self._store.unstrip_protocol(path))
        if name.startswith("file://"):
            return LocalFiles().source(path)
        opener = functools.partial(self._open, path, name)
        return Source(name, opener, seekable=True, size=lambda: self._size(path, name))

    def why_missing(self, path: str, name: str) -> InputError | None:
        return None

    def _kind(self, path: str) -> str | None:
        # fsspec's `isfile` would report a refused or failed request as a missing file.
        try:
            return str(retrying(lambda: self._store.info(path), FIRST_PATIENCE)["type"])
        except FileNotFoundError:
            return None

    def _open(self, path: str, name: str) -> Any:
        request = functools.partial(self._store.open, path, "rb", block_size=_SMALLEST_REQUEST)
        return _retrying_reader(fetched(name, request), name)

    def _size(self, path: str, name: str) -> int:
        return int(fetched(name, lambda: self._store.size(path)))


class WebFiles(StoreFiles):
    """Files on a web server. They are streamed, since not every server can send a range."""

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._sizes: dict[str, int] = {}
        self._refusals: dict[str, Exception] = {}

    def is_file(self, path: str) -> bool:
        from hopscope.storage.io.web import download_error

        name = without_secrets(path)
        try:
            with self._open(path, name) as download:
                download.connect(FIRST_PATIENCE)
        except (HopscopeError, MemoryError):
            raise
        except Exception as error:  # aiohttp's, asyncio's or the system's
            if not (http_status(error) and is_permanent(error)):
                raise download_error(name, error) from None
            # Many servers answer 403 for a missing file, and this one may be optional.
            self._refusals[path] = error
            return False
        self._sizes[path] = download.size
        return True

    def is_folder(self, path: str) -> bool:
        return False

    def matches(self, pattern: str) -> list[str]:
        # In a URL, a question mark starts the query.
        return super().matches(pattern) if re.search(r"^[^?]*[*[]", pattern) else []

    def source(self, path: str) -> Source:
        name = without_secrets(path)
        opener = functools.partial(self._open, path, name)
        return Source(name, opener, size=lambda: self._size(path, name))

    def why_missing(self, path: str, name: str) -> InputError | None:
        from hopscope.storage.io.web import download_error

        refusal = None if "*" in path.partition("?")[0] else self._refusals.get(path)
        return None if refusal is None else download_error(name, refusal)

    def _open(self, path: str, name: str) -> Any:
        from hopscope.storage.io.web import Download

        return Download(self._store, path, name)

    def _size(self, path: str, name: str) -> int:
        return self._sizes[path] if path in self._sizes or self.is_file(path) else 0


@contextmanager
def _retrying_reader(stream: IO[bytes], name: str) -> Iterator["_RetryingReader"]:
    with stream:
        yield _RetryingReader(stream, name)


class _RetryingReader:
    """A remote file whose failed reads are retried. Consecutive reads fetch ever more ahead."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream, self._name = stream, name
        self._position, self._ahead, self._fetched = 0, 0, memoryview(b"")

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int) -> None:
        if whence == io.SEEK_END:
            self._stream.seek(0, whence)
        offset += (0, self._position, self._stream.tell())[whence]
        if offset != self._position:
            self._position, self._ahead, self._fetched = offset, 0, memoryview(b"")

    def read(self, size: int) -> memoryview:
        def request() -> bytes:
            self._stream.seek(self._position)
            return self._stream.read(size + self._ahead)

        if not self._fetched:
            self._fetched = memoryview(fetched(self._name, request))
            self._ahead = min(_MAX_READ_AHEAD, 2 * self._ahead + size)
        data, self._fetched = self._fetched[:size], self._fetched[size:]
        self._position += len(data)
        return data
