"""The task that reads one piece of the input and writes its arcs to the work folder.

Arcs between small ids are packed into keys as they are, and a bit set records which ids occur.
Arcs with larger or negative ids, arcs between text labels, and rows whose other columns are kept
are written as chunks. Those are turned into keys once their labels are numbered: see `chunks`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ArcBatch, Piece, TextLabels
from hopscope.storage.graph.arc_keys import flipped
from hopscope.storage.labels.numbering import as_integers_if_plain, as_texts
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.arrow import Texts
from hopscope.storage.native.bitsets import no_bits
from hopscope.storage.spill.sorted_runs import Scratch, SortedRun, Sorter
from hopscope.storage.spill.text_runs import TextRun
from hopscope.workers.ingest.chunks import (
    CHUNK_COST,
    TEXT_BYTES_PER_KEY,
    Chunk,
    columns_table,
    write_chunk,
    write_text_chunk,
)
from hopscope.workers.ingest.keys import pack_and_mark
from hopscope.workers.ingest.whole_numbers import Respelling

_COLUMN_BYTES_PER_KEY = 4  # the other columns are copied as they are joined and compressed


class Collecting(NamedTuple):
    """What all `collect` tasks share."""

    scratch: Scratch
    capacity: int
    """The number of keys that a task may hold."""
    directed: bool
    keeps_columns: bool
    small_ids: int
    """Ids from 0 up to this bound are small."""
    are_texts: bool
    """Whether the labels are sorted as text, even those that look like integers."""
    respelling: Respelling | None = None
    on_rows: Callable[[int], None] | None = None
    """Hears how many rows a task has read so far. It works only in the driver's process."""


class Collected(NamedTuple):
    """What one piece of the input left in the work folder."""

    report: Any
    rows: int
    runs: list[SortedRun]
    seen: Words
    """A bit set of the ids that occur in the runs."""
    id_chunks: list[tuple[SortedRun, Chunk]]
    text_chunks: list[tuple[TextRun, Chunk]]


def collect(job: Collecting, piece: Piece) -> Collected:
    """Read a piece into runs and chunks. Raises `TextLabels` if the job wrongly expects ids."""
    collector = _Collector(job)
    return collector.finish(piece.read(collector.take))


class _Collector:
    """Receives a reader's batches, and sends each to the sorter or to the next chunk."""

    def __init__(self, job: Collecting) -> None:
        self._job, self._sorter = job, Sorter(job.scratch, 1 if job.are_texts else job.capacity)
        self._seen, self._highest = no_bits(0 if job.are_texts else job.small_ids), -1
        self._sources: list[Any] = []
        self._targets: list[Any] = []
        self._tables: list[pa.Table] = []
        self._id_chunks: list[tuple[SortedRun, Chunk]] = []
        self._text_chunks: list[tuple[TextRun, Chunk]] = []
        self._rows = self._pending_cost = 0

    def take(self, batch: ArcBatch) -> None:
        if not len(batch.sources):
            return
        job = self._job
        self._rows += len(batch.sources)
        if job.on_rows is not None:
            job.on_rows(self._rows)
        if job.respelling is not None:
            batch = job.respelling.applied(batch)
        table = columns_table(batch.columns if job.keeps_columns else {})
        if job.are_texts:
            self._take_texts(as_texts(batch.sources), as_texts(batch.targets), table)
            return
        sources, targets = map(as_integers_if_plain, (batch.sources, batch.targets))
        if not (isinstance(sources, np.ndarray) and isinstance(targets, np.ndarray)):
            raise TextLabels
        self._take_ids(frozen(sources), frozen(targets), table)

    def finish(self, report: Any) -> Collected:
        self._write_chunk()
        runs, seen = self._sorter.flush(), self._seen[: self._highest // 64 + 1].copy()
        return Collected(report, self._rows, runs, seen, self._id_chunks, self._text_chunks)

    def _take_ids(self, sources: Ints, targets: Ints, table: pa.Table) -> None:
        job = self._job
        # Read as unsigned, a negative id is huge, so it is never taken for a small one.
        highest = int(max(sources.view(np.uint64).max(), targets.view(np.uint64).max()))
        if highest >= job.small_ids or job.keeps_columns:
            self._add_to_chunk(sources, targets, table, 0)
            return
        keys = np.empty(len(sources), np.uint64)
        pack_and_mark(sources, targets, keys, self._seen)
        self._highest = max(self._highest, highest)
        self._sorter.add(keys)
        if not job.directed:
            self._sorter.add(flipped(keys))

    def _take_texts(self, sources: Texts, targets: Texts, table: pa.Table) -> None:
        """A batch of long labels may be larger than a chunk, and is then halved until it fits."""
        text_cost, half = (sources.nbytes + targets.nbytes) // TEXT_BYTES_PER_KEY, len(sources) // 2
        if half and 2 * text_cost > self._job.capacity:
            self._take_texts(sources[:half], targets[:half], table[:half])
            self._take_texts(sources[half:], targets[half:], table[half:])
        else:
            self._add_to_chunk(sources, targets, table, text_cost)

    def _add_to_chunk(
        self, sources: Ints | Texts, targets: Ints | Texts, table: pa.Table, text_cost: int
    ) -> None:
        self._sources.append(sources)
        self._targets.append(targets)
        self._tables.append(table)
        self._pending_cost += CHUNK_COST * len(sources) + text_cost
        self._pending_cost += table.nbytes // _COLUMN_BYTES_PER_KEY
        if self._pending_cost >= self._job.capacity:
            self._write_chunk()

    def _write_chunk(self) -> None:
        if not self._tables:
            return
        ends, columns = self._sources + self._targets, pa.concat_tables(self._tables)
        self._sources, self._targets, self._tables, self._pending_cost = [], [], [], 0
        if self._job.are_texts:
            self._text_chunks.append(write_text_chunk(self._job.scratch, ends, columns))
        else:
            ids = np.concatenate(ends)
            del ends
            self._id_chunks.append(write_chunk(self._job.scratch, ids, columns))
