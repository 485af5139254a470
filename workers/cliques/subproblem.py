"""A subproblem: the nodes that can be in a group with one root, and the links among them.

Its nodes have local numbers from 0, written u and v, while x and y are nodes of the whole graph.
First come the *candidates*, led by the root. They are the later nodes within the band's diameter
of it, less those with too few links or common neighbours to be in a group of the band's sizes.
The rest are *outsiders*: neighbours that are earlier than the root. They cannot be in its groups,
and serve only to show that a group is not maximal.

A set of candidates is a bit set. The links are a bit matrix if that fits in the workspace, so that
counting a node's links to a set takes one AND and one popcount for every 64 candidates. Otherwise
they are looked up in the graph's adjacency lists.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.bitsets import bit_in, mask_of, word_of
from hopscope.storage.native.jit import inline
from hopscope.storage.native.words import popcount, signed, unsigned
from hopscope.workers.cliques.ordering import OrderedGraph, later_neighbours, neighbours
from hopscope.workers.cliques.problem import Problem
from hopscope.workers.cliques.threshold import Band

_ROW_OVERHEAD = 4
"""The steps charged for counting one node's links, besides those for reading its row."""

_PEEL_PAYOFF = 8
"""Peeling goes on while a round drops more than one node for every this many that it keeps."""


class Workspace(NamedTuple):
    """The buffers that a task reuses for all its subproblems."""

    nodes: Ints
    """For each local number, the graph's node."""
    places: Ints
    """For each node of the graph, its local number plus one, or 0 if it has none."""
    counts: Ints
    """A counter for each node of the graph. They are all 0 between uses."""
    matrix: Words
    """Row u is the bit set of the candidates that u is linked to."""


class Subproblem(NamedTuple):
    """The size and form of the subproblem that the workspace currently holds."""

    edges: Adjacency
    workspace: Workspace
    candidates: int
    nodes: int
    """The number of candidates and outsiders together."""
    words: int
    """The length of a bit set, in 64-bit words."""
    has_matrix: bool
    complemented: bool
    """Whether the search is of the complement, so that `edges` lists the missing links."""
    row_cost: int
    """About how many steps it takes to count one node's links."""
    cost: int
    """How many steps it took to build the subproblem."""


def new_workspace(problem: Problem) -> Workspace:
    nodes, places, counts = np.zeros((3, problem.graph.edges.nodes), np.int64)
    return Workspace(nodes, places, counts, np.empty(problem.matrix_words, np.uint64))


@inline
def build(problem: Problem, band: Band, root: int, workspace: Workspace) -> Subproblem:
    """Build the subproblem of a root. It has no nodes if the bounds rule out every group."""
    graph, complemented = problem.graph, len(problem.parts) > 0
    if complemented:
        first = problem.parts[root]
        candidates = nodes = cost = problem.parts[root + 1] - first
        for u in range(nodes):
            _add_node(workspace, first + u, u)
    else:
        candidates, nodes, cost = _gather(
            graph, band, problem.threshold.links_needed[band.least], root, workspace
        )

    words = (candidates + 63) // 64
    has_matrix = nodes * words <= len(workspace.matrix)
    if has_matrix:
        cost += _fill_matrix(graph, workspace, candidates, nodes, words)
        row_cost = words
    else:
        for x in workspace.nodes[:nodes]:
            cost += len(neighbours(graph.edges, x))
        row_cost = cost // nodes
    row_cost += _ROW_OVERHEAD
    return Subproblem(
        graph.edges, workspace, candidates, nodes, words, has_matrix, complemented, row_cost, cost
    )


@inline
def release(sub: Subproblem) -> None:
    """Clear the workspace for the next subproblem."""
    _clear_numbers(sub.workspace, sub.nodes)


@inline
def contains(bits: Words, u: int) -> int:
    return bit_in(bits[word_of(u)], u)


@inline
def flip(bits: Words, u: int) -> None:
    bits[word_of(u)] ^= mask_of(u)


@inline
def links(sub: Subproblem, u: int, bits: Words, size: int) -> int:
    """How many members of a set of `size` candidates the node `u` is linked to."""
    if not sub.has_matrix:
        return _listed_links(sub, u, bits, size)
    row = unsigned(u * sub.words)
    count: int = popcount(sub.workspace.matrix[row] & bits[0])
    word = unsigned(1)
    while word < unsigned(sub.words):
        count += popcount(sub.workspace.matrix[row + word] & bits[word])
        word += unsigned(1)
    return count


@inline
def linked(sub: Subproblem, u: int, candidate: int) -> bool:
    if sub.has_matrix:
        word = sub.workspace.matrix[unsigned(u * sub.words) + word_of(candidate)]
        return bit_in(word, candidate) == 1
    has_edge = _has_edge(sub.edges, sub.workspace.nodes[u], sub.workspace.nodes[candidate])
    return u != candidate and has_edge != sub.complemented


@inline
def _has_edge(edges: Adjacency, x: int, wanted: int) -> bool:
    listed = neighbours(edges, x)
    low, high = 0, len(listed)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if listed[middle] < wanted else (low, middle)
    return bool(low < len(listed) and listed[low] == wanted)


@inline
def keep_linked(sub: Subproblem, u: int, bits: Words) -> None:
    """Remove from a set the candidates that `u` is not linked to. The set must not hold `u`."""
    if sub.has_matrix:
        for word in range(sub.words):
            bits[word] &= sub.workspace.matrix[u * sub.words + word]
    elif sub.complemented:
        for y in neighbours(sub.edges, sub.workspace.nodes[u]):
            v = sub.workspace.places[y] - 1
            bits[word_of(v)] &= ~mask_of(v)
    else:
        for v in range(sub.candidates):
            if contains(bits, v) and not linked(sub, u, v):
                flip(bits, v)


@inline
def _listed_links(sub: Subproblem, u: int, bits: Words, size: int) -> int:
    """`links` for a subproblem without a bit matrix."""
    count = 0
    for y in neighbours(sub.edges, sub.workspace.nodes[u]):
        if 0 < sub.workspace.places[y] <= sub.candidates:
            count += contains(bits, sub.workspace.places[y] - 1)
    return size - count - contains(bits, u) if sub.complemented else count


@inline
def _gather(
    graph: OrderedGraph, band: Band, need: int, root: int, workspace: Workspace
) -> tuple[int, int, int]:
    """Number the root's candidates and outsiders.

    Returns the number of candidates, the number of both together, and the steps that it took.
    """
    if len(later_neighbours(graph, root)) < need:
        return 0, 0, 1
    # numba would compile a function again for each literal constant that it is called with.
    zero, one = signed(0), signed(1)
    end = _add_node(workspace, root, zero)
    for y in later_neighbours(graph, root):
        end = _add_node(workspace, y, end)
    cost = 0
    if band.diameter > 1:
        end, cost = _peel(graph, workspace, one, end, band.common_neighbours)
        if end <= need:
            _clear_numbers(workspace, end)
            return 0, 0, cost

    # At diameter 2, a member that is not linked to the root shares several neighbours with it.
    # A larger diameter has no such bound, and one link is enough.
    start, wanted = one, max(1, band.common_neighbours + 2)
    for _ in range(band.diameter - 1):
        stop = end
        end, steps = _next_hop(graph, workspace, start, stop, wanted)
        start, cost = stop, cost + steps
    if band.diameter > 1:
        end, steps = _peel(graph, workspace, zero, end, need)
        cost += steps
        if end < band.least or workspace.nodes[0] != root:
            _clear_numbers(workspace, end)
            return 0, 0, cost

    candidates = end
    for y in graph.edges.targets[graph.edges.offsets[root] : graph.later[root]]:
        if len(later_neighbours(graph, y)) > need:
            end = _add_node(workspace, y, end)
    return candidates, end, cost


@inline
def _next_hop(
    graph: OrderedGraph, workspace: Workspace, start: int, stop: int, wanted: int
) -> tuple[int, int]:
    """Add the nodes after the root that have `wanted` links to those from `start` up to `stop`.

    Returns the new number of nodes, and the steps that it took.
    """
    root, end, cost = workspace.nodes[0], stop, 0
    # A node that needs two links is also in some list other than the hub's. So the hub's long
    # list is not scanned, and its links are found by binary search.
    hub = _hub_among(graph.edges, workspace, start, stop) if wanted > 1 else -1
    for counting in (True, False):
        for x in workspace.nodes[start:stop]:
            if x == hub:
                continue
            for y in neighbours(graph.edges, x)[::-1]:
                if y <= root:
                    break
                workspace.counts[y] = workspace.counts[y] + 1 if counting else 0
                lacks = wanted - workspace.counts[y]
                by_hub = hub >= 0 and counting and lacks == 1 and _has_edge(graph.edges, y, hub)
                if (lacks == 0 or by_hub) and not workspace.places[y]:
                    end = _add_node(workspace, y, end)
                cost += 1
    return end, cost


@inline
def _hub_among(edges: Adjacency, workspace: Workspace, start: int, stop: int) -> int:
    """The node that has over two thirds of the links in a range of local numbers, or -1."""
    hub, most, links = -1, 0, 0
    for x in workspace.nodes[start:stop]:
        degree = len(neighbours(edges, x))
        links += degree
        if degree > most:
            hub, most = signed(x), degree
    return hub if 3 * most > 2 * links else -1


@inline
def _peel(
    graph: OrderedGraph, workspace: Workspace, start: int, end: int, least: int
) -> tuple[int, int]:
    """Drop the nodes from `start` on that have fewer than `least` links to the others of those.

    It repeats while a round drops enough to be worth its time. Returns the new number of nodes,
    and the steps that it took.
    """
    cost, before = 0, 2 * end
    while least > 0 and _PEEL_PAYOFF * (before - end) > end:
        for x in workspace.nodes[start:end]:
            for y in later_neighbours(graph, x):
                inside = workspace.places[y] > start
                workspace.counts[x] += inside
                workspace.counts[y] += inside
            cost += len(later_neighbours(graph, x))
        before, end = end, start
        for x in workspace.nodes[start:before]:
            workspace.places[x] = 0
            if workspace.counts[x] >= least:
                end = _add_node(workspace, x, end)
            workspace.counts[x] = 0
    return end, cost


@inline
def _fill_matrix(
    graph: OrderedGraph, workspace: Workspace, candidates: int, nodes: int, words: int
) -> int:
    """Fill the bit matrix, and return the steps that it took.

    Each edge is read from its earlier end, whose list of later neighbours is short.
    """
    cost = nodes * words
    for word in range(cost):
        workspace.matrix[word] = 0
    for u in range(nodes):
        listed = later_neighbours(graph, workspace.nodes[u])
        cost += len(listed)
        for y in listed:
            v = workspace.places[y] - 1
            if 0 <= v < candidates:
                workspace.matrix[unsigned(u * words) + word_of(v)] |= mask_of(v)
                if u < candidates:
                    workspace.matrix[unsigned(v * words) + word_of(u)] |= mask_of(u)
    return cost


@inline
def _add_node(workspace: Workspace, x: int, u: int) -> int:
    """Give the graph's node x the local number u, and return the next free number."""
    workspace.nodes[u], workspace.places[x] = x, u + 1
    return u + 1


@inline
def _clear_numbers(workspace: Workspace, end: int) -> None:
    """Remove the local numbers of the first `end` nodes."""
    for x in workspace.nodes[:end]:
        workspace.places[x] = 0
