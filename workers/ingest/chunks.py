"""Numbering 64-bit ids or text labels without holding all of them in memory.

1. `write_chunk` or `write_text_chunk` takes as many rows as fit in memory. It writes their distinct
   labels as a sorted run, and the rows as arcs between *places*, which are positions in that run.
2. `unite_ids` or `unite_texts` merges one range of labels from all those runs. This gives the
   range's distinct labels, and a *run of ranks*: for each chunk, the rank of each of its labels
   among those.
3. `translate` replaces each place by its node number, and writes sorted runs of arcs.

A node's number is the rank of its label among all labels, so it does not depend on how the rows
were divided into chunks. The cost is one external sort of the chunks' labels, and one more pass
over the arcs.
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
from hopscope.storage.native.arrow import Texts, to_arrow
from hopscope.storage.spill.sorted_runs import (
    Extent,
    KeyRange,
    Scratch,
    SortedRun,
    Sorter,
    read_key_range,
    sort_distinct,
    write_run,
)
from hopscope.storage.spill.text_runs import (
    TaggedTexts,
    TextRange,
    TextRun,
    merge_texts,
    sort_texts,
    write_text_run,
)

CHUNK_COST = 8
"""A row of a chunk needs as much memory as this many keys of a run."""
TEXT_BYTES_PER_KEY = 4
"""This many bytes of text, in all the copies that sorting makes, need as much memory as a key."""
END_TAGS = (1, 2)
"""The bits of a text label's tag, which say that it is the source or the target of some arc."""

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
    first_nodes: Nodes
    """For each run of ranks, the node that has rank 0."""


class Uniting(NamedTuple):
    """What all `unite_texts` tasks share."""

    scratch: Scratch
    buffer_bytes: int
    """How much text a task may hold from the runs, and how much from the result."""


class UnitedTexts(NamedTuple):
    """Consecutive distinct labels in the work folder, with their run of ranks."""

    table: Extent
    """The labels and their tags."""
    ranks: SortedRun


def columns_table(columns: Mapping[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def write_chunk(scratch: Scratch, ends: Ints, columns: pa.Table) -> tuple[SortedRun, Chunk]:
    """Write some rows, and return the run of their ids and the chunk of their arcs.

    `ends` has the rows' sources followed by their targets.
    """
    ids, places = _distinct(ends)
    chunk = _write_places(scratch, places[: len(ends) // 2], places[len(ends) // 2 :], columns)
    return write_run(scratch, ids.view(np.uint64) ^ _SIGN_BIT), chunk


def write_text_chunk(
    scratch: Scratch, ends: list[Texts], columns: pa.Table
) -> tuple[TextRun, Chunk]:
    """The same as `write_chunk` for text labels, which come in pieces. Empties `ends`."""
    rows = sum(map(len, ends)) // 2
    distinct, places = sort_texts(ends, np.repeat(np.array(END_TAGS, np.uint8), rows))
    chunk = _write_places(scratch, places[:rows], places[rows:], columns)
    return write_text_run(scratch, distinct), chunk


def run_as_chunks(job: tuple[Scratch, int], run: SortedRun) -> list[tuple[SortedRun, Chunk]]:
    """Rewrite a run of arcs between small ids as chunks, once the input proves to need them."""
    scratch, capacity = job
    keys = next(scratch.get([run.extent])).view(np.uint64)
    parts = np.array_split(keys, min(len(keys), -(-len(keys) * CHUNK_COST // capacity)))
    return [write_chunk(scratch, np.concatenate(ends(part)), columns_table({})) for part in parts]


def unite_ids(scratch: Scratch, key_range: KeyRange) -> tuple[Ints, SortedRun | None]:
    """Return the distinct ids of a range and, unless there are none, their run of ranks."""
    listed, counts = read_key_range(scratch, key_range)
    ids = sort_distinct(listed.copy())
    ranks = _rank_keys(ids.searchsorted(listed), counts)
    return (ids ^ _SIGN_BIT).view(np.int64), write_run(scratch, ranks) if len(ranks) else None


def unite_texts(job: Uniting, text_range: TextRange) -> list[UnitedTexts]:
    """Write the distinct labels of a range, in as many parts as the memory requires."""

    def write_part() -> UnitedTexts:
        texts = pa.chunked_array([each.texts for each in labels])
        tags = pa.chunked_array([to_arrow(each.tags) for each in labels])
        (table,) = job.scratch.put_tables([pa.Table.from_arrays([texts, tags], ["label", "tag"])])
        return UnitedTexts(table, write_run(job.scratch, sort_distinct(np.concatenate(ranks))))

    parts, labels, ranks, count, size = [], list[TaggedTexts](), list[Words](), 0, 0
    for merged in merge_texts(job.scratch, text_range, job.buffer_bytes):
        labels.append(merged.distinct)
        ranks.append(_rank_keys(merged.places.astype(np.int64) + count, merged.counts))
        count += len(merged.distinct.texts)
        size += merged.distinct.texts.nbytes + ranks[-1].nbytes
        if size >= job.buffer_bytes:
            parts.append(write_part())
            labels, ranks, count, size = [], [], 0, 0
    return [*parts, write_part()] if labels else parts


def read_arcs(job: Translating, chunk: Chunk, own_ranks: KeyRange) -> tuple[Nodes, Nodes]:
    """Return the node numbers of a chunk's sources and of its targets, in the order of its rows."""
    ranks, counts = read_key_range(job.scratch, own_ranks)
    nodes = (ranks & LOW_HALF).astype(np.uint32) + np.repeat(job.first_nodes, counts)
    sources, targets = ends(next(job.scratch.get([chunk.arcs])).view(np.uint64))
    return nodes[sources], nodes[targets]


def translate(
    job: Translating, chunks: Sequence[tuple[Chunk, KeyRange]]
) -> tuple[list[SortedRun], list[Extent]]:
    """Turn chunks into runs of arcs between node numbers, and into tables of their columns.

    Each chunk comes with its own range of the runs of ranks.
    """
    scratch, tables = job.scratch, []
    sorter = Sorter(scratch, job.capacity)
    for chunk, own_ranks in chunks:
        sources, targets = read_arcs(job, chunk, own_ranks)
        sorter.add(keys := arc_keys(sources, targets))
        if not job.directed:
            sorter.add(flipped(keys))
        if chunk.columns is not None:
            (table,) = scratch.get_tables([chunk.columns])
            columns = dict(zip(table.column_names, table.columns, strict=True))
            rows = ArcList(sources, targets, Labels(range(0)), job.directed, columns)
            tables += scratch.put_tables([as_table(rows)])
    return sorter.flush(), tables


def _write_places(
    scratch: Scratch, sources: Ints | Nodes, targets: Ints | Nodes, columns: pa.Table
) -> Chunk:
    table = scratch.put_tables([columns])[0] if columns.num_columns else None
    return Chunk(scratch.put(arc_keys(sources, targets)), table)


def _rank_keys(ranks: Ints, counts: Ints) -> Words:
    """The keys for a run of ranks: a chunk's index times 2^32, plus the rank of one of its labels.

    `ranks` lists them chunk after chunk, and is overwritten. `counts` says how many each chunk has.
    """
    keys = ranks.view(np.uint64)
    keys |= np.repeat(np.arange(len(counts), dtype=np.uint64) << HALF, counts)
    return keys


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
