"""Finding the bicliques that only repeat a larger one.

One farm holds many maximal bicliques: each trades a few sources for a few targets. Their union is
no biclique, so the one with the most arcs stands for the others. A biclique repeats a larger one if
nine tenths of its sources are members of that, and either

- most of its targets are that one's targets, or
- it is the same nodes in other roles, as in a clique or an undirected graph: nine tenths of its
  targets are members too, and it has at least half as many members.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, spans
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel
from hopscope.workers.bicliques.growing import degree, seek
from hopscope.workers.bicliques.seeds import Bicliques

_STRAYS = 10  # one node in this many may be no member
_MEMBERS_PER_CALL = 1 << 16


class _Kept(NamedTuple):
    """For each node, a chain of the bicliques kept so far that it is in."""

    latest: Ints
    """Of each node: its last entry, or -1."""
    earlier: Ints
    """Of each entry: the one before it in its chain, or -1."""
    row: Nodes
    """Of each entry."""
    tried_by: Ints
    """Of each biclique: the last one that was compared with it."""


def originals(ranked: Bicliques, nodes: int) -> Ints:
    """For each biclique, the first that it repeats and that is no repeat itself, or else itself."""
    before = ranked.sources.offsets + ranked.targets.offsets
    entries = np.empty(before[-1], np.int64), np.empty(before[-1], np.uint32)
    kept = _Kept(np.full(nodes, -1), *entries, np.full(len(ranked), -1))
    found, used = np.empty(len(ranked), np.int64), 0
    for start, stop in spans(before, _MEMBERS_PER_CALL):
        used = _find_originals(ranked.sources, ranked.targets, start, stop, kept, used, found)
    return found


@kernel
def _find_originals(
    sources: Adjacency, targets: Adjacency, start: int, stop: int, kept: _Kept, used: int,
    found: Ints,
) -> int:  # fmt: skip
    for i in range(start, stop):
        found[i], first = i, sources.offsets[i]
        # An original lacks few of the sources, so it has one of any that are more.
        for x in sources.targets[first : first + degree(sources, i) // _STRAYS + 1]:
            entry = kept.latest[x]
            while entry >= 0:
                other, entry = int(np.int64(kept.row[entry])), kept.earlier[entry]
                if other < found[i] and kept.tried_by[other] != i:
                    kept.tried_by[other] = i
                    if _repeats(sources, targets, i, other):
                        found[i] = other
        if found[i] == i:
            used = _enter(targets, i, kept, _enter(sources, i, kept, used))
    return used


@inline
def _enter(side: Adjacency, i: int, kept: _Kept, used: int) -> int:
    for x in side.targets[side.offsets[i] : side.offsets[i + 1]]:
        kept.earlier[used], kept.row[used], kept.latest[x] = kept.latest[x], i, used
        used += 1
    return used


@inline
def _repeats(sources: Adjacency, targets: Adjacency, i: int, other: int) -> bool:
    count = degree(targets, i)
    if not _within(targets, i, targets, targets, other, (count - 1) // 2):
        members, others = (
            degree(sources, i) + count,
            degree(sources, other) + degree(targets, other),
        )
        if 2 * members < others or not _within(
            targets, i, sources, targets, other, count // _STRAYS
        ):
            return False
    return _within(sources, i, sources, targets, other, degree(sources, i) // _STRAYS)


@kernel
def _within(side: Adjacency, i: int, one: Adjacency, two: Adjacency, row: int, strays: int) -> bool:
    """Whether all but `strays` of a side's nodes are in a row of one or of two."""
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
            strays -= b == b_end or two.targets[b] != x
            if strays < 0:
                return False
    return True
