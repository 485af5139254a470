"""Weakly and strongly connected components, and their numbering by size.

Weak components are found by union-find with path halving, in one scan of the arcs. A root is always
the least node of its tree, so the result does not depend on the order of the arcs. Strong
components are found by one depth-first search (Tarjan, "Depth-first search and linear graph
algorithms", 1972), which needs random access; `semi_external.py` finds them by scans. Both take
time about linear in the arcs, and a few words for each node.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel

_DONE = np.uint32(2**32 - 1)


class Components(NamedTuple):
    """Components numbered from 0, the largest first. Those of equal size go by their least node."""

    of_node: Nodes
    sizes: Ints

    def members(self, component: int) -> Ints:
        """The nodes of a component, ascending."""
        return np.flatnonzero(self.of_node == component)


def weak_components(arcs: Adjacency) -> Nodes:
    """For each node, the least node of its component when direction is ignored."""
    return weak_components_of_scan([(0, arcs)], arcs.nodes)


def weak_components_of_scan(pieces: Iterable[tuple[int, Adjacency]], nodes: int) -> Nodes:
    """The same from the pieces of `GraphSource.scan`, of which it holds one at a time."""
    parents = np.arange(nodes, dtype=np.uint32)
    for first, lists in pieces:
        _unite(adjacency(*lists), first, parents)
    _flatten(parents)
    return parents


def strong_components(arcs: Adjacency) -> Nodes:
    """For each node, the number of its strongly connected component.

    The numbers are in reverse topological order: no arc leads to a higher one.
    """
    return strong_components_of_windows(arcs.offsets, lambda _: (0, arcs.targets))


def strong_components_of_windows(offsets: Ints, read: Callable[[int], tuple[int, Nodes]]) -> Nodes:
    """The same for lists whose targets are read on demand.

    `read(arc)` gives a window of the targets that includes this arc, after the number of the
    window's first arc.
    """
    nodes, offsets = len(offsets) - 1, frozen(offsets)
    components, scratch = np.empty(nodes, np.uint32), np.zeros((5, nodes), np.uint32)
    state, first, window = np.zeros(5, np.int64), 0, np.empty(0, np.uint32)
    while (arc := _tarjan(offsets, first, frozen(window), scratch, state, components)) >= 0:
        first, window = read(arc)
    return components


def by_size(components: Nodes) -> Components:
    """Renumber components that have any numbers below the number of nodes."""
    sizes, by_least_node = np.zeros((2, len(components)), np.uint32)
    found = by_least_node[: _count_members(frozen(components), sizes, by_least_node)]
    ranked = found[np.argsort(~sizes[found], kind="stable")]
    numbers = np.empty(len(components), np.uint32)
    numbers[ranked] = np.arange(len(ranked), dtype=np.uint32)
    return Components(numbers[components], sizes[ranked].astype(np.int64))


@kernel
def _unite(lists: Adjacency, first: int, parents: Nodes) -> None:
    """Join the trees of the two ends of each arc. The lists are those of the nodes from `first`."""
    for row in range(len(lists.offsets) - 1):
        root = _root(parents, np.uint32(first + row))
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            if parents[y] != root:
                other = _root(parents, y)
                parents[max(root, other)] = min(root, other)
                root = min(root, other)


@kernel
def _flatten(parents: Nodes) -> None:
    """Point every node at its root. A parent is never the higher node, so one pass is enough."""
    for x in range(len(parents)):
        parents[x] = parents[parents[x]]


@inline
def _root(parents: Nodes, x: np.uint32) -> np.uint32:
    while parents[x] != x:
        parents[x] = parents[parents[x]]
        x = parents[x]
    return x


@kernel
def _tarjan(
    offsets: Ints, first: int, window: Nodes, scratch: Nodes, state: Ints, components: Nodes
) -> int:
    """Go on with Tarjan's algorithm. Return an arc that is needed and not in the window, or -1.

    `order` is each node's place in the search, from 1, and `followed` counts the arcs that it has
    dealt with. `path` stands for the recursion, and `waiting` has the nodes without a component.
    """
    order, low, followed, path, waiting = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    start, depth, visited, held, found = state[0], state[1], state[2], state[3], state[4]
    while depth or start < len(components):
        if not depth:
            path[0], depth = start, 0 if order[start] else 1
            start += 1
            continue
        x = path[depth - 1]
        if not order[x]:
            visited += 1
            order[x] = low[x] = visited
            waiting[held] = x
            held += 1
        arc, end, least = offsets[x] + followed[x], offsets[x + 1], low[x]
        stop = min(end, first + len(window)) if first <= arc else arc
        while arc < stop and order[window[arc - first]]:  # just returned from, or seen before
            least = min(least, low[window[arc - first]])
            arc += 1
        followed[x], low[x] = arc - offsets[x], least
        if arc < stop:
            path[depth] = window[arc - first]
            depth += 1
        elif arc < end:
            state[0], state[1], state[2], state[3], state[4] = start, depth, visited, held, found
            return int(arc)
        else:
            depth -= 1
            if low[x] == order[x]:
                while low[x] != _DONE:
                    held -= 1
                    low[waiting[held]] = _DONE
                    components[waiting[held]] = found
                found += 1
    return -1


@kernel
def _count_members(components: Nodes, sizes: Nodes, by_least_node: Nodes) -> int:
    """Count each component's nodes, list the components as they are met, and return how many."""
    found = 0
    for component in components:
        if not sizes[component]:
            by_least_node[found] = component
            found += 1
        sizes[component] += 1
    return found
