"""Decode one list of a segment: find its block through the index, and read up to the list.

It is safe to decode any bits. Where they break the grammar, the position moves past the end of the
stream, which the caller must check. The caller must also check that the runs are in range.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import BitStream, read_fixed, unfold_sign
from hopscope.storage.formats.vnm.coding import grammar
from hopscope.storage.formats.vnm.coding.codebook import DecodingTables, read_token
from hopscope.storage.formats.vnm.coding.grammar import ListState
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.hints import choose, rarely
from hopscope.storage.native.jit import inline

_SPARE_SLOTS = 5  # left in the run buffer for end marks and the start of a long list


class SegmentShape(NamedTuple):
    """The sizes that a segment declares."""

    nodes: int
    """The number of nodes in the whole graph."""
    first: int
    """The segment's first node."""
    real: int
    virtual: int
    stored_arcs: int
    max_degree: int
    """The highest number of successors that any of its nodes has."""
    real_shift: int
    virtual_shift: int


class PackedSegment(NamedTuple):
    """A segment's lists as they are stored in the file, with the tables that decode them."""

    shape: SegmentShape
    tables: DecodingTables
    entries: Words
    """The index, with an entry for each group of blocks."""
    bits: BitStream
    order: BitStream
    """The node of each row, if the rows are not in node order. See `order.py`."""


class BlockCursor(NamedTuple):
    """A reader's position in the bits, and its state in the grammar."""

    at: int
    state: ListState


def groups_of(rows: int, shift: int) -> int:
    """Count the index entries of a stream of this many rows."""
    return -(-rows // (grammar.GROUP_BLOCKS << shift))


@inline
def shift_of(shape: SegmentShape, stream: int) -> int:
    return shape.virtual_shift if stream == grammar.VIRTUAL else shape.real_shift


@inline
def open_block(packed: PackedSegment, runs: Ints, stream: int, block: int) -> BlockCursor:
    shape, (at, anchor) = packed.shape, locate_block(packed, stream, block)
    index = block << shift_of(shape, stream)
    return BlockCursor(
        at, grammar.block_state(runs, stream, shape.first, shape.virtual, index, anchor)
    )


@inline
def locate_block(packed: PackedSegment, stream: int, block: int) -> tuple[int, int]:
    """Return the bit at which a block starts, and its anchor."""
    shape, bits, group = packed.shape, packed.bits, block // grammar.GROUP_BLOCKS
    rows = shape.virtual if stream == grammar.VIRTUAL else shape.real
    blocks = min(
        grammar.GROUP_BLOCKS,
        ((rows - 1) >> shift_of(shape, stream)) + 1 - group * grammar.GROUP_BLOCKS,
    )
    if stream == grammar.VIRTUAL:
        group += ((shape.real - 1) >> shape.real_shift) // grammar.GROUP_BLOCKS + 1
    entry = packed.entries[group]
    offset_width = int(np.int64(entry)) >> grammar.WIDTH_BITS & grammar.WIDTH_MASK
    anchor_width = int(np.int64(entry)) & grammar.WIDTH_MASK
    group_start = int(np.int64(entry >> np.uint64(grammar.POSITION_SHIFT)))
    least_anchor, table = read_fixed(bits, group_start, grammar.ANCHOR_BITS)
    width = offset_width + anchor_width
    offset, at = read_fixed(bits, table + block % grammar.GROUP_BLOCKS * width, offset_width)
    anchor, _ = read_fixed(bits, at, anchor_width)
    return table + blocks * width + min(offset, bits.size), least_anchor + anchor


@inline
def read_list(
    packed: PackedSegment, runs: Ints, cursor: BlockCursor, stream: int, skipped: int
) -> tuple[BlockCursor, int, int]:
    """Skip some lists and read the next. Return the new cursor and the list's range in `runs`."""
    after, lists = cursor, skipped + 1
    for in_long_list in range(2):  # a loop, so that the code for reading is inlined only once
        done, meaning, body = _read_lists(packed, runs, cursor, stream, lists)
        if in_long_list:
            after = BlockCursor(
                after.at if done.at == after.at else packed.bits.size + 1, after.state
            )
            break
        after = done
        if not rarely(
            (grammar.step_of(meaning) == grammar.NO_RUN)
            & (grammar.extent_of(meaning) == grammar.STATED)
        ):
            break
        cursor = BlockCursor(body, grammar.long_list_state(done.state, runs, packed.shape.virtual))
        lists = 1
    first = done.state.model
    return (
        after,
        first,
        choose(grammar.step_of(meaning) == grammar.LAST_RUN, done.state.first - 1, first),
    )


@inline
def _read_lists(
    packed: PackedSegment, runs: Ints, cursor: BlockCursor, stream: int, lists: int
) -> tuple[BlockCursor, int, int]:
    """Read this many lists, and jump over the runs of long ones.

    Returns the new cursor, the last token's meaning, and the bit where the last long list starts.
    """
    bits, tables, (at, state) = packed.bits, packed.tables, cursor
    meaning, body, last_slot = 0, 0, len(runs) - _SPARE_SLOTS
    while lists:
        if rarely(state.next_run > last_slot):
            return BlockCursor(bits.size + 1, state), 0, 0
        meaning, number, at = read_token(bits, at, tables, grammar.context_of(state, runs, stream))
        base, extent = grammar.base_of(meaning), grammar.extent_of(meaning)
        model = grammar.model_of(state, runs, base)
        distance = choose(base <= grammar.REAL_GAP, number, unfold_sign(number))
        length = choose(extent == grammar.AS_MODEL, grammar.length_of(model), extent + 1)
        if rarely(extent == grammar.STATED):
            if rarely(grammar.step_of(meaning) == grammar.NO_RUN):
                width, at = read_fixed(bits, at, grammar.WIDTH_BITS)
                size, body = read_fixed(bits, at, width)
                at = body + min(size, bits.size)
            else:
                _, more, at = read_token(bits, at, tables, grammar.length_context(stream, meaning))
                length = min(grammar.MIN_STATED_LENGTH + more, grammar.MAX_RUN_LENGTH)
        start = grammar.origin_of(state, base, model) + distance
        state = grammar.advance(state, runs, stream, packed.shape.virtual, meaning, start, length)
        lists -= grammar.step_of(meaning) != grammar.INNER_RUN
    return BlockCursor(at, state), meaning, body
