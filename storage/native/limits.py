"""Limits on the size of input, and checks that an allocation will fit in memory.

The fixed limits lie above what real files need, so a file that passes one is refused at once.
"""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

from hopscope.storage.errors import InputError
from hopscope.storage.messages import report_progress
from hopscope.storage.native import cgroups

MAX_LINE_BYTES = 64 << 20
"""The longest line or token. It is enough for a node with seven million successors."""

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

# The peak memory of building a graph.
_BYTES_PER_NODE = 16  # two arrays of offsets
_BYTES_PER_ARC = 20  # its two ends, its sort key, and its target in the result

_ARCS_BETWEEN_CHECKS = 1 << 19
_UNCHECKED_BYTES = 1 << 24  # smaller allocations are not worth asking the system about
# Address space that is reserved and mostly never used, which only `ulimit -v` and `-d` count.
_RESERVED_PER_THREAD = 72 << 20  # a stack of 8 MiB, and one of glibc's heaps of 64 MiB
_RESERVED_BESIDES = 640 << 20  # the threads that read and write files, Arrow's heap, late imports
_LEAST_PLANNED_ONE_IN = 3
_M_ARENA_MAX = -8  # the number of this setting in glibc's malloc.h

_UNLIMITED = 1 << 62
_PROC = Path("/proc")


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
    """Refuse a file that declares a vast number of nodes and has almost no arcs."""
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
        report_progress(f"Reading arcs: {self.arcs:,} so far")
        if self.arcs - self._checked > _ARCS_BETWEEN_CHECKS:
            check_room(f"{self._name}, with {self.arcs:,} arcs so far,", self.arcs * _BYTES_PER_ARC)
            self._checked = self.arcs


def check_room(what: str, size: int) -> None:
    """Raise `TooLarge` if `size` more bytes would not fit in memory. `what` opens the message."""
    if size > _UNCHECKED_BYTES and size > (left := available_memory()):
        raise TooLarge(
            f"{what} is too large for memory: it needs about {size / 2**30:,.1f} GiB more, and "
            f"{left / 2**30:,.1f} GiB is free.\nUse a machine with more memory, or a smaller graph."
        )


def available_memory() -> int:
    """Return the bytes left to this process by the machine, its cgroups and its own limits."""
    return _least(cgroups.memory_left, _physical_memory, _free_memory, _left_by_resource_limits)


def address_space_for_data(threads: int) -> int:
    """Return the bytes that `ulimit -v` and `-d` leave for the data of a run on some threads.

    That is less than they leave now, since every thread and allocator that the run starts will
    reserve some. Without such a limit, it is more than any machine has.
    """
    left = _least(_left_by_resource_limits)
    reserved = _RESERVED_BESIDES + threads * _RESERVED_PER_THREAD
    return max(left - reserved, left // _LEAST_PLANNED_ONE_IN)


def conserve_address_space() -> None:
    """Under a limit on address space, stop the allocators from reserving much more than they use.

    This affects the whole process, so only the command line calls it, before it imports Arrow.
    """
    if _least(_left_by_resource_limits) == _UNLIMITED:
        return
    import ctypes

    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with contextlib.suppress(OSError, AttributeError):  # only glibc has a heap for each thread
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _least(*measures: Callable[[], int | None]) -> int:
    amounts: list[int | None] = [_UNLIMITED]
    for measure in measures:
        # Each of these works on some systems only.
        with contextlib.suppress(OSError, ValueError, KeyError, AttributeError, ImportError):
            amounts.append(measure())
    return max(0, min(amount for amount in amounts if amount is not None))


def _physical_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _free_memory() -> int:
    """Return what the machine can give without swapping."""
    with contextlib.suppress(OSError, KeyError):
        return cgroups.read_figures(_PROC / "meminfo")["MemAvailable"] * 1024
    import psutil  # only where /proc cannot tell, since importing it slows start-up

    return int(psutil.virtual_memory().available)


def _left_by_resource_limits() -> int | None:
    """Return what `ulimit -v` and `ulimit -d` leave, if either is set."""
    import resource

    limits = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    caps = {used: resource.getrlimit(limit)[0] for used, limit in limits.items()}
    if max(caps.values()) < 0:
        return None
    status = cgroups.read_figures(_PROC / "self/status")
    return min(cap - status[used] * 1024 for used, cap in caps.items() if cap >= 0)
