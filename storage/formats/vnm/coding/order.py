"""The order of a segment's rows, where that is not the order of its nodes.

The node of each row is stored in a fixed width. The inverse is found by following that permutation
round its cycle, with a short cut back at every 16th number (Munro, Raman, Raman and Rao, 2003).
"""

import numpy as np

from hopscope.storage.formats.bit_codes import (
    BitStream,
    floor_log2,
    read_fixed,
    room_for,
    write_fixed,
)
from hopscope.storage.formats.vnm.layout import require
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.hints import choose
from hopscope.storage.native.jit import inline, kernel

MOST_STEPS = 4096
"""To find a row. An order that would need more cannot be stored."""

_EVERY = 16
_SEARCHES = 1 << 14  # in one call


def order_bits(rows: int) -> int:
    return (rows + -(-rows // _EVERY)) * rows.bit_length()


def pack_order(order: Ints) -> Words | None:
    """The bits for a permutation, or None if its inverse would be slow."""
    rows = len(order)
    back, words = np.empty(-(-rows // _EVERY), np.int64), room_for(order_bits(rows) + 63)
    if not _find_short_cuts(frozen(order), back, np.zeros(rows, np.bool_)):
        return None
    _write_numbers(np.append(order, back), rows.bit_length(), words)
    return words


def unpack_order(bits: BitStream, rows: int) -> Ints:
    """The whole permutation, checked together with its short cuts."""
    order, _ = _both_ways(bits, rows)
    again = pack_order(order)
    require(again is not None and np.array_equal(again, bits.words), "the order is inconsistent")
    return order


@inline
def node_at(bits: BitStream, rows: int, row: int) -> int:
    width = floor_log2(rows) + 1
    return read_fixed(bits, row * width, width)[0]


def rows_for(bits: BitStream, rows: int, nodes: Ints) -> Ints:
    """The row of each of some nodes."""
    if _EVERY * len(nodes) > rows:  # the searches would take more steps than there are rows
        return _both_ways(bits, rows)[1].take(nodes)
    found = nodes.copy()
    for start in range(0, len(nodes), _SEARCHES):
        some = frozen(nodes[start : start + _SEARCHES])
        is_sound = _follow_cycles(bits, rows, some, found[start:], np.arange(0, 2 * len(some), 2))
        require(is_sound, "the order is inconsistent")
    return found


def _both_ways(bits: BitStream, rows: int) -> tuple[Ints, Ints]:
    """Each row's node, and each node's row."""
    order, places = np.empty(rows, np.int64), np.full(rows, -1)
    require(_invert(bits, order, places) and places.min() >= 0, "two rows have the same node")
    return order, places


@kernel
def _follow_cycles(bits: BitStream, rows: int, nodes: Ints, found: Ints, searches: Ints) -> bool:
    """All searches take a step in turn, so that they wait for memory together.

    A search is twice its place, plus one once it has taken its short cut.
    """
    count = len(searches)
    for _ in range(MOST_STEPS + 2):
        left = 0
        for search in searches[:count]:
            place = np.uint64(search >> 1)
            row = found[place]
            if row >= rows:
                return False
            goes_on = node_at(bits, rows, row) != nodes[place]
            jumps = (row % _EVERY == 0) & (search & 1 == 0)
            following = node_at(bits, rows, choose(jumps, rows + row // _EVERY, row))
            found[place] = choose(goes_on, following, row)
            searches[np.uint64(left)] = search | jumps
            left += goes_on
        if not (count := left):
            return True
    return False


@kernel
def _find_short_cuts(order: Ints, back: Ints, seen: np.ndarray) -> bool:
    """Note for each 16th number the one before it in its cycle. Returns whether all are near."""
    for start in range(len(back) + len(order)):  # first the 16th numbers, then what they miss
        row = first = start * _EVERY if start < len(back) else start - len(back)
        for steps in range(MOST_STEPS + 1):
            if seen[row]:
                break
            if steps == MOST_STEPS:
                return False
            seen[row], row = True, order[row]
            if row % _EVERY == 0:
                back[row // _EVERY] = first
                break
    return True


@kernel
def _write_numbers(numbers: Ints, width: int, words: Words) -> None:
    for i in range(len(numbers)):
        write_fixed(words, i * width, numbers[i], width)


@kernel
def _invert(bits: BitStream, order: Ints, places: Ints) -> bool:
    for row in range(len(order)):
        order[row] = node = node_at(bits, len(order), row)
        if node >= len(order):
            return False
        places[node] = row
    return True
