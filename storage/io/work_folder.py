"""A run's work folder, local or remote, and the checksummed blobs of arrays that it holds.

Objects are written once and never changed. `docs/work-folder.md` specifies the format of a blob.
"""

import contextlib
import errno
import glob
import os
import re
import struct
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import xxhash
from numpy.typing import NDArray

from hopscope.storage.errors import HopscopeError, InputError, RunError, WorkLost
from hopscope.storage.io.destination import local_path, remote_store
from hopscope.storage.io.mapping import file_bytes
from hopscope.storage.io.remote import whole_object, without_secrets
from hopscope.storage.io.retry import PATIENCE, is_refusal, retrying
from hopscope.storage.native.arrays import Bytes, frozen

R = TypeVar("R")

_MAGIC = b"hopwork1"
_ALIGNMENT = 128  # so that a mapped row starts a pair of cache lines
_MOST_ARRAYS = 7
_HEADER = struct.Struct(f"<8sQ{2 * _MOST_ARRAYS}Q")
_SAMPLE = 1 << 14  # bytes that are compressed on trial
_MAX_LZ4_RATIO = 255
_MAX_LZ4_BYTES = 1 << 30

# An array is stored compressed only if it shrinks to this share of its size. A local file is
# read from the page cache, so there compression has to save far more to be worth its time.
_WORTHWHILE_ON_DISK, _WORTHWHILE_ON_NETWORK = 0.15, 0.8


@dataclass(frozen=True, repr=False)
class WorkFolder:
    """A folder at an absolute path or at any fsspec URL. Transient errors are retried."""

    url: str
    patience: float = field(default=PATIENCE, compare=False)
    stop: threading.Event | None = field(default=None, compare=False)
    """Once this is set, threads of this process give up their requests to the folder."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self.patience)

    def __repr__(self) -> str:
        return without_secrets(self.url)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def child(self, name: str) -> "WorkFolder":
        return WorkFolder(f"{self.url.rstrip('/')}/{name}", self.patience, self.stop)

    def impatient(self) -> "WorkFolder":
        """The same folder without retries and without `stop`, for clean-up and heartbeats."""
        return WorkFolder(self.url, 0)

    def create(self) -> None:
        if self.is_local:
            with self._explained("create"):
                os.makedirs(self.url, exist_ok=True)
        else:
            # Where folders are only prefixes of names, this would try to create the bucket.
            self._remote(
                "create", lambda store, path: store.async_impl or store.makedirs(path, True)
            )

    def write(self, name: str, buffers: Sequence[Any]) -> None:
        """Write an object, not atomically. Tell nobody its name until this has returned."""
        if not self.is_local:
            content = b"".join(buffers)
            self._remote("write to", lambda s, path: s.pipe_file(f"{path}/{name}", content))
            return
        with self._explained("write to"), open(f"{self.url}/{name}", "wb") as file:
            file.writelines(buffers)

    def replace(self, name: str, content: bytes) -> None:
        """Write an object that others may read meanwhile: they see the old or the whole new."""
        if not self.is_local:
            return self.write(name, [content])
        self.write(f"{name}.new", [content])
        with self._explained("write to"):
            os.replace(f"{self.url}/{name}.new", f"{self.url}/{name}")

    def read(self, name: str, expected: int | None = None) -> Bytes | None:
        """An object's bytes, or None if it is missing. Its `expected` size can save a request."""

        def fetch(store: Any, path: str) -> bytes:
            return whole_object(store, f"{path}/{name}", expected)

        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if not self.is_local:
                return np.frombuffer(self._remote("read", fetch, True), np.uint8)
            with self._explained("read", True), open(f"{self.url}/{name}", "rb") as file:
                return file_bytes(file, preload=True)
        return None

    def names(self, pattern: str) -> list[str]:
        """The names in the folder that match a regular expression, from a fresh listing."""

        def listing(store: Any, path: str) -> list[str]:
            store.invalidate_cache(path)
            return [name.rstrip("/").rpartition("/")[2] for name in store.ls(path, detail=False)]

        with contextlib.suppress(FileNotFoundError), self._explained("list", True):
            found = os.listdir(self.url) if self.is_local else self._remote("list", listing, True)
            return sorted(name for name in found if re.fullmatch(pattern, name))
        return []

    def delete(self, names: Iterable[str]) -> None:
        def remove(store: Any, path: str) -> None:
            paths = [f"{path}/{name}" for name in listed]
            if store.async_impl and not glob.has_magic(path):  # `rm` takes patterns
                return store.rm(paths)  # type: ignore[no-any-return]  # a request for each 1,000
            for each in paths:
                with contextlib.suppress(FileNotFoundError):
                    store.rm_file(each)

        listed = list(names)
        if self.is_local:
            for name in listed:
                with contextlib.suppress(FileNotFoundError), self._explained("delete from", True):
                    os.unlink(f"{self.url}/{name}")
        elif listed:
            with contextlib.suppress(FileNotFoundError):
                self._remote("delete from", remove, True)

    def remove_if_empty(self) -> None:
        with contextlib.suppress(Exception):
            if self.is_local:
                os.rmdir(self.url)
            elif not (found := remote_store(self.url))[0].async_impl:
                found[0].rmdir(found[1])

    def _remote(self, verb: str, action: Callable[[Any, str], R], may_miss: bool = False) -> R:
        with self._explained(verb, may_miss):
            return retrying(lambda: action(*remote_store(self.url)), self.patience, self.stop)

    @contextlib.contextmanager
    def _explained(self, verb: str, may_miss: bool = False) -> Iterator[None]:
        try:
            yield
        except (HopscopeError, MemoryError):
            raise
        except Exception as error:  # each store has exceptions of its own
            if may_miss and isinstance(error, FileNotFoundError | NotADirectoryError):
                raise
            raise self._failure(verb, error) from None

    def _failure(self, verb: str, error: Exception) -> HopscopeError:
        reason = without_secrets(getattr(error, "strerror", None) or str(error) or repr(error))
        problem = f"Cannot {verb} the work folder {self}: {reason}."
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return RunError(f"{problem}\nFree some space, or name a larger place with --work-dir.")
        misnamed = (FileNotFoundError, NotADirectoryError, FileExistsError)
        if isinstance(error, misnamed) or is_refusal(error):
            return InputError(f"{problem}\nCheck --work-dir, and that every worker may use it.")
        return RunError(f"{problem}\nCheck that the store is up.")


def work_folder(given: str | os.PathLike[str]) -> WorkFolder:
    """The work folder at a path or URL that the user gave."""
    local = local_path(given)
    if local is None:
        remote_store(given)  # refuses a URL that nothing serves
    return WorkFolder(os.fspath(given).rstrip("/") if local is None else os.path.abspath(local))


class Blob(NamedTuple):
    """Identifies an object that holds a few arrays, and lets a reader verify it."""

    name: str
    size: int
    checksum: str


def write_blob(folder: WorkFolder, name: str, arrays: Sequence[NDArray[Any]]) -> Blob:
    """Write arrays as one object, compressing those for which that is worthwhile."""
    worthwhile = _WORTHWHILE_ON_DISK if folder.is_local else _WORTHWHILE_ON_NETWORK
    sizes = [0] * (2 * _MOST_ARRAYS)
    buffers: list[bytes | memoryview] = []
    for i, array in enumerate(arrays):
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        stored = _compressed(raw, worthwhile)
        sizes[2 * i : 2 * i + 2] = len(stored), len(raw)
        buffers += [stored.data, bytes(-len(stored) % _ALIGNMENT)]
    buffers.insert(0, _HEADER.pack(_MAGIC, len(arrays), *sizes))
    digest = xxhash.xxh3_64()
    for buffer in buffers:
        digest.update(buffer)
    folder.write(name, buffers)
    return Blob(name, sum(map(len, buffers)), digest.hexdigest())


def read_blob(folder: WorkFolder, blob: Blob) -> list[Bytes]:
    """The bytes of each array in a blob, read-only. Raises `WorkLost` if it is damaged."""
    data = folder.read(blob.name, blob.size)
    if data is None or len(data) != blob.size or _checksum(data) != blob.checksum:
        state = "missing" if data is None else "damaged"
        raise WorkLost(f"{blob.name} in the work folder {folder} is {state}.")
    try:
        return _arrays_in(data)
    except (struct.error, ValueError, OSError):
        raise WorkLost(f"{blob.name} in the work folder {folder} is damaged.") from None


def _arrays_in(data: Bytes) -> list[Bytes]:
    _, count, *sizes = _HEADER.unpack_from(data.data)
    arrays, at = [], _HEADER.size
    for stored, raw in zip(sizes[: 2 * count : 2], sizes[1::2], strict=False):
        content = data[at : at + stored]
        if not len(content) == stored <= raw <= _MAX_LZ4_RATIO * stored:
            raise ValueError
        if stored < raw:
            content = np.frombuffer(pa.decompress(content, raw, "lz4_raw"), np.uint8)
        arrays.append(frozen(content))
        at += stored + -stored % _ALIGNMENT
    return arrays


def _checksum(data: Bytes) -> str:
    digest = xxhash.xxh3_64()
    digest.update(data.data)  # unlike the one-call form, this lets other threads run
    return digest.hexdigest()


def _compressed(raw: Bytes, worthwhile: float) -> Bytes:
    if not _SAMPLE < len(raw) < _MAX_LZ4_BYTES:
        return raw
    sample = raw[(len(raw) - _SAMPLE) // 2 :][:_SAMPLE]
    if len(pa.compress(sample, "lz4_raw")) > worthwhile * _SAMPLE:
        return raw
    packed = np.frombuffer(pa.compress(raw, "lz4_raw", asbytes=True), np.uint8)
    return packed if len(packed) < len(raw) else raw
