"""Arcs in compressed sparse row form, and the ways to build and turn them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Nodes, Words, frozen
from hopscope.storage.native.hints import prefetch
from hopscope.storage.native.jit import kernel


class Adjacency(NamedTuple):
    """Node x's successors are `targets[offsets[x]:offsets[x + 1]]`, ascending and distinct."""

    offsets: Ints
    targets: Nodes

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def arcs(self) -> int:
        return len(self.targets)

    def sources(self) -> Nodes:
        """The source of each arc."""
        return np.repeat(np.arange(self.nodes, dtype=np.uint32), np.diff(self.offsets))


def adjacency(offsets: Ints, targets: Nodes) -> Adjacency:
    """Wrap finished arrays, read-only."""
    return Adjacency(frozen(offsets), frozen(targets))


def from_arcs(sources: Nodes, targets: Nodes, nodes: int) -> Adjacency:
    """Sort arcs given in any order, and drop the repeats. Both ends must be below `nodes`."""
    keys = sources.astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= targets
    keys.sort()
    return from_keys(keys, nodes)


def from_keys(keys: Words, nodes: int) -> Adjacency:
    """The same from ascending keys, each a source times 2^32 plus a target."""
    offsets, distinct = np.zeros(nodes + 1, np.int64), np.empty(len(keys), np.uint32)
    count = _split_keys(keys, offsets, distinct)
    return adjacency(np.cumsum(offsets, out=offsets), distinct[:count])


def transpose(arcs: Adjacency, columns: int | None = None) -> Adjacency:
    """Reverse every arc. `columns` bounds the targets, if they are not the same nodes."""
    offsets = np.zeros((arcs.nodes if columns is None else columns) + 2, np.int64)
    sources = np.empty(arcs.arcs, np.uint32)
    _transpose(arcs, offsets, sources)
    return adjacency(offsets[:-1], sources)


def symmetrise(arcs: Adjacency) -> Adjacency:
    """Add the reverse of every arc."""
    offsets, targets = np.zeros(arcs.nodes + 1, np.int64), np.empty(2 * arcs.arcs, np.uint32)
    _unite(arcs, transpose(arcs), offsets, targets)
    return adjacency(offsets, targets[: offsets[-1]])


@kernel
def _split_keys(keys: np.ndarray, degrees: Ints, targets: Nodes) -> int:
    count = 0
    for i in range(len(keys)):
        if i == 0 or keys[i] != keys[i - 1]:
            degrees[np.int64(keys[i] >> np.uint64(32)) + 1] += 1
            targets[count] = np.uint32(keys[i])
            count += 1
    return count


@kernel
def _transpose(arcs: Adjacency, offsets: Ints, sources: Nodes) -> None:
    # Counts go two places up, so that filling the lists moves each offset into its final place.
    for y in arcs.targets:
        offsets[y + 2] += 1
    for y in range(2, len(offsets)):
        offsets[y] += offsets[y - 1]
    for x in range(len(arcs.offsets) - 1):
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            sources[offsets[y + 1]] = x
            offsets[y + 1] += 1


@kernel
def _unite(left: Adjacency, right: Adjacency, offsets: Ints, targets: Nodes) -> None:
    past, count = 1 << 32, 0
    for x in range(len(offsets) - 1):
        i, i_end = left.offsets[x], left.offsets[x + 1]
        j, j_end = right.offsets[x], right.offsets[x + 1]
        while i < i_end or j < j_end:
            a = np.int64(left.targets[i]) if i < i_end else past
            b = np.int64(right.targets[j]) if j < j_end else past
            targets[count] = min(a, b)
            count += 1
            i += a <= b
            j += b <= a
        offsets[x + 1] = count


def count_loops(arcs: Adjacency, first: int = 0) -> int:
    """How many nodes are their own successor. The lists are those of the nodes from `first` on."""
    return _count_loops(arcs, first)


@kernel
def _count_loops(arcs: Adjacency, first: int) -> int:
    loops = 0
    for x in range(len(arcs.offsets) - 1):
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            loops += first + x == np.int64(y)
    return loops


@kernel
def any_mutual(arcs: Adjacency, first: int) -> bool:
    """Whether two of these nodes, numbered from `first`, are each other's successor."""
    nodes = len(arcs.offsets) - 1
    for x in range(nodes):
        for target in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            y = np.int64(target) - first
            if x < y < nodes:
                # Loading a kernel that calls np.searchsorted would import SciPy.
                low, high = arcs.offsets[y], arcs.offsets[y + 1]
                while high - low > 1:
                    middle = (low + high) // 2
                    if arcs.targets[middle] <= first + x:
                        low = middle
                    else:
                        high = middle
                if low < high and arcs.targets[low] == first + x:
                    return True
    return False


_AHEAD = 8  # scattered rows are fetched this many before their turn


def rows_between(lists: Adjacency, start: int, stop: int) -> Adjacency:
    offsets = lists.offsets[start : stop + 1]
    return adjacency(offsets - offsets[0], lists.targets[offsets[0] : offsets[-1]])


def pick_rows(lists: Adjacency, rows: Ints) -> Adjacency:
    """A copy of some lists, in the order given."""
    offsets = np.zeros(len(rows) + 1, np.int64)
    lists, rows = adjacency(*lists), frozen(rows)
    if not _add_up_lengths(lists.offsets, rows, offsets):
        raise IndexError("a row is out of range")
    targets = np.empty(offsets[-1], np.uint32)
    _copy_rows(lists, rows, offsets, targets)
    return adjacency(offsets, targets)


def concatenate(pieces: Sequence[Adjacency]) -> Adjacency:
    if len(pieces) == 1:
        return pieces[0]
    degrees = np.concatenate([np.zeros(1, np.int64), *(np.diff(p.offsets) for p in pieces)])
    targets = np.concatenate([np.empty(0, np.uint32), *(p.targets for p in pieces)])
    return adjacency(np.cumsum(degrees), targets)


@kernel
def _add_up_lengths(starts: Ints, rows: Ints, offsets: Ints) -> bool:
    for i in range(len(rows)):
        if not 0 <= rows[i] < len(starts) - 1:
            return False
        offsets[i + 1] = offsets[i] + starts[rows[i] + 1] - starts[rows[i]]
    return True


@kernel
def _copy_rows(lists: Adjacency, rows: Ints, offsets: Ints, targets: Nodes) -> None:
    for i in range(len(rows)):
        prefetch(lists.offsets, rows[min(i + 2 * _AHEAD, len(rows) - 1)])
        prefetch(lists.targets, lists.offsets[rows[min(i + _AHEAD, len(rows) - 1)]])
        shift = lists.offsets[rows[i]] - offsets[i]
        for at in range(offsets[i], offsets[i + 1]):
            targets[np.uint64(at)] = lists.targets[np.uint64(at + shift)]


def spans(offsets: Ints, size: int, step: int = 1) -> Iterator[tuple[int, int]]:
    """Cut rows into ranges of about `size` rows and links together, at multiples of `step`."""
    rows = len(offsets) - 1
    weights = offsets[:rows:step] + np.arange(0, rows, step)
    cuts = np.searchsorted(weights, np.arange(0, offsets[-1] + rows, size)) * step
    return pairwise(sorted({*np.minimum(cuts, rows).tolist(), rows}))
