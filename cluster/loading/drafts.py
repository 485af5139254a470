"""A graph that is ready to be written as a `.hop`, and the writing.

The synthetic graphs of `storage/graph/generators.py`, at any size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from hopscope.cluster.loading.tasks import SortTasks
from hopscope.storage.formats.bv.decoder import decode_pieces
from hopscope.storage.formats.bv.properties import Properties
from hopscope.storage.formats.hop.manifest import HopPartition, Manifest
from hopscope.storage.formats.hop.writing import (
    Contents,
    HopWriter,
    Written,
    manifest_of,
    write_lists,
)
from hopscope.storage.graph.adjacency import adjacency, count_loops
from hopscope.storage.graph.generators import EdgeSequence, Lattice, RandomGraph, further_edges
from hopscope.storage.graph.parts import Stored
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.source import Source
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.spill.labels import PAGE
from hopscope.storage.spill.sorted_runs import (
    END,
    Extent,
    SortedRun,
    count_distinct,
    even_cuts,
    stretches,
)
from hopscope.workers.ingest.drawing import draw, look_up, write_edges, write_lattice
from hopscope.workers.ingest.keys import Ids
from hopscope.workers.ingest.merging import Merging, deal_rows, gather_rows, merge, schema_of

_ROW_COST = 8  # in keys: both ends and their order, in a few copies


class WrittenGraph(NamedTuple):
    manifest: Manifest
    mutual: bool = False
    """Whether two nodes were seen to link to each other. If not, some may all the same."""


class PendingGraph(Protocol):
    @property
    def labels(self) -> LabelPages: ...

    def write(self, site: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        """Write all but the manifest, once. `labels` are its own, perhaps with names."""


@dataclass(frozen=True)
class SortedArcs:
    labels: LabelPages
    directed: bool
    runs: Sequence[SortedRun]
    ids: Ids
    columns: Sequence[str] = ()
    tables: Sequence[Extent] = ()
    """The rows, in the order of the input, if there are columns."""

    def write(self, site: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            for some, has_mutual in results:
                mutual.append(has_mutual)
                yield some

        site, mutual = site.writing(writer), [False]
        cuts = self._cuts(site)
        job = Merging(site.scratch, self.ids, writer, self.directed)
        tasks = stretches(self.runs, cuts)
        with site.results("Writing partitions", merge, job, tasks, len(cuts) - 1) as results:
            manifest = manifest_of(writer, written(), labels, self.directed)
        site.discard(run.extent for run in self.runs)
        if self.columns and self.tables and manifest.nodes:
            partitions = self._with_rows(site, writer, manifest)
            manifest = replace(manifest, columns=tuple(self.columns), partitions=partitions)
        return WrittenGraph(manifest, any(mutual))

    def _cuts(self, site: SortTasks) -> list[int]:
        """Between sources, so that a stretch has neither too many arcs nor too many nodes."""
        keys = sum(run.keys for run in self.runs)
        size = site.capacity(keys + self.ids.nodes)
        if self.tables:
            stored = sum(table.stop for table in self.tables) // max(1, keys)
            size = max(1, size // (_ROW_COST + stored // 4))
        sources = {key >> 32 for key in even_cuts(self.runs, size)} | {*self.ids.every(size)}
        return sorted({min(source << 32, END) for source in sources})

    def _with_rows(
        self, site: SortTasks, writer: HopWriter, manifest: Manifest
    ) -> tuple[HopPartition, ...]:
        scratch = site.scratch
        schema = schema_of(scratch, self.tables[0])
        dealt = []
        with site.results(
            "Sorting columns", deal_rows, (scratch, manifest.bounds), self.tables
        ) as results:
            for table, extents in zip(self.tables, results, strict=True):
                dealt.append(extents)
                site.discard([table])
        own = [list(filter(None, extents)) for extents in zip(*dealt, strict=True)]
        tasks = list(zip(manifest.partitions, own, strict=True))
        partitions = site.all("Writing columns", gather_rows, (scratch, writer, schema), tasks)
        site.discard(extent for extents in own for extent in extents)
        return tuple(partitions)


@dataclass(frozen=True)
class CodedLists:
    """A BV graph. Its lists need no sorting, and can be decoded only from first to last."""

    labels: LabelPages
    source: Source
    properties: Properties

    def write(self, site: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            with self.source.open() as stream:
                for first, lists in decode_pieces(stream, self.properties, self.source.name):
                    site.watch("Decoding", first, len(labels))
                    yield write_lists(writer, first, lists, len(labels))

        return WrittenGraph(manifest_of(writer, written(), labels, directed=True))


@dataclass(frozen=True)
class ScannedLists:
    """A graph that gives its lists a range of nodes at a time, as a compressed one does."""

    labels: LabelPages
    graph: LabelledGraph

    def write(self, site: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            for first, lists in self.graph.pieces():
                site.watch("Decoding", first, len(labels))
                yield write_lists(writer, first, lists, len(labels))

        return WrittenGraph(manifest_of(writer, written(), labels, self.graph.directed))


@dataclass(frozen=True)
class Copy:
    labels: LabelPages
    graph: Stored

    def write(self, site: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            for each in old.partitions:
                site.watch("Copying", each.first_node, old.nodes)
                lists = adjacency(*reader.lists(each))
                rows = reader.rows(each) if old.columns else None
                degrees = np.diff(lists.offsets)
                contents = Contents(each.first_node, degrees, lists.targets, range(0), rows=rows)
                loops = count_loops(lists, each.first_node)
                yield Written([writer.partition(contents, old.nodes)], loops)

        reader, old = self.graph.reader(), self.graph.manifest
        return WrittenGraph(
            replace(manifest_of(writer, written(), labels, old.directed), columns=old.columns)
        )


_LATTICE_COST = 8  # a node, in keys


@dataclass(frozen=True)
class Generated:
    recipe: Lattice | RandomGraph

    @property
    def labels(self) -> LabelPages:
        return LabelPages.of(Labels(range(self.recipe.nodes)), PAGE)

    def write(self, site: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        recipe = self.recipe
        if isinstance(recipe, RandomGraph):
            return _drawn(site, recipe.sequence, recipe.edges, labels).write(site, writer, labels)
        site = site.writing(writer)
        tasks = _ranges(recipe.nodes, site.capacity(recipe.arcs) // _LATTICE_COST)
        with site.results("Writing partitions", write_lattice, (recipe, writer), tasks) as written:
            return WrittenGraph(manifest_of(writer, written, labels, directed=False))


def _drawn(site: SortTasks, sequence: EdgeSequence, edges: int, labels: LabelPages) -> SortedArcs:
    def holds(keys: Words) -> Flags:
        ends = [0, *keys.searchsorted(np.array(cuts[1:-1], np.uint64)).tolist(), len(keys)]
        sought = (keys[start:stop] for start, stop in pairwise(ends))
        tasks = zip(stretches(upward, cuts), sought, strict=True)
        return np.concatenate(site.all("Replacing repeats", look_up, scratch, tasks, len(cuts) - 1))

    site.check_disk(2 * edges)
    scratch, capacity = site.scratch, site.capacity(2 * edges)
    pairs = site.all("Drawing edges", draw, (scratch, sequence), _ranges(edges, capacity))
    upward, downward = [up for up, _ in pairs], [down for _, down in pairs]
    cuts = even_cuts(upward, capacity)
    tasks = stretches(upward, cuts)
    distinct = sum(site.all("Counting edges", count_distinct, scratch, tasks, len(cuts) - 1))
    for more in further_edges(sequence, edges, edges - distinct, holds, capacity // 2):
        up, down = write_edges(scratch, more)
        upward.append(up)
        downward.append(down)
    return SortedArcs(labels, False, upward + downward, Ids(sequence.nodes))


def _ranges(count: int, size: int) -> list[range]:
    parts = -(-count // size)
    return [range(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
