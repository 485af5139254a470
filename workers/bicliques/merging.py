"""Finding the bicliques that are near duplicates of a larger one.

One link farm contains many maximal bicliques, each trading a few sources for a few targets. Their
union is not a biclique, so the one with the most arcs represents the others. A biclique *repeats* a
larger one if nine tenths of its sources are members of that one, and either

- most of its targets are that one's targets, or
- it has the same nodes in other roles, as in a clique or an undirected graph: nine tenths of its
  targets are members too, and it has at least half as many members.

The bicliques are taken largest first, and those that repeat none are *originals*. An inverted index
lists the originals that each node is in. An original can lack at most a tenth of a repeat's
sources, so it contains one of any tenth plus one. Only the originals listed for that many sources
are compared, and not all pairs. This is the prefix filter of set-similarity joins.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, spans
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel
from hopscope.workers.bicliques.growing import degree, seek
from hopscope.workers.bicliques.seeds import Bicliques

_NODES_PER_OUTLIER = 10  # one node in this many may lie outside the original
_MEMBERS_PER_CALL = 1 << 16


class _OriginalIndex(NamedTuple):
    """For each node, a linked list of the originals found so far that contain it."""

    latest: Ints
    """For each node, its latest entry, or -1."""
    earlier: Ints
    """For each entry, the previous one in its list, or -1."""
    row: Nodes
    """For each entry, the biclique."""
    compared_with: Ints
    """For each biclique, the last one that was compared with it, so that no pair is repeated."""


def originals(ranked: Bicliques, nodes: int) -> Ints:
    """For each biclique, the first original that it repeats, or itself if it is an original."""
    before = ranked.sources.offsets + ranked.targets.offsets
    entries = np.empty(before[-1], np.int64), np.empty(before[-1], np.uint32)
    index = _OriginalIndex(np.full(nodes, -1), *entries, np.full(len(ranked), -1))
    found, used = np.empty(len(ranked), np.int64), 0
    for start, stop in spans(before, _MEMBERS_PER_CALL):
        used = _find_originals(ranked.sources, ranked.targets, start, stop, index, used, found)
    return found


@kernel
def _find_originals(
    sources: Adjacency, targets: Adjacency, start: int, stop: int, index: _OriginalIndex, used: int,
    found: Ints,
) -> int:  # fmt: skip
    """Fill in `found` from `start` up to `stop`. Returns the index entries now in use."""
    for i in range(start, stop):
        found[i], first = i, sources.offsets[i]
        # Any original that this one repeats contains one of these first sources.
        for x in sources.targets[first : first + degree(sources, i) // _NODES_PER_OUTLIER + 1]:
            entry = index.latest[x]
            while entry >= 0:
                other, entry = int(np.int64(index.row[entry])), index.earlier[entry]
                if other < found[i] and index.compared_with[other] != i:
                    index.compared_with[other] = i
                    if _repeats(sources, targets, i, other):
                        found[i] = other
        if found[i] == i:
            used = _add_to_index(targets, i, index, _add_to_index(sources, i, index, used))
    return used


@inline
def _add_to_index(side: Adjacency, i: int, index: _OriginalIndex, used: int) -> int:
    """Add one side of biclique i to the index. Returns the number of entries now in use."""
    for x in side.targets[side.offsets[i] : side.offsets[i + 1]]:
        index.earlier[used], index.row[used], index.latest[x] = index.latest[x], i, used
        used += 1
    return used


@inline
def _repeats(sources: Adjacency, targets: Adjacency, i: int, other: int) -> bool:
    """Whether biclique i repeats the larger biclique `other`."""
    count = degree(targets, i)
    if not _within(targets, i, targets, targets, other, (count - 1) // 2):
        members, others = (
            degree(sources, i) + count,
            degree(sources, other) + degree(targets, other),
        )
        if 2 * members < others or not _within(
            targets, i, sources, targets, other, count // _NODES_PER_OUTLIER
        ):
            return False
    return _within(sources, i, sources, targets, other, degree(sources, i) // _NODES_PER_OUTLIER)


@kernel
def _within(
    side: Adjacency, i: int, one: Adjacency, two: Adjacency, row: int, outliers: int
) -> bool:
    """Whether all but `outliers` nodes of `side`'s row i are in that `row` of `one` or `two`."""
    a, a_end, b, b_end = (
        one.offsets[row],
        one.offsets[row + 1],
        two.offsets[row],
        two.offsets[row + 1],
    )
    for x in side.targets[side.offsets[i] : side.offsets[i + 1]]:
        a = seek(one.targets, a, a_end, x)
        if a == a_end or one.targets[a] != x:
            b = seek(two.targets, b, b_end, x)
            outliers -= b == b_end or two.targets[b] != x
            if outliers < 0:
                return False
    return True
