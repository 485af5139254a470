"""The nodes that can be in a group with one root, and the links among them.

They are numbered from 0. First come the `candidates`, led by the root. The rest are outsiders:
they are earlier than the root, and serve only to show that a group is not maximal. A set of
candidates is a bit set. Links are a bit matrix if that fits, and else the graph's own lists.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.bitsets import bit_in, mask_of, word_of
from hopscope.storage.native.jit import inline
from hopscope.storage.native.words import popcount, signed, unsigned
from hopscope.workers.cliques.ordering import Ordered, later_neighbours, neighbours
from hopscope.workers.cliques.problem import Problem
from hopscope.workers.cliques.threshold import Band


class Workspace(NamedTuple):
    """The buffers that one subproblem after another is built in."""

    nodes: Ints
    """The graph's node for each number."""
    places: Ints
    """For each node of the graph, its number plus one, or 0."""
    counts: Ints
    """For each node of the graph; all 0 between uses."""
    matrix: Words


class Subproblem(NamedTuple):
    edges: Adjacency
    room: Workspace
    candidates: int
    nodes: int
    words: int
    """The length of a bit set."""
    has_matrix: bool
    inverted: bool
    """Whether the lists hold the nodes that are not linked."""
    row_cost: int
    """About how many steps it takes to count one node's links."""
    cost: int
    """And how many it took to build this."""


def new_workspace(problem: Problem) -> Workspace:
    nodes, places, counts = np.zeros((3, problem.graph.edges.nodes), np.int64)
    return Workspace(nodes, places, counts, np.empty(problem.matrix_words, np.uint64))


@inline
def build(problem: Problem, band: Band, root: int, room: Workspace) -> Subproblem:
    """The subproblem of a root. It has no nodes if it plainly holds no group."""
    graph, inverted = problem.graph, len(problem.parts) > 0
    if inverted:
        first = problem.parts[root]
        candidates = nodes = cost = problem.parts[root + 1] - first
        for u in range(nodes):
            _number(room, first + u, u)
    else:
        candidates, nodes, cost = _gather(
            graph, band, problem.threshold.need[band.least], root, room
        )

    words = (candidates + 63) // 64
    has_matrix = nodes * words <= len(room.matrix)
    if has_matrix:
        cost += _fill_matrix(graph, room, candidates, nodes, words)
        row_cost = words
    else:
        for x in room.nodes[:nodes]:
            cost += len(neighbours(graph.edges, x))
        row_cost = cost // nodes
    return Subproblem(
        graph.edges, room, candidates, nodes, words, has_matrix, inverted, row_cost + 4, cost
    )


@inline
def release(sub: Subproblem) -> None:
    _forget(sub.room, sub.nodes)


@inline
def holds(bits: Words, u: int) -> int:
    return bit_in(bits[word_of(u)], u)


@inline
def flip(bits: Words, u: int) -> None:
    bits[word_of(u)] ^= mask_of(u)


@inline
def links(sub: Subproblem, u: int, bits: Words, size: int) -> int:
    """How many of a set of `size` candidates a node is linked to."""
    if not sub.has_matrix:
        return _listed_links(sub, u, bits, size)
    row = unsigned(u * sub.words)
    count: int = popcount(sub.room.matrix[row] & bits[0])
    word = unsigned(1)
    while word < unsigned(sub.words):
        count += popcount(sub.room.matrix[row + word] & bits[word])
        word += unsigned(1)
    return count


@inline
def linked(sub: Subproblem, u: int, candidate: int) -> bool:
    if sub.has_matrix:
        return bit_in(sub.room.matrix[unsigned(u * sub.words) + word_of(candidate)], candidate) == 1
    has_edge = _has_edge(sub.edges, sub.room.nodes[u], sub.room.nodes[candidate])
    return u != candidate and has_edge != sub.inverted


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
    """Take from a set, which does not hold `u`, the candidates that `u` misses."""
    if sub.has_matrix:
        for word in range(sub.words):
            bits[word] &= sub.room.matrix[u * sub.words + word]
    elif sub.inverted:
        for y in neighbours(sub.edges, sub.room.nodes[u]):
            v = sub.room.places[y] - 1
            bits[word_of(v)] &= ~mask_of(v)
    else:
        for v in range(sub.candidates):
            if holds(bits, v) and not linked(sub, u, v):
                flip(bits, v)


@inline
def _listed_links(sub: Subproblem, u: int, bits: Words, size: int) -> int:
    count = 0
    for y in neighbours(sub.edges, sub.room.nodes[u]):
        if 0 < sub.room.places[y] <= sub.candidates:
            count += holds(bits, sub.room.places[y] - 1)
    return size - count - holds(bits, u) if sub.inverted else count


@inline
def _gather(
    graph: Ordered, band: Band, need: int, root: int, room: Workspace
) -> tuple[int, int, int]:
    """Number the root's candidates and outsiders. Returns their two ends, and the cost."""
    if len(later_neighbours(graph, root)) < need:
        return 0, 0, 1
    # numba would compile a function anew for each plain constant that it is called with.
    zero, one = signed(0), signed(1)
    end = _number(room, root, zero)
    for y in later_neighbours(graph, root):
        end = _number(room, y, end)
    cost = 0
    if band.diameter > 1:
        end, cost = _peel(graph, room, one, end, band.shared)
        if end <= need:
            _forget(room, end)
            return 0, 0, cost

    # A node two hops away shares neighbours with the root. Further out, one link is enough.
    start, wanted = one, max(1, band.shared + 2)
    for _ in range(band.diameter - 1):
        stop = end
        end, steps = _next_hop(graph, room, start, stop, wanted)
        start, cost = stop, cost + steps
    if band.diameter > 1:
        end, steps = _peel(graph, room, zero, end, need)
        cost += steps
        if end < band.least or room.nodes[0] != root:
            _forget(room, end)
            return 0, 0, cost

    candidates = end
    for y in graph.edges.targets[graph.edges.offsets[root] : graph.later[root]]:
        if len(later_neighbours(graph, y)) > need:
            end = _number(room, y, end)
    return candidates, end, cost


@inline
def _next_hop(
    graph: Ordered, room: Workspace, start: int, stop: int, wanted: int
) -> tuple[int, int]:
    """Add the nodes after the root that have `wanted` links to those from `start` to `stop`."""
    root, end, cost = room.nodes[0], stop, 0
    # A node that needs two links is in some other list too, so a hub's need only be searched.
    hub = _hub_among(graph.edges, room, start, stop) if wanted > 1 else -1
    for counting in (True, False):
        for x in room.nodes[start:stop]:
            if x == hub:
                continue
            for y in neighbours(graph.edges, x)[::-1]:
                if y <= root:
                    break
                room.counts[y] = room.counts[y] + 1 if counting else 0
                lacks = wanted - room.counts[y]
                by_hub = hub >= 0 and counting and lacks == 1 and _has_edge(graph.edges, y, hub)
                if (lacks == 0 or by_hub) and not room.places[y]:
                    end = _number(room, y, end)
                cost += 1
    return end, cost


@inline
def _hub_among(edges: Adjacency, room: Workspace, start: int, stop: int) -> int:
    """The node that has over two thirds of these nodes' links, or -1."""
    hub, most, links = -1, 0, 0
    for x in room.nodes[start:stop]:
        degree = len(neighbours(edges, x))
        links += degree
        if degree > most:
            hub, most = signed(x), degree
    return hub if 3 * most > 2 * links else -1


@inline
def _peel(graph: Ordered, room: Workspace, start: int, end: int, least: int) -> tuple[int, int]:
    """Drop the nodes from `start` on that have too few links to the others, while that pays."""
    cost, before = 0, 2 * end
    while least > 0 and 8 * (before - end) > end:
        for x in room.nodes[start:end]:
            for y in later_neighbours(graph, x):
                inside = room.places[y] > start
                room.counts[x] += inside
                room.counts[y] += inside
            cost += len(later_neighbours(graph, x))
        before, end = end, start
        for x in room.nodes[start:before]:
            room.places[x] = 0
            if room.counts[x] >= least:
                end = _number(room, x, end)
            room.counts[x] = 0
    return end, cost


@inline
def _fill_matrix(graph: Ordered, room: Workspace, candidates: int, nodes: int, words: int) -> int:
    """Each edge is seen from its earlier end, whose list is short. Returns the cost."""
    cost = nodes * words
    for word in range(cost):
        room.matrix[word] = 0
    for u in range(nodes):
        listed = later_neighbours(graph, room.nodes[u])
        cost += len(listed)
        for y in listed:
            v = room.places[y] - 1
            if 0 <= v < candidates:
                room.matrix[unsigned(u * words) + word_of(v)] |= mask_of(v)
                if u < candidates:
                    room.matrix[unsigned(v * words) + word_of(u)] |= mask_of(u)
    return cost


@inline
def _number(room: Workspace, x: int, u: int) -> int:
    """Give a node of the graph the number `u`, and return the next."""
    room.nodes[u], room.places[x] = x, u + 1
    return u + 1


@inline
def _forget(room: Workspace, end: int) -> None:
    for x in room.nodes[:end]:
        room.places[x] = 0
