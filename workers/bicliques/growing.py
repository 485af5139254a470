"""Growing a seed to a maximal biclique.

Mining sees one cluster at a time, so a seed has only some of the nodes that link to its targets.
Growing takes all such nodes as the sources, and then all their common successors as the targets.
The second step only adds targets, so it cannot admit another source: no node can join either side.

Each step intersects sorted lists. It starts from the shortest, and looks its nodes up in the others
by galloping search, so the cost is about the shortest list's length times the number of lists.

The paper proposes growing communities from these seeds, and leaves the method open.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.hints import prefetch
from hopscope.storage.native.jit import inline, kernel
from hopscope.workers.bicliques.seeds import Bicliques


class BothWays(NamedTuple):
    """A graph and its transpose."""

    successors: Adjacency
    predecessors: Adjacency


def grow(graph: BothWays, seeds: Bicliques) -> Bicliques:
    """Return a maximal biclique for each seed."""
    known_sources, known_targets = seeds.sizes()
    sources = _intersections(graph.predecessors, seeds.targets, known_sources)
    return Bicliques(sources, _intersections(graph.successors, sources, known_targets))


def shortest_lists(lists: Adjacency, groups: Adjacency) -> Ints:
    """The least degree in each group of nodes, which bounds the size of their intersection."""
    degrees = lists.offsets[1:][groups.targets] - lists.offsets[groups.targets]
    return np.minimum.reduceat(degrees, groups.offsets[:-1])


def _intersections(lists: Adjacency, groups: Adjacency, known: Ints) -> Adjacency:
    """For each group of nodes, the intersection of their lists.

    `known` is a lower bound on its size. An intersection that has shrunk to that size is final.
    """
    offsets = np.zeros(groups.nodes + 1, np.int64)
    shared = np.empty(shortest_lists(lists, groups).sum(), np.uint32)
    _intersect(adjacency(*lists), adjacency(*groups), frozen(known), offsets, shared)
    return adjacency(offsets, shared[: offsets[-1]].copy())


@kernel
def _intersect(
    lists: Adjacency, groups: Adjacency, known: Ints, offsets: Ints, shared: Nodes
) -> None:
    for i in range(len(known)):
        group = groups.targets[groups.offsets[i] : groups.offsets[i + 1]]
        shortest = group[0]
        for x in group:
            prefetch(lists.targets, lists.offsets[x])
            if degree(lists, x) < degree(lists, shortest):
                shortest = x
        start, count = offsets[i], degree(lists, shortest)
        for at in range(count):
            shared[start + at] = lists.targets[lists.offsets[shortest] + at]
        for x in group:
            if count <= known[i]:
                break
            if x != shortest:
                count = _keep_those_in(lists, x, shared[start : start + count])
        offsets[i + 1] = start + count


@inline
def degree(lists: Adjacency, x: int) -> int:
    return int(lists.offsets[x + 1] - lists.offsets[x])


@inline
def _keep_those_in(lists: Adjacency, x: int, nodes: Nodes) -> int:
    """Move to the front of `nodes` those that are in x's list, and return their number."""
    at, end, kept = lists.offsets[x], lists.offsets[x + 1], 0
    for y in nodes:
        at = seek(lists.targets, at, end, y)
        if at < end and lists.targets[at] == y:
            nodes[kept] = y
            kept += 1
            at += 1
    return kept


@inline
def seek(nodes: Nodes, low: int, end: int, y: int) -> int:
    """The first position from `low` on whose node is at least y, or `end`.

    This is a galloping search, so its cost is logarithmic in the distance from `low`.
    """
    high, step = low, 1
    while high < end and nodes[high] < y:
        low, high, step = high + 1, high + step, 2 * step
    high = min(high, end)
    while low < high:
        middle = (low + high) // 2
        if nodes[middle] < y:
            low = middle + 1
        else:
            high = middle
    return low
