"""All the shortest paths between two nodes: their exact number, and the paths in label order.

Method: a breadth-first search gives each node's distance from the source. Going back through the
nodes that it reached, an arc is kept if it leads one hop further, to the target or to a node that
has a kept arc. The number of paths to a node is the sum of the numbers at its kept predecessors.

Invariant: every kept arc is on a shortest path to the target, so listing never meets a dead end.

Cost: two looks at the arcs of the nodes that are nearer than the target, and one addition of whole
numbers of any size for each kept arc. A path is listed in time proportional to its length.
"""

from collections.abc import Iterator

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel
from hopscope.workers.traversal.bfs import bfs

_LISTS_AT_ONCE = 1 << 14


class PathGraph:
    """The arcs that lie on the shortest paths from a source to a target, `hops` away from it."""

    def __init__(self, graph: GraphSource, source: int, target: int, hops: int) -> None:
        self._source, self._target = source, target
        self._successors: dict[int, list[int]] = {}
        if not hops:
            return
        nearer = bfs(graph, np.array([source]), max_hops=hops - 1)
        distances, leads_on = np.zeros(graph.nodes, np.uint32), np.zeros(graph.nodes, np.bool_)
        distances[nearer.nodes] = nearer.distances
        distances[target], leads_on[target] = hops, True
        for stop in range(len(nearer.nodes), 0, -_LISTS_AT_ONCE):
            nodes = nearer.nodes[max(0, stop - _LISTS_AT_ONCE) : stop].astype(np.int64)
            lists = adjacency(*graph.successors(nodes))
            kept = np.zeros(lists.arcs, np.bool_)
            _keep_arcs(lists, frozen(nodes), frozen(distances), leads_on, kept)
            sources, targets = nodes[lists.sources()[kept]], lists.targets[kept]
            for x, y in zip(sources.tolist(), targets.tolist(), strict=True):
                self._successors.setdefault(x, []).append(y)

    def count(self) -> int:
        """The number of paths. Only one level's counts are held, since each may be very long."""
        level = {self._source: 1}
        while self._target not in level:
            following: dict[int, int] = {}
            for x, paths in level.items():
                for y in self._successors[x]:
                    following[y] = following.get(y, 0) + paths
            level = following
        return level[self._target]

    def paths(self) -> Iterator[list[int]]:
        """The nodes of each path, in lexicographic order."""
        path: list[int] = []
        choices = [iter([self._source])]
        while choices:
            node = next(choices[-1], None)
            del path[len(choices) - 1 :]
            if node is None:
                choices.pop()
            elif node == self._target:
                yield [*path, node]
            else:
                path.append(node)
                choices.append(iter(self._successors[node]))


@kernel
def _keep_arcs(
    lists: Adjacency, nodes: Ints, distances: Nodes, leads_on: Flags, kept: Flags
) -> None:
    """Mark the arcs and the nodes on shortest paths. `nodes` come from the nearest."""
    for row in range(len(nodes) - 1, -1, -1):
        x = nodes[row]
        for arc in range(lists.offsets[row], lists.offsets[row + 1]):
            y = lists.targets[arc]
            if leads_on[y] and distances[y] == distances[x] + 1:
                kept[arc] = leads_on[x] = True
