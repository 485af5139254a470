"""A partition's rows: its slice of Mcur, and the slices of Mlast that it publishes.

Where memory allows, a table has two sides, which hops take in turn. A hop reads the old side and
writes to the new. The partition's own Mlast is then the old side itself. The sides differ only in
the rows that the last hop changed, so a row that no longer changes costs nothing. A table of one
side is changed in place, and gets its own Mlast from the store like any other.
"""

from typing import NamedTuple

from hopscope.storage.native.arrays import Bytes, Ints, Words, frozen
from hopscope.storage.native.bitsets import (
    Ranked,
    bit_in,
    count_bits,
    no_bits,
    rank,
    ranked,
    word_of,
)
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.native.vectors import LINE, aligned_rows, load, store
from hopscope.storage.native.words import ONE, address_of, claim, signed, trailing_zeros
from hopscope.workers.distances.counters.rows import load_halves, store_half

_NO_INDEX = ranked(no_bits(0))
_WORDS_AT_ONCE = 1 << 10
_WORTH_A_THREAD = 1 << 16


class RowSlice(NamedTuple):
    """The rows of a range of nodes that changed in the last hop."""

    rows: Bytes
    marks: Words
    """The set of nodes whose rows changed."""
    changed: int
    places: Ranked = _NO_INDEX
    """The nodes that have a row here. It is empty in a whole slice, where all do."""


def whole_slice(rows: Bytes, marks: Words) -> RowSlice:
    return RowSlice(frozen(rows), frozen(marks), count_bits(marks))


def packed_slice(rows: Bytes, places: Ranked) -> RowSlice:
    return RowSlice(frozen(rows), frozen(places[:, 0].copy()), len(rows), places)


class RowTable(NamedTuple):
    """Mcur during a hop."""

    old: Bytes
    new: Bytes
    before: Words
    """The rows that the last hop changed."""
    marks: Words
    """The rows that this hop has changed."""

    def last(self, low: int, high: int) -> RowSlice:
        """A view of the last hop's rows for a range of nodes. `low` is a multiple of 64."""
        return whole_slice(self.old[low:high], self.before[words_of(low, high)])

    def sides(self) -> list[Bytes]:
        return [self.old] if self.old is self.new else [self.old, self.new]

    def next_hop(self) -> "RowTable":
        self.before.fill(0)
        return RowTable(self.new, self.old, self.marks, self.before)


def words_of(low: int, high: int) -> slice:
    """The words of a bit set that cover a range of nodes."""
    return slice(low // 64, -(-high // 64))


def table_in(rows: Bytes, nodes: int, sides: int) -> RowTable:
    """A table in which nothing has changed."""
    old = rows[:nodes]
    return RowTable(
        old, rows[nodes : 2 * nodes] if sides == 2 else old, *map(no_bits, (nodes, nodes))
    )


@inline
def holds(last: RowSlice, y: int) -> int:
    return bit_in(last.marks[word_of(y)], y)


@inline
def row_at(rows: Bytes, place: int) -> int:
    address: int = address_of(rows) + signed(place) * rows.shape[1]
    return address


@inline
def row_of(last: RowSlice, y: int) -> int:
    """The address of a row that the slice holds."""
    return row_at(last.rows, rank(last.places, y) if len(last.places) else signed(y))


@inline
def copy_row(row: int, into: int, width: int) -> None:
    if width < LINE:
        store_half(into, load_halves(row, row))
        return
    for at in range(0, width, LINE):
        store(into + at, load(row + at))


@inline
def carry_over(table: RowTable, word: int) -> None:
    """Bring to the new side those of 64 rows that the last hop changed and this one did not."""
    waiting = table.before[word] & ~table.marks[word]
    while waiting and address_of(table.old) != address_of(table.new):
        x = 64 * word + trailing_zeros(waiting)
        waiting &= waiting - ONE
        copy_row(row_at(table.old, x), row_at(table.new, x), table.old.shape[1])


def pack(last: RowSlice, chosen: Words, thread_pool: ThreadPool) -> RowSlice:
    """A copy of some of a slice's rows."""
    count, places = count_bits(chosen), ranked(chosen)
    rows = aligned_rows(count, last.rows.shape[1])
    thread_pool.run(
        lambda cursor, _: _copy_rows(last, places, rows, cursor), count < _WORTH_A_THREAD
    )
    return packed_slice(rows, places)


@kernel
def _copy_rows(last: RowSlice, chosen: Ranked, rows: Bytes, cursor: Ints) -> bool:
    first, width = _WORDS_AT_ONCE * claim(cursor), rows.shape[1]
    for word in range(first, min(first + _WORDS_AT_ONCE, len(chosen))):
        waiting, into = chosen[word, 0], row_at(rows, chosen[word, 1])
        while waiting:
            copy_row(row_of(last, 64 * word + trailing_zeros(waiting)), into, width)
            waiting &= waiting - ONE
            into += width
    return bool(first + _WORDS_AT_ONCE < len(chosen))
