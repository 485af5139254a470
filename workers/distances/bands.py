"""A partition that holds one band of each of its nodes' UltraLogLog rows.

Registers merge independently, so a band exchanges rows only with its own peers. Only the estimate
needs the whole row, and only through two sums: its mass and its ranks seen. So after merging a hop,
each band measures its changed rows, and sends the measures to the first band of the same nodes.
They arrive in the next superstep, which is why the rows run one hop ahead of the tally.

The first band keeps every band's latest measure of every row. Its estimates have the same bits as
those of whole rows (`counters/band.py`). The table's second side still holds the rows of the last
finished hop, and that is what a checkpoint saves.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.native.arrays import Bytes, Ints, Nodes, Words, frozen
from hopscope.storage.native.bitsets import count_bits, no_bits
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import CHUNKS_PER_CALL, ThreadPool
from hopscope.storage.native.words import ONE, claim, signed, trailing_zeros, unsigned
from hopscope.workers.distances.counters.band import SEEN_SHIFT, RegisterBand
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.ull import UltraLogLog, count_from_mass
from hopscope.workers.distances.hop import Tally, grow
from hopscope.workers.distances.partition import (
    WORTH_A_THREAD,
    Buffers,
    HopInputs,
    HopSummary,
    Partition,
)
from hopscope.workers.distances.rows import RowSlice, row_at, whole_slice, words_of
from hopscope.workers.distances.window import MERGE_ONLY
from hopscope.workers.supersteps.program import PartitionSpec, Team
from hopscope.workers.supersteps.store import Arrays
from hopscope.workers.supersteps.wanted import members, pack_set, set_of, unpack_set

_MOST_SEEN = 2**16 - 1  # more ranks than the estimate ever looks up
_ROWS_AT_ONCE = 1 << 12


class Measures(NamedTuple):
    """Some rows' masses, and how many ranks they have seen."""

    masses: NDArray[np.float32]
    seen: NDArray[np.uint16]


class BandPartition(Partition):
    """Merges one band of the rows. The first band also keeps the tally."""

    def __init__(self, spec: PartitionSpec, thread_pool: ThreadPool, team: Team) -> None:
        super().__init__(spec, thread_pool)
        self.band, self.bands = team.band, len(team.bands)
        if self.band:
            self.sources = no_bits(self.nodes)
        shape = (self.bands, 0 if self.band else self.nodes)
        self._latest = Measures(np.zeros(shape, np.float32), np.zeros(shape, np.uint16))
        self.is_ahead = False
        """Whether the rows are one hop further than the tally."""
        self.report: Arrays = ()
        """The rows that changed in the hop last merged, and their measures. Empty if none did."""
        self._finished_marks = no_bits(self.nodes)

    def use(self, buffers: Buffers) -> None:
        super().use(buffers)
        self.is_ahead, self.report = False, ()

    def seed(self, counter: Counter) -> HopSummary:
        self.is_ahead, self.report = False, ()
        return super().seed(counter)

    def merge_ahead(self, counter: RegisterBand, hop: int, inputs: HopInputs) -> None:
        """Merge a hop's rows and measure them. Only hop 1, which is exact, is tallied at once."""
        is_tallied = hop == 1 and not self.band
        if is_tallied:
            self.trace(0)
        self.merge(counter, 1 if is_tallied else MERGE_ONLY, inputs)
        changed = members(self.table.marks)
        self.table, self._changed = self.table.next_hop(), len(changed)
        # After seeding or restoring, the first band knows no measure yet.
        rows = changed if self.is_ahead else frozen(np.arange(self.nodes, dtype=np.uint32))
        self.is_ahead, self.report = True, ()
        if len(rows):
            found = Measures(np.empty(len(rows), np.float32), np.empty(len(rows), np.uint16))
            work = counter, frozen(self.table.old), rows, found
            self.thread_pool.run(
                lambda cursor, _: _measure(*work, cursor), len(rows) < WORTH_A_THREAD
            )
            marked = (
                pack_set(changed, self.nodes) if len(changed) else self.table.before.view(np.uint8)
            )
            self.report = [marked.copy(), *found]

    def finish_hop(
        self, counter: UltraLogLog, hop: int, reports: Iterable[tuple[int, Arrays]]
    ) -> HopSummary:
        """In the first band, tally a hop from the other bands' reports and its own."""
        marks = self._finished_marks
        marks.fill(0)
        for band, (marked, masses, seen) in [
            *reports,
            *([(0, self.report)] if self.report else []),
        ]:
            changed = unpack_set(marked, self.nodes)
            marks |= set_of(changed, self.nodes)
            found = Measures(frozen(masses.view(np.float32)), frozen(seen.view(np.uint16)))
            _record(changed, found, Measures(self._latest.masses[band], self._latest.seen[band]))
        changed_rows = count_bits(marks)
        if hop > 1:
            self.trace(hop - 1)
            work = counter, hop, marks, self._latest, self.tally, self._chunks
            self.thread_pool.run(
                lambda cursor, _: _estimate(*work, np.empty(self.bands, np.float32), cursor),
                changed_rows < WORTH_A_THREAD,
            )
        return self.summarise(changed_rows)

    def finished_rows(self, low: int, high: int) -> RowSlice:
        if not self.is_ahead:
            return super().finished_rows(low, high)
        return whole_slice(self.table.new[low:high], self._finished_marks[words_of(low, high)])

    def trace(self, last_hop: int) -> None:
        if not self.band:
            super().trace(last_hop)


@kernel
def _measure(counter: Counter, rows: Bytes, nodes: Nodes, found: Measures, cursor: Ints) -> bool:
    first = _ROWS_AT_ONCE * claim(cursor)
    for i in range(first, min(first + _ROWS_AT_ONCE, len(nodes))):
        measure = counter.measure(row_at(rows, nodes[unsigned(i)]))
        found.masses[unsigned(i)] = np.uint32(measure).view(np.float32)
        found.seen[unsigned(i)] = min(measure >> SEEN_SHIFT, _MOST_SEEN)
    return bool(first + _ROWS_AT_ONCE < len(nodes))


@kernel
def _record(changed: Nodes, found: Measures, latest: Measures) -> None:
    """Keep one band's measures, which are those of the changed rows or of all."""
    has_all = len(found.masses) == len(latest.masses)
    for i in range(len(found.masses)):
        x = unsigned(i) if has_all else unsigned(changed[i])
        latest.masses[x], latest.seen[x] = found.masses[i], found.seen[i]


@kernel
def _estimate(
    counter: UltraLogLog,
    hop: int,
    marks: Words,
    latest: Measures,
    tally: Tally,
    chunks: Ints,
    sums: NDArray[np.float32],
    cursor: Ints,
) -> bool:
    """Estimate the sources whose rows changed in any band, and tally the growth of their counts."""
    for _ in range(CHUNKS_PER_CALL):
        chunk = claim(cursor)
        if chunk >= len(chunks) - 1:
            return False
        for word in range(chunks[chunk] // 64, (chunks[chunk + 1] + 63) // 64):
            waiting = marks[word] & tally.sources[word]
            while waiting:
                x = 64 * word + trailing_zeros(waiting)
                waiting &= waiting - ONE
                growth = _count(counter, latest, unsigned(x), sums) - tally.counts[unsigned(x)]
                tally.growth[chunk] += grow(tally, x, max(0, growth), hop)
    return True


@inline
def _count(counter: UltraLogLog, latest: Measures, x: int, sums: NDArray[np.float32]) -> int:
    """`UltraLogLog.estimate` from the bands' measures, whose masses are added up as a tree."""
    seen, half = 0, len(sums) // 2
    for band in range(len(sums)):
        sums[band] = latest.masses[band, x]
        seen += latest.seen[band, x]
    while half:
        for band in range(half):
            sums[band] += sums[band + half]
        half //= 2
    mass = signed(np.float32(sums[0]).view(np.uint32))
    if mass > counter.sparse_mass and seen < len(counter.by_ranks):
        return int(counter.by_ranks[seen])
    return count_from_mass(counter, mass)
