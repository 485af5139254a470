"""The stored order of a segment's rows, for segments that are not in node order.

The permutation from rows to nodes is stored as numbers of a fixed width. Its inverse is not stored.
To find a node's row, a reader follows the permutation round its cycle until it comes back to the
node. Every 16th number has a short cut to the previous such number in its cycle, so a search takes
about 16 steps, for a sixteenth more space (Munro, Raman, Raman and Rao, 2003).
"""

import numpy as np

from hopscope.storage.formats.bit_codes import (
    BitStream,
    bit_buffer,
    floor_log2,
    read_fixed,
    write_fixed,
)
from hopscope.storage.formats.vnm.layout import require
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.hints import choose
from hopscope.storage.native.jit import inline, kernel

MAX_STEPS = 4096
"""The most steps that finding a row may take. An order that needs more is not stored."""

_SHORT_CUT_SPACING = 16
_SEARCHES_PER_CALL = 1 << 14


def order_bits(rows: int) -> int:
    """Return the bits that an order of this many rows takes, with its short cuts."""
    return (rows + -(-rows // _SHORT_CUT_SPACING)) * rows.bit_length()


def pack_order(order: Ints) -> Words | None:
    """Return the stored form of a permutation, or None if inverting it would be too slow."""
    rows = len(order)
    short_cuts = np.empty(-(-rows // _SHORT_CUT_SPACING), np.int64)
    words = bit_buffer(order_bits(rows) + 63)
    if not _find_short_cuts(frozen(order), short_cuts, np.zeros(rows, np.bool_)):
        return None
    _write_numbers(np.append(order, short_cuts), rows.bit_length(), words)
    return words


def unpack_order(bits: BitStream, rows: int) -> Ints:
    """Read the whole permutation, and check it and its short cuts."""
    order, _ = _order_and_inverse(bits, rows)
    again = pack_order(order)
    require(again is not None and np.array_equal(again, bits.words), "the order is inconsistent")
    return order


@inline
def node_at(bits: BitStream, rows: int, row: int) -> int:
    """Return the stored number at an index: a row's node or, past the rows, a short cut."""
    width = floor_log2(rows) + 1
    return read_fixed(bits, row * width, width)[0]


def rows_for(bits: BitStream, rows: int, nodes: Ints) -> Ints:
    """Return the row of each of these nodes."""
    if (
        _SHORT_CUT_SPACING * len(nodes) > rows
    ):  # the searches would take more steps than there are rows
        return _order_and_inverse(bits, rows)[1].take(nodes)
    found = nodes.copy()
    for start in range(0, len(nodes), _SEARCHES_PER_CALL):
        some = frozen(nodes[start : start + _SEARCHES_PER_CALL])
        is_sound = _follow_cycles(bits, rows, some, found[start:], np.arange(0, 2 * len(some), 2))
        require(is_sound, "the order is inconsistent")
    return found


def nodes_for(bits: BitStream, rows: int, wanted: Ints) -> Ints:
    """Return the node of each of these rows."""
    nodes = np.empty(len(wanted), np.int64)
    _read_numbers(bits, rows, frozen(wanted), nodes)
    require((nodes < rows).all(), "the order is inconsistent")
    return nodes


def _order_and_inverse(bits: BitStream, rows: int) -> tuple[Ints, Ints]:
    """Return each row's node, and each node's row."""
    order, places = np.empty(rows, np.int64), np.full(rows, -1)
    require(_invert(bits, order, places) and places.min() >= 0, "two rows have the same node")
    return order, places


@kernel
def _follow_cycles(bits: BitStream, rows: int, nodes: Ints, found: Ints, searches: Ints) -> bool:
    """Find the row of each node. Return whether every search succeeded.

    The searches take one step each in turn, so that their cache misses overlap. An element of
    `searches` is twice an index in `nodes`, plus one once that search has taken its short cut.
    """
    count = len(searches)
    for _ in range(MAX_STEPS + 2):
        left = 0
        for search in searches[:count]:
            place = np.uint64(search >> 1)
            row = found[place]
            if row >= rows:
                return False
            goes_on = node_at(bits, rows, row) != nodes[place]
            jumps = (row % _SHORT_CUT_SPACING == 0) & (search & 1 == 0)
            following = node_at(bits, rows, choose(jumps, rows + row // _SHORT_CUT_SPACING, row))
            found[place] = choose(goes_on, following, row)
            searches[np.uint64(left)] = search | jumps
            left += goes_on
        if not (count := left):
            return True
    return False


@kernel
def _find_short_cuts(order: Ints, short_cuts: Ints, seen: np.ndarray) -> bool:
    """Fill in the short cuts. Return whether every search would end within `MAX_STEPS`."""
    # Start from the numbers that have short cuts, and then from the cycles that have none.
    for start in range(len(short_cuts) + len(order)):
        row = first = (
            start * _SHORT_CUT_SPACING if start < len(short_cuts) else start - len(short_cuts)
        )
        for steps in range(MAX_STEPS + 1):
            if seen[row]:
                break
            if steps == MAX_STEPS:
                return False
            seen[row], row = True, order[row]
            if row % _SHORT_CUT_SPACING == 0:
                short_cuts[row // _SHORT_CUT_SPACING] = first
                break
    return True


@kernel
def _read_numbers(bits: BitStream, rows: int, wanted: Ints, nodes: Ints) -> None:
    for i in range(len(wanted)):
        nodes[i] = node_at(bits, rows, wanted[i])


@kernel
def _write_numbers(numbers: Ints, width: int, words: Words) -> None:
    for i in range(len(numbers)):
        write_fixed(words, i * width, numbers[i], width)


@kernel
def _invert(bits: BitStream, order: Ints, places: Ints) -> bool:
    """Read the permutation and its inverse. Return whether every number is in range."""
    for row in range(len(order)):
        order[row] = node = node_at(bits, len(order), row)
        if node >= len(order):
            return False
        places[node] = row
    return True
