"""Breadth-first search from one set of sources, and shortest paths.

Method: a queue holds the reached nodes in order of distance. A graph in memory is searched by a
kernel that runs through many levels at once. Any other graph is asked for the lists of one level at
a time, so that a search of a `.vnm` decodes only what it visits. A node's parent is the lowest node
of the level before that links to it, so no result depends on the order within a level, or on how
the graph is stored.

Cost: one look at each arc that is reached, and 8 or 12 bytes for each node that is.
`Searcher` repeats searches of lists in memory without allocating again. To search from hundreds of
sources separately and at once, use `bfs_many` in `cluster/algorithms/anf/`.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.hints import prefetch
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import ONE, signed, unsigned

_LISTS_AT_ONCE = 1 << 14
_NODES_PER_CALL = 1 << 22  # Ctrl-C is seen only between calls of a kernel
_UNLIMITED = 2**32 - 1
_AHEAD = 8  # a node's list is prefetched this many places before its turn in the queue
# Fetching a level costs about as much as decoding this many arcs, however few nodes it has.
_ARCS_PER_LEVEL, _FREE_LEVELS = 5000, 1000
_NO_REGIONS = frozen(np.empty(0, np.uint32))


class Levels(NamedTuple):
    """What a search reached."""

    nodes: Nodes
    """The reached nodes, from the nearest to the farthest. The sources come first."""
    distances: Nodes
    """The distance of each of `nodes`."""
    parents: Nodes | None
    """By node, if they were asked for. The entries of sources and unreached nodes mean nothing."""


def bfs(
    graph: GraphSource, sources: Ints, *, max_hops: int | None = None, parents: bool = False
) -> Levels:
    """Search along the arcs from distinct sources, all of which are at distance 0."""
    search = _Search(graph, sources, parents)
    last_level = _UNLIMITED if max_hops is None else min(max_hops + 1, _UNLIMITED)
    while len(search.frontier) and search.depth < last_level:
        if graph.resident_bytes or _is_too_deep(graph, search.depth):
            search.finish_in_memory(last_level)
            break
        search.advance()
    nodes = search.reached
    return Levels(nodes, search.level[nodes] - np.uint32(1), search.parent if parents else None)


def shortest_path(graph: GraphSource, source: int, target: int) -> list[int] | None:
    """The nodes from the source to the target, or None if there is no path.

    If the predecessors are at hand, it searches from both ends until the searches meet. The path is
    the same either way.
    """
    reverse = graph.stored_transpose()
    ahead = _Search(graph, np.array([source]), parents=True)
    behind = _Search(reverse or graph, np.array([target]), parents=False)
    while not behind.level[ahead.frontier].any():
        if _is_too_deep(graph, ahead.depth + behind.depth):
            ahead.finish_in_memory(_UNLIMITED)
            return path_to(ahead.parent, source, target) if ahead.level[target] else None
        backwards = reverse is not None and len(behind.frontier) < len(ahead.frontier)
        search = behind if backwards else ahead
        search.advance()
        if not len(search.frontier):
            return None
    # The two have met. The forward search goes on, but only along the shortest paths.
    for level in range(behind.depth, 1, -1):
        ahead.keep_in_frontier(behind.level[ahead.frontier] == level)
        ahead.advance()
    return path_to(ahead.parent, source, target)


def path_to(parents: Nodes, source: int, target: int) -> list[int]:
    """The nodes from a search's source to a node that it reached."""
    path = [target]
    while path[-1] != source:
        path.append(int(parents[path[-1]]))
    return path[::-1]


class Searcher:
    """Runs one search after another on lists in memory, each at the cost of what it reaches."""

    def __init__(self, nodes: int) -> None:
        self.level = np.zeros(nodes, np.uint32)
        """One more than each node's distance in the last search, or 0 if it was not reached."""
        self._queue = np.empty(nodes, np.uint32)
        self._state = self.level, np.empty(0, np.uint32), self._queue
        self._found = 0

    @property
    def reached(self) -> Nodes:
        """The nodes that the last search reached, from the nearest to the farthest."""
        return self._queue[: self._found]

    def search(self, lists: Adjacency, sources: Ints, regions: Nodes | None = None) -> None:
        """Search from distinct sources. Given each node's region, follow no arc that leaves one."""
        self._clear()
        self._queue[: len(sources)], self.level[sources] = sources, 1
        done, self._found = 0, len(sources)
        regions = _NO_REGIONS if regions is None else frozen(regions)
        while done < self._found:
            span = done, self._found, done + _NODES_PER_CALL
            done, self._found = _visit(lists, False, self._state, span, _UNLIMITED, regions)

    def eccentricities(self, lists: Adjacency, sources: Ints, budget: int) -> tuple[Nodes, int]:
        """Search from each source in turn, until `budget` nodes and arcs have been visited.

        Returns the longest distance from each source that had its turn, and the number of visits.
        """
        self._clear()
        longest = np.empty(len(sources), np.uint32)
        count, visits = _search_each(
            lists, frozen(np.ascontiguousarray(sources)), self._state, budget, longest, _NO_REGIONS
        )
        return longest[:count], visits

    def _clear(self) -> None:
        _clear_levels(self.level, self.reached)
        self._found = 0


def _is_too_deep(graph: GraphSource, levels: int) -> bool:
    """Whether fetching this many levels has cost as much as having all the lists in memory."""
    return graph.random_access and levels > _FREE_LEVELS + graph.arcs // _ARCS_PER_LEVEL


class _Search:
    """A search under way. `queue[done:found]` are the nodes whose lists are yet to be read."""

    def __init__(self, graph: GraphSource, sources: Ints, parents: bool) -> None:
        self._graph = graph
        # Pages of zeros take no memory until they are written.
        self.level = np.zeros(graph.nodes, np.uint32)
        """One more than each node's distance, or 0 if it has not been reached."""
        self.parent = np.zeros(graph.nodes if parents else 0, np.uint32)
        self._queue = np.empty(graph.nodes, np.uint32)
        self._queue[: len(sources)], self.level[sources] = sources, 1
        self._done, self._found = 0, len(sources)
        self.depth = 1
        """The level of the frontier."""

    @property
    def frontier(self) -> Nodes:
        return self._queue[self._done : self._found]

    @property
    def reached(self) -> Nodes:
        return self._queue[: self._found]

    def keep_in_frontier(self, keep: Flags) -> None:
        kept = self.frontier[keep]
        self._done = self._found - len(kept)
        self.frontier[:] = kept

    def advance(self) -> None:
        """Fetch the frontier's lists, and make their new nodes the frontier."""
        self.frontier.sort()  # lists that are neighbours in a file are decoded together
        end = self._found
        while self._done < end:
            stop = min(self._done + _LISTS_AT_ONCE, end)
            lists = self._graph.successors(self._queue[self._done : stop].astype(np.int64))
            self._visit(lists, True, stop, _UNLIMITED)
        self.depth += 1

    def finish_in_memory(self, last_level: int) -> None:
        lists = self._graph.adjacency
        while self._done < self._found and self.level[self._queue[self._done]] < last_level:
            self._visit(lists, False, self._done + _NODES_PER_CALL, last_level)

    def _visit(self, lists: Adjacency, is_batch: bool, stop: int, last_level: int) -> None:
        state, span = (self.level, self.parent, self._queue), (self._done, self._found, stop)
        lists = adjacency(*lists)
        self._done, self._found = _visit(lists, is_batch, state, span, last_level, _NO_REGIONS)


@kernel
def _visit(
    lists: Adjacency,
    is_batch: bool,
    state: tuple[Nodes, Nodes, Nodes],
    span: tuple[int, int, int],
    last_level: int,
    regions: Nodes,
) -> tuple[int, int]:
    """Read the lists of the queue's nodes up to `stop`, and queue the new nodes in them.

    `lists` are those of the whole graph or, if `is_batch`, just those that are to be read.
    Unless `regions` is empty, an arc is followed only if its ends are in the same region.
    """
    level, parent, queue = state
    offsets, targets = lists
    first, found, stop = unsigned(span[0]), unsigned(span[1]), unsigned(span[2])
    done, ahead = first, unsigned(_AHEAD)
    while done < min(found, stop) and level[queue[done]] < last_level:
        x = queue[done]
        row, following = done - first if is_batch else unsigned(x), level[x] + np.uint32(1)
        if not is_batch and done + ahead < found:
            prefetch(targets, offsets[queue[done + ahead]])
        for arc in range(unsigned(offsets[row]), unsigned(offsets[row + ONE])):
            y = targets[arc]
            if not level[y]:
                if len(regions) and regions[y] != regions[x]:
                    continue
                level[y], queue[found] = following, y
                found += ONE
                prefetch(offsets, signed(y))
                if len(parent):
                    parent[y] = x
            elif len(parent) and level[y] == following:
                parent[y] = min(parent[y], x)
        done += ONE
    return signed(done), signed(found)


@kernel
def _search_each(
    lists: Adjacency,
    sources: Ints,
    state: tuple[Nodes, Nodes, Nodes],
    budget: int,
    longest: Nodes,
    regions: Nodes,
) -> tuple[int, int]:
    level, _, queue = state
    count = visits = 0
    while count < len(sources) and visits < budget:
        queue[0], level[sources[count]] = sources[count], 1
        _, found = _visit(lists, False, state, (0, 1, len(queue)), _UNLIMITED, regions)
        longest[count] = level[queue[found - 1]] - 1
        for x in queue[:found]:
            level[x] = 0
            visits += 1 + lists.offsets[x + 1] - lists.offsets[x]
        count += 1
    return count, visits


@kernel
def _clear_levels(level: Nodes, reached: Nodes) -> None:
    for x in reached:
        level[x] = 0
