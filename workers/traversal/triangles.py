"""The number of triangles at each node of a simple undirected graph.

Method: the nodes are ordered by degree, and then by number. A node marks its later neighbours, and
looks for marked nodes among the later neighbours of each of them.

Invariant: a triangle is found once, from its first node, and is counted on that node's two edges in
it. No other node writes to those edges, so threads need no locks.

Cost: of m edges, no node has more than the square root of 2m to later nodes. So the time is
O(m^1.5) at worst, and a hub costs no more than its edges. It takes 8 bytes for each edge, and each
thread takes 4 bytes for each node.

Source: Schank and Wagner, "Finding, counting and listing all triangles in large graphs" (2005).
"""

from collections.abc import Callable

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, spans
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.native.words import claim

_CHUNK = 1 << 14  # the nodes and edges that a thread claims at a time


def count_triangles(edges: Adjacency, pool: ThreadPool, watch: Callable[[int, int], None]) -> Ints:
    """`watch` is told now and then how much is done of how much."""
    later = _later_neighbours(edges)
    bounds = frozen(np.array([0, *(stop for _, stop in spans(later.offsets, _CHUNK))]))
    on_edge = np.zeros(later.arcs, np.uint32)
    marks = np.zeros((pool.size, edges.nodes), np.uint32)

    def count_some(cursor: Ints, thread: int) -> bool:
        if not thread:
            watch(min(int(cursor[0]), len(bounds)), len(bounds))
        return _count_chunk(later, bounds, cursor, marks[thread], on_edge)

    pool.run(count_some)
    at_node = np.zeros(edges.nodes, np.int64)
    _add_to_ends(later, frozen(on_edge), at_node)
    return at_node


def _later_neighbours(edges: Adjacency) -> Adjacency:
    degrees = np.diff(edges.offsets).astype(np.uint32)
    offsets, targets = np.zeros(edges.nodes + 1, np.int64), np.empty(edges.arcs + 1, np.uint32)
    _keep_later(edges, frozen(degrees), offsets, targets)
    return adjacency(offsets, targets[: offsets[-1]])


@kernel
def _keep_later(edges: Adjacency, degrees: Nodes, offsets: Ints, targets: Nodes) -> None:
    count = 0
    for x in range(len(degrees)):
        for y in edges.targets[edges.offsets[x] : edges.offsets[x + 1]]:
            targets[count] = y  # always written, since a branch here is hard to predict
            count += degrees[y] + (y > x) > degrees[x]
        offsets[x + 1] = count


@kernel
def _count_chunk(
    later: Adjacency, bounds: Ints, cursor: Ints, marks: Nodes, on_edge: Nodes
) -> bool:
    """Claim a range of nodes and count the triangles that start at them. False if none was left.

    A marked node's mark is 1 more than the number of triangles in which it has come last.
    """
    chunk = claim(cursor)
    if chunk >= len(bounds) - 1:
        return False
    for x in range(bounds[chunk], bounds[chunk + 1]):
        start, stop = later.offsets[x], later.offsets[x + 1]
        if stop - start < 2:
            continue
        for y in later.targets[start:stop]:
            marks[y] = 1
        for edge in range(start, stop):
            y, closed = later.targets[edge], 0
            for z in later.targets[later.offsets[y] : later.offsets[y + 1]]:
                is_triangle = marks[z] != 0
                marks[z] += is_triangle
                closed += is_triangle
            on_edge[edge] = closed
        for edge in range(start, stop):
            on_edge[edge] += marks[later.targets[edge]] - 1
            marks[later.targets[edge]] = 0
    return True


@kernel
def _add_to_ends(later: Adjacency, on_edge: Nodes, at_node: Ints) -> None:
    for x in range(len(at_node)):
        twice = 0
        for edge in range(later.offsets[x], later.offsets[x + 1]):
            at_node[later.targets[edge]] += on_edge[edge]
            twice += on_edge[edge]
        at_node[x] += twice // 2
