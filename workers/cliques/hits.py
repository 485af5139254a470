"""Hubs and authorities (Kleinberg, 1999) within sets of nodes, by power iteration."""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import signed

_TOLERANCE = 1e-12
_MOST_ROUNDS = 10_000
_MOST_STEPS = 1 << 28
"""Arcs times rounds for one set. Only a set with over 25,000 arcs can lose rounds to it."""


def hits(arcs: Adjacency, sets: Nodes) -> tuple[Floats, Floats]:
    """The hub and authority scores of each row's nodes, on the arcs between two of them.

    A row is ascending. Its scores add up to 1, or are all 0 if it has no arc.
    """
    size = sets.shape[1]
    hubs, authorities = np.empty((2, *sets.shape))
    ends = np.empty((min(size * size, arcs.arcs), 2), np.int64)
    buffers = ends, np.empty(size)
    _score_all(arcs, frozen(np.ascontiguousarray(sets)), hubs, authorities, buffers)
    return hubs, authorities


@kernel
def _score_all(
    arcs: Adjacency,
    sets: Nodes,
    hubs: Floats,
    authorities: Floats,
    buffers: tuple[Ints, Floats],
) -> None:
    ends, sums = buffers
    for row in range(len(sets)):
        inside = ends[: _arcs_within(arcs, sets[row], ends)]
        for i in range(len(sums)):
            hubs[row, i], authorities[row, i] = 1.0, 0.0
        for _ in range(min(_MOST_ROUNDS, 20 + _MOST_STEPS // (len(inside) + 1))):
            change = _spread(inside[:, 0], inside[:, 1], hubs[row], authorities[row], sums)
            change += _spread(inside[:, 1], inside[:, 0], authorities[row], hubs[row], sums)
            if change < _TOLERANCE:
                break


@inline
def _arcs_within(arcs: Adjacency, members: Nodes, ends: Ints) -> int:
    """Each sorted list skips ahead to the other, since a hub can be in very many small sets."""
    count = 0
    for i, x in enumerate(members):
        arc, stop, j = arcs.offsets[x], arcs.offsets[x + 1], signed(0)
        while arc < stop and j < len(members):
            if arcs.targets[arc] < members[j]:
                arc = _first_from(arcs.targets, arc + 1, stop, members[j])
            elif arcs.targets[arc] > members[j]:
                j = _first_from(members, j + 1, len(members), arcs.targets[arc])
            else:
                if i != j:
                    ends[count, 0], ends[count, 1] = i, j
                    count += 1
                arc, j = arc + 1, j + 1
    return count


@inline
def _first_from(nodes: Nodes, low: int, high: int, least: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < least else (low, middle)
    return low


@inline
def _spread(givers: Ints, takers: Ints, given: Floats, taken: Floats, sums: Floats) -> float:
    """Set each node's score to its share of what its arcs bring it. Returns the total change."""
    total = change = 0.0
    for i in range(len(sums)):
        sums[i] = 0.0
    for arc in range(len(givers)):
        sums[takers[arc]] += given[givers[arc]]
        total += given[givers[arc]]
    for i in range(len(sums)):
        score = sums[i] / total if total else 0.0
        change += abs(score - taken[i])
        taken[i] = score
    return change
