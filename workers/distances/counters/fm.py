"""Flajolet-Martin bit masks, shuffled and with leading ones compressed (ANF-C).

From Palmer, Gibbons and Faloutsos, "ANF: a fast and scalable tool for data mining in massive
graphs", 2002, sections 3.1 and 3.3. A target sets bit i of each of k masks with chance 2^-(i+1).
Shuffling stores bit 0 of every mask, then bit 1 of every mask, and so on, so a row comes to start
with a long run of ones. Its last word counts the leading lines that are all ones, and those lines
are neither read nor written again. The count is in unary, so that it too merges by or.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Bytes, Ints, frozen
from hopscope.storage.native.bitsets import mask_of
from hopscope.storage.native.jit import inline
from hopscope.storage.native.vectors import LINE, is_full, load, whole_lines
from hopscope.storage.native.words import (
    ONE,
    popcount,
    prefetch,
    set_word,
    trailing_zeros,
    unsigned,
    word_at,
)
from hopscope.workers.distances.counters.rows import AHEAD, SCALE, RowRun, draw, merge_bits

PHI = 0.77351
_GROUP = 32  # masks read at once: one load holds as many bits, wherever they start


class Masks(NamedTuple):
    width: int
    k: int
    length: int
    """Bits in a mask."""
    salt: int
    by_zeros: Ints
    """The estimate for each sum of the places of the masks' least zero bits."""

    def blank(self) -> Bytes:
        return np.zeros(self.width, np.uint8)

    def implied_lines(self, rows: Bytes) -> Ints:
        """How many of each row's leading lines need not be stored."""
        return np.bitwise_count(rows[:, -8:].copy().view(np.uint64)[:, 0]).astype(np.int64)

    def seed(self, row: int, key: int, ordinal: int) -> bool:
        for mask in range(self.k):
            bit = min(trailing_zeros(draw(key, self.salt, mask)), self.length - 1)
            place = bit * self.k + mask
            word = row + place // 64 * 8
            set_word(word, word_at(word) | mask_of(place))
        return True

    def merge(self, own: int, into: int, run: RowRun) -> bool:
        last = self.width - 8
        leading = word_at(own + last)
        for i in range(run.start, run.stop):
            prefetch(run.queue[i + AHEAD] + last)
            leading |= word_at(run.queue[i] + last)
        full = popcount(leading)
        if not merge_bits(own, into, run, full * LINE, self.width):
            return False
        while full < min(64, self.width // LINE - 1) and is_full(load(into + full * LINE)):
            leading |= mask_of(full)
            full += 1
        set_word(into + last, leading)
        return True

    def measure(self, row: int) -> int:
        implied = 8 * LINE * popcount(word_at(row + self.width - 8))
        first = implied // self.k
        total: int = first * self.k
        for group in range(0, self.k, _GROUP):
            unbroken = _ones(min(_GROUP, self.k - group))
            for bit in range(first, self.length):
                place = bit * self.k + group
                stored = word_at(row + place // 8) >> unsigned(place % 8)
                unbroken &= stored | _ones(min(_GROUP, max(0, implied - place)))
                if not unbroken:
                    break
                total += popcount(unbroken)
        return total

    def estimate(self, row: int, total: int) -> int:
        estimate: int = self.by_zeros[min(total, len(self.by_zeros) - 1)]
        return estimate


@inline
def _ones(count: int) -> int:
    word: int = (ONE << unsigned(count)) - ONE
    return word


def masks(k: int, r: int, seed: int, targets: int) -> Masks:
    """k masks of log n + r bits, for n targets."""
    length = _length(r, targets)
    sizes = np.minimum(2 ** (np.arange(k * length + 1) / k) / PHI, targets)
    by_zeros = frozen(np.rint(sizes * SCALE).astype(np.int64))
    return Masks(row_width(k, r, targets), k, length, seed, by_zeros)


def row_width(k: int, r: int, targets: int) -> int:
    return whole_lines(-(-k * _length(r, targets) // 8) + 8)


def _length(r: int, targets: int) -> int:
    return max(1, (targets - 1).bit_length() + r)
