"""A stored `.hop` graph, as one graph in memory. Its objects are read when they are first used."""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.manifest import damaged
from hopscope.storage.formats.hop.reading import HopReader, as_arc_list
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import is_weight
from hopscope.storage.graph.adjacency import Adjacency, adjacency, count_loops
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph, join_pieces
from hopscope.storage.io.source import Folder
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import counted
from hopscope.storage.native.limits import MAX_NODES, check_declared, check_room


def read(folder: Folder, options: ReadOptions) -> Parsed:
    reader = HopReader(folder)
    manifest = reader.manifest
    if manifest.nodes > MAX_NODES:
        check_declared(reader.name, manifest.nodes)
    reader.hold()
    graph = StoredGraph.opened(reader)
    return Parsed(
        graph,
        weighted=any(map(is_weight, manifest.columns)),
        notes=[counted(len(manifest.partitions), "partition")],
        rows=graph.rows,
    )


class StoredGraph(LabelledGraph):
    """A graph whose arcs and labels are fetched and checked on first use."""

    reader: HopReader

    @classmethod
    def opened(cls, reader: HopReader, pages: LabelPages | None = None) -> "StoredGraph":
        """`pages` are its labels from elsewhere, if they must outlive its objects."""
        graph = object.__new__(cls)
        vars(graph).update(reader=reader, directed=reader.manifest.directed)
        if pages is not None:
            vars(graph).update(pages=pages)
        return graph

    @property
    def nodes(self) -> int:
        return self.reader.manifest.nodes

    @property
    def arcs(self) -> int:
        return self.reader.manifest.arcs

    @functools.cached_property
    def self_loops(self) -> int:
        if (known := self.reader.manifest.self_loops) is not None:
            return known
        return sum(count_loops(lists, first) for first, lists in self.pieces())

    @property
    def naming(self) -> LabelTable:
        is_free = self.pages.kind == "range" and not self.pages.named
        return self.labels if is_free or "labels" in vars(self) else self.pages

    def pieces(self) -> Iterator[tuple[int, Adjacency]]:
        for partition in self.reader.manifest.partitions:
            yield partition.first_node, adjacency(*self.reader.lists(partition))

    @functools.cached_property
    def pages(self) -> LabelPages:
        """The labels, a partition at a time."""
        manifest = self.reader.manifest
        fetch = functools.partial(_page, self.reader)
        return LabelPages(manifest.bounds, fetch, manifest.label_type, manifest.named)

    @functools.cached_property
    def adjacency(self) -> Adjacency:
        manifest = self.reader.manifest
        check_room(self.reader.name, 8 * manifest.nodes + 4 * manifest.arcs)
        if len(manifest.partitions) == 1:
            return adjacency(*self.reader.lists(manifest.partitions[0]))
        return join_pieces(self.pieces(), manifest.nodes, manifest.arcs)

    @functools.cached_property
    def labels(self) -> Labels:
        reader, manifest = self.reader, self.reader.manifest
        texts = [p.objects.get(role) for p in manifest.partitions for role in ("labels", "names")]
        check_room(reader.name, 2 * sum(each.bytes for each in texts if each))
        return _in_order(reader, self.pages.whole())

    def rows(self) -> ArcList | None:
        manifest = self.reader.manifest
        if not manifest.columns or not manifest.partitions:
            return None
        tables = [self.reader.rows(partition) for partition in manifest.partitions]
        if any(table.schema != tables[0].schema for table in tables):
            raise damaged(self.reader.name, "its partitions have different columns")
        return as_arc_list(pa.concat_tables(tables), self.labels, self.directed, manifest.columns)


def _page(reader: HopReader, index: int) -> Labels:
    partition = reader.manifest.partitions[index]
    names = reader.names(partition) if reader.manifest.named else None
    return _in_order(reader, Labels(reader.labels(partition), names))


def _in_order(reader: HopReader, labels: Labels) -> Labels:
    if isinstance(values := labels.values, range):
        return labels
    if isinstance(values, np.ndarray):
        ascending = bool((values[:-1] < values[1:]).all())
    else:
        import pyarrow.compute as pc

        ascending = not pc.less(values[:-1], values[1:]).false_count
    if not ascending:
        raise damaged(reader.name, "its labels are not in order")
    return labels
