"""Turn lists into tokens, choosing for each run the cheapest way to say where it starts."""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import fold_sign
from hopscope.storage.formats.vnm.coding import tokens as t
from hopscope.storage.formats.vnm.coding.tokens import ListState
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Bytes, Flags, Ints, frozen
from hopscope.storage.native.hints import choose
from hopscope.storage.native.jit import inline, kernel

JUMP = t.CONTEXTS
"""In place of a context: the number counts the tokens of a long list, which come next."""


class Stream(NamedTuple):
    """The real lists of a segment or its virtual ones, in blocks of 2^`shift`."""

    which: int
    first_row: int
    rows: int
    shift: int
    anchors: Ints
    """Of each block: in the real stream a virtual node, and in the virtual stream a real one."""


class Prices(NamedTuple):
    """A symbol is thought to take `bits[table_of[context], symbol]` bits, raw ones included."""

    table_of: Bytes
    bits: Bytes


class Tokens(NamedTuple):
    """The tokens of some blocks. Block i has `packed[bounds[i]:bounds[i + 1]]`."""

    packed: Ints
    bounds: Ints
    anchors: Ints
    occurs: Flags
    """For each symbol, whether it is among them."""


class _Desk(NamedTuple):
    """What the tokeniser works with."""

    lists: Factored
    stream: Stream
    prices: Prices
    links: Ints
    """Of the current list, virtual ones first."""
    runs: Ints
    packed: Ints
    occurs: Flags


def tokenise(lists: Factored, stream: Stream, prices: Prices, start: int, stop: int) -> Tokens:
    """The tokens of a range of a stream's lists, which starts a block."""
    offsets = lists.offsets[stream.first_row + start : stream.first_row + stop + 1]
    anchors = stream.anchors[start >> stream.shift : ((stop - 1) >> stream.shift) + 1]
    longest = int(np.diff(offsets).max())
    links = np.empty(longest + 1, np.int64)
    packed = np.empty(offsets[-1] - offsets[0] + 2 * (stop - start), np.int64)
    bounds = np.zeros(len(anchors) + 1, np.int64)
    occurs = np.zeros(t.SYMBOLS, np.bool_)
    desk = _Desk(lists, stream, prices, links, t.room_for_runs(longest), packed, occurs)
    _tokenise(desk, start, stop, bounds)
    return Tokens(frozen(packed[: bounds[-1]].copy()), frozen(bounds), anchors, occurs)


@inline
def unpack(token: int) -> tuple[int, int, int]:
    """A token's context, kind and number."""
    return token & 0xFFF, token >> 12 & 63, token >> 18


@inline
def _put(desk: _Desk, at: int, context: int, kind: int, number: int) -> int:
    desk.packed[at] = number << 18 | kind << 12 | context
    desk.occurs[np.uint64(t.symbol_of(kind, number))] |= context != JUMP
    return at + 1


@kernel
def _tokenise(desk: _Desk, start: int, stop: int, bounds: Ints) -> None:
    lists, stream, runs = desk.lists, desk.stream, desk.runs
    virtual, at = len(lists.offsets) - 1 - lists.real, 0
    for block in range(len(bounds) - 1):
        first = start + (block << stream.shift)
        anchor = stream.anchors[first >> stream.shift]
        place = t.first_place(runs, stream.which, lists.first, virtual, first, anchor)
        for index in range(first, min(first + (1 << stream.shift), stop)):
            count, pieces = _fetch_links(desk, stream.first_row + index, virtual)
            if 0 < pieces <= t.SHORT_RUNS:
                at, place = _put_runs(desk, at, place, count, virtual)
                continue
            kind = t.LONG if pieces else t.EMPTY
            at = _put(desk, at, t.context_of(place, runs, stream.which), kind, 0)
            place = t.advance(place, runs, stream.which, virtual, t.MEANINGS[t.EMPTY], 0, 1)
            if pieces:
                end, _ = _put_runs(desk, at + 1, t.long_place(place, runs, virtual), count, virtual)
                _put(desk, at, JUMP, 0, end - at - 1)
                at = end
        bounds[block + 1] = at


@inline
def _fetch_links(desk: _Desk, row: int, virtual: int) -> tuple[int, int]:
    """Returns how many links there are, and how many runs at most."""
    lists = desk.lists
    targets = lists.targets[lists.offsets[row] : lists.offsets[row + 1]]
    real = len(targets)
    while real and targets[real - 1] >= lists.nodes:
        real -= 1
    for i in range(real, len(targets)):
        desk.links[i - real] = targets[i] - lists.nodes - virtual
    for i in range(real):
        desk.links[len(targets) - real + i] = targets[i]
    desk.links[len(targets)] = 0  # which continues no run
    pieces = len(targets) // t.LONGEST_RUN
    for i in range(len(targets)):
        pieces += not _continues(desk.links, i + 1)
    return len(targets), pieces


@inline
def _continues(links: Ints, at: int) -> bool:
    return bool((links[at] == links[at - 1] + 1) & (links[at] != 0))


@inline
def _put_runs(
    desk: _Desk, at: int, place: ListState, count: int, virtual: int
) -> tuple[int, ListState]:
    stream, done = desk.stream.which, 0
    while done < count:
        start, length = desk.links[done], 1
        while _continues(desk.links, done + length) and length < t.LONGEST_RUN:
            length += 1
        done += length
        context = t.context_of(place, desk.runs, stream)
        kind, number = _cheapest(desk, place, context, start, length, done == count)
        meaning = t.MEANINGS[t.symbol_of(kind, number)]
        at = _put(desk, at, context, kind, number)
        if t.extent_of(meaning) == t.STATED:
            at = _put(desk, at, t.length_context(stream, meaning), 0, length - 3)
        place = t.advance(place, desk.runs, stream, virtual, meaning, start, length)
    return at, place


@inline
def _cheapest(
    desk: _Desk, place: ListState, context: int, start: int, length: int, ends: bool
) -> tuple[int, int]:
    """The kind and the number of a run's token."""
    bits = desk.prices.bits[desk.prices.table_of[context]]
    gap = choose(start < 0, t.GAP, t.REAL_GAP)
    anchor = choose(start < 0, t.VIRTUAL_ANCHOR, t.REAL_ANCHOR)
    best = min(
        min(
            _offer(desk, place, bits, gap, start, length, ends),
            _offer(desk, place, bits, anchor, start, length, ends),
        ),
        min(
            _offer(desk, place, bits, t.MODEL, start, length, ends),
            _offer(desk, place, bits, t.NEXT_MODEL, start, length, ends),
        ),
    )
    return best >> 34 & 63, best & ((1 << 34) - 1)


@inline
def _offer(
    desk: _Desk, place: ListState, bits: Bytes, base: int, start: int, length: int, ends: bool
) -> int:
    """A way to code a run, as one word: its price, then its kind, then its number."""
    model = t.model_of(place, desk.runs, base)
    distance = start - t.origin_of(place, base, model)
    number = choose(base <= t.REAL_GAP, distance, fold_sign(distance))
    in_reach = number < 1 << 33  # which an end mark is not
    long = choose(length == t.length_of(model), t.AS_MODEL, t.STATED)
    extent = choose(length <= 2, length - 1, long)
    kind = t.kind_of(base, extent, ends)
    price = bits[np.uint64(t.symbol_of(kind, choose(in_reach, number, 0)))]
    price += choose(extent == t.STATED, 3 + t.raw_bits(length), 0)
    return choose(in_reach, price << 40 | kind << 34 | number, 1 << 62)
