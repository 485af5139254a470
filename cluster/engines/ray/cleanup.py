"""Removing a private Ray's processes and folder, however its driver ends.

1. A driver that ends in an orderly way removes both itself.
2. If it is killed, a watchdog does. Ray's own agents would go on for a minute or so.
3. If the watchdog is killed too, the next private Ray removes the folder. The driver holds a lock
   in it, which ends with the process, so a lock that is free proves that the driver is dead.

The watchdog is this file run as a script. It imports nothing of hopscope's, and so starts at once.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import psutil

_PREFIX = "hs-"
_LOCK = "hopscope-driver.lock"
_LONGEST_FOLDER = 30  # Ray adds about 73 characters, and a socket's path may have 103
_POLL_SECONDS = 0.2


def marks(folder: Path) -> dict[str, str]:
    """The environment variables that put a Ray in a folder, and identify its processes."""
    # Without the second, a worker that changes its title overwrites its visible environment.
    return {"RAY_TMPDIR": str(folder), "SPT_NOENV": "1"}


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    """A new folder for a Ray. At the end it is removed, with the processes that were put in it."""
    usual = tempfile.gettempdir()
    is_short = len(os.fsencode(usual)) + len(f"/{_PREFIX}12345678") <= _LONGEST_FOLDER
    parent = Path(usual if is_short else "/tmp")
    remove_abandoned_folders(parent)
    with contextlib.ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        # The lock gets its name only once it is held, so that no other run can find it free.
        lock = stack.enter_context((folder / "new.lock").open("wb"))
        if _try_lock(lock):
            os.rename(lock.name, folder / _LOCK)
        stack.enter_context(_watchdog(folder))
        yield folder


def remove_abandoned_folders(parent: Path) -> None:
    """Remove the folders of this user's private Rays whose drivers are dead."""
    for path in parent.glob(f"{_PREFIX}*/{_LOCK}"):
        with contextlib.suppress(OSError):
            if path.parent.lstat().st_uid != os.getuid():
                continue
            with path.open("r+b") as lock:
                if _try_lock(lock):
                    shutil.rmtree(path.parent, ignore_errors=True)


def _try_lock(file: BinaryIO) -> bool:
    """Lock a file. Returns False if it is locked already, or if the system has no such locks."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError):
        return False
    return True


@contextlib.contextmanager
def _watchdog(folder: Path) -> Iterator[None]:
    # In a session of its own, it is spared by a signal to the driver's process group.
    process = subprocess.Popen(
        [sys.executable, "-P", __file__, str(os.getpid()), str(folder)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        process.kill()
        process.wait()


def _clean_up_after(driver: int, folder: Path) -> None:
    """Wait for the driver's death, and then clean up. This is all that the watchdog does."""
    # A pipe from the driver would not do: any child that the driver forked would keep it open.
    while os.getppid() == driver:
        time.sleep(_POLL_SECONDS)
    end_processes(folder)
    shutil.rmtree(folder, ignore_errors=True)


def end_processes(folder: Path, disconnect: Callable[[], None] = lambda: None) -> None:
    """Kill the processes of the Ray in a folder, and wait until they are dead.

    `disconnect` is called first. It may kill some of them, and so make orphans of the others.
    """
    family = _processes_in(folder)
    try:
        disconnect()
    finally:
        _kill(family)
    while processes := _processes_in(folder):  # one may have started another before it was killed
        _kill(processes)


def _processes_in(folder: Path) -> list[psutil.Process]:
    """The live processes of the Ray in a folder, and their descendants.

    They have inherited its `marks`, and also name the folder or have a worker's title. Either sign
    alone could fit a stranger, such as a program that shows one of Ray's logs.
    """
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            command = " ".join(process.cmdline())
            is_named = f"{folder}{os.sep}" in command or command.startswith("ray::")
            if is_named and process.environ().get("RAY_TMPDIR") == str(folder):
                found += [process, *process.children(recursive=True)]
    return found


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
    for process in processes:
        with contextlib.suppress(psutil.Error):
            # An orphan stays a zombie until init collects it, which in a container may be never.
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                with contextlib.suppress(psutil.TimeoutExpired):
                    process.wait(0.01)


if __name__ == "__main__":
    _clean_up_after(int(sys.argv[1]), Path(sys.argv[2]))
