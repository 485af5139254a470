"""A compressed graph under other names, whose arcs stay in their file."""

import functools
from collections.abc import Iterator

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.labels.table import Labels


class Renamed(LabelledGraph):
    original: LabelledGraph

    @classmethod
    def of(cls, original: LabelledGraph, labels: Labels) -> "Renamed":
        graph = object.__new__(cls)
        vars(graph).update(original=original, labels=labels, directed=original.directed)
        return graph

    @property
    def nodes(self) -> int:
        return self.original.nodes

    @property
    def arcs(self) -> int:
        return self.original.arcs

    @functools.cached_property
    def self_loops(self) -> int:
        return self.original.self_loops

    @functools.cached_property
    def adjacency(self) -> Adjacency:
        return self.original.adjacency

    def pieces(self) -> Iterator[tuple[int, Adjacency]]:
        return self.original.pieces()

    def __reduce__(self) -> tuple[object, ...]:
        return LabelledGraph, (self.adjacency, self.labels, self.directed)
