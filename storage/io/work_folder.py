"""A folder of immutable objects that one run writes, reads and deletes."""

import contextlib
import errno
import glob
import mmap
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from hopscope.storage.errors import HopscopeError, InputError, RunError
from hopscope.storage.io.destination import local_path, remote_store
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.io.remote import whole_object
from hopscope.storage.io.retry import PATIENCE, is_refusal, retrying
from hopscope.storage.native.arrays import Bytes, frozen

R = TypeVar("R")

_MAPPING = mmap.MAP_SHARED | getattr(mmap, "MAP_POPULATE", 0)


@dataclass(frozen=True, repr=False)
class WorkFolder:
    """At an absolute path, or at any fsspec URL. Errors that may pass are tried again."""

    url: str
    patience: float = field(default=PATIENCE, compare=False)

    def __repr__(self) -> str:
        return without_secrets(self.url)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def child(self, name: str) -> "WorkFolder":
        return WorkFolder(f"{self.url.rstrip('/')}/{name}", self.patience)

    def impatient(self) -> "WorkFolder":
        """The same folder, for requests that are not worth waiting for a store that is down."""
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
        """Write an object. Until this returns it may be there in part, under a name nobody has."""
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
        """An object, mapped if it is local, or None if there is none. Its likely size helps."""

        def fetch(store: Any, path: str) -> bytes:
            return whole_object(store, f"{path}/{name}", expected)

        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if not self.is_local:
                return np.frombuffer(self._remote("read", fetch, True), np.uint8)
            with self._explained("read", True), open(f"{self.url}/{name}", "rb") as file:
                if not os.fstat(file.fileno()).st_size:
                    return frozen(np.empty(0, np.uint8))
                mapped = mmap.mmap(file.fileno(), 0, _MAPPING, mmap.PROT_READ)
                return np.frombuffer(mapped, np.uint8)
        return None

    def names(self, pattern: str) -> list[str]:
        """What the folder holds now that matches a regular expression."""

        def listing(store: Any, path: str) -> list[str]:
            store.invalidate_cache(path)
            return [name.rstrip("/").rpartition("/")[2] for name in store.ls(path, detail=False)]

        with contextlib.suppress(FileNotFoundError), self._explained("list", True):
            found = os.listdir(self.url) if self.is_local else self._remote("list", listing, True)
            return sorted(name for name in found if re.fullmatch(pattern, name))
        return []

    def delete(self, names: Iterable[str]) -> None:
        def remove(store: Any, path: str) -> None:
            paths = [f"{path}/{name}" for name in doomed]
            if store.async_impl and not glob.has_magic(path):  # `rm` takes patterns
                return store.rm(paths)  # type: ignore[no-any-return]  # a request for each 1,000
            for each in paths:
                with contextlib.suppress(FileNotFoundError):
                    store.rm_file(each)

        doomed = list(names)
        if self.is_local:
            for name in doomed:
                with contextlib.suppress(FileNotFoundError), self._explained("delete from", True):
                    os.unlink(f"{self.url}/{name}")
        elif doomed:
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
            return retrying(lambda: action(*remote_store(self.url)), self.patience)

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
    """The folder that a user names."""
    local = local_path(given)
    if local is None:
        remote_store(given)  # refuses a URL that nothing serves
    return WorkFolder(os.fspath(given).rstrip("/") if local is None else os.path.abspath(local))
