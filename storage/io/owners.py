"""Naming the process that owns some files, and proving later that it has ended.

An owner's name is `MACHINE-BOOT-NAMESPACE-PID-START`. The first three parts are hashes that say
where the process id has a meaning, and the start time tells the process from a later one with the
same id. Any doubt counts as "still running": another machine, user or container is never judged.
"""

import contextlib
import functools
import hashlib
import os
import re
import socket
import sys
import uuid
from pathlib import Path
from typing import NamedTuple

OWNER = r"(?:[0-9a-f]{10}-){3}[0-9]{1,9}-[0-9]{1,20}"
"""A regular expression for an owner's name."""

_HASH_DIGITS = 10
_UNKNOWN = "0" * _HASH_DIGITS
_PROC = Path("/proc")
_HAS_NAMESPACES = sys.platform == "linux"
_STATE_FIELD, _START_FIELD = 0, 19  # in /proc/PID/stat, counted from after the program's name
_UNSHARED_FILE_SYSTEMS = ("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs")


class _Owner(NamedTuple):
    machine: str
    """The host and the user."""
    boot: str
    namespace: str
    pid: str
    start: str
    """In clock ticks since the boot, or 0 where the system gives no exact time."""


def this_process() -> str:
    """The name under which this process owns files."""
    return "-".join(_identify(os.getpid()))


def has_ended(name: str, evidence: str | os.PathLike[str] | None = None) -> bool:
    """Whether the process of this name is certain to have ended.

    `evidence` is a local file that it wrote. That is needed to judge a process of an earlier boot.
    """
    if not re.fullmatch(OWNER, name):
        return False
    owner, here = _Owner(*name.split("-")), _identify(os.getpid())
    if owner.machine != here.machine or here.machine == _UNKNOWN:
        return False
    with contextlib.suppress(OSError):
        if owner.boot != here.boot:
            return evidence is not None and _predates_boot(evidence)
        return owner.namespace == here.namespace and _is_gone(int(owner.pid), owner.start)
    return False


def is_this_users(path: str | os.PathLike[str]) -> bool:
    """Whether a local path is this user's and is no link. Anyone can plant names in `/tmp`."""
    try:
        status = os.lstat(path)
    except OSError:
        return False
    return not os.path.islink(path) and (not hasattr(os, "getuid") or status.st_uid == os.getuid())


@functools.cache
def _identify(pid: int) -> _Owner:
    """Describe this process. Its id is the argument so that a forked child gets a new answer."""
    host = socket.gethostname(), os.getuid() if hasattr(os, "getuid") else None
    if not _HAS_NAMESPACES:
        return _Owner(_hash(host, uuid.getnode()), _UNKNOWN, _UNKNOWN, str(pid), "0")
    with contextlib.suppress(OSError):
        if os.readlink(_PROC / "self") == str(pid):  # or else /proc shows another namespace
            installation = Path("/etc/machine-id")
            machine = _hash(host, installation.exists() and installation.read_bytes())
            boot = _hash((_PROC / "sys/kernel/random/boot_id").read_bytes())
            clock = _PROC / "self/ns/time"  # start times are shifted by it
            links = os.readlink(_PROC / "self/ns/pid"), clock.exists() and os.readlink(clock)
            return _Owner(machine, boot, _hash(links), str(pid), _status(pid)[_START_FIELD])
    return _Owner(_UNKNOWN, _UNKNOWN, _UNKNOWN, str(pid), "0")


def _is_gone(pid: int, start: str) -> bool:
    """Whether a process of this namespace has ended, even if its id is in use again."""
    if not _HAS_NAMESPACES:
        import psutil

        return not psutil.pid_exists(pid)
    try:
        os.kill(pid, 0)  # sends nothing, and also finds a process that /proc hides
    except ProcessLookupError:
        return True
    except PermissionError:
        pass  # another user has the id, and the start time will show that
    status = _status(pid)
    return status[_STATE_FIELD] == "Z" or status[_START_FIELD] != start


def _predates_boot(path: str | os.PathLike[str]) -> bool:
    """Whether a file is on this machine's own disk, and was last written before it booted.

    Clones of one machine have the same name, so on a network disk another boot proves nothing.
    """
    import psutil

    status = os.lstat(path)
    return status.st_mtime < psutil.boot_time() and any(
        disk.fstype in _UNSHARED_FILE_SYSTEMS and os.stat(disk.mountpoint).st_dev == status.st_dev
        for disk in psutil.disk_partitions()
    )


def _status(pid: int) -> list[str]:
    return (_PROC / f"{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()


def _hash(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_HASH_DIGITS]
