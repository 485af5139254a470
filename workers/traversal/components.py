"""Weakly and strongly connected components.

Weak components are found by union-find with path halving. A root is always the least node of its
tree, so the result does not depend on the order of the arcs. Strong components are found by one
depth-first search (Tarjan, "Depth-first search and linear graph algorithms", 1972). Both take time
about linear in the arcs, and a few words for each node.
"""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel

_DONE = np.uint32(2**32 - 1)


def weak_sizes(arcs: Adjacency) -> Ints:
    """The size of each component when direction is ignored."""
    sizes = np.bincount(weak_components(arcs))
    return sizes[sizes > 0]


def weak_components(arcs: Adjacency) -> Nodes:
    """For each node, the least node of its component when direction is ignored."""
    roots = np.arange(arcs.nodes, dtype=np.uint32)
    _unite_all(arcs, roots)
    return roots


def strong_sizes(arcs: Adjacency) -> Ints:
    """The size of each strongly connected component."""
    return np.bincount(strong_components(arcs))


def strong_components(arcs: Adjacency) -> Nodes:
    """For each node, the number of its strongly connected component."""
    components = np.empty(arcs.nodes, np.uint32)
    _tarjan(arcs, np.zeros((5, arcs.nodes), np.uint32), components)
    return components


@kernel
def _unite_all(arcs: Adjacency, parents: Nodes) -> None:
    """Union-find. A root is the least node of its tree, so one ascending pass flattens all."""
    for x in range(len(parents)):
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            one, other = _root(parents, parents[x]), _root(parents, y)
            parents[max(one, other)] = min(one, other)
    for x in range(len(parents)):
        parents[x] = parents[parents[x]]


@inline
def _root(parents: Nodes, x: int) -> int:
    while parents[x] != x:
        parents[x] = parents[parents[x]]
        x = parents[x]
    return x


@kernel
def _tarjan(arcs: Adjacency, scratch: Nodes, components: Nodes) -> None:
    """Tarjan's algorithm (1972), with the recursion in `path`."""
    order, low, followed, path, waiting = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    visited = held = found = 0
    for start in range(len(components)):
        depth = 0 if order[start] else 1
        path[0] = start
        while depth:
            x = path[depth - 1]
            if not order[x]:
                visited += 1
                order[x] = low[x] = visited
                waiting[held] = x
                held += 1
            if arcs.offsets[x] + followed[x] < arcs.offsets[x + 1]:
                y = arcs.targets[arcs.offsets[x] + followed[x]]
                if order[y]:  # just returned from, or seen before
                    low[x] = min(low[x], low[y])
                    followed[x] += 1
                else:
                    path[depth] = y
                    depth += 1
                continue
            depth -= 1
            if low[x] == order[x]:
                while low[x] != _DONE:
                    held -= 1
                    low[waiting[held]] = _DONE
                    components[waiting[held]] = found
                found += 1
