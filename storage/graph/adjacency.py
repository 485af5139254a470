"""Adjacency lists in compressed sparse row form: building, reversing, cutting and joining them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Nodes, Words, frozen
from hopscope.storage.native.hints import prefetch
from hopscope.storage.native.jit import kernel

_AHEAD = 8  # scattered rows are prefetched this many rows before they are copied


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
    """Build lists from ascending arc keys (see `arc_keys`), and drop the repeats."""
    return from_key_batches([keys], nodes, len(keys))


def from_key_batches(batches: Iterable[Words], nodes: int, most_arcs: int) -> Adjacency:
    """The same from keys that come in batches. No key may be in two of them."""
    offsets, targets, count = np.zeros(nodes + 1, np.int64), np.empty(most_arcs, np.uint32), 0
    for keys in batches:
        count += _split_keys(keys, offsets, targets[count:])
    return adjacency(np.cumsum(offsets, out=offsets), targets[:count])


def transpose(arcs: Adjacency, columns: int | None = None) -> Adjacency:
    """Reverse every arc. `columns` bounds the targets, if they are not the same nodes."""
    degrees = in_degrees([arcs], arcs.nodes if columns is None else columns)
    return predecessors_of([arcs], 0, degrees)


def in_degrees(pieces: Iterable[Adjacency], nodes: int) -> Nodes:
    """How often each node is a target in these lists."""
    degrees = np.zeros(nodes, np.uint32)
    for piece in pieces:
        _count_targets(frozen(piece.targets), degrees)
    return degrees


def predecessors_of(pieces: Iterable[Adjacency], start: int, degrees: Nodes) -> Adjacency:
    """The predecessors of the nodes from `start` on that have these in-degrees, by counting sort.

    `pieces` are the lists of all nodes, in order.
    """
    # Each list's start is stored one place up, so that filling the list turns it into its end.
    offsets = np.zeros(len(degrees) + 2, np.int64)
    np.cumsum(degrees, dtype=np.int64, out=offsets[2:])
    sources, first = np.empty(offsets[-1], np.uint32), 0
    for piece in pieces:
        _deal_sources(adjacency(*piece), first, start, offsets[1:-1], sources)
        first += piece.nodes
    return adjacency(offsets[:-1], sources)


def symmetrise(arcs: Adjacency) -> Adjacency:
    """Add the reverse of every arc."""
    offsets, targets = np.zeros(arcs.nodes + 1, np.int64), np.empty(2 * arcs.arcs, np.uint32)
    _unite(arcs, transpose(arcs), offsets, targets)
    return adjacency(offsets, targets[: offsets[-1]])


def rows_between(lists: Adjacency, start: int, stop: int) -> Adjacency:
    """The lists from `start` up to `stop`, without copying their targets."""
    offsets = lists.offsets[start : stop + 1]
    targets = lists.targets[offsets[0] : offsets[-1]]
    return adjacency(offsets - offsets[0] if offsets[0] else offsets, targets)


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
    """The lists of all pieces, one after the other."""
    if len(pieces) == 1:
        return pieces[0]
    return assemble(pieces, sum(p.nodes for p in pieces), sum(p.arcs for p in pieces))


def assemble(pieces: Iterable[Adjacency], nodes: int, most_arcs: int) -> Adjacency:
    """The same for pieces of a known total size, of which only one need be in memory at a time."""
    offsets, targets, first = np.zeros(nodes + 1, np.int64), np.empty(most_arcs, np.uint32), 0
    for piece in pieces:
        start = offsets[first]
        offsets[first : first + piece.nodes + 1] = start + piece.offsets
        targets[start : start + piece.arcs] = piece.targets
        first += piece.nodes
    return adjacency(offsets, targets[: offsets[-1]])


def spans(offsets: Ints, size: int, step: int = 1) -> Iterator[tuple[int, int]]:
    """Cut rows into ranges of about `size` rows and links together, at multiples of `step`."""
    rows = len(offsets) - 1
    weights = offsets[:rows:step] + np.arange(0, rows, step)
    cuts = np.searchsorted(weights, np.arange(0, offsets[-1] + rows, size)) * step
    return pairwise(sorted({*np.minimum(cuts, rows).tolist(), rows}))


def count_loops(arcs: Adjacency, first: int = 0) -> int:
    """How many nodes are their own successor. The lists are those of the nodes from `first` on."""
    return _count_loops(arcs, first)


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
def _count_targets(targets: Nodes, degrees: Nodes) -> None:
    for y in targets:
        degrees[y] += 1


@kernel
def _deal_sources(lists: Adjacency, first: int, start: int, places: Ints, sources: Nodes) -> None:
    for row in range(len(lists.offsets) - 1):
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            if 0 <= y - start < len(places):
                sources[places[y - start]] = first + row
                places[y - start] += 1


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


@kernel
def _count_loops(arcs: Adjacency, first: int) -> int:
    loops = 0
    for x in range(len(arcs.offsets) - 1):
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            loops += first + x == np.int64(y)
    return loops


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
