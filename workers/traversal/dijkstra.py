"""Dijkstra's search: the shortest distances from a set of starts, where arcs have lengths.

Method: a 4-ary heap holds the nodes that have been seen, by their distance so far. The nearest is
settled, and its arcs are followed. A node whose distance falls is pushed again, and its older entry
is skipped when it comes up. Floats that are not negative have the order of their bits, so the heap
compares whole numbers, without branches.

Invariant: no length is negative, so nodes are settled in order of distance, each of them once.
A search enters a node only below the distance that the node already has. A caller that leaves
finite distances in place therefore gets a pruned search, which is what sketches are built from.

Cost: O(log arcs) for each arc that is reached, and nothing for the rest of the graph.
From Dijkstra, "A note on two problems in connexion with graphs", 1959.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.weights import WeightedLists
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.hints import choose, prefetch, rarely
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import ONE, signed, unsigned

SEARCH_BYTES_PER_NODE = 24
"""A distance, a place in the order of settling, and about one entry of the heap."""

_NODES_PER_CALL = 1 << 16  # between calls, Ctrl-C is seen and a search for one node can stop
_CHILDREN = 4
_LAST_KEY = 2**63 - 1


class Search(NamedTuple):
    """The working arrays of one thread."""

    distance: Floats
    """By node. It is infinite for a node that has not been seen."""
    origin: Nodes
    """By node, the start that `distance` is from, so that a lower one wins a tie. May be empty."""
    settled: Nodes
    """The settled nodes, from the nearest."""
    keys: Ints
    """The heap's distances, as bits."""
    queued: Nodes
    """The heap's nodes."""


def new_search(graph: WeightedLists, origins: bool = False) -> Search:
    """Arrays for searches of this graph. The unused part of the heap takes no memory."""
    nodes = graph.lists.nodes
    entries = nodes + graph.lists.arcs + _CHILDREN
    return Search(
        np.full(nodes, np.inf),
        np.zeros(nodes if origins else 0, np.uint32),
        np.empty(nodes, np.uint32),
        np.empty(entries, np.int64),
        np.empty(entries, np.uint32),
    )


def read_only(graph: WeightedLists) -> WeightedLists:
    """The graph as the kernels take it."""
    return WeightedLists(adjacency(*graph.lists), frozen(graph.weights))


def dijkstra(
    graph: WeightedLists, starts: Ints, *, within: float | None = None, target: int | None = None
) -> Floats:
    """Each node's distance from the nearest of some distinct starts, or infinity.

    Nodes that are further away than `within`, or than the `target`, count as not reached.
    """
    graph, search = read_only(graph), new_search(graph)
    limit, size, done = np.inf if within is None else within, len(starts), 0
    search.distance[starts], search.keys[:size], search.queued[:size] = 0, 0, starts
    while size and search.keys.view(np.float64)[0] <= limit:
        size, done = _settle(graph, search, size, done, done + _NODES_PER_CALL, limit, 0)
        if target is not None:
            limit = min(limit, float(search.distance[target]))
    search.distance[search.distance > limit] = np.inf
    return search.distance


def shortest_arcs(graph: WeightedLists, distance: Floats) -> Adjacency:
    """The arcs that lie on shortest paths from the starts that gave these distances."""
    offsets, targets = np.zeros_like(graph.lists.offsets), np.empty_like(graph.lists.targets)
    _keep_shortest(read_only(graph), frozen(distance), offsets, targets)
    return adjacency(offsets, targets[: offsets[-1]])


@inline
def bits_of(distance: float) -> int:
    """A whole number that compares as the distance does."""
    return signed(np.float64(distance).view(np.int64))  # type: ignore[no-any-return]


@inline
def search_from(graph: WeightedLists, search: Search, start: int, limit: float) -> int:
    """Search from one node, no further than `limit`, and return how many nodes were settled.

    The caller resets the distances of those nodes before the next search.
    """
    if not _improves(search, unsigned(start), 0.0, start):
        return 0
    search.keys[0], search.queued[0] = 0, start
    return _settle(graph, search, 1, 0, len(search.settled), limit, signed(start))[1]


@kernel
def _settle(
    graph: WeightedLists, search: Search, size: int, done: int, stop: int, limit: float, origin: int
) -> tuple[int, int]:
    """Settle nodes until `stop` are done or the heap is empty. Returns the new size and count."""
    (offsets, targets), lengths = graph
    keys, queued = search.keys, search.queued
    while size and done < stop:
        x, near = unsigned(queued[0]), np.int64(keys[0]).view(np.float64)
        first, last = unsigned(offsets[x]), unsigned(offsets[x + ONE])
        size -= 1
        _pop(keys, queued, unsigned(size))
        if near != search.distance[x]:
            continue
        search.settled[unsigned(done)] = x
        done += 1
        for arc in range(first, last):
            y, far = unsigned(targets[arc]), near + lengths[arc]
            if far <= limit and _improves(search, y, far, origin):
                _sift_up(keys, queued, unsigned(size), bits_of(far), y)
                size += 1
                prefetch(targets, offsets[y])
                prefetch(lengths, offsets[y])
    return size, done


@inline
def _improves(search: Search, node: int, distance: float, origin: int) -> bool:
    """Give a node this distance, if it is better than the one that it has."""
    known = search.distance[node]
    if distance > known:
        return False
    if rarely(distance == known) and not (len(search.origin) and origin < search.origin[node]):
        return False
    search.distance[node] = distance
    if len(search.origin):
        search.origin[node] = origin
    return True


@inline
def _pop(keys: Ints, queued: Nodes, size: int) -> None:
    """Remove the root, which leaves `size` entries. Its gap sinks to a leaf, and takes the last."""
    key, node = keys[size], queued[size]
    for spare in range(_CHILDREN - 1):  # so that every parent has four children to compare
        keys[size + unsigned(spare)] = _LAST_KEY
    gap, child = unsigned(0), ONE
    while child < size:
        a, b = keys[child], keys[child + ONE]
        c, d = keys[child + unsigned(2)], keys[child + unsigned(3)]
        left, right = choose(b < a, b, a), choose(d < c, d, c)
        child += unsigned(choose(right < left, 2 + signed(d < c), signed(b < a)))
        keys[gap], queued[gap] = choose(right < left, right, left), queued[child]
        gap, child = child, unsigned(_CHILDREN) * child + ONE
    _sift_up(keys, queued, gap, key, node)


@inline
def _sift_up(keys: Ints, queued: Nodes, gap: int, key: int, node: int) -> None:
    while gap:
        parent = (gap - ONE) // unsigned(_CHILDREN)
        if keys[parent] <= key:
            break
        keys[gap], queued[gap] = keys[parent], queued[parent]
        gap = parent
    keys[gap], queued[gap] = key, node


@kernel
def _keep_shortest(graph: WeightedLists, distance: Floats, offsets: Ints, kept: Nodes) -> None:
    count = 0
    for x in range(len(distance)):
        if distance[x] < np.inf:
            for arc in range(graph.lists.offsets[x], graph.lists.offsets[x + 1]):
                y = graph.lists.targets[arc]
                if distance[x] + graph.weights[arc] == distance[y]:
                    kept[count] = y
                    count += 1
        offsets[x + 1] = count
