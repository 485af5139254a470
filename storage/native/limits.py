"""Limits on input. They lie above what real files need; past them, a file is refused at once."""

import contextlib
import os
import re
from pathlib import Path

from hopscope.storage.errors import InputError

MAX_LINE_BYTES = 64 << 20
"""The longest line or token: room for a node with seven million successors."""

MAX_SPANNING_BYTES = 1 << 20
"""The longest quoted cell that runs over several lines."""

MAX_NESTING = 100
"""The deepest nesting of brackets or elements in GML, JSON and XML."""

MAX_COLUMNS = 16_384
"""The most columns in a table of arcs, as in a spreadsheet."""

MAX_WRAPPINGS = 4
"""The most layers of compression and archives around a file."""

MAX_NODES = 2**32 - 1
"""The most nodes of a graph in memory."""

MAX_UNUSED_NODES = 50_000_000
"""The most nodes that a file may declare beyond those that its arcs could touch."""

# What building a graph needs at its peak: offsets twice over; both ends, a sort key and the result.
_BYTES_PER_NODE = 16
_BYTES_PER_ARC = 20


class TooLarge(InputError):
    """Something does not fit in memory. A command that can work from files may go on with them."""


def check_declared(name: str, nodes: int, arcs: int = 0) -> None:
    """Refuse the sizes that a file declares, before anything is allocated for them."""
    if nodes < 0 or arcs < 0:
        raise InputError(f"{name} declares a negative number of nodes or arcs. Fix its header.")
    if nodes > MAX_NODES:
        raise InputError(
            f"{name} declares {nodes:,} nodes, and the limit is {MAX_NODES:,}. Check its header."
        )
    check_fits(name, nodes, arcs)


def check_used(name: str, nodes: int, arcs: int) -> None:
    """Refuse a file that declares a vast number of nodes and has next to no arcs."""
    if nodes - 2 * arcs > MAX_UNUSED_NODES:
        raise InputError(
            f"{name} declares {nodes:,} nodes for {arcs:,} arcs, and the limit is "
            f"{MAX_UNUSED_NODES:,} nodes without an arc. Check its header."
        )


def check_fits(name: str, nodes: int, arcs: int) -> None:
    """Refuse a graph that cannot be built in the memory that is left."""
    size = nodes * _BYTES_PER_NODE + arcs * _BYTES_PER_ARC
    check_room(f"{name}, with {nodes:,} nodes and {arcs:,} arcs,", size)


class Growth:
    """Counts arcs as they are read, and now and then checks that their graph will fit."""

    def __init__(self, name: str) -> None:
        self._name, self._checked = name, 0
        self.arcs = 0

    def add(self, arcs: int) -> None:
        self.arcs += arcs
        if self.arcs - self._checked > 1 << 19:
            check_room(f"{self._name}, with {self.arcs:,} arcs so far,", self.arcs * _BYTES_PER_ARC)
            self._checked = self.arcs


def check_room(what: str, size: int) -> None:
    """Refuse to go on if `size` more bytes would not fit in memory."""
    if size > 1 << 24 and size > (left := available_memory()):
        raise TooLarge(
            f"{what} is too large for memory: it needs about {size / 2**30:,.1f} GiB more, and "
            f"{left / 2**30:,.1f} GiB is free.\nUse a machine with more memory, or a smaller graph."
        )


def available_memory() -> int:
    """The bytes left to this process by the machine, its container and its own limits."""
    rooms = [1 << 62]
    for measure in (_physical_room, _machine_room, _container_room, _process_room):
        # Each of them exists on some systems only, and a limit may read "max".
        with contextlib.suppress(OSError, ValueError, KeyError, AttributeError, ImportError):
            rooms.append(measure())
    return max(0, min(rooms))


def _physical_room() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _machine_room() -> int:
    return _figures("/proc/meminfo")["MemAvailable"] * 1024


def _container_room() -> int:
    if Path("/sys/fs/cgroup/memory.max").exists():
        limit, statistics, used = "memory.max", "memory.stat", "anon"
    else:
        limit, statistics, used = "memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"
    allowed = int(Path("/sys/fs/cgroup", limit).read_text())
    return allowed - _figures(f"/sys/fs/cgroup/{statistics}")[used]


def _process_room() -> int:
    import resource

    status = _figures("/proc/self/status")
    limits = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    caps = {used: resource.getrlimit(limit)[0] for used, limit in limits.items()}
    return min(cap - status[used] * 1024 for used, cap in caps.items() if cap >= 0)


def _figures(path: str) -> dict[str, int]:
    """The numbers in one of the kernel's files of `name value` lines."""
    found = re.findall(r"(?m)^(\w+):?[ \t]+(\d+)", Path(path).read_text())
    return {name: int(value) for name, value in found}
