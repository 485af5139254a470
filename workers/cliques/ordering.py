"""The graph that is searched: simple, undirected, cut down to a core and in degeneracy order.

The complement of a graph within each of its parts, whose groups are weakly independent sets.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, transpose
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel, view
from hopscope.workers.cliques.threshold import Threshold, allowed_misses


class Ordered(NamedTuple):
    """A simple undirected graph whose nodes are numbered in the order of the search."""

    edges: Adjacency
    later: Ints
    """Where in `edges.targets` each node's later neighbours start."""
    original: Nodes
    """Each node's number in the user's graph."""


def in_order(edges: Adjacency, nodes: Nodes) -> Ordered:
    """The graph among these nodes, which are numbered anew in the order given."""
    ranks = np.full(edges.nodes, -1)
    ranks[nodes] = np.arange(len(nodes))
    offsets, later = np.zeros(len(nodes) + 1, np.int64), np.empty(len(nodes), np.int64)
    targets = np.empty(edges.arcs, np.uint32)
    _renumber(edges, frozen(nodes), frozen(ranks), (offsets, targets), later)
    # The graph is symmetric, so turning it changes nothing but sorts each list.
    edges = transpose(adjacency(offsets, targets[: offsets[-1]]))
    return Ordered(edges, frozen(later), frozen(nodes))


def only_arcs(arcs: Adjacency, kept: Flags) -> Adjacency:
    before = np.concatenate([[0], np.cumsum(kept)])
    return adjacency(before[arcs.offsets], arcs.targets[kept])


def degeneracy_order(edges: Adjacency) -> tuple[Nodes, Ints]:
    """The nodes, each of least degree once those before it are gone, and their core numbers."""
    degrees = np.diff(edges.offsets)
    order = np.argsort(degrees, kind="stable").astype(np.uint32)
    places = np.empty(edges.nodes, np.int64)
    places[order] = np.arange(edges.nodes)
    starts = np.searchsorted(degrees[order], np.arange(degrees.max(initial=0) + 1))
    _peel(edges, degrees, order, places, starts)
    return order, degrees[order]


@view
def neighbours(edges: Adjacency, x: int) -> Nodes:
    return edges.targets[edges.offsets[x] : edges.offsets[x + 1]]


@view
def later_neighbours(graph: Ordered, x: int) -> Nodes:
    return graph.edges.targets[graph.later[x] : graph.edges.offsets[x + 1]]


@kernel
def _renumber(
    edges: Adjacency, nodes: Nodes, ranks: Ints, result: tuple[Ints, Nodes], later: Ints
) -> None:
    offsets, targets = result
    count = 0
    for x in range(len(nodes)):
        later[x] = count
        for y in neighbours(edges, nodes[x]):
            if ranks[y] >= 0:
                targets[count] = ranks[y]
                count += 1
                later[x] += ranks[y] < x
        offsets[x + 1] = count


@kernel
def _peel(edges: Adjacency, degrees: Ints, order: Nodes, places: Ints, starts: Ints) -> None:
    """Batagelj and Zaversnik (2003): `order` stays sorted by degree, as `starts` divides it."""
    for i in range(len(order)):
        x = order[i]
        for y in neighbours(edges, x):
            if degrees[y] > degrees[x]:
                front = starts[degrees[y]]
                other = order[front]
                order[front], order[places[y]] = y, other
                places[other], places[y] = places[y], front
                starts[degrees[y]] += 1
                degrees[y] -= 1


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
