"""The tasks that check the weights of a `.hop`'s partitions, and sort its arcs with them."""

from typing import NamedTuple

from hopscope.storage.formats.hop.manifest import HopPartition, damaged
from hopscope.storage.formats.hop.reading import HopReader, as_arc_list, as_table
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.graph.weight_column import Findings, WeightColumn
from hopscope.storage.graph.weights import (
    RowsDiffer,
    WeightedArcs,
    as_chances,
    weigh,
    weighted_arcs,
)
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.spill.sorted_runs import Extent, Scratch, SortedRun, Sorter


class WeightJob(NamedTuple):
    scratch: Scratch
    capacity: int
    """The most keys in a run."""
    column: WeightColumn
    reverses: bool
    """Whether to write each distinct arc reversed, with its chance. No row may then be an edge.

    Otherwise each row is written with its weight, and an edge as two arcs.
    """


def check_weights(column: WeightColumn, reader: HopReader) -> tuple[Findings, bool]:
    """What the partitions' weights are like, and whether any of their rows is an edge."""
    findings, has_edges = Findings(), False
    for partition in reader.manifest.partitions:
        rows = _rows_of(reader, partition)
        findings = findings.plus(column.read(rows)[1])
        has_edges = has_edges or bool(rows.edge_rows().any())
    return findings, has_edges


def sort_weighted(job: WeightJob, reader: HopReader) -> tuple[list[SortedRun], list[Extent]]:
    """Write the partitions' arcs as sorted runs, and as tables with the column `weight`."""
    sorter, tables = Sorter(job.scratch, job.capacity), []
    for partition in reader.manifest.partitions:
        rows = _rows_of(reader, partition)
        arcs = weighted_arcs(rows, job.column.read(rows)[0])
        sources, targets, weights = _reversed(reader, partition, arcs) if job.reverses else arcs
        if len(weights):
            sorter.add(arc_keys(sources, targets))
            rows = ArcList(sources, targets, rows.labels, columns={WEIGHT: to_arrow(weights)})
            tables += job.scratch.put_tables([as_table(rows)])
    return sorter.flush(), tables


def _rows_of(reader: HopReader, partition: HopPartition) -> ArcList:
    manifest = reader.manifest
    numbers = Labels(range(manifest.nodes))
    return as_arc_list(reader.rows(partition), numbers, manifest.directed, manifest.columns)


def _reversed(reader: HopReader, partition: HopPartition, arcs: WeightedArcs) -> WeightedArcs:
    """The partition's distinct arcs with their chances, each from its target to its source."""
    try:
        strengths = weigh(adjacency(*reader.lists(partition)), arcs, "sum", partition.first_node)
    except RowsDiffer:
        raise damaged(reader.name, "its rows are not its arcs") from None
    lists, chances = as_chances(strengths)
    return WeightedArcs(lists.targets, lists.sources() + partition.first_node, chances)
