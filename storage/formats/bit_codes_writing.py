"""Write codes into zeroed words, from the highest bit of the first word on.

Each function takes a position in bits and returns the position after the code. Given no words, it
writes nothing, which measures the code. Numbers must be below 2^48.
"""

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.native.arrays import Words
from hopscope.storage.native.jit import inline


def room_for(bits: int) -> Words:
    """Words to write this many bits into. Pages that stay unwritten take no memory."""
    return np.zeros(bits // 64 + 2, np.uint64)


def bytes_written(words: Words, bits: int) -> memoryview:
    """The first bits as a big-endian stream, filled up to a whole word."""
    return words[: -(-bits // 64)].astype(">u8").view(np.uint8).data


@inline
def write_fixed(words: Words, at: int, number: int, width: int) -> int:
    """A number in 0 to 63 bits."""
    if len(words):
        aligned = np.uint64(number) << np.uint64(1) << np.uint64(63 - width)
        used = np.uint64(at & 63)
        words[at >> 6] |= aligned >> used
        words[(at >> 6) + 1] |= aligned << np.uint64(1) << (np.uint64(63) - used)
    return at + width


@inline
def write_unary(words: Words, at: int, number: int) -> int:
    return write_fixed(words, at + number, 1, 1)


@inline
def write_gamma(words: Words, at: int, number: int) -> int:
    width = floor_log2(number + 1)
    return write_fixed(words, at + width, number + 1, width + 1)


@inline
def write_zeta(words: Words, at: int, number: int, k: int) -> int:
    order = floor_log2(number + 1) // k
    least, width = 1 << (order * k), (order + 1) * k
    at = write_unary(words, at, order)
    if number + 1 < 2 * least:
        return write_fixed(words, at, number + 1 - least, width - 1)
    return write_fixed(words, at, number + 1, width)
