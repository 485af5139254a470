"""The drivers of the searches that run in this process: reach, paths and walks."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.structure import components
from hopscope.cluster.context import Context
from hopscope.storage.graph.adjacency import Adjacency, symmetrise
from hopscope.storage.graph.places import shown_columns
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.graph.views import Neighbours
from hopscope.storage.graph.weights import WeightedLists, as_chances, pick_weighted_rows
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Floats, Ints, Nodes
from hopscope.storage.native.arrow import to_arrow
from hopscope.workers.traversal.all_paths import PathGraph
from hopscope.workers.traversal.bfs import bfs, path_to, shortest_path
from hopscope.workers.traversal.dijkstra import dijkstra, shortest_arcs
from hopscope.workers.traversal.walks import WalkRules, count_visits


class Reached(NamedTuple):
    """The nodes that a search reached, from the nearest to the farthest."""

    nodes: Nodes
    distances: Nodes | Floats
    """In hops, or as sums of lengths."""
    via: Nodes
    """The node from which each was reached. The entries of the starts mean nothing."""


def find_reach(
    context: Context, neighbours: Neighbours, starts: Ints, direction: str, max_hops: int | None
) -> Reached:
    """Search from distinct starts: along the arcs (`out`), against them (`in`) or `both` ways."""
    context.progress.update("Searching")
    graph = _both_ways(neighbours) if direction == "both" else neighbours.along(direction)
    nodes, distances, parents = bfs(graph, starts, max_hops=max_hops, parents=True)
    assert parents is not None
    return Reached(nodes, distances, parents[nodes])


def find_path(context: Context, graph: GraphSource, source: int, target: int) -> list[int] | None:
    """The nodes of a shortest path, or None if there is none."""
    context.progress.update("Searching")
    return shortest_path(graph, source, target)


def find_weighted_reach(
    context: Context, graph: WeightedLists, labels: LabelTable, starts: Ints, within: float | None
) -> Reached:
    """Search from distinct starts by length, no further than `within`."""
    context.progress.update("Searching")
    distances = dijkstra(graph, starts, within=within)
    nodes, parents = _shortest_path_tree(graph, labels, starts, distances)
    nodes = nodes[np.lexsort((nodes, distances[nodes]))]
    return Reached(nodes, distances[nodes], parents[nodes])


def find_weighted_path(
    context: Context, graph: WeightedLists, labels: LabelTable, source: int, target: int
) -> tuple[list[int], float] | None:
    """The nodes of a shortest path and its length, or None if there is none."""
    context.progress.update("Searching")
    starts = np.array([source])
    distances = dijkstra(graph, starts, target=target)
    if distances[target] == np.inf:
        return None
    _, parents = _shortest_path_tree(graph, labels, starts, distances)
    return path_to(parents, source, target), float(distances[target])


def find_all_paths(
    context: Context, graph: GraphSource, shortest: list[int], limit: int
) -> tuple[int, list[list[int]]]:
    """Count the paths that are as short as this one, and list the first `limit` of them."""
    context.progress.update("Counting the paths")
    paths = PathGraph(graph, shortest[0], shortest[-1], len(shortest) - 1)
    return paths.count(), [path for _, path in zip(range(limit), paths.paths(), strict=False)]


def are_connected(context: Context, graph: GraphSource, one: int, other: int) -> bool:
    """Whether a path joins two nodes if arcs may be followed both ways.

    A graph whose predecessors are not stored is scanned once, which is cheaper than reversing it.
    """
    if graph.stored_transpose() is not None:
        return find_path(context, _both_ways(Neighbours(graph)), one, other) is not None
    component = components(graph, "weak", context).of_node
    return bool(component[one] == component[other])


def columns_along(
    graph: GraphSource, paths: Iterable[Sequence[int]]
) -> dict[tuple[int, int], list[dict[str, Any]]]:
    """For each arc of these paths, the other columns of each row that lists it.

    It is empty if the graph has no other columns.
    """
    found: dict[tuple[int, int], list[dict[str, Any]]] = {
        arc: [] for path in paths for arc in itertools.pairwise(path)
    }
    if not found or (rows := graph.rows()) is None:
        return {}
    on_path = np.zeros(graph.nodes, np.bool_)
    on_path[np.array(list(found))] = True
    near = np.flatnonzero(on_path[rows.sources] & on_path[rows.targets])
    names = shown_columns(list(rows.columns))
    columns = (rows.columns[name].take(to_arrow(near)).to_pylist() for name in names)
    ends = rows.sources[near].tolist(), rows.targets[near].tolist()
    for x, y, is_edge, *values in zip(*ends, rows.edge_rows()[near], *columns, strict=True):
        for arc in [(x, y), (y, x)] if is_edge else [(x, y)]:
            if arc in found:
                found[arc].append(dict(zip(names, values, strict=True)))
    return found


def random_walks(
    context: Context,
    graph: GraphSource | WeightedLists,
    starts: Ints,
    *,
    walks: int,
    steps: int,
    restart: float,
    seed: int,
) -> tuple[Ints, Ints]:
    """The nodes on which the steps of walks with restart ended, and how many ended on each.

    With weighted lists, a step takes an arc with a chance in proportion to its weight.
    """

    def successors(nodes: Ints) -> Adjacency | WeightedLists:
        if isinstance(graph, WeightedLists):
            return as_chances(pick_weighted_rows(graph, nodes))
        return graph.successors(nodes)

    def watch(done: int) -> None:
        context.progress.update("Walking", done, walks * steps)

    return count_visits(successors, WalkRules(starts, steps, restart, seed), walks, watch)


def _shortest_path_tree(
    graph: WeightedLists, labels: LabelTable, starts: Ints, distances: Floats
) -> tuple[Nodes, Nodes]:
    """The reached nodes, and by node the one before it on a shortest path.

    A breadth-first search along the arcs of shortest paths breaks ties: the fewest hops win, and
    then the lowest node. That cannot go round a cycle of arcs of length 0.
    """
    arcs = MemoryGraph(shortest_arcs(graph, distances), labels, directed=True)
    nodes, _, parents = bfs(arcs, starts, parents=True)
    assert parents is not None
    return nodes, parents


def _both_ways(neighbours: Neighbours) -> GraphSource:
    """The graph with every arc in both directions. Stored lists are still read on demand."""
    graph = neighbours.graph
    if not graph.directed:
        return graph
    if not graph.resident_bytes:
        neighbours.along("in")  # which decodes all the lists if the predecessors are not stored
    if graph.resident_bytes:
        return MemoryGraph(symmetrise(graph.adjacency), graph.labels, directed=False)
    return _BothWays(neighbours)


class _BothWays(GraphSource):
    """A graph's stored successors and predecessors together. `arcs` is an upper bound."""

    def __init__(self, neighbours: Neighbours) -> None:
        graph = neighbours.graph
        super().__init__(graph.nodes, 2 * graph.arcs, False, graph.labels, graph.name)
        self._neighbours = neighbours

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        yield 0, symmetrise(self._neighbours.graph.adjacency)

    def successors(self, nodes: Ints) -> Adjacency:
        return self._neighbours.lists(nodes, "both")
