"""The complement of a graph within each of its parts, whose groups are weakly independent sets."""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.workers.cliques.ordering import neighbours
from hopscope.workers.cliques.threshold import Threshold, allowed_misses


def complement_degrees(edges: Adjacency, parts: Ints) -> Ints:
    """Part i is the nodes from `parts[i]` up to `parts[i + 1]`, and no edge leaves it."""
    sizes = np.diff(parts)
    degrees: Ints = np.repeat(sizes - 1, sizes) - np.diff(edges.offsets)
    return degrees


def complement(edges: Adjacency, parts: Ints) -> Adjacency:
    offsets = np.concatenate([[0], np.cumsum(complement_degrees(edges, parts))])
    targets = np.empty(offsets[-1], np.uint32)
    _list_strangers(edges, frozen(parts), targets)
    return adjacency(offsets, targets)


def grow_greedily(edges: Adjacency, threshold: Threshold, order: Ints) -> tuple[Ints, int]:
    """Take each node in turn if the set stays weakly independent, until none is left to take.

    Returns the set, and the fewest links that a member has in the complement.
    """
    taken, misses = np.zeros(edges.nodes, np.bool_), np.zeros(edges.nodes, np.int64)
    size = 0
    while (grown := _take(edges, threshold, frozen(order), taken, misses)) > size:
        size = grown
    return np.flatnonzero(taken), size - 1 - int(misses[taken].max())


@kernel
def _list_strangers(edges: Adjacency, parts: Ints, targets: Nodes) -> None:
    count = 0
    for part in range(len(parts) - 1):
        for x in range(parts[part], parts[part + 1]):
            known, passed = neighbours(edges, x), 0
            for y in range(parts[part], parts[part + 1]):
                if passed < len(known) and known[passed] == y:
                    passed += 1
                elif y != x:
                    targets[count] = y
                    count += 1


@kernel
def _take(edges: Adjacency, threshold: Threshold, order: Ints, taken: Flags, misses: Ints) -> int:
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
    worst: int = misses[x]
    for y in neighbours(edges, x):
        if taken[y]:
            worst = max(worst, misses[y] + 1)
    return worst <= allowed
