"""The tasks that read some partitions of a `.hop`, and write their arcs anew in sorted runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.hop.manifest import HopPartition
from hopscope.storage.formats.hop.reading import HopReader, as_arc_list, as_table
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.arc_keys import KEYS_AT_ONCE, arc_keys, flipped, key_batches
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.transform import Transform
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Ints, Words
from hopscope.storage.spill.sorted_runs import Extent, Scratch, SortedRun, Sorter


class TransformJob(NamedTuple):
    scratch: Scratch
    capacity: int
    """The most keys in a run."""
    change: Transform
    keeps_columns: bool


class TransformedArcs(NamedTuple):
    runs: list[SortedRun]
    tables: list[Extent]
    """The transformed rows, if the job keeps the columns."""
    matched: Flags
    """For each condition, whether any row had its value."""
    removed: Ints
    """The places in `without_arcs` of the arcs that these partitions had."""


def transform_partitions(job: TransformJob, reader: HopReader) -> TransformedArcs:
    change, manifest, sorter = job.change, reader.manifest, Sorter(job.scratch, job.capacity)
    matched = np.zeros(len(change.conditions), np.bool_)
    removed = np.zeros(len(change.without_arcs), np.bool_)
    numbers, tables = Labels(range(manifest.nodes)), []
    for partition in manifest.partitions:
        if change.conditions or job.keeps_columns:
            table = reader.rows(partition)
            rows = as_arc_list(table, numbers, manifest.directed, manifest.columns)
            rows, found = change.meeting_conditions(rows)
            matched |= found
            if job.keeps_columns:
                tables += job.scratch.put_tables([as_table(change.on_rows(rows, numbers))])
            batches = _keys_of_rows(rows)
        else:
            batches = _keys_of_lists(reader, partition)
        for keys in batches:
            sorter.add(change.renumbered(change.remaining(change.oriented(keys), removed)))
    return TransformedArcs(sorter.flush(), tables, matched, np.flatnonzero(removed))


def sort_edges(job: tuple[Scratch, int], reader: HopReader) -> list[SortedRun]:
    """Write each arc with its lower end first, so that an arc and its reverse have one key."""
    sorter = Sorter(*job)
    for partition in reader.manifest.partitions:
        for keys in _keys_of_lists(reader, partition):
            sorter.add(np.minimum(keys, flipped(keys)))
    return sorter.flush()


def _keys_of_lists(reader: HopReader, partition: HopPartition) -> Iterator[Words]:
    return key_batches([(partition.first_node, adjacency(*reader.lists(partition)))])


def _keys_of_rows(rows: ArcList) -> Iterator[Words]:
    is_edge = rows.edge_rows()
    for at in range(0, len(rows), KEYS_AT_ONCE):
        some = slice(at, at + KEYS_AT_ONCE)
        keys = arc_keys(rows.sources[some], rows.targets[some])
        yield np.append(keys, flipped(keys[is_edge[some]]))
