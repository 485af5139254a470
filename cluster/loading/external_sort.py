"""Building and transforming graphs that do not fit in memory, as `.hop` graphs in the work folder.

Method: tasks on the work queue turn the arcs into 64-bit keys, and write them in sorted runs that
each fit a task's memory. The runs' indexes show where to cut the sources into ranges of about equal
size. One task for each range then reads it from every run, drops the repeats and writes partitions.
Every arc is written and read once, whatever the budget. `sorting` makes the runs of an input file,
this module those of a transformed graph, and `pending` merges them.

A graph in the work folder lasts only as long as the run, and is deleted once its successor is
whole.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.loading.pending import CopiedGraph, DecodedGraph, PendingGraph, SortedArcs
from hopscope.cluster.loading.tasks import ScratchWriter, SortTasks
from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.hop.manifest import HopPartition
from hopscope.storage.formats.hop.reading import HopReader
from hopscope.storage.formats.hop.writing import HopWriter
from hopscope.storage.formats.side_files.spilled_names import with_spooled_names
from hopscope.storage.graph.conditions import Matches
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import Transform
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.limits import MAX_NODES, check_declared, check_room
from hopscope.storage.spill.sorted_runs import count_distinct, even_cuts, key_ranges
from hopscope.workers.ingest.keys import Ids
from hopscope.workers.ingest.transform import TransformJob, sort_edges, transform_partitions


class SortedGraph(HopGraph):
    """A graph that the external sort has written."""

    is_temporary = True

    def __init__(self, reader: HopReader, labels: LabelPages, saw_mutual: bool) -> None:
        super().__init__(reader, labels)
        self.saw_mutual = saw_mutual
        """Whether two nodes were seen to link to each other. If not, some still may."""

    def moved_to(self, output: PathOrUrl) -> HopGraph:
        """The same graph, once its folder has been given its final name."""
        return HopGraph(HopReader(HopWriter(output).folder, self.reader.manifest), self.label_pages)


class ExternalSort:
    def __init__(self, context: Context) -> None:
        self.tasks = SortTasks.of(context)
        if not self.tasks.share_scratch():
            raise InputError(
                "The graph must go through files, and not every worker can see "
                f"{context.directory.root}.\n"
                "Give --work-dir a URL that all can reach: s3://BUCKET/PATH."
            )

    def scratch_writer(self) -> HopWriter:
        return ScratchWriter(self.tasks.scratch.url)

    def write(
        self, pending: PendingGraph, labels: LabelPages, writer: HopWriter | None = None
    ) -> SortedGraph:
        """Write all of a graph but its manifest, by default into the work folder."""
        writer = writer or self.scratch_writer()
        manifest, saw_mutual = pending.write(self.tasks, writer, labels)
        return SortedGraph(HopReader(writer.folder, manifest), labels, saw_mutual)

    def copy(self, graph: GraphSource) -> SortedGraph:
        """The graph's plain arcs in the work folder, where every worker can read them."""
        pending = CopiedGraph(graph) if isinstance(graph, HopGraph) else DecodedGraph.of(graph)
        return self.write(pending, pending.labels.without_names())

    def transform(
        self, graph: GraphSource, change: Transform, writer: HopWriter | None, keeps_columns: bool
    ) -> tuple[SortedGraph, list[Matches], Flags]:
        """The fields of `Applied`."""
        stored = graph if isinstance(graph, HopGraph) else self.copy(graph)
        if not change.conditions and change.ends is None and change.node_map is None:
            self.tasks.check_disk(graph.arcs)
        growth = 2 if change.direction == "both" else 1
        tasks, capacity, readers = self.split(stored, growth)
        columns = change.columns_after(stored.columns) if keeps_columns else ()
        # The tasks do not need the labels, which may be large.
        job = TransformJob(
            self.tasks.scratch, capacity, replace(change, labels=None), bool(columns)
        )
        tallies = [Matches()] * len(change.conditions)
        removed = np.zeros(len(change.without_arcs), np.bool_)
        runs, tables = [], []
        for each in tasks.all("Sorting arcs", transform_partitions, job, readers):
            runs += each.runs
            tables += each.tables
            tallies = list(map(Matches.plus, tallies, each.tallies))
            removed[each.removed] = True
        labels = LabelPages.of(graph.labels if change.labels is None else change.labels)
        directed = change.keeps_directed(graph.directed)
        ids = Ids.of_nodes(labels)
        arcs = SortedArcs(labels, directed, runs, ids, columns, tables, change.joins)
        result = self.write(arcs, labels, writer)
        if stored is not graph:
            self.discard(stored, result)
        return result, tallies, removed

    def discard(self, old: GraphSource, *others: GraphSource) -> None:
        """Delete a graph if it is temporary, but for the objects that it shares with others."""
        if isinstance(old, HopGraph) and old.reader.location == self.tasks.scratch.url:
            stored = [graph for graph in others if isinstance(graph, HopGraph)]
            kept = [each for graph in stored for each in graph.reader.manifest.objects]
            names = {each.name for each in old.reader.manifest.objects}
            self.tasks.scratch.delete(names - {each.name for each in kept})

    def named(self, table: LabelTable, names: Any) -> LabelPages:
        """The labels with the names of `--labels`. Only integer labels stay out of memory."""
        tasks, labels = self.tasks.in_driver, LabelPages.of(table)
        tasks.watch("Reading names", 0, None)
        if labels.kind != "text":
            capacity = tasks.capacity(len(labels))
            return with_spooled_names(labels, names, tasks.spool(), tasks.scratch, capacity)
        from hopscope.storage.formats.side_files.names import with_names

        check_room("The table of text labels", 2 * sum(p.nbytes for p in labels.label_pages()))
        return LabelPages.of(with_names(labels.between(0, len(labels)), names))

    def is_one_way(self, graph: SortedGraph) -> bool:
        """Whether no arc has its reverse, in which case the arcs are as many as their edges."""
        if graph.saw_mutual:
            return False
        reading, capacity, readers = self.split(graph, 1)
        tasks, scratch = self.tasks, self.tasks.scratch
        tasks.check_disk(graph.arcs)
        results = reading.all("Sorting arcs", sort_edges, (scratch, capacity), readers)
        runs = [run for some in results for run in some]
        cuts = even_cuts(runs, tasks.capacity(graph.arcs))
        ranges = key_ranges(runs, cuts)
        edges = tasks.all("Seeking mutual links", count_distinct, scratch, ranges, len(cuts) - 1)
        tasks.discard(run.extent for run in runs)
        return sum(edges) == graph.arcs

    def split(self, graph: HopGraph, growth: int) -> tuple[SortTasks, int, list[HopReader]]:
        """Where to read a graph, how many keys a task may sort, and each task's partitions."""
        if graph.nodes > MAX_NODES:
            check_declared(graph.name, graph.nodes)
        tasks = self.tasks.reading_graph(graph.reader)
        capacity = tasks.capacity(growth * graph.arcs)
        groups = _groups(graph.reader.manifest.partitions, capacity // growth)
        return tasks, capacity, [graph.reader.only(group) for group in groups]


def _groups(partitions: tuple[HopPartition, ...], arcs: int) -> Iterator[list[HopPartition]]:
    """Consecutive partitions with at most this many arcs together, or a single larger one."""
    group, size = list[HopPartition](), 0
    for partition in partitions:
        if group and size + partition.arcs > arcs:
            yield group
            group, size = [], 0
        group.append(partition)
        size += partition.arcs
    yield group
