"""Hub and authority scores (HITS) within each of many small sets of nodes.

A node's authority score is the sum of the hub scores of the nodes that link to it, and its hub
score is the sum of the authority scores of those it links to. Power iteration alternates the two
sums, from equal hub scores, and scales each vector to a total of 1. The vectors converge to the
principal singular vectors of the set's adjacency matrix. A round is linear in the set's arcs.

Source: Kleinberg (1999).
"""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import signed

_TOLERANCE = 1e-12
_LEAST_ROUNDS = 20
_MOST_ROUNDS = 10_000
_MOST_STEPS = 1 << 28
"""A cap on arcs times rounds for one set. It affects only sets with over 25,000 arcs."""


def hits(arcs: Adjacency, sets: Nodes) -> tuple[Floats, Floats]:
    """The hub and authority scores of each row's nodes, on the arcs between two of them.

    Each row of `sets` must be ascending. Its scores add up to 1, or are all 0 if it has no arc.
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
        for _ in range(min(_MOST_ROUNDS, _LEAST_ROUNDS + _MOST_STEPS // (len(inside) + 1))):
            change = _propagate(inside[:, 0], inside[:, 1], hubs[row], authorities[row], sums)
            change += _propagate(inside[:, 1], inside[:, 0], authorities[row], hubs[row], sums)
            if change < _TOLERANCE:
                break


@inline
def _arcs_within(arcs: Adjacency, members: Nodes, ends: Ints) -> int:
    """Write the arcs between members to `ends`, as pairs of positions. Returns their number.

    The two sorted lists skip ahead by binary search, since a node of high degree can be in very
    many small sets.
    """
    count = 0
    for i, x in enumerate(members):
        arc, stop, j = arcs.offsets[x], arcs.offsets[x + 1], signed(0)
        while arc < stop and j < len(members):
            if arcs.targets[arc] < members[j]:
                arc = _lower_bound(arcs.targets, arc + 1, stop, members[j])
            elif arcs.targets[arc] > members[j]:
                j = _lower_bound(members, j + 1, len(members), arcs.targets[arc])
            else:
                if i != j:
                    ends[count, 0], ends[count, 1] = i, j
                    count += 1
                arc, j = arc + 1, j + 1
    return count


@inline
def _lower_bound(nodes: Nodes, low: int, high: int, least: int) -> int:
    """The first position from `low` up to `high` whose node is at least `least`, or `high`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < least else (low, middle)
    return low


@inline
def _propagate(
    tails: Ints, heads: Ints, tail_scores: Floats, head_scores: Floats, sums: Floats
) -> float:
    """Set each node's score to its share of the total that flows along the arcs.

    Returns the sum of the absolute changes.
    """
    total = change = 0.0
    for i in range(len(sums)):
        sums[i] = 0.0
    for arc in range(len(tails)):
        sums[heads[arc]] += tail_scores[tails[arc]]
        total += tail_scores[tails[arc]]
    for i in range(len(sums)):
        score = sums[i] / total if total else 0.0
        change += abs(score - head_scores[i])
        head_scores[i] = score
    return change
