"""Hashes of labels. Seeded results depend on them, so they must never change."""

import numpy as np

from hopscope.storage.native.arrays import Bytes, Ints, Words
from hopscope.storage.native.jit import inline, kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def scramble(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64: a bijection in which every bit affects every other."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def hash_texts(offsets: Ints, data: Bytes, hashes: Words) -> None:
    """Hash each UTF-8 string of an Arrow array."""
    for i in range(len(hashes)):
        start, stop = offsets[i], offsets[i + 1]
        state = scramble(np.uint64(stop - start) + GOLDEN)
        for at in range(start, stop, 8):
            word = np.uint64(0)
            for j in range(min(8, stop - at)):
                word |= np.uint64(data[at + j]) << np.uint64(8 * j)
            state = scramble((state ^ word) + GOLDEN)
        hashes[i] = state
