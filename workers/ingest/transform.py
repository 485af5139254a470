"""The tasks that read some partitions of a `.hop`, and write their arcs anew in sorted runs."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.manifest import HopPartition
from hopscope.storage.formats.hop.reading import HopReader, as_arc_list, as_table
from hopscope.storage.formats.hop.writing import HopWriter
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.arc_keys import KEYS_AT_ONCE, arc_keys, flipped, key_batches
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.conditions import Matches
from hopscope.storage.graph.transform import WEIGHT, Transform, weighted_rows
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.arrow import to_numpy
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
    tallies: list[Matches]
    removed: Ints
    """The places in `without_arcs` of the arcs that these partitions had."""


def transform_partitions(job: TransformJob, reader: HopReader) -> TransformedArcs:
    change, manifest, sorter = job.change, reader.manifest, Sorter(job.scratch, job.capacity)
    tallies = [Matches()] * len(change.conditions)
    removed = np.zeros(len(change.without_arcs), np.bool_)
    numbers, tables = Labels(range(manifest.nodes)), []
    for partition in manifest.partitions:
        batches, changed_rows = _keys_of_lists(reader, partition), None
        if change.conditions or (job.keeps_columns and not change.joins):
            table = reader.rows(partition)
            rows = as_arc_list(table, numbers, manifest.directed, manifest.columns)
            rows, found = change.meeting_conditions(rows)
            tallies = list(map(Matches.plus, tallies, found))
            batches = _keys_of_rows(rows)
            changed_rows = change.on_rows(rows, numbers) if job.keeps_columns else None
        changed: Iterable[Words] = (change.on_keys(keys, removed) for keys in batches)
        if job.keeps_columns and change.joins:
            changed = list(changed)
            changed_rows = weighted_rows(changed, numbers, manifest.directed)
        if changed_rows is not None:
            tables += job.scratch.put_tables([as_table(changed_rows)])
        for keys in changed:
            sorter.add(keys)
    return TransformedArcs(sorter.flush(), tables, tallies, np.flatnonzero(removed))


def gather_weights(
    directed: bool,
    job: tuple[Scratch, HopWriter, pa.Schema],
    task: tuple[HopPartition, list[Extent]],
) -> HopPartition:
    """Write one partition's rows of a grouped graph, adding up what each task has counted."""
    (scratch, writer, schema), (entry, extents) = job, task
    table = pa.concat_tables([pa.Table.from_batches([], schema), *scratch.get_tables(extents)])
    rows = as_arc_list(table, Labels(range(0)), directed, [WEIGHT])
    keys, weights = arc_keys(rows.sources, rows.targets), to_numpy(rows.columns[WEIGHT])
    return writer.with_rows(entry, as_table(weighted_rows([keys], rows.labels, directed, weights)))


def sort_edges(job: tuple[Scratch, int], reader: HopReader) -> list[SortedRun]:
    """Write each arc with its lower end first, so that an arc and its reverse have one key."""
    sorter = Sorter(*job)
    for partition in reader.manifest.partitions:
        for keys in _keys_of_lists(reader, partition):
            sorter.add(np.minimum(keys, flipped(keys)))
    return sorter.flush()


def _keys_of_lists(reader: HopReader, partition: HopPartition) -> Iterator[Words]:
    yield from key_batches([(partition.first_node, adjacency(*reader.lists(partition)))])


def _keys_of_rows(rows: ArcList) -> Iterator[Words]:
    is_edge = rows.edge_rows()
    for at in range(0, len(rows), KEYS_AT_ONCE):
        some = slice(at, at + KEYS_AT_ONCE)
        keys = arc_keys(rows.sources[some], rows.targets[some])
        yield np.append(keys, flipped(keys[is_edge[some]]))
