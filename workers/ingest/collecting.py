"""Read a piece of the input, and leave its arcs in the work folder.

Small ids go into keys as they are, and into a bit set. Any others, and rows whose columns are
kept, go into chunks, which wait for the ids to be numbered.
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
    scratch: Scratch
    capacity: int
    directed: bool
    keeps_columns: bool
    small_ids: int
    """The bound below which an id is small."""


class Collected(NamedTuple):
    report: Any
    rows: int
    runs: list[SortedRun]
    seen: Words
    """The ids in the runs."""
    chunks: list[tuple[SortedRun, Chunk]]


def collect(job: Collecting, piece: Piece) -> Collected:
    collector = _Collector(job)
    return collector.finish(piece.read(collector.take))


class _Collector:
    def __init__(self, job: Collecting) -> None:
        self._job, self._sorter = job, Sorter(job.scratch, job.capacity)
        self._seen, self._highest = no_bits(job.small_ids), -1
        self._waiting: list[tuple[Ints, Ints, pa.Table]] = []
        self._chunks: list[tuple[SortedRun, Chunk]] = []
        self._rows = self._cost = 0

    def take(self, batch: ArcBatch) -> None:
        if not all(isinstance(end, np.ndarray) for end in (batch.sources, batch.targets)):
            raise TextLabels
        job, sources, targets = self._job, frozen(batch.sources), frozen(batch.targets)
        if not len(sources):
            return
        self._rows += len(sources)
        # As an unsigned number, a negative id is large.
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
        self._waiting.append((sources, targets, table))
        self._cost += CHUNK_COST * len(sources) + table.nbytes // 4
        if self._cost >= job.capacity:
            self._write_chunk()

    def finish(self, report: Any) -> Collected:
        self._write_chunk()
        seen = self._seen[: self._highest // 64 + 1].copy()
        return Collected(report, self._rows, self._sorter.flush(), seen, self._chunks)

    def _write_chunk(self) -> None:
        if self._waiting:
            sources, targets, tables = zip(*self._waiting, strict=True)
            ends, columns = np.concatenate([*sources, *targets]), pa.concat_tables(tables)
            self._waiting, self._cost = [], 0
            del sources, targets
            self._chunks.append(write_chunk(self._job.scratch, ends, columns))
