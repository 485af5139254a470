"""The task that reads one piece of the input and writes its arcs to the work folder.

Arcs between small ids are packed into keys as they are, and a bit set records which ids occur.
Arcs with larger or negative ids, and rows whose other columns are kept, are written as chunks.
Those are turned into keys later, once their ids are numbered: see `chunks`.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ArcBatch, Piece, TextLabels
from hopscope.storage.graph.arc_keys import flipped
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.bitsets import no_bits
from hopscope.storage.spill.sorted_runs import Scratch, SortedRun, Sorter
from hopscope.workers.ingest.chunks import CHUNK_COST, Chunk, columns_table, write_chunk
from hopscope.workers.ingest.keys import pack_and_mark


class Collecting(NamedTuple):
    """What all `collect` tasks share."""

    scratch: Scratch
    capacity: int
    """The number of keys that a task may hold."""
    directed: bool
    keeps_columns: bool
    small_ids: int
    """Ids from 0 up to this bound are small."""


class Collected(NamedTuple):
    """What one piece of the input left in the work folder."""

    report: Any
    rows: int
    runs: list[SortedRun]
    seen: Words
    """A bit set of the ids that occur in the runs."""
    chunks: list[tuple[SortedRun, Chunk]]


def collect(job: Collecting, piece: Piece) -> Collected:
    """Read a piece into runs and chunks. Raises `TextLabels` if its ids are not integers."""
    collector = _Collector(job)
    return collector.finish(piece.read(collector.take))


class _Collector:
    """Receives a reader's batches, and sends each to the sorter or to the next chunk."""

    def __init__(self, job: Collecting) -> None:
        self._job, self._sorter = job, Sorter(job.scratch, job.capacity)
        self._seen, self._highest = no_bits(job.small_ids), -1
        self._pending: list[tuple[Ints, Ints, pa.Table]] = []
        self._chunks: list[tuple[SortedRun, Chunk]] = []
        self._rows = self._pending_cost = 0

    def take(self, batch: ArcBatch) -> None:
        if not all(isinstance(end, np.ndarray) for end in (batch.sources, batch.targets)):
            raise TextLabels
        job, sources, targets = self._job, frozen(batch.sources), frozen(batch.targets)
        if not len(sources):
            return
        self._rows += len(sources)
        # Read as unsigned, a negative id is huge, so it is never taken for a small one.
        highest = int(max(sources.view(np.uint64).max(), targets.view(np.uint64).max()))
        if highest < job.small_ids and not job.keeps_columns:
            keys = np.empty(len(sources), np.uint64)
            pack_and_mark(sources, targets, keys, self._seen)
            self._highest = max(self._highest, highest)
            self._sorter.add(keys)
            if not job.directed:
                self._sorter.add(flipped(keys))
            return
        table = columns_table(batch.columns if job.keeps_columns else {})
        self._pending.append((sources, targets, table))
        self._pending_cost += CHUNK_COST * len(sources) + table.nbytes // 4
        if self._pending_cost >= job.capacity:
            self._write_chunk()

    def finish(self, report: Any) -> Collected:
        self._write_chunk()
        seen = self._seen[: self._highest // 64 + 1].copy()
        return Collected(report, self._rows, self._sorter.flush(), seen, self._chunks)

    def _write_chunk(self) -> None:
        if self._pending:
            sources, targets, tables = zip(*self._pending, strict=True)
            ends, columns = np.concatenate([*sources, *targets]), pa.concat_tables(tables)
            self._pending, self._pending_cost = [], 0
            del sources, targets
            self._chunks.append(write_chunk(self._job.scratch, ends, columns))
