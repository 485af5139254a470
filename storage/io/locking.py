"""Change a local file in turns, so that no writer undoes another's work.

The lock is the system's, on the file itself. It ends with its process, and leaves nothing behind.
"""

import contextlib
import fcntl
import hashlib
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from hopscope.storage.errors import RunError
from hopscope.storage.io.destination import renamed_to, write_errors

_PAUSE_SECONDS = 0.02


@dataclass(frozen=True)
class LockedFile:
    """The right to replace a file, once."""

    path: Path
    name: str
    _seen: tuple[int, ...]

    @property
    def draft(self) -> Path:
        """The same for every turn, so that the next can clear away that of one that was killed."""
        digest = hashlib.sha256(os.fsencode(self.path.name)).hexdigest()[:32]
        return self.path.with_name(f".hopscope-{digest}.part")

    @contextlib.contextmanager
    def replacing(self) -> Iterator[BinaryIO]:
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
        if _identity(self.path.stat()) != self._seen:
            raise RunError(
                f"{self.name} was changed by something else meanwhile, and is left as that made "
                "it.\nRun the update again."
            )


@contextlib.contextmanager
def locked(path: Path, name: str, waiting: Callable[[], object]) -> Iterator[LockedFile]:
    """Wait until no other thread or process has a turn at the file."""
    path = Path(os.path.realpath(path))
    while True:
        with contextlib.ExitStack() as stack:
            with write_errors(name):
                file = stack.enter_context(path.open("r+b"))  # NFS locks only a writable file
                while not _locked(file):
                    waiting()
                    time.sleep(_PAUSE_SECONDS)
                stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a fork may share the descriptor
                turn = LockedFile(path, name, _identity(os.fstat(file.fileno())))
                if _identity(path.stat()) != turn._seen:
                    continue  # the turn before has put a new file in its place
                turn.draft.unlink(missing_ok=True)
            yield turn
            return


def _locked(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
