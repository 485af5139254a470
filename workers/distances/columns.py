"""Totals for each bit of exact rows: how many sources first reach each target in a hop.

A hop's new bits are those of a changed row that its previous value lacked. They are added up by
position without visiting single bits. Masking a shifted line with 0x11 gives every fourth bit a
counter of four bits, so four additions count a whole line. Before those can overflow they are added
to counters of a byte, and those in turn to 64-bit totals. This happens while the rows are still in
the cache, in place of estimating them, and costs about a dozen vector instructions for each line.

A table of one side has lost the previous values. There all rows are counted in each hop, and the
hop before is subtracted. Such a partition is read back from files anyway, which costs far more.

The totals can also be kept apart for each block of 1,024 sources. The `exact` method adds up a
harmonic centrality block by block, so only these let a search round its sum in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.native.arrays import Bytes, Floats, Ints, Words
from hopscope.storage.native.bitsets import Ranked, count_bits, ranked
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import CHUNKS_PER_CALL, ThreadPool
from hopscope.storage.native.vectors import LINE, Lanes, Line, aligned_rows, load, of_lines, store
from hopscope.storage.native.words import (
    ONE,
    address_of,
    claim,
    popcount,
    signed,
    trailing_zeros,
    unsigned,
)
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.exact import BLOCK
from hopscope.workers.distances.hop import merge_lists
from hopscope.workers.distances.rows import RowTable, carry_over, row_at
from hopscope.workers.distances.window import Queue, Sweep, fill

_MOST_IN_A_NIBBLE = 15
_MOST_IN_A_BYTE = 255


class BitCounts(NamedTuple):
    """One thread's counters. Entry [b, i] is for bit b of byte i of a row."""

    recent: Bytes
    totals: Ints
    pending: Ints
    """One number: how many rows `recent` has counted."""
    offsets: Ints
    """Scratch space for the places of up to 64 rows."""
    blank: Bytes
    """A row of zeros."""


class BlockCounts(NamedTuple):
    """Space for a sweep's counts by block of sources. It has no rows if they are not wanted."""

    sources: Ranked
    skipped: int
    """How many sources of the partition's first block belong to earlier partitions."""
    rows: NDArray[np.uint16]
    """Row c + b has chunk c's part of block b, in the order of `BitCounts.totals`."""
    blocks: Ints
    """The block of each row, or -1 if the row was not written."""


@dataclass(frozen=True)
class BlockTotals:
    """A hop's new bits in each column, for each block of sources that has any."""

    blocks: Ints
    """Ascending. A block that lies in several partitions is repeated."""
    counts: NDArray[np.uint16]

    def __add__(self, later: "BlockTotals") -> "BlockTotals":
        blocks = np.concatenate([self.blocks, later.blocks])
        return BlockTotals(blocks, np.concatenate([self.counts, later.counts]))

    def __radd__(self, zero: int) -> "BlockTotals":
        return self

    def joined(self) -> "BlockTotals":
        """The same counts with one row for each block."""
        blocks, rows = np.unique(self.blocks, return_inverse=True)
        if len(blocks) == len(rows):
            return self
        counts = np.zeros((len(blocks), self.counts.shape[1]), np.uint16)
        _add_by_block(self.counts, rows, counts)
        return BlockTotals(blocks, counts)


class ColumnTotals:
    """Counts the new bits in each column of the rows of a partition's sources, hop by hop.

    Given the number of sources in the earlier partitions, it keeps the blocks of sources apart.
    """

    def __init__(
        self, width: int, sources: Words, thread_pool: ThreadPool, sources_before: int | None = None
    ) -> None:
        self._sources, self._thread_pool = sources, thread_pool
        self._counts = [_new_counts(width) for _ in range(thread_pool.size)]
        self._keeps_blocks = sources_before is not None
        self._first_block, skipped = divmod(sources_before or 0, BLOCK)
        self._block_count = (skipped + count_bits(sources)) // BLOCK + 1
        ranks = ranked(sources if self._keeps_blocks else sources[:0])
        no_rows = np.zeros((0, 8 * width), np.uint16)
        self._no_blocks = self._blocks = BlockCounts(ranks, skipped, no_rows, np.zeros(0, np.int64))
        self._recounts = False
        self._so_far: NDArray[Any] | None = None
        """If all rows are counted in each hop, the totals after the last, unless unknown."""

    def count_seeds(self, table: RowTable) -> None:
        """Count the rows of hop 0."""
        self._recounts, self._so_far = table.old is table.new, None
        chosen = table.marks[: len(self._sources)] & self._sources
        _count_rows(self._counts[0], self._space(chunks=1), table.new, chosen)

    def begin_hop(self, table: RowTable) -> None:
        self._recounts = table.old is table.new
        if self._recounts and self._so_far is None:  # the rows were restored on a new worker
            _count_rows(self._counts[0], self._space(chunks=1), table.old, self._sources)
            self._so_far = self._collect()

    def sweep(
        self,
        counter: Counter,
        sweep: Sweep,
        table: RowTable,
        chunks: Ints,
        queues: Sequence[Queue],
        alone: bool,
    ) -> None:
        """Merge a bucket, and if it is the hop's last, count the bits."""
        blocks = self._space(len(chunks)) if sweep.final else self._no_blocks
        work = counter, sweep, table, self._sources, blocks, chunks
        self._thread_pool.run(
            lambda cursor, i: _merge_and_count(*work, cursor, queues[i], self._counts[i]), alone
        )

    def end_hop(self) -> Any:
        """How many sources' rows gained each bit in this hop, as an array or `BlockTotals`."""
        counted = self._collect()
        if self._recounts:
            before, self._so_far = self._so_far, counted
            counted = counted if before is None else counted - before
        if not self._keeps_blocks:
            return counted
        grown = np.flatnonzero(counted.max(axis=1))
        return BlockTotals(self._first_block + grown, counted[grown])

    def _space(self, chunks: int) -> BlockCounts:
        if self._keeps_blocks:
            size = chunks + self._block_count
            rows = np.empty((size, self._no_blocks.rows.shape[1]), np.uint16)
            self._blocks = self._no_blocks._replace(rows=rows, blocks=np.full(size, -1))
        return self._blocks

    def _collect(self) -> NDArray[Any]:
        """Add up the threads' counters in the order of a row's bits, and clear them."""
        if self._keeps_blocks:
            by_block = np.zeros((self._block_count, self._blocks.rows.shape[1]), np.uint16)
            _add_by_block(self._blocks.rows, self._blocks.blocks, by_block)
            self._blocks = self._no_blocks
            return by_block
        totals = np.zeros_like(self._counts[0].totals)
        for counts in self._counts:
            totals += counts.totals + counts.recent
            for array in (counts.recent, counts.totals, counts.pending):
                array.fill(0)
        return totals.T.ravel()


def in_bit_order(columns: NDArray[Any]) -> NDArray[Any]:
    """Reorder the last axis from the order of `BlockTotals.counts` to that of a row's bits."""
    by_bit = columns.reshape(*columns.shape[:-1], 8, -1)
    return by_bit.swapaxes(-1, -2).reshape(columns.shape)


def harmonic_by_block(by_hop: Sequence[tuple[int, BlockTotals]]) -> Floats:
    """Each column's sum of count / hop, added up in the order of blocks and then of hops."""
    hops = np.concatenate([np.full(len(totals.blocks), hop) for hop, totals in by_hop])
    order = np.argsort(np.concatenate([totals.blocks for _, totals in by_hop]), kind="stable")
    rows = np.concatenate([totals.counts for _, totals in by_hop])
    sums = np.zeros(rows.shape[1])
    _add_inverses(rows, hops, order, sums)
    return in_bit_order(sums)


def _new_counts(width: int) -> BitCounts:
    recent = aligned_rows(8, width)
    recent.fill(0)
    # `pending` takes a whole cache line, so that no two threads write to one.
    pending, offsets = np.zeros(LINE // 8, np.int64), np.zeros(64, np.int64)
    totals, blank = np.zeros((8, width), np.int64), np.zeros(width, np.uint8)
    return BitCounts(recent, totals, pending, offsets, blank)


@kernel
def _merge_and_count(
    counter: Counter,
    sweep: Sweep,
    table: RowTable,
    sources: Words,
    blocks: BlockCounts,
    chunks: Ints,
    cursor: Ints,
    queue: Queue,
    counts: BitCounts,
) -> bool:
    has_previous = address_of(table.old) != address_of(table.new)
    for _ in range(CHUNKS_PER_CALL):
        chunk = claim(cursor)
        if chunk >= len(chunks) - 1:
            return False
        arc, stop = sweep.bucket.cuts[chunk], sweep.bucket.cuts[chunk + 1]
        while arc < stop:
            arc, lists = fill(queue, sweep, arc, stop)
            merge_lists(counter, sweep.bucket, lists, queue, table)
        if sweep.final:
            block = -1
            for word in range(chunks[chunk] // 64, (chunks[chunk + 1] + 63) // 64):
                carry_over(table, word)
                chosen = sources[word] & table.marks[word] if has_previous else sources[word]
                if chosen:
                    previous = row_at(table.old, 64 * word) if has_previous else 0
                    rows = row_at(table.new, 64 * word), previous
                    block = _count_in_blocks(counts, blocks, chunk, block, word, rows, chosen)
            _close_block(counts, blocks, chunk, block)
    return True


@kernel
def _count_rows(counts: BitCounts, blocks: BlockCounts, rows: Bytes, chosen: Words) -> None:
    block = -1
    for word in range(len(chosen)):
        if chosen[word]:
            places = row_at(rows, 64 * word), 0
            block = _count_in_blocks(counts, blocks, 0, block, word, places, chosen[word])
    _close_block(counts, blocks, 0, block)


@kernel
def _add_by_block(rows: NDArray[np.uint16], blocks: Ints, totals: NDArray[np.uint16]) -> None:
    for row in range(len(blocks)):
        if blocks[row] >= 0:
            for column in range(totals.shape[1]):
                totals[unsigned(blocks[row]), unsigned(column)] += rows[row, unsigned(column)]


@kernel
def _add_inverses(rows: NDArray[np.uint16], hops: Ints, order: Ints, sums: Floats) -> None:
    for row in order:
        inverse = 1 / hops[row]
        for column in range(len(sums)):
            sums[unsigned(column)] += rows[unsigned(row), unsigned(column)] * inverse


@inline
def _count_in_blocks(
    counts: BitCounts,
    blocks: BlockCounts,
    chunk: int,
    block: int,
    word: int,
    rows: tuple[int, int],
    chosen: int,
) -> int:
    """Count the chosen of 64 rows. `block` is the one being counted, and so is the result."""
    while chosen:
        part = chosen
        if len(blocks.rows):
            members, lowest = blocks.sources[word, 0], chosen & ~(chosen - ONE)
            earlier = signed(blocks.sources[word, 1]) + popcount(members & (lowest - ONE))
            ordinal = blocks.skipped + earlier
            if ordinal // BLOCK != block:
                _close_block(counts, blocks, chunk, block)
                block = ordinal // BLOCK
            left = BLOCK - ordinal % BLOCK
            if left < 64:
                later = members & ~(lowest - ONE)
                for _ in range(left):
                    later &= later - ONE
                part &= ~later
        _count_word(counts, rows[0], rows[1], part)
        chosen ^= part
    return block


@inline
def _close_block(counts: BitCounts, blocks: BlockCounts, chunk: int, block: int) -> None:
    """Move a thread's counts to the row of its chunk's part of a block, unless that is -1."""
    if block < 0:
        return
    row, width = unsigned(chunk + block), len(counts.blank)
    for bit in range(8):
        for byte in range(width):
            at = unsigned(bit), unsigned(byte)
            blocks.rows[row, unsigned(bit * width + byte)] = counts.totals[at] + counts.recent[at]
            counts.totals[at], counts.recent[at] = 0, 0
    blocks.blocks[row], counts.pending[0] = block, 0


@inline
def _count_word(counts: BitCounts, rows: int, previous: int, chosen: int) -> None:
    """Count the chosen of 64 rows, less the bits of their `previous` values unless that is 0."""
    width, size = len(counts.blank), 0
    while chosen:
        counts.offsets[unsigned(size)] = trailing_zeros(chosen) * width
        chosen &= chosen - ONE
        size += 1
    if counts.pending[0] + size > _MOST_IN_A_BYTE:
        _move_to_totals(counts)
    counts.pending[0] += size
    blank, recent = address_of(counts.blank), address_of(counts.recent)
    for first in range(0, size, _MOST_IN_A_NIBBLE):
        for at in range(0, width, LINE):
            a = b = c = d = load(blank)
            for i in range(first, min(first + _MOST_IN_A_NIBBLE, size)):
                place = counts.offsets[unsigned(i)] + at
                bits = _without(load(rows + place), load(previous + place if previous else blank))
                a, b = _add_bit_0(a, bits), _add_bit_1(b, bits)
                c, d = _add_bit_2(c, bits), _add_bit_3(d, bits)
            _add_nibbles(recent + at, width, a)
            _add_nibbles(recent + width + at, width, b)
            _add_nibbles(recent + 2 * width + at, width, c)
            _add_nibbles(recent + 3 * width + at, width, d)


@inline
def _add_nibbles(low: int, width: int, nibbles: Any) -> None:
    """Add the counts of bits b and b + 4 to their byte counters. The first are at `low`."""
    high = low + 4 * width
    store(low, _add_low_nibbles(load(low), nibbles))
    store(high, _add_high_nibbles(load(high), nibbles))


@inline
def _move_to_totals(counts: BitCounts) -> None:
    for bit in range(8):
        for byte in range(len(counts.blank)):
            counts.totals[unsigned(bit), unsigned(byte)] += counts.recent[bit, unsigned(byte)]
            counts.recent[bit, unsigned(byte)] = 0
    counts.pending[0] = 0


@of_lines(Line)
def _without(bits: Lanes, others: Lanes) -> Lanes:
    return bits & (others ^ 255)


def _adder(shift: int, mask: int) -> Any:
    """An instruction that adds some bits of each byte of a line to a line of counters."""
    return of_lines(Line)(lambda counters, line: counters + ((line >> shift) & mask))


_add_bit_0, _add_bit_1, _add_bit_2, _add_bit_3 = (_adder(bit, 0x11) for bit in range(4))
_add_low_nibbles, _add_high_nibbles = _adder(0, 0x0F), _adder(4, 0x0F)
