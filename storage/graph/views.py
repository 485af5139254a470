"""Graphs that are made from another on demand, without sorting or storing anything again."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hopscope.storage.graph.adjacency import (
    Adjacency,
    from_arcs,
    from_key_batches,
    transpose,
)
from hopscope.storage.graph.arc_keys import arc_keys, key_batches, union
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource, MemoryGraph, Part
from hopscope.storage.graph.transform import NodeMap, Transform
from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Floats, Ints, Words


class Renamed(GraphSource):
    """Another graph with names for its nodes. The arcs stay where they are."""

    def __init__(self, graph: GraphSource, labels: LabelTable) -> None:
        super().__init__(graph.nodes, graph.arcs, graph.directed, labels, graph.name)
        self._base = graph.base
        self.random_access = graph.random_access

    @property
    def base(self) -> GraphSource:
        return self._base

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        return self._base.scan()

    @functools.cached_property
    def self_loops(self) -> int:
        return self._base.self_loops

    @property
    def adjacency(self) -> Adjacency:
        return self._base.adjacency

    @property
    def resident_bytes(self) -> int:
        return self._base.resident_bytes

    def successors(self, nodes: Ints) -> Adjacency:
        return self._base.successors(nodes)

    def part(self, low: int, high: int) -> Part:
        return self._base.part(low, high)

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        return self._base.arcs_before(nodes)

    def stored_transpose(self) -> GraphSource | None:
        return self._base.stored_transpose()

    @property
    def columns(self) -> Sequence[str]:
        return self._base.columns

    def rows(self) -> ArcList | None:
        rows = self._base.rows()
        return None if rows is None else replace(rows, labels=self.labels.whole())


class Filtered(GraphSource):
    """Another graph without some arcs, and with some nodes isolated. No node changes its number.

    Each worker filters its own part, so many variants of a large graph cost no sorting. `arcs` is
    an upper bound.
    """

    def __init__(
        self, graph: GraphSource, nodes: Ints | None = None, arcs: Ints | None = None
    ) -> None:
        """`arcs` has a row of a source and a target for each arc to leave out."""
        super().__init__(graph.nodes, graph.arcs, graph.directed, graph.labels, graph.name)
        self._graph = graph
        self._change = Transform(
            without_arcs=np.empty(0, np.uint64) if arcs is None else union(arc_keys(*arcs.T)),
            node_map=None if nodes is None else NodeMap.without(graph.nodes, nodes),
        )

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        for first, lists in self._graph.scan():
            yield first, _filtered(lists, first, self._change)

    @property
    def resident_bytes(self) -> int:
        """The other graph's arcs, and the filtered copy that a run makes of them."""
        return 2 * self._graph.resident_bytes

    def part(self, low: int, high: int) -> Part:
        return _FilteredPart(self._graph.part(low, high), low, self._change)

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        return self._graph.arcs_before(nodes)


@dataclass(frozen=True)
class _FilteredPart:
    whole: Part
    first: int
    change: Transform

    def lists(self) -> Adjacency:
        return _filtered(self.whole.lists(), self.first, self.change)

    def keys(self) -> Words:
        return self.whole.keys()


def _filtered(lists: Adjacency, first: int, change: Transform) -> Adjacency:
    """What a transform leaves of the lists of the nodes from `first` on."""
    shift = np.uint64(first << 32)
    batches = (change.remaining(keys) - shift for keys in key_batches([(first, lists)]))
    return from_key_batches(batches, lists.nodes, lists.arcs)


class FactoredView(GraphSource):
    """A compressed graph for a run that may compute on its virtual nodes.

    One worker with enough memory takes `factored()`. Any other plan asks for parts, and only then
    does `expand` make the plain arcs.
    """

    def __init__(
        self, graph: GraphSource, factored: FactoredPart, expand: Callable[[], GraphSource]
    ) -> None:
        directed = graph.directed and not factored.layers.repeats
        super().__init__(graph.nodes, graph.arcs, directed, graph.labels, graph.name)
        self._graph, self._factored, self._expanded = graph, factored, functools.cache(expand)

    @functools.cached_property
    def arcs(self) -> int:
        """With both directions, some arcs are reached twice, so they must be counted."""
        if not self._factored.layers.repeats:
            return self._graph.arcs
        return self._factored.count_arcs_between_nodes() + self._graph.self_loops

    def factored(self) -> FactoredPart:
        return self._factored

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        return self._expanded().scan()

    @property
    def resident_bytes(self) -> int:
        return self._expanded().resident_bytes

    def part(self, low: int, high: int) -> Part:
        return self._expanded().part(low, high)

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        return self._expanded().arcs_before(nodes)


class Neighbours:
    """Random access to a graph's lists in any direction. Many threads may share one.

    If the predecessors are not stored, the first call that needs them calls `on_reversing`, and
    reverses the graph in memory.
    """

    def __init__(self, graph: GraphSource, on_reversing: Callable[[], Any] = lambda: None) -> None:
        self._graph = graph
        self._transpose: GraphSource | None = None
        self._on_reversing, self._lock = on_reversing, threading.Lock()

    @functools.cached_property
    def graph(self) -> GraphSource:
        """The graph itself if it has random access, and otherwise the same in memory."""
        return self._graph if self._graph.random_access else self._graph.in_memory()

    def along(self, direction: str) -> GraphSource:
        """The graph whose successors are this one's successors (`out`) or predecessors (`in`)."""
        if direction == "out":
            return self.graph
        with self._lock:
            self._transpose = self._transpose or self.graph.stored_transpose()
            if self._transpose is None:
                self._on_reversing()
                lists = transpose(self.graph.adjacency)
                self._transpose = MemoryGraph(lists, self.graph.labels, directed=True)
            return self._transpose

    def lists(self, nodes: Ints, direction: str) -> Adjacency:
        """The successors (`out`), the predecessors (`in`) or `both` of these nodes."""
        if direction != "both":
            return self.along(direction).successors(nodes)
        if not self.graph.directed:
            return self.graph.successors(nodes)
        sides = [self.lists(nodes, each) for each in ("out", "in")]
        rows = np.concatenate([side.sources() for side in sides])
        return from_arcs(rows, np.concatenate([side.targets for side in sides]), len(nodes))
