"""A `.hop` folder as a graph. Its objects are read and checked when they are first used."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.manifest import HopPartition, damaged
from hopscope.storage.formats.hop.reading import HopReader, as_arc_list
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import is_weight
from hopscope.storage.graph.adjacency import (
    Adjacency,
    adjacency,
    assemble,
    concatenate,
    count_loops,
    pick_rows,
    rows_between,
)
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource, Part
from hopscope.storage.io.source import Folder
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Floats, Ints, Words
from hopscope.storage.native.limits import MAX_NODES, check_declared, check_room


def read(folder: Folder, options: ReadOptions) -> Parsed:
    reader = HopReader.open(folder)
    manifest = reader.manifest
    if manifest.nodes > MAX_NODES:
        check_declared(reader.name, manifest.nodes)
    reader.hold()
    return Parsed(
        HopGraph(reader),
        weighted=any(map(is_weight, manifest.columns)),
        notes=[counted(len(manifest.partitions), "partition")],
    )


class HopGraph(GraphSource):
    """A graph in partitions, which workers read by themselves and which need not fit in memory."""

    random_access = False
    is_temporary = False
    """Whether the external sort wrote it during this run."""

    def __init__(self, reader: HopReader, labels: LabelPages | None = None) -> None:
        """`labels` replace the stored ones, to add names or to outlive a temporary graph."""
        manifest = reader.manifest
        self.reader = reader
        self.label_pages = _HopLabels(reader) if labels is None else labels
        super().__init__(
            manifest.nodes, manifest.arcs, manifest.directed, self.label_pages, reader.name
        )

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        for partition in self.reader.manifest.partitions:
            yield partition.first_node, adjacency(*self.reader.lists(partition))

    @functools.cached_property
    def self_loops(self) -> int:
        if (known := self.reader.manifest.self_loops) is not None:
            return known
        return sum(count_loops(lists, first) for first, lists in self.scan())

    def successors(self, nodes: Ints) -> Adjacency:
        """Unless the lists are in memory, this reads each partition that has one of the nodes."""
        if self.resident_bytes:
            return super().successors(nodes)
        manifest, order = self.reader.manifest, np.argsort(nodes, kind="stable")
        groups = np.split(nodes[order], np.searchsorted(nodes[order], manifest.bounds[1:-1]))
        pieces = [
            pick_rows(adjacency(*self.reader.lists(partition)), group - partition.first_node)
            for partition, group in zip(manifest.partitions, groups, strict=False)
            if len(group)
        ]
        return pick_rows(concatenate(pieces), np.argsort(order))

    def part(self, low: int, high: int) -> Part:
        return HopPart(self.reader_between(low, high), low, high)

    def reader_between(self, low: int, high: int) -> HopReader:
        """A reader of just the partitions that have some of these nodes."""
        partitions = self.reader.manifest.partitions
        mine = [p for p in partitions if max(low, p.first_node) < min(high, p.first_node + p.nodes)]
        return self.reader.only(mine)

    def arcs_before(self, nodes: Ints) -> Floats:
        partitions = self.reader.manifest.partitions
        sizes = np.cumsum([(0, 0), *((p.nodes, p.arcs) for p in partitions)], axis=0)
        before: Floats = np.interp(nodes, sizes[:, 0], sizes[:, 1])
        return before

    @property
    def columns(self) -> Sequence[str]:
        return self.reader.manifest.columns

    def rows(self) -> ArcList | None:
        manifest = self.reader.manifest
        if not manifest.columns or not manifest.partitions:
            return None
        tables = [self.reader.rows(partition) for partition in manifest.partitions]
        if any(table.schema != tables[0].schema for table in tables):
            raise damaged(self.name, "its partitions have different columns")
        labels = self.labels.whole()
        return as_arc_list(pa.concat_tables(tables), labels, self.directed, manifest.columns)

    def _read_adjacency(self) -> Adjacency:
        partitions = self.reader.manifest.partitions
        if len(partitions) != 1:
            return super()._read_adjacency()
        check_room(self.name, 8 * self.nodes + 4 * self.arcs)
        return adjacency(*self.reader.lists(partitions[0]))  # the mapped object itself, not a copy


@dataclass(frozen=True)
class HopPart:
    """A range of a `.hop`'s nodes."""

    reader: HopReader
    """It knows only the partitions that overlap the part."""
    low: int
    high: int

    def lists(self) -> Adjacency:
        pieces = (
            rows_between(adjacency(*self.reader.lists(partition)), start, stop)
            for partition, start, stop in self._overlaps()
        )
        most_arcs = sum(partition.arcs for partition in self.reader.manifest.partitions)
        return assemble(pieces, self.high - self.low, most_arcs)

    def keys(self) -> Words:
        keys = [
            # A view would keep the whole object mapped.
            Labels(self.reader.labels(partition)).keys(start, stop).copy()
            for partition, start, stop in self._overlaps()
        ]
        return np.concatenate([np.empty(0, np.uint64), *keys])

    def _overlaps(self) -> Iterator[tuple[HopPartition, int, int]]:
        """Each partition, with the range of its nodes that are in the part."""
        for each in self.reader.manifest.partitions:
            start, stop = self.low - each.first_node, self.high - each.first_node
            yield each, max(0, start), min(each.nodes, stop)


class _HopLabels(LabelPages):
    """The stored labels, with a page for each partition."""

    def __init__(self, reader: HopReader) -> None:
        manifest, self._reader = reader.manifest, reader
        super().__init__(manifest.bounds, self._read_page, manifest.label_type, manifest.named)

    def _read_page(self, index: int) -> Labels:
        partition = self._reader.manifest.partitions[index]
        names = self._reader.names(partition) if self.named else None
        return self._in_order(Labels(self._reader.labels(partition), names))

    def _read_whole(self) -> Labels:
        partitions = self._reader.manifest.partitions
        objects = [p.objects.get(role) for p in partitions for role in ("labels", "names")]
        check_room(self._reader.name, 2 * sum(each.bytes for each in objects if each))
        return self._in_order(super()._read_whole())

    def _in_order(self, labels: Labels) -> Labels:
        if isinstance(values := labels.values, range):
            return labels
        if isinstance(values, np.ndarray):
            ascending = bool((values[:-1] < values[1:]).all())
        else:
            import pyarrow.compute as pc

            ascending = not pc.less(values[:-1], values[1:]).false_count
        if not ascending:
            raise damaged(self._reader.name, "its labels are not in order")
        return labels
