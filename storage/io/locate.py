"""From what the user typed to the files that it stands for."""

import functools
import glob
import io
import os
import posixpath
import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Protocol, TypeVar

from hopscope.storage.errors import HopscopeError, InputError
from hopscope.storage.io.packing import is_side_file, unpack
from hopscope.storage.io.remote import WEB, file_system
from hopscope.storage.io.retry import FIRST_PATIENCE, is_refusal, retrying
from hopscope.storage.io.source import Folder, Source

R = TypeVar("R")
Location = str | os.PathLike[str]

_LEAST_REQUEST, _MOST_AHEAD = 1 << 16, 8 << 20


@dataclass(frozen=True)
class Located:
    """What lies at a location: one file, the matches of a glob, or a folder."""

    name: str
    paths: tuple[str, ...]
    """The files or folder that will be read, which no output may replace."""
    files: Callable[[], list[Source]]
    """List and unpack the files, in order of name."""
    folder: Folder | None = None


def locate(location: Location) -> Located:
    """Find a path, an fsspec URL, a glob or a folder, or take standard input for `-`."""
    path = os.fsdecode(location)
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Standard input is a terminal. Pipe a graph in, or name a file.")
        return from_stream(sys.stdin.buffer, "standard input")
    name = without_secrets(path)
    try:
        if re.match(r"[a-zA-Z][\w+]+(://|::)", path) and not os.path.exists(path):
            remote = _Remote(path)
            return _find(remote, remote.root, name, path)
        path = os.path.expanduser(path)
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            with open(path, "rb") as pipe:
                return from_stream(pipe, name)
        return _find(_Local(), path, name, path)
    except (HopscopeError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"{name} needs a package that is not installed: {error}") from error
    except Exception as error:  # each file system has exceptions of its own
        advice = "\nCheck the store's credentials." if "://" in path and is_refusal(error) else ""
        reason = without_secrets(str(error))
        raise InputError(f"{name} cannot be opened: {reason}{advice}") from error


def locate_file(location: Location) -> Source:
    """The one file at a location."""
    found = locate(location)
    files = found.files()
    if len(files) > 1:
        raise InputError(f"{found.name} holds {len(files)} files. Name one of them.")
    return files[0]


def from_stream(stream: IO[bytes], name: str) -> Located:
    """Keep what can be read only once in a temporary file, for as long as it is in use."""
    descriptor, path = tempfile.mkstemp(prefix="hopscope-")

    def opener() -> IO[bytes]:
        return open(path, "rb")

    weakref.finalize(opener, os.unlink, path)
    with open(descriptor, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    source = Source(name, opener, seekable=True, size=functools.partial(os.path.getsize, path))
    return Located(name, (), functools.partial(unpack, source))


def without_secrets(text: str) -> str:
    """The text without the passwords and signed queries of its URLs."""
    return re.sub(r"(https?://[^?\s]*)\?\S*", r"\1", re.sub(r"://[^/@\s]*@", "://", text))


def fetched(name: str, request: Callable[[], R]) -> R:
    """Ask a remote store for some of the input `name`. An error that may pass is tried again."""
    try:
        return retrying(request)
    except (HopscopeError, MemoryError, FileNotFoundError):
        raise
    except Exception as error:  # each store has exceptions of its own
        reason = without_secrets(str(error) or type(error).__name__)
        raise InputError(
            f"{name} cannot be read: {reason}.\n"
            "Check that the store is up, and that every worker may use it."
        ) from None


class _FileSystem(Protocol):
    def is_file(self, path: str) -> bool: ...
    def is_folder(self, path: str) -> bool: ...
    def matches(self, pattern: str) -> list[str]: ...
    def below(self, folder: str) -> list[str]: ...
    def source(self, path: str) -> Source: ...


def _find(system: _FileSystem, path: str, name: str, given: str) -> Located:
    def file_in(folder: str, filename: str) -> Source | None:
        other = posixpath.join(folder, filename)
        return system.source(other) if system.is_file(other) else None

    def unpacked(paths: list[str]) -> list[Source]:
        files = []
        for each in sorted(paths):
            beside = functools.partial(file_in, posixpath.dirname(each))
            files += unpack(replace(system.source(each), beside=beside))
        return files

    def parts(folder: str) -> list[str]:
        paths = [each for each in system.below(folder) if not is_side_file(each)]
        if not paths:
            raise InputError(f"{name} is a folder with no graph in it.")
        return [posixpath.join(folder, each) for each in paths]

    if system.is_file(path):
        return Located(name, (system.source(path).name,), lambda: unpacked([path]))
    if system.is_folder(path):
        itself = system.source(path)
        location = given if itself.local_path is None else os.path.abspath(itself.local_path)
        folder = Folder(name, functools.partial(file_in, path), location, itself.local_path)
        return Located(name, (itself.name,), lambda: unpacked(parts(path)), folder)
    if re.search(r"[*?[]", path):
        matches = [m for m in system.matches(path) if not is_side_file(posixpath.basename(m))]
        paths = [p for m in matches for p in (parts(m) if system.is_folder(m) else [m])]
        if not paths:
            raise InputError(f"{name}: no such file, and none matches. Check the pattern.")
        return Located(name, tuple(system.source(p).name for p in paths), lambda: unpacked(paths))
    if system.is_file(f"{path}.graph") and system.is_file(f"{path}.properties"):
        # WebGraph's tools name a graph by its stem.
        return _find(system, f"{path}.graph", name, given)
    or_else = ", or no answer from its server" if path.startswith(WEB) else ""
    raise InputError(f"{name}: no such file{or_else}. Check the path.")


class _Local:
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


class _Remote:
    """Any file system that fsspec knows."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._system, self.root = file_system(url, keeps_listings=True)
        self._system.invalidate_cache()
        # Not every web server can send a range of bytes, so those files are streamed.
        self._web = url.startswith(WEB)

    def __reduce__(self) -> tuple[type["_Remote"], tuple[str]]:
        # A pickled file system would carry any credentials from fsspec's configuration.
        return _Remote, (self._url,)

    def is_file(self, path: str) -> bool:
        if self._web:
            return bool(self._system.isfile(path))
        return self._kind(path) == "file"

    def is_folder(self, path: str) -> bool:
        return not self._web and self._kind(path) == "directory"

    def matches(self, pattern: str) -> list[str]:
        return list(retrying(lambda: self._system.glob(pattern)))

    def below(self, folder: str) -> list[str]:
        paths = retrying(lambda: self._system.find(folder))
        # An S3 console makes a folder as an empty object whose name ends in a slash.
        return [path.removeprefix(folder).lstrip("/") for path in paths if not path.endswith("/")]

    def source(self, path: str) -> Source:
        name = without_secrets(self._system.unstrip_protocol(path))
        if name.startswith("file://"):
            return _Local().source(path)
        opener = functools.partial(self._stream if self._web else self._open, path, name)
        size = functools.partial(self._size, path, name)
        return Source(name, opener, seekable=not self._web, size=size)

    def _kind(self, path: str) -> str | None:
        # Unlike `isfile`, this lets a refused or failed request show as what it is.
        try:
            return str(retrying(lambda: self._system.info(path), FIRST_PATIENCE)["type"])
        except FileNotFoundError:
            return None

    def _stream(self, path: str, name: str) -> Any:
        return self._system.open(path, "rb", block_size=0)

    @contextmanager
    def _open(self, path: str, name: str) -> Iterator[Any]:
        request = functools.partial(self._system.open, path, "rb", block_size=_LEAST_REQUEST)
        with fetched(name, request) as stream:
            yield _Persistent(stream, name)

    def _size(self, path: str, name: str) -> int:
        if not self._web:
            return int(fetched(name, lambda: self._system.size(path)))
        with suppress(Exception):  # reading it will tell what is wrong
            return int(self._system.size(path) or 0)
        return 0


class _Persistent:
    """A remote file. A read that fails is tried again, and reads in a row fetch ever more ahead."""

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
            self._ahead = min(_MOST_AHEAD, 2 * self._ahead + size)
        data, self._fetched = self._fetched[:size], self._fetched[size:]
        self._position += len(data)
        return data
