"""Numbering ids of any size and spread, with no table of them all in memory.

A chunk has its distinct ids as a sorted run, and its arcs as places among them. Merging the runs
gives the labels, and for each chunk the node of each place.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.reading import as_table
from hopscope.storage.graph.arc_keys import HALF, LOW_HALF, arc_keys, flipped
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
from hopscope.workers.ingest.keys import ends_of

CHUNK_COST = 8
"""A row of a chunk needs as much memory as this many keys of a run."""

_SIGN = np.uint64(1 << 63)  # flipped, it makes unsigned order agree with signed


class Chunk(NamedTuple):
    arcs: Extent
    columns: Extent | None

    @property
    def rows(self) -> int:
        return self.arcs.stop // 8


class Translating(NamedTuple):
    scratch: Scratch
    capacity: int
    directed: bool
    nodes: Nodes
    """The first node of each stretch of ids. For chunks without ids, the node of each place."""


def columns_table(columns: Mapping[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def write_chunk(scratch: Scratch, ends: Ints, columns: pa.Table) -> tuple[SortedRun, Chunk]:
    """The ids and the arcs. `ends` has the sources of some rows, and then their targets."""
    ids, places = _distinct(ends)
    chunk = write_places(scratch, places[: len(ends) // 2], places[len(ends) // 2 :], columns)
    return write_run(scratch, ids.view(np.uint64) ^ _SIGN), chunk


def write_places(scratch: Scratch, sources: Ints, targets: Ints, columns: pa.Table) -> Chunk:
    table = scratch.put_tables([columns])[0] if columns.num_columns else None
    return Chunk(scratch.put(arc_keys(sources, targets)), table)


def run_as_chunks(job: tuple[Scratch, int], run: SortedRun) -> list[tuple[SortedRun, Chunk]]:
    """For arcs between small ids, in a graph that has proved to have others too."""
    scratch, capacity = job
    keys = next(scratch.get([run.extent])).view(np.uint64)
    parts = np.array_split(keys, min(len(keys), -(-len(keys) * CHUNK_COST // capacity)))
    return [
        write_chunk(scratch, np.concatenate(ends_of(part)), columns_table({})) for part in parts
    ]


def unite_ids(scratch: Scratch, stretch: Stretch) -> tuple[Ints, SortedRun | None]:
    """The distinct ids of a stretch, and keys of a chunk's index and a place among them."""
    listed, counts = read_stretch(scratch, stretch)
    ids = sort_distinct(listed.copy())
    places = ids.searchsorted(listed).view(np.uint64)
    places |= np.repeat(np.arange(len(counts), dtype=np.uint64) << HALF, counts)
    return (ids ^ _SIGN).view(np.int64), write_run(scratch, places) if len(places) else None


def translate(
    job: Translating, chunks: Sequence[tuple[Chunk, Stretch | None]]
) -> tuple[list[SortedRun], list[Extent]]:
    """Chunks, each with its places, as runs of arcs between nodes and as tables of rows."""
    scratch, tables = job.scratch, []
    sorter = Sorter(scratch, job.capacity)
    for chunk, stretch in chunks:
        nodes = job.nodes
        if stretch is not None:
            places, counts = read_stretch(scratch, stretch)
            nodes = (places & LOW_HALF).astype(np.uint32) + np.repeat(job.nodes, counts)
        listed: Words = next(scratch.get([chunk.arcs])).view(np.uint64)
        sources, targets = (nodes[end] for end in ends_of(listed))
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
    """The distinct values, and each value's place among them."""
    least, width = int(values.min()), len(values).bit_length()
    if (int(values.max()) - least).bit_length() + width > 64:
        return np.unique(values, return_inverse=True)
    # With room for the index in the same word, a plain sort serves, which is far quicker.
    words = (values - least).view(np.uint64) << np.uint64(width)
    words |= np.arange(len(values), dtype=np.uint64)
    words.sort()
    order = (words & np.uint64((1 << width) - 1)).view(np.int64)
    words >>= np.uint64(width)
    is_new = np.append(True, words[1:] != words[:-1])
    places = np.empty(len(values), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return words[is_new].view(np.int64) + least, places
