"""The exchange of rows between partitions that stay in memory: only the bytes that changed.

Merging is idempotent, and a peer has merged every earlier value of each row that it wants. So it
needs only the bytes that the last hop changed. It decodes them into a row that is otherwise zero,
which every counter's merge ignores. In hop 0 that makes a sketch's seed three or four bytes, which
is less than the key from which the peer could work it out.

A message has the places of its rows among those that the peer wants (`wanted.py`), and then the
rows in one part for each of the sender's threads. A row is coded line by line. The first byte is
either the number of (place, value) pairs that follow, or says that a bit map and the changed values
follow, or the whole line.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from hopscope.storage.native.arrays import Bytes, Ints, Nodes, frozen
from hopscope.storage.native.bitsets import ranked
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.native.vectors import LINE, Lanes, Line, aligned_rows, load, of_lines, store
from hopscope.storage.native.words import (
    ONE,
    address_of,
    claim,
    intrinsic,
    popcount,
    prefetch,
    set_word,
    signed,
    trailing_zeros,
    unsigned,
    word_at,
)
from hopscope.workers.distances.active_blocks import ActiveBlocks
from hopscope.workers.distances.counters.rows import HALF_LINE, load_halves, store_half
from hopscope.workers.distances.rows import RowSlice, RowTable, packed_slice, row_at, whole_slice
from hopscope.workers.supersteps.buckets import Bucket
from hopscope.workers.supersteps.messages import Inbox, Message
from hopscope.workers.supersteps.store import Arrays
from hopscope.workers.supersteps.wanted import Route, narrow, routes_for, set_of, unpack_set

_BIT_MAP, _WHOLE = 254, 255
_MOST_CHANGED_EIGHTHS = 5  # of a line: with more, a bit map saves too little to repay its time
_WORTH_ALL_ROWS = 0.5  # from this share on, rows are decoded to their places, which spares ranking
_ROWS_FOR_A_THREAD = 1 << 13
_AHEAD = 8  # rows to prefetch
_BYTE = ir.IntType(8)


class RowExchange:
    """One partition's buckets of arcs to its peers, and the routes by which it serves theirs."""

    def __init__(self, width: int, thread_pool: ThreadPool, reuses_memory: bool) -> None:
        self._width, self._thread_pool, self._reuses_memory = width, thread_pool, reuses_memory
        self.requests: list[Message] = []
        self._buckets: dict[int, tuple[ActiveBlocks, int]] = {}
        """For each peer, the bucket and the number of rows that it wants."""
        self._routes: list[Route] = []
        self._buffers: dict[int, Bytes] = {}
        self._decoded = aligned_rows(0, width)

    def add_bucket(self, peer: int, bucket: Bucket, nodes: int, peers: int) -> None:
        """Take over the arcs to a peer that has this many nodes, and request their targets."""
        wanted, request = narrow(bucket, nodes, peers)
        self._buckets[peer] = ActiveBlocks(bucket, wanted, self._thread_pool.size), wanted
        self.requests.append(Message([peer], [request]))
        if wanted > len(self._decoded):
            self._decoded = aligned_rows(wanted, self._width)

    def take_requests(self, inbox: Inbox, nodes: int) -> None:
        self._routes = routes_for(((peer, request) for peer, (request,) in inbox.read()), nodes)

    def send(self, table: RowTable, known: Bytes | None = None) -> list[Message]:
        """The changes of the hop that has just ended.

        They are found by comparing the table's sides, or else each row with the one `known` row.
        """
        messages, earlier = [], table.new if known is None else known[None]
        for number, route in enumerate(self._routes):
            nodes, places = route.select(table.before)
            if len(nodes):
                changes = _ChangedRows(frozen(table.old), frozen(earlier), known is None, nodes)
                messages.append(Message(route.receivers, [places, *self._encode(changes, number)]))
        return messages

    def receive(self, inbox: Inbox) -> Iterator[tuple[ActiveBlocks, RowSlice]]:
        """Each bucket with the rows sent for it, which are valid until the next are drawn."""
        for peer, (places, *parts) in inbox.read():
            blocks, wanted = self._buckets[peer]
            yield blocks, self._decode(unpack_set(places, wanted), wanted, parts)

    def _encode(self, changes: "_ChangedRows", route: int) -> list[Bytes]:
        count, most = len(changes.nodes), self._width + -(-self._width // LINE)
        cuts = _even_parts(count, min(self._thread_pool.size, 1 + count // _ROWS_FOR_A_THREAD))
        # Each part ends in a spare line, since the kernel stores more than it needs.
        starts = most * cuts + LINE * np.arange(len(cuts))
        buffer = self._buffers.get(route)
        if buffer is None or len(buffer) < starts[-1]:
            buffer = np.empty(starts[-1], np.uint8)
        if self._reuses_memory:  # fresh memory for each hop would cost as much in page faults
            self._buffers[route] = buffer
        ends = starts[:-1].copy()
        self._thread_pool.run(
            lambda cursor, _: _encode_part(changes, cuts, buffer, ends, cursor), len(ends) == 1
        )
        return [buffer[start:end] for start, end in zip(starts, ends, strict=False)]

    def _decode(self, places: Nodes, wanted: int, parts: Arrays) -> RowSlice:
        marks, cuts = set_of(places, wanted), _even_parts(len(places), len(parts))
        in_place = len(places) >= _WORTH_ALL_ROWS * wanted
        rows = self._decoded[: wanted if in_place else len(places)]
        addresses = np.array([part.ctypes.data for part in parts], np.int64)
        work = addresses, cuts, places, in_place, rows
        self._thread_pool.run(lambda cursor, _: _decode_part(*work, cursor), len(parts) == 1)
        return whole_slice(rows, marks) if in_place else packed_slice(rows, ranked(marks))


class _ChangedRows(NamedTuple):
    """Some rows, and what their receiver knows of them."""

    rows: Bytes
    earlier: Bytes
    by_node: bool
    """Whether `earlier` has a row for each node, or one for all."""
    nodes: Nodes


def _even_parts(count: int, parts: int) -> Ints:
    return count * np.arange(parts + 1) // parts


@of_lines(types.uint64)
def _equal_bytes(a: Lanes, b: Lanes) -> Any:
    """A bit for each byte in which two lines agree."""
    return a.builder.bitcast(a.equals(b).value, ir.IntType(LINE))


@intrinsic
def _byte_at(_: Any, address: Any) -> Any:
    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.zext(b.load(b.inttoptr(args[0], _BYTE.as_pointer())), ir.IntType(64))

    return types.int64(types.int64), emit


@intrinsic
def _set_byte(_: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        b.store(b.trunc(args[1], _BYTE), b.inttoptr(args[0], _BYTE.as_pointer()))

    return types.void(types.int64, types.int64), emit


@inline
def _load_span(address: int, span: int) -> Any:
    return load_halves(address, address) if span < LINE else load(address)


@inline
def _store_span(address: int, line: Any, span: int) -> None:
    if span < LINE:
        store_half(address, line)
    else:
        store(address, line)


@kernel
def _encode_part(
    changes: _ChangedRows, cuts: Ints, buffer: Bytes, ends: Ints, cursor: Ints
) -> bool:
    """Code one part's rows from its entry of `ends` on, and move that entry past them."""
    part = claim(cursor)
    if part >= len(ends):
        return False
    width, at, stop = changes.rows.shape[1], address_of(buffer) + ends[part], cuts[part + 1]
    for i in range(cuts[part], stop):
        x, soon = changes.nodes[unsigned(i)], changes.nodes[unsigned(min(i + _AHEAD, stop - 1))]
        row, earlier = row_at(changes.rows, x), row_at(changes.earlier, x * changes.by_node)
        for line in range(0, width, LINE):
            prefetch(row_at(changes.rows, soon) + line)
            prefetch(row_at(changes.earlier, soon * changes.by_node) + line)
            at = _encode_line(row + line, earlier + line, min(width, LINE), at)
    ends[part] = at - address_of(buffer)
    return True


@inline
def _encode_line(new: int, earlier: int, span: int, at: int) -> int:
    """Write the code of a line, or of half a line, to an address. Returns the address after it."""
    line = _load_span(new, span)
    differs = ~_equal_bytes(line, _load_span(earlier, span)) >> unsigned(LINE - span)
    count = popcount(differs)
    if 8 * count > _MOST_CHANGED_EIGHTHS * span:
        _set_byte(at, _WHOLE)
        _store_span(at + 1, line, span)
        return at + 1 + span
    in_pairs = 8 * count <= span
    _set_byte(at, count if in_pairs else _BIT_MAP)
    set_word(at + 1, differs)
    at += 1 if in_pairs else 1 + span // 8
    while differs:
        place = trailing_zeros(differs)
        differs &= differs - ONE
        _set_byte(at, place)
        _set_byte(at + in_pairs, _byte_at(new + place))
        at += 1 + in_pairs
    return at


@kernel
def _decode_part(
    parts: Ints, cuts: Ints, places: Nodes, in_place: bool, rows: Bytes, cursor: Ints
) -> bool:
    """Decode the part at one of these addresses, to its rows' places or else packed together."""
    part = claim(cursor)
    if part >= len(parts):
        return False
    width, at, first = rows.shape[1], parts[part], cuts[part]
    done = signed(places[first - 1]) + 1 if first else 0
    for i in range(first, cuts[part + 1]):
        place = signed(places[unsigned(i)]) if in_place else i
        if in_place:  # a sweep may merge rows that were not sent, so they must be zero
            _clear_rows(rows, done, place)
            done = place + 1
        for line in range(0, width, LINE):
            at = _decode_line(at, row_at(rows, place) + line, min(width, LINE))
    if in_place and part == len(parts) - 1:
        _clear_rows(rows, done, len(rows))
    return True


@inline
def _clear_rows(rows: Bytes, start: int, stop: int) -> None:
    for address in range(row_at(rows, start), row_at(rows, stop), HALF_LINE):
        _clear(address, HALF_LINE)


@inline
def _clear(address: int, span: int) -> None:
    _store_span(address, _zeros(load_halves(address, address)), span)


@of_lines(Line)
def _zeros(line: Lanes) -> Lanes:
    return line.like(0)


@inline
def _decode_line(at: int, into: int, span: int) -> int:
    """Decode what `_encode_line` wrote at an address. Returns the address after it."""
    kind: int = _byte_at(at)
    if kind == _WHOLE:
        _store_span(into, _load_span(at + 1, span), span)
        return at + 1 + span
    _clear(into, span)
    if kind != _BIT_MAP:
        for pair in range(at + 1, at + 1 + 2 * kind, 2):
            _set_byte(into + _byte_at(pair), _byte_at(pair + 1))
        return at + 1 + 2 * kind
    # More values than the bit map has bytes follow it, so a whole word can be read.
    differs = word_at(at + 1) & (~unsigned(0) >> unsigned(LINE - span))
    at += 1 + span // 8
    while differs:
        _set_byte(into + trailing_zeros(differs), _byte_at(at))
        differs &= differs - ONE
        at += 1
    return at
