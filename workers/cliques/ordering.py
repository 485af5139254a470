"""The simple undirected graph that is searched, and its degeneracy order.

The degeneracy order repeatedly removes a node of least degree. No node then has more later
neighbours than its core number, which is small in real graphs, and every k-core is a suffix of the
order. It is computed in linear time with a bucket queue, after Batagelj and Zaversnik (2003).
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, symmetrise, transpose
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel, view


class OrderedGraph(NamedTuple):
    """A simple undirected graph whose nodes are numbered in the order of the search."""

    edges: Adjacency
    later: Ints
    """Where in `edges.targets` each node's later neighbours start."""
    original: Nodes
    """Each node's number in the user's graph."""


def simple_graph(arcs: Adjacency, directed: bool, parts: Nodes | None = None) -> Adjacency:
    """The underlying undirected graph, without self-loops or edges between different `parts`."""
    edges = symmetrise(arcs) if directed else adjacency(*arcs)
    parts = np.zeros(arcs.nodes, np.uint32) if parts is None else parts
    offsets, targets = np.zeros(arcs.nodes + 1, np.int64), np.empty(edges.arcs, np.uint32)
    _keep_within_parts(edges, frozen(parts), offsets, targets)
    return adjacency(offsets, targets[: offsets[-1]])


def in_order(edges: Adjacency, nodes: Nodes) -> OrderedGraph:
    """The subgraph of these nodes, renumbered in the order given."""
    ranks = np.full(edges.nodes, -1)
    ranks[nodes] = np.arange(len(nodes))
    offsets, later = np.zeros(len(nodes) + 1, np.int64), np.empty(len(nodes), np.int64)
    targets = np.empty(edges.arcs, np.uint32)
    _renumber(edges, frozen(nodes), frozen(ranks), (offsets, targets), later)
    # The graph is symmetric, so transposing it has the sole effect of sorting each list.
    edges = transpose(adjacency(offsets, targets[: offsets[-1]]))
    return OrderedGraph(edges, frozen(later), frozen(nodes))


def degeneracy_order(edges: Adjacency) -> tuple[Nodes, Ints]:
    """Return the nodes in degeneracy order, and their core numbers in that order."""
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
def later_neighbours(graph: OrderedGraph, x: int) -> Nodes:
    return graph.edges.targets[graph.later[x] : graph.edges.offsets[x + 1]]


@kernel
def _keep_within_parts(edges: Adjacency, parts: Nodes, offsets: Ints, targets: Nodes) -> None:
    count = 0
    for x in range(len(parts)):
        for y in neighbours(edges, x):
            if y != x and parts[y] == parts[x]:
                targets[count] = y
                count += 1
        offsets[x + 1] = count


@kernel
def _renumber(
    edges: Adjacency, nodes: Nodes, ranks: Ints, result: tuple[Ints, Nodes], later: Ints
) -> None:
    """Copy the lists of the kept nodes under their new numbers. A dropped node's rank is -1."""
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
    """Remove the nodes in turn, which turns `degrees` into core numbers.

    `order` stays sorted by remaining degree, `places` is its inverse, and the nodes of degree d
    begin at `starts[d]`.
    """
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
