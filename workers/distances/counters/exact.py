"""Exact counting: one bit for each target of a block. A run takes one pass for each block."""

from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Bytes
from hopscope.storage.native.bitsets import mask_of
from hopscope.storage.native.vectors import whole_lines
from hopscope.storage.native.words import popcount, set_word, word_at
from hopscope.workers.distances.counters.rows import SCALE, RowRun, merge_bits

BLOCK = 1024


class ExactBits(NamedTuple):
    width: int
    first: int
    """The ordinal of the block's first target."""

    def blank(self) -> Bytes:
        return np.zeros(self.width, np.uint8)

    def seed(self, row: int, key: int, ordinal: int) -> bool:
        place = ordinal - self.first
        if not 0 <= place < BLOCK:
            return False
        set_word(row + place // 64 * 8, mask_of(place))
        return True

    def merge(self, own: int, into: int, run: RowRun) -> bool:
        return merge_bits(own, into, run, 0, self.width)

    def measure(self, row: int) -> int:
        ones = 0
        for word in range(self.width // 8):
            ones += popcount(word_at(row + 8 * word))
        return ones

    def estimate(self, row: int, ones: int) -> int:
        return ones * SCALE


def passes(targets: int) -> int:
    return max(1, -(-targets // BLOCK))


def block(number: int, targets: int) -> ExactBits:
    """The counter of one pass."""
    return ExactBits(whole_lines(max(1, -(-min(targets, BLOCK) // 8))), number * BLOCK)
