"""A compressed `.vnm` graph, as one graph in memory. It is decoded when it is first used."""

import functools
from collections.abc import Iterator

import numpy as np

from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.vnm.layout import INT64
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.source import LabelledGraph, join_pieces
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.native.arrow import to_numpy
from hopscope.storage.native.limits import check_room


def read(source: Source, options: ReadOptions) -> Parsed:
    if source.local_path is None:
        data = np.frombuffer(source.read(), np.uint8)
    else:
        data = mapped(source.local_path, source.name)
    file = VnmFile(data, source.name)
    notes = ["with in-links"] * file.facts.in_links + ["updated"] * file.directory.updated
    return Parsed(CompressedGraph.opened(file), notes=notes)


class CompressedGraph(LabelledGraph):
    """A graph whose arcs and labels are decoded and checked on first use."""

    file: VnmFile

    @classmethod
    def opened(cls, file: VnmFile) -> "CompressedGraph":
        graph = object.__new__(cls)
        vars(graph).update(file=file, directed=file.facts.directed)
        return graph

    @property
    def nodes(self) -> int:
        return self.file.facts.nodes

    @property
    def arcs(self) -> int:
        return self.file.facts.arcs

    @functools.cached_property
    def self_loops(self) -> int:
        return self.file.facts.self_loops

    @property
    def naming(self) -> LabelTable:
        return self.file

    def pieces(self) -> Iterator[tuple[int, Adjacency]]:
        first = 0
        for piece in self.file.scan():
            yield first, piece
            first += piece.nodes

    @functools.cached_property
    def adjacency(self) -> Adjacency:
        facts = self.file.facts
        check_room(self.file.name, 8 * facts.nodes + 4 * facts.arcs)
        return join_pieces(self.pieces(), facts.nodes, facts.arcs)

    @functools.cached_property
    def labels(self) -> Labels:
        facts, labels = self.file.facts, self.file.labels
        names = self.file.names.whole() if self.file.names else None
        if labels is None:
            return Labels(range(facts.first_label, facts.first_label + facts.nodes), names)
        return Labels(
            to_numpy(labels.whole()) if facts.label_type == INT64 else labels.whole(), names
        )

    def __reduce__(self) -> tuple[object, ...]:
        return LabelledGraph, (self.adjacency, self.labels, self.directed)
