"""The last tasks of the external sort, which write the partitions of a `.hop`.

`merge` turns a key range of the sorted runs into successor lists. If the graph keeps its other
columns, `deal_rows` splits each table by partition, and `gather_rows` joins a partition's shares.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from hopscope.storage.formats.hop.manifest import HopPartition
from hopscope.storage.formats.hop.reading import by_source
from hopscope.storage.formats.hop.writing import HopWriter, Written, write_lists
from hopscope.storage.graph.adjacency import any_mutual, from_keys
from hopscope.storage.spill.sorted_runs import Extent, KeyRange, Scratch, read_key_range
from hopscope.workers.ingest.keys import Ids


class Merging(NamedTuple):
    """What all `merge` tasks share."""

    scratch: Scratch
    ids: Ids
    writer: HopWriter
    seeks_mutual: bool


def merge(job: Merging, key_range: KeyRange) -> tuple[Written, bool]:
    """Write the successor lists of a range of sources.

    Also returns whether two of these sources link to each other, if the job asks for that.
    """
    low, high = job.ids.before(key_range.low >> 32), job.ids.before(key_range.high >> 32)
    keys = read_key_range(job.scratch, key_range)[0]
    keys.sort()
    job.ids.renumber(keys, low)
    lists = from_keys(keys, high - low)
    del keys
    mutual = job.seeks_mutual and any_mutual(lists, low)
    return write_lists(job.writer, low, lists, job.ids.nodes), mutual


def split_rows(job: tuple[Scratch, Sequence[int]], rows: Extent) -> list[Extent | None]:
    """Split a table by the partition of each row's source. A share with no rows is None."""
    scratch, bounds = job
    tables = list(by_source(scratch.get_tables([rows])[0], bounds))
    extents = iter(scratch.put_tables([table for table in tables if len(table)]))
    return [next(extents) if len(table) else None for table in tables]


def gather_rows(
    job: tuple[Scratch, HopWriter, pa.Schema], task: tuple[HopPartition, list[Extent]]
) -> HopPartition:
    """Write one partition's rows, sorted by source, and return its new manifest entry."""
    (scratch, writer, schema), (entry, extents) = job, task
    table = pa.concat_tables([pa.Table.from_batches([], schema), *scratch.get_tables(extents)])
    (rows,) = by_source(table, [entry.first_node, entry.first_node + entry.nodes])
    return writer.with_rows(entry, rows)


def schema_of(scratch: Scratch, rows: Extent) -> pa.Schema:
    return scratch.get_tables([rows])[0].schema
