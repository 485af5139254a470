"""The memory and CPU limits that Linux control groups put on this process.

Containers, Slurm and systemd all limit a process through its cgroup or through one of that group's
ancestors, so every level counts and the tightest one wins. Version 2 has one hierarchy, version 1
has one for each controller, and a machine may mount both. Other systems have no such limits.
"""

import contextlib
import functools
import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_VERSION_2 = ""  # the list of controllers that /proc/self/cgroup gives for that hierarchy


def memory_left(root: Path = _ROOT) -> int | None:
    """Return the bytes that this process's cgroups still allow, or None if they set no limit.

    Only anonymous memory counts as used, since the kernel evicts cached files to make space.
    `root` is the folder that holds `proc` and `sys`.
    """
    return _tightest(_folders(root, "memory"), _memory_left_v2, _memory_left_v1)


def core_quota(root: Path = _ROOT) -> int | None:
    """Return the CPU quota of this process's cgroups, rounded up to whole cores, or None."""
    return _tightest(_folders(root, "cpu"), _cores_v2, _cores_v1)


def read_figures(path: Path) -> dict[str, int]:
    """Read one of the kernel's files of `name value` lines."""
    found = re.findall(r"(?m)^(\w+):?[ \t]+(\d+)", path.read_text(errors="replace"))
    return {name: int(value) for name, value in found}


def _tightest(folders: tuple[Path, ...], *readers: Callable[[Path], int]) -> int | None:
    limits = []
    for folder in folders:
        for read in readers:
            # The file may be missing, as in the other version, or say that there is no limit.
            with contextlib.suppress(OSError, ValueError):
                limits.append(read(folder))
    return min(limits, default=None)


def _memory_left_v2(folder: Path) -> int:
    return int((folder / "memory.max").read_text()) - _memory_statistics(folder).get("anon", 0)


def _memory_left_v1(folder: Path) -> int:
    limit = int((folder / "memory.limit_in_bytes").read_text())
    statistics = _memory_statistics(folder)
    # This figure also covers the ancestors that a container cannot see.
    limit = min(limit, statistics.get("hierarchical_memory_limit", limit))
    return limit - statistics.get("total_rss", 0)


def _memory_statistics(folder: Path) -> dict[str, int]:
    try:
        return read_figures(folder / "memory.stat")
    except OSError:
        return {}


def _cores_v2(folder: Path) -> int:
    quota, period = (folder / "cpu.max").read_text().split()
    return _whole_cores(int(quota), int(period))


def _cores_v1(folder: Path) -> int:
    quota, period = ((folder / f"cpu.cfs_{name}_us").read_text() for name in ("quota", "period"))
    return _whole_cores(int(quota), int(period))


def _whole_cores(quota: int, period: int) -> int:
    if quota <= 0 or period <= 0:
        raise ValueError("there is no quota")
    return math.ceil(quota / period)


@functools.cache
def _folders(root: Path, controller: str) -> tuple[Path, ...]:
    """Return the folders of this process's cgroup and of all its ancestors that are visible."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        groups.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    folders = []
    for hierarchy, mounted_group, mount_point in _mounts(root, controller):
        top, group = root / mount_point.lstrip("/"), groups.get(hierarchy)
        folders.append(top)
        if group and group.is_relative_to(mounted_group) and ".." not in group.parts:
            names = group.relative_to(mounted_group).parts
            folders += [top.joinpath(*names[: depth + 1]) for depth in range(len(names))]
    return tuple(folders)


def _mounts(root: Path, controller: str) -> Iterator[tuple[str, str, str]]:
    """Yield the hierarchy, the top cgroup and the mount point of each mount of a controller."""
    lines = _lines(root / "proc/self/mountinfo")
    if not lines:
        yield _VERSION_2, "/", "/sys/fs/cgroup"
        yield controller, "/", f"/sys/fs/cgroup/{controller}"
    for line in lines:
        mount = re.fullmatch(r"(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)", line)
        if mount is None:
            continue
        group, mount_point, kind, options = mount.groups()
        if kind == "cgroup2" or controller in options.split(","):
            hierarchy = _VERSION_2 if kind == "cgroup2" else controller
            yield hierarchy, _unescaped(group), _unescaped(mount_point)


def _unescaped(path: str) -> str:
    """Undo the octal escapes with which mountinfo writes spaces and backslashes."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), path)


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []
