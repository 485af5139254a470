"""Graphs that are ready to be written as a `.hop`: sorted runs, lists in order, or a recipe."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from hopscope.cluster.loading.tasks import SortTasks
from hopscope.storage.formats.bv.decoder import decode_pieces, properties_of
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.hop.manifest import HopPartition, Manifest
from hopscope.storage.formats.hop.writing import (
    Contents,
    HopWriter,
    Written,
    manifest_of,
    write_lists,
)
from hopscope.storage.graph.adjacency import Adjacency, adjacency, count_loops
from hopscope.storage.graph.generators import EdgeSequence, Lattice, RandomGraph, further_edges
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.source import Source
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.spill.sorted_runs import (
    END,
    Extent,
    SortedRun,
    count_distinct,
    even_cuts,
    key_ranges,
)
from hopscope.workers.ingest.drawing import draw, look_up, write_edges, write_lattice
from hopscope.workers.ingest.keys import Ids
from hopscope.workers.ingest.merging import Merging, gather_rows, merge, schema_of, split_rows
from hopscope.workers.ingest.transform import gather_weights

# Memory, as a number of sort keys.
_ROW_COST = 8  # a row's two ends and its place in the order, in a few copies
_LATTICE_COST = 8  # a node of a lattice, with its arcs


class WrittenGraph(NamedTuple):
    manifest: Manifest
    mutual: bool = False
    """Whether two nodes were seen to link to each other. If not, some still may."""


class PendingGraph(Protocol):
    @property
    def labels(self) -> LabelPages: ...

    @property
    def directed(self) -> bool: ...

    def write(self, tasks: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        """Write everything but the manifest. `labels` are the graph's own, perhaps with names."""


@dataclass(frozen=True)
class SortedArcs:
    """Arcs in sorted runs, which are merged into partitions."""

    labels: LabelPages
    directed: bool
    runs: Sequence[SortedRun]
    ids: Ids
    columns: Sequence[str] = ()
    tables: Sequence[Extent] = ()
    """The rows in the order of the input, if they have other columns."""
    adds_weights: bool = False
    """Whether the rows are partial counts of a grouped graph's arcs, which are to be added up."""

    def write(self, tasks: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            for some, has_mutual in results:
                mutual.append(has_mutual)
                yield some

        tasks, mutual = tasks.writing(writer), [False]
        cuts = self._cuts(tasks)
        job = Merging(tasks.scratch, self.ids, writer, self.directed)
        work = key_ranges(self.runs, cuts)
        with tasks.results("Writing partitions", merge, job, work, len(cuts) - 1) as results:
            manifest = manifest_of(writer, written(), labels, self.directed)
        tasks.discard(run.extent for run in self.runs)
        if self.columns and self.tables and manifest.nodes:
            partitions = self._with_rows(tasks, writer, manifest)
            manifest = replace(manifest, columns=tuple(self.columns), partitions=partitions)
        return WrittenGraph(manifest, any(mutual))

    def _cuts(self, tasks: SortTasks) -> list[int]:
        """Keys that cut between sources, so that no task gets too many arcs or too many nodes."""
        keys = sum(run.keys for run in self.runs)
        size = tasks.capacity(keys + self.ids.nodes)
        if self.tables:
            stored = sum(table.stop for table in self.tables) // max(1, keys)
            size = max(1, size // (_ROW_COST + stored // 4))
        sources = {key >> 32 for key in even_cuts(self.runs, size)} | {*self.ids.every(size)}
        return sorted({min(source << 32, END) for source in sources})

    def _with_rows(
        self, tasks: SortTasks, writer: HopWriter, manifest: Manifest
    ) -> tuple[HopPartition, ...]:
        scratch = tasks.scratch
        schema = schema_of(scratch, self.tables[0])
        dealt = []
        with tasks.results(
            "Sorting columns", split_rows, (scratch, manifest.bounds), self.tables
        ) as results:
            for table, extents in zip(self.tables, results, strict=True):
                dealt.append(extents)
                tasks.discard([table])
        own = [list(filter(None, extents)) for extents in zip(*dealt, strict=True)]
        work = list(zip(manifest.partitions, own, strict=True))
        gather = partial(gather_weights, self.directed) if self.adds_weights else gather_rows
        partitions = tasks.all("Writing columns", gather, (scratch, writer, schema), work)
        tasks.discard(extent for extents in own for extent in extents)
        return tuple(partitions)


@dataclass(frozen=True)
class DecodedGraph:
    """A graph whose lists come in node order, as from a BV or `.vnm` file, and need no sorting."""

    labels: LabelPages
    directed: bool
    scan: Callable[[], Iterable[tuple[int, Adjacency]]]

    @classmethod
    def of(cls, graph: GraphSource) -> "DecodedGraph":
        return cls(LabelPages.of(graph.labels), graph.directed, graph.scan)

    @classmethod
    def of_bv(cls, source: Source) -> "DecodedGraph":
        def scan() -> Iterator[tuple[int, Adjacency]]:
            with source.open() as stream:
                yield from decode_pieces(stream, properties, source.name)

        properties = properties_of(source)
        return cls(LabelPages.of(Labels(range(properties.nodes))), True, scan)

    def write(self, tasks: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            for first, lists in self.scan():
                tasks.watch("Decoding", first, len(labels))
                yield write_lists(writer, first, lists, len(labels))

        return WrittenGraph(manifest_of(writer, written(), labels, self.directed))


@dataclass(frozen=True)
class CopiedGraph:
    """A `.hop` that is copied partition by partition, with its columns."""

    graph: HopGraph

    @property
    def labels(self) -> LabelPages:
        return self.graph.label_pages

    @property
    def directed(self) -> bool:
        return self.graph.directed

    def write(self, tasks: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        def written() -> Iterator[Written]:
            for each in old.partitions:
                tasks.watch("Copying", each.first_node, old.nodes)
                lists = adjacency(*reader.lists(each))
                rows = reader.rows(each) if old.columns else None
                degrees = np.diff(lists.offsets)
                contents = Contents(each.first_node, degrees, lists.targets, range(0), rows=rows)
                loops = count_loops(lists, each.first_node)
                yield Written([writer.partition(contents, old.nodes)], loops)

        reader, old = self.graph.reader, self.graph.reader.manifest
        return WrittenGraph(
            replace(manifest_of(writer, written(), labels, old.directed), columns=old.columns)
        )


@dataclass(frozen=True)
class DrawnGraph:
    """A synthetic graph of any size, which tasks make from its recipe."""

    recipe: Lattice | RandomGraph
    directed: bool = False

    @property
    def labels(self) -> LabelPages:
        return LabelPages.of(Labels(range(self.recipe.nodes)))

    def write(self, tasks: SortTasks, writer: HopWriter, labels: LabelPages) -> WrittenGraph:
        recipe = self.recipe
        if isinstance(recipe, RandomGraph):
            return _drawn(tasks, recipe.sequence, recipe.edges, labels).write(tasks, writer, labels)
        tasks = tasks.writing(writer)
        work = _ranges(recipe.nodes, tasks.capacity(recipe.arcs) // _LATTICE_COST)
        with tasks.results("Writing partitions", write_lattice, (recipe, writer), work) as written:
            return WrittenGraph(manifest_of(writer, written, labels, directed=False))


def _drawn(tasks: SortTasks, sequence: EdgeSequence, edges: int, labels: LabelPages) -> SortedArcs:
    """Draw random edges into runs. One pass counts the distinct ones, and more are then drawn."""

    def holds(keys: Words) -> Flags:
        ends = [0, *keys.searchsorted(np.array(cuts[1:-1], np.uint64)).tolist(), len(keys)]
        sought = (keys[start:stop] for start, stop in pairwise(ends))
        work = zip(key_ranges(upward, cuts), sought, strict=True)
        return np.concatenate(tasks.all("Replacing repeats", look_up, scratch, work, len(cuts) - 1))

    tasks.check_disk(2 * edges)
    scratch, capacity = tasks.scratch, tasks.capacity(2 * edges)
    pairs = tasks.all("Drawing edges", draw, (scratch, sequence), _ranges(edges, capacity))
    upward, downward = [up for up, _ in pairs], [down for _, down in pairs]
    cuts = even_cuts(upward, capacity)
    work = key_ranges(upward, cuts)
    distinct = sum(tasks.all("Counting edges", count_distinct, scratch, work, len(cuts) - 1))
    for more in further_edges(sequence, edges, edges - distinct, holds, capacity // 2):
        up, down = write_edges(scratch, more)
        upward.append(up)
        downward.append(down)
    return SortedArcs(labels, False, upward + downward, Ids(sequence.nodes))


def _ranges(count: int, size: int) -> list[range]:
    parts = -(-count // size)
    return [range(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
