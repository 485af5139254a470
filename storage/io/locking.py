"""An exclusive lock for replacing a local file, so that no writer undoes another's work.

The lock is the operating system's, so it ends with its process. Where there is `flock`, it is on
the file itself and leaves nothing behind. Elsewhere, as on Windows, it is SQLite's lock on an empty
file beside it, which stays.
"""

import contextlib
import hashlib
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from hopscope.storage.errors import RunError
from hopscope.storage.io.destination import renamed_to, write_errors
from hopscope.storage.io.drafts import remove_abandoned_drafts

_POLL_SECONDS = 0.02

Identity = tuple[int, ...]
"""Changes whenever a file is replaced or written to."""


@dataclass(frozen=True)
class LockedFile:
    """The right to replace a file, once."""

    path: Path
    name: str
    identity: Identity
    """The file's identity when it was locked."""

    @property
    def draft(self) -> Path:
        """Every writer uses this name, so that the next can delete the draft of one that died."""
        return _hidden_sibling(self.path, ".part")

    @contextlib.contextmanager
    def replacing(self) -> Iterator[BinaryIO]:
        """A new file that takes the locked one's place if the block ends without an error."""
        with write_errors(self.name), renamed_to(self.path, self.draft, self._check) as file:
            yield file
        # Until the folder is on the disk, a power cut could bring the old file back.
        with contextlib.suppress(OSError):
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _check(self) -> None:
        if _identity(self.path.stat()) != self.identity:
            raise RunError(
                f"{self.name} was changed by something else during the update, and has been left "
                "as it is now.\nRun the update again."
            )


@contextlib.contextmanager
def locked(path: Path, name: str, waiting: Callable[[], object]) -> Iterator[LockedFile]:
    """Lock a file. `waiting` is called repeatedly while another thread or process has the lock."""
    path = Path(os.path.realpath(path))

    def wait() -> None:
        waiting()
        time.sleep(_POLL_SECONDS)

    while True:
        with contextlib.ExitStack() as stack:
            with write_errors(name):
                file = LockedFile(path, name, stack.enter_context(_lock(path, wait)))
                if _identity(path.stat()) != file.identity:
                    continue  # the previous holder has replaced the file that we locked
                file.draft.unlink(missing_ok=True)
            remove_abandoned_drafts(path.parent)
            yield file
            return


def _lock(path: Path, wait: Callable[[], None]) -> contextlib.AbstractContextManager[Identity]:
    try:
        import fcntl
    except ImportError:
        return _sqlite_lock(path, wait)
    return _flock(path, wait, fcntl)


@contextlib.contextmanager
def _flock(path: Path, wait: Callable[[], None], fcntl: Any) -> Iterator[Identity]:
    with path.open("r+b") as file:  # NFS locks only a writable file
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                wait()
        try:
            yield _identity(os.fstat(file.fileno()))
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # closing is not enough if a fork shares the file


@contextlib.contextmanager
def _sqlite_lock(path: Path, wait: Callable[[], None]) -> Iterator[Identity]:
    """SQLite is the standard library's only file lock that works on every platform."""
    import sqlite3

    with contextlib.ExitStack() as stack:
        while True:
            try:
                database = sqlite3.connect(_hidden_sibling(path, ".lock"), timeout=0)
                stack.callback(database.close)
                database.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
                break
            except sqlite3.Error as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise OSError(f"it cannot be locked ({error})") from None
                stack.close()
                wait()
        yield _identity(path.stat())


def _hidden_sibling(path: Path, suffix: str) -> Path:
    digest = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:32]
    return path.with_name(f".hopscope-{digest}{suffix}")


def _identity(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
