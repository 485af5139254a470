"""Read one list from a block.

Any bits are safe to read. Where they break the grammar, the position moves past the end of the
bits, which the caller checks. The caller also checks the numbers of the runs that it uses.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import BitStream, read_fixed, unfold_sign
from hopscope.storage.formats.vnm.coding import tokens as t
from hopscope.storage.formats.vnm.coding.codebook import Lookup, read_token
from hopscope.storage.formats.vnm.coding.tokens import ListState
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.hints import choose, rarely
from hopscope.storage.native.jit import inline


class Shape(NamedTuple):
    """The sizes that a segment declares."""

    nodes: int
    """Of the whole graph."""
    first: int
    real: int
    virtual: int
    stored_arcs: int
    most_links: int
    """The highest degree."""
    real_shift: int
    virtual_shift: int


class Packed(NamedTuple):
    """A segment's lists, as they lie in the file."""

    shape: Shape
    lookup: Lookup
    entries: Words
    """The index."""
    bits: BitStream
    order: BitStream
    """The node of each row, if the rows are not in node order. See `order.py`."""


class Reading(NamedTuple):
    """A reader's position in the bits, and its place among the runs."""

    at: int
    place: ListState


def groups_of(rows: int, shift: int) -> int:
    return -(-rows // (t.GROUP << shift))


@inline
def shift_of(shape: Shape, stream: int) -> int:
    return shape.virtual_shift if stream == t.VIRTUAL else shape.real_shift


@inline
def open_block(packed: Packed, runs: Ints, stream: int, block: int) -> Reading:
    shape, (at, anchor) = packed.shape, locate_block(packed, stream, block)
    index = block << shift_of(shape, stream)
    return Reading(at, t.first_place(runs, stream, shape.first, shape.virtual, index, anchor))


@inline
def locate_block(packed: Packed, stream: int, block: int) -> tuple[int, int]:
    """Where a block starts in the bits, and its anchor."""
    shape, bits, group = packed.shape, packed.bits, block // t.GROUP
    rows = shape.virtual if stream == t.VIRTUAL else shape.real
    blocks = min(t.GROUP, ((rows - 1) >> shift_of(shape, stream)) + 1 - group * t.GROUP)
    if stream == t.VIRTUAL:
        group += ((shape.real - 1) >> shape.real_shift) // t.GROUP + 1
    entry = packed.entries[group]
    place_width, anchor_width = int(np.int64(entry)) >> 6 & 63, int(np.int64(entry)) & 63
    least_anchor, table = read_fixed(bits, int(np.int64(entry >> np.uint64(12))), 32)
    width = place_width + anchor_width
    offset, at = read_fixed(bits, table + block % t.GROUP * width, place_width)
    anchor, _ = read_fixed(bits, at, anchor_width)
    return table + blocks * width + min(offset, bits.size), least_anchor + anchor


@inline
def read_list(
    packed: Packed, runs: Ints, reading: Reading, stream: int, skipped: int
) -> tuple[Reading, int, int]:
    """Pass some lists and read the next. Also returns the range of `runs` that then holds it."""
    after, lists = reading, skipped + 1
    for in_long_list in range(2):  # a loop, so that the code for reading is inlined only once
        done, meaning, body = _read_lists(packed, runs, reading, stream, lists)
        if in_long_list:
            after = Reading(after.at if done.at == after.at else packed.bits.size + 1, after.place)
            break
        after = done
        if not rarely((t.step_of(meaning) == 0) & (t.extent_of(meaning) == t.STATED)):
            break
        reading, lists = Reading(body, t.long_place(done.place, runs, packed.shape.virtual)), 1
    first = done.place.model
    return after, first, choose(t.step_of(meaning) == 2, done.place.first - 1, first)


@inline
def _read_lists(
    packed: Packed, runs: Ints, reading: Reading, stream: int, lists: int
) -> tuple[Reading, int, int]:
    """Also returns the last token's meaning, and where the runs of the last long list start."""
    bits, lookup, (at, place) = packed.bits, packed.lookup, reading
    meaning, body, room = 0, 0, len(runs) - 5
    while lists:
        if rarely(place.top > room):
            return Reading(bits.size + 1, place), 0, 0
        meaning, number, at = read_token(bits, at, lookup, t.context_of(place, runs, stream))
        base, extent = t.base_of(meaning), t.extent_of(meaning)
        model = t.model_of(place, runs, base)
        distance = choose(base <= t.REAL_GAP, number, unfold_sign(number))
        length = choose(extent == t.AS_MODEL, t.length_of(model), extent + 1)
        if rarely(extent == t.STATED):
            if rarely(t.step_of(meaning) == 0):
                width, at = read_fixed(bits, at, 6)
                size, body = read_fixed(bits, at, width)
                at = body + min(size, bits.size)
            else:
                _, more, at = read_token(bits, at, lookup, t.length_context(stream, meaning))
                length = min(3 + more, t.LONGEST_RUN)
        start = t.origin_of(place, base, model) + distance
        place = t.advance(place, runs, stream, packed.shape.virtual, meaning, start, length)
        lists -= t.step_of(meaning) != 1
    return Reading(at, place), meaning, body
