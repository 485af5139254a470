"""Numbering 64-bit ids without holding all of them in memory.

1. `write_chunk` takes as many rows as fit in memory. It writes their distinct ids as a sorted run,
   and the rows as arcs between *places*, which are positions in that run.
2. `unite_ids` merges one range of ids from all those runs. This gives the range's labels, and for
   each chunk the rank of each of its ids in the range.
3. `translate` replaces each place by its node number, and writes sorted runs of arcs.

A node's number is the rank of its id among all ids, so it does not depend on how the rows were
divided into chunks. The cost is one external sort of the chunks' ids, and one more pass over the
arcs.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.reading import as_table
from hopscope.storage.graph.arc_keys import HALF, LOW_HALF, arc_keys, ends, flipped
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Nodes, Words
from hopscope.storage.spill.sorted_runs import (
    Extent,
    Scratch,
    SortedRun,
    Sorter,
    Stretch,
    read_stretch,
    sort_distinct,
    write_run,
)

CHUNK_COST = 8
"""A row of a chunk needs as much memory as this many keys of a run."""

_SIGN_BIT = np.uint64(1 << 63)  # flipping this bit makes unsigned order agree with signed order


class Chunk(NamedTuple):
    """A batch of rows in the work folder: their arcs between places, and any other columns."""

    arcs: Extent
    columns: Extent | None

    @property
    def rows(self) -> int:
        return self.arcs.stop // 8


class Translating(NamedTuple):
    """What all `translate` tasks share."""

    scratch: Scratch
    capacity: int
    directed: bool
    nodes: Nodes
    """The first node of each stretch of ids. For chunks without ids, the node of each place."""


def columns_table(columns: Mapping[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def write_chunk(scratch: Scratch, ends: Ints, columns: pa.Table) -> tuple[SortedRun, Chunk]:
    """Write some rows, and return the run of their ids and the chunk of their arcs.

    `ends` has the rows' sources followed by their targets.
    """
    ids, places = _distinct(ends)
    chunk = write_places(scratch, places[: len(ends) // 2], places[len(ends) // 2 :], columns)
    return write_run(scratch, ids.view(np.uint64) ^ _SIGN_BIT), chunk


def write_places(scratch: Scratch, sources: Ints, targets: Ints, columns: pa.Table) -> Chunk:
    """Write a chunk whose sources and targets are already places."""
    table = scratch.put_tables([columns])[0] if columns.num_columns else None
    return Chunk(scratch.put(arc_keys(sources, targets)), table)


def run_as_chunks(job: tuple[Scratch, int], run: SortedRun) -> list[tuple[SortedRun, Chunk]]:
    """Rewrite a run of arcs between small ids as chunks, once the input proves to need them."""
    scratch, capacity = job
    keys = next(scratch.get([run.extent])).view(np.uint64)
    parts = np.array_split(keys, min(len(keys), -(-len(keys) * CHUNK_COST // capacity)))
    return [write_chunk(scratch, np.concatenate(ends(part)), columns_table({})) for part in parts]


def unite_ids(scratch: Scratch, stretch: Stretch) -> tuple[Ints, SortedRun | None]:
    """Return the distinct ids of a stretch, and a run that locates each chunk's ids among them.

    A key of that run is a chunk's index times 2^32 plus the rank of one of its ids in the stretch.
    """
    listed, counts = read_stretch(scratch, stretch)
    ids = sort_distinct(listed.copy())
    places = ids.searchsorted(listed).view(np.uint64)
    places |= np.repeat(np.arange(len(counts), dtype=np.uint64) << HALF, counts)
    return (ids ^ _SIGN_BIT).view(np.int64), write_run(scratch, places) if len(places) else None


def translate(
    job: Translating, chunks: Sequence[tuple[Chunk, Stretch | None]]
) -> tuple[list[SortedRun], list[Extent]]:
    """Turn chunks into runs of arcs between node numbers, and into tables of their columns.

    Each chunk comes with its stretch of the runs from `unite_ids`, or with None if it has no ids.
    """
    scratch, tables = job.scratch, []
    sorter = Sorter(scratch, job.capacity)
    for chunk, stretch in chunks:
        nodes = job.nodes
        if stretch is not None:
            places, counts = read_stretch(scratch, stretch)
            nodes = (places & LOW_HALF).astype(np.uint32) + np.repeat(job.nodes, counts)
        listed: Words = next(scratch.get([chunk.arcs])).view(np.uint64)
        sources, targets = (nodes[end] for end in ends(listed))
        sorter.add(keys := arc_keys(sources, targets))
        if not job.directed:
            sorter.add(flipped(keys))
        if chunk.columns is not None:
            (table,) = scratch.get_tables([chunk.columns])
            columns = dict(zip(table.column_names, table.columns, strict=True))
            rows = ArcList(sources, targets, Labels(range(0)), job.directed, columns)
            tables += scratch.put_tables([as_table(rows)])
    return sorter.flush(), tables


def _distinct(values: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values, ascending, and the position of each value among them."""
    least, width = int(values.min()), len(values).bit_length()
    if (int(values.max()) - least).bit_length() + width > 64:
        return np.unique(values, return_inverse=True)
    # A value and its index fit in one word, so a plain sort can replace the far slower argsort.
    words = (values - least).view(np.uint64) << np.uint64(width)
    words |= np.arange(len(values), dtype=np.uint64)
    words.sort()
    order = (words & np.uint64((1 << width) - 1)).view(np.int64)
    words >>= np.uint64(width)
    is_new = np.append(True, words[1:] != words[:-1])
    places = np.empty(len(values), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return words[is_new].view(np.int64) + least, places
