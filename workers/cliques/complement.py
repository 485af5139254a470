"""The complement of a graph, whose groups are the graph's weakly independent sets.

The complement is taken within each *part*, a range of nodes that no edge leaves. Building it takes
time quadratic in the size of a part, so only a small one is built. In a large one, an exact search
takes very long to reach its first group, and `grow_greedily` supplies some in the meantime.
"""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.workers.cliques.ordering import neighbours
from hopscope.workers.cliques.threshold import Threshold, allowed_misses


def complement_degrees(edges: Adjacency, parts: Ints) -> Ints:
    """Each node's degree in the complement of its part.

    Part i is the nodes from `parts[i]` up to `parts[i + 1]`, and no edge may leave it.
    """
    sizes = np.diff(parts)
    degrees: Ints = np.repeat(sizes - 1, sizes) - np.diff(edges.offsets)
    return degrees


def complement(edges: Adjacency, parts: Ints) -> Adjacency:
    """The graph that links two nodes of one part if `edges` does not."""
    offsets = np.concatenate([[0], np.cumsum(complement_degrees(edges, parts))])
    targets = np.empty(offsets[-1], np.uint32)
    _list_non_neighbours(edges, frozen(parts), targets)
    return adjacency(offsets, targets)


def grow_greedily(edges: Adjacency, threshold: Threshold, order: Ints) -> tuple[Ints, int]:
    """Build a weakly independent set by adding nodes in the given order, until no other fits.

    Returns the set, and the least degree that a member has within it in the complement.
    """
    taken, misses = np.zeros(edges.nodes, np.bool_), np.zeros(edges.nodes, np.int64)
    size = 0
    while (grown := _add_fitting(edges, threshold, frozen(order), taken, misses)) > size:
        size = grown
    return np.flatnonzero(taken), size - 1 - int(misses[taken].max())


@kernel
def _list_non_neighbours(edges: Adjacency, parts: Ints, targets: Nodes) -> None:
    count = 0
    for part in range(len(parts) - 1):
        for x in range(parts[part], parts[part + 1]):
            adjacent, passed = neighbours(edges, x), 0
            for y in range(parts[part], parts[part + 1]):
                if passed < len(adjacent) and adjacent[passed] == y:
                    passed += 1
                elif y != x:
                    targets[count] = y
                    count += 1


@kernel
def _add_fitting(
    edges: Adjacency, threshold: Threshold, order: Ints, taken: Flags, misses: Ints
) -> int:
    """Make one pass over the nodes, adding those that fit. Returns the size of the set.

    `misses` counts each node's edges into the set, which are missing links in the complement.
    """
    size = 0
    for x in order:
        size += taken[x]
    for x in order:
        if not taken[x] and _fits(edges, x, taken, misses, allowed_misses(threshold, size + 1)):
            taken[x] = True
            size += 1
            for y in neighbours(edges, x):
                misses[y] += 1
    return size


@inline
def _fits(edges: Adjacency, x: int, taken: Flags, misses: Ints, allowed: int) -> bool:
    """Whether x and all members would have at most `allowed` misses once x is added."""
    worst: int = misses[x]
    for y in neighbours(edges, x):
        if taken[y]:
            worst = max(worst, misses[y] + 1)
    return worst <= allowed
