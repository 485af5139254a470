"""From sorted runs, and tables of rows, to the objects of a `.hop`."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from hopscope.storage.formats.hop.manifest import HopPartition
from hopscope.storage.formats.hop.reading import by_source
from hopscope.storage.formats.hop.writing import HopWriter, Written, write_lists
from hopscope.storage.graph.adjacency import any_mutual, from_keys
from hopscope.storage.spill.sorted_runs import Extent, Scratch, Stretch, read_stretch
from hopscope.workers.ingest.keys import Ids


class Merging(NamedTuple):
    scratch: Scratch
    ids: Ids
    writer: HopWriter
    seeks_mutual: bool


def merge(job: Merging, stretch: Stretch) -> tuple[Written, bool]:
    """Write the lists of a range of sources. Also says if two of them link to each other."""
    low, high = job.ids.before(stretch.low >> 32), job.ids.before(stretch.high >> 32)
    keys = read_stretch(job.scratch, stretch)[0]
    keys.sort()
    job.ids.renumber(keys, low)
    lists = from_keys(keys, high - low)
    del keys
    mutual = job.seeks_mutual and any_mutual(lists, low)
    return write_lists(job.writer, low, lists, job.ids.nodes), mutual


def deal_rows(job: tuple[Scratch, Sequence[int]], rows: Extent) -> list[Extent | None]:
    """Cut a table of rows at the bounds of the partitions."""
    scratch, bounds = job
    tables = list(by_source(scratch.get_tables([rows])[0], bounds))
    extents = iter(scratch.put_tables([table for table in tables if len(table)]))
    return [next(extents) if len(table) else None for table in tables]


def gather_rows(
    job: tuple[Scratch, HopWriter, pa.Schema], task: tuple[HopPartition, list[Extent]]
) -> HopPartition:
    (scratch, writer, schema), (entry, extents) = job, task
    table = pa.concat_tables([pa.Table.from_batches([], schema), *scratch.get_tables(extents)])
    (rows,) = by_source(table, [entry.first_node, entry.first_node + entry.nodes])
    return writer.with_rows(entry, rows)


def schema_of(scratch: Scratch, rows: Extent) -> pa.Schema:
    return scratch.get_tables([rows])[0].schema
