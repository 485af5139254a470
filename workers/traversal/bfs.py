"""How many nodes lie at each distance from one node, exactly, by breadth-first search.

A shortest path, by breadth-first search over lists that are fetched as they are needed.

With predecessors at hand, the search runs from both ends until they meet. Either way it returns the
same path: going back from the end, each step is to the lowest node that a shortest path comes from.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.jit import kernel


def within_each_hop(arcs: Adjacency, source: int) -> Ints:
    """The nodes within 0, 1, 2... hops of the source, up to the last hop that adds any."""
    queue, counts = np.empty(arcs.nodes, np.uint32), np.empty(arcs.nodes, np.int64)
    levels = _count_levels(arcs, source, np.zeros(arcs.nodes, np.bool_), queue, counts)
    return counts[:levels].copy()


@kernel
def _count_levels(arcs: Adjacency, source: int, seen: Flags, queue: Nodes, counts: Ints) -> int:
    queue[0], seen[source] = source, True
    done, found, levels = 0, 1, 0
    while done < found:
        counts[levels] = found
        for x in queue[done:found]:
            for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
                if not seen[y]:
                    seen[y], queue[found] = True, y
                    found += 1
        done = counts[levels]
        levels += 1
    return levels


Fetch = Callable[[Ints], Adjacency]

_AT_ONCE = 1 << 14  # lists
# A level costs about as much as decoding this many arcs, however few nodes it has.
_ARCS_PER_LEVEL, _FREE_LEVELS = 5000, 1000


class Links(NamedTuple):
    nodes: int
    arcs: int
    successors: Fetch
    predecessors: Fetch | None
    whole: Callable[[], Adjacency]
    """All successors at once, for a search so deep that this is quicker."""


class _Side:
    """A search from one end."""

    def __init__(self, fetch: Fetch, nodes: int, start: int) -> None:
        self._fetch = fetch
        # Pages of zeros take no memory until they are written.
        self.level, self.parent = np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32)
        self.level[start], self.levels = 1, 1
        self.frontier = np.array([start])

    def advance(self) -> None:
        self.levels += 1
        found = [np.empty(0, np.int64)]
        for start in range(0, len(self.frontier), _AT_ONCE):
            sources = self.frontier[start : start + _AT_ONCE]
            lists = self._fetch(sources)
            new = np.empty(lists.arcs, np.int64)
            found.append(
                new[: _visit(lists, sources, self.levels, self.level, self.parent, new)].copy()
            )
        self.frontier = np.sort(np.concatenate(found))


def shortest_path(links: Links, source: int, target: int) -> list[int] | None:
    """The nodes from the source to the target, or None if there is no way."""
    ahead = _Side(links.successors, links.nodes, source)
    behind = _Side(links.predecessors or links.successors, links.nodes, target)
    while not behind.level[ahead.frontier].any():
        if ahead.levels + behind.levels > _FREE_LEVELS + links.arcs // _ARCS_PER_LEVEL:
            return _search_in_memory(links.whole(), source, target)
        backwards = links.predecessors is not None and len(behind.frontier) < len(ahead.frontier)
        side = behind if backwards else ahead
        side.advance()
        if not len(side.frontier):
            return None
    # The two have met. The forward search goes on, but only along the shortest paths.
    for level in range(behind.levels, 1, -1):
        ahead.frontier = ahead.frontier[behind.level[ahead.frontier] == level]
        ahead.advance()
    return _trace(ahead.parent, source, target)


def _search_in_memory(lists: Adjacency, source: int, target: int) -> list[int] | None:
    level, parent, queue = np.zeros((3, lists.nodes), np.uint32)
    _search(lists, source, level, parent, queue)
    return _trace(parent, source, target) if level[target] else None


def _trace(parent: Nodes, source: int, target: int) -> list[int]:
    path = [target]
    while path[-1] != source:
        path.append(int(parent[path[-1]]))
    return path[::-1]


@kernel
def _visit(
    lists: Adjacency, sources: Ints, depth: int, level: Nodes, parent: Nodes, new: Ints
) -> int:
    count = 0
    for i in range(len(sources)):
        for y in lists.targets[lists.offsets[i] : lists.offsets[i + 1]]:
            if not level[y]:
                level[y], parent[y], new[count] = depth, sources[i], y
                count += 1
    return count


@kernel
def _search(lists: Adjacency, source: int, level: Nodes, parent: Nodes, queue: Nodes) -> None:
    level[source], queue[0] = 1, source
    done, found = 0, 1
    while done < found:
        x = queue[done]
        done += 1
        for y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]:
            if not level[y]:
                level[y], parent[y], queue[found] = level[x] + 1, x, y
                found += 1
            elif level[y] == level[x] + 1:
                parent[y] = min(parent[y], x)
