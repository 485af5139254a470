"""A `.vnm` file as a graph. Its lists are decoded and checked when they are first used."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.factored import expanded_degrees
from hopscope.storage.graph.source import GraphSource, MemoryGraph, numbered
from hopscope.storage.graph.virtual import FactoredPart, layers_of
from hopscope.storage.io.source import Source
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import Map

# What decoding the lists with their virtual nodes takes at its peak.
_BYTES_PER_STORED_ARC, _BYTES_PER_NODE = 20, 64


def read(source: Source, options: ReadOptions) -> Parsed:
    if source.local_path is None:
        data = np.frombuffer(source.read(), np.uint8)
    else:
        data = mapped(source.local_path, source.name)
    file = VnmFile(data, source.name)
    notes = ["with in-links"] * file.facts.in_links + ["updated"] * file.directory.updated
    return Parsed(VnmGraph(file), notes=notes)


class VnmGraph(GraphSource):
    """The graph of a file's out-links or, if `incoming`, of its in-links."""

    is_compressed = True

    def __init__(self, file: VnmFile, incoming: bool = False, each: Map = map) -> None:
        """`each` shares out the decoding of a scan."""
        facts = file.facts
        super().__init__(facts.nodes, facts.arcs, facts.directed, file.labels, file.name)
        self.file, self._incoming, self._each = file, incoming, each
        self._factored: FactoredPart | None = None

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        return numbered(self.file.scan(self._incoming, self._each))

    @functools.cached_property
    def self_loops(self) -> int:
        return self.file.facts.self_loops

    def successors(self, nodes: Ints) -> Adjacency:
        return self.file.lists(nodes, self._incoming)

    def stored_transpose(self) -> GraphSource | None:
        if self.directed and self.file.facts.in_links:
            return VnmGraph(self.file, not self._incoming)
        return super().stored_transpose()

    def decode_factored(self, budget: int, each: Map) -> FactoredPart | None:
        """The lists are kept once they are decoded.

        Lists that do not add up give None, so that expanding them reports the damage.
        """
        if self._factored is None and self.arcs:
            segments = self.file.layers().mined.segments()
            stored_arcs = sum(segment.shape.stored_arcs for segment in segments)
            if _BYTES_PER_STORED_ARC * stored_arcs + _BYTES_PER_NODE * self.nodes > budget:
                return None
            lists = self.file.factored(each=each)
            degrees = expanded_degrees(lists)[: self.nodes]
            if degrees.sum() == self.arcs and degrees.max() <= self.nodes:
                self._factored = FactoredPart(self.labels, layers_of(lists), degrees)
        return self._factored

    def __reduce__(self) -> tuple[Any, ...]:
        return MemoryGraph, (self.adjacency, self.labels.whole(), self.directed)


def vnm_file(graph: GraphSource) -> VnmFile | None:
    """The compressed file that holds a graph's arcs, if one does."""
    return graph.base.file if isinstance(graph.base, VnmGraph) else None
