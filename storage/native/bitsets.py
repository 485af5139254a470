"""Sets of nodes or arcs, one bit each."""

from typing import TypeAlias

import numpy as np

from hopscope.storage.native.arrays import Flags, Words, frozen
from hopscope.storage.native.jit import inline
from hopscope.storage.native.words import ONE, popcount, signed, unsigned

Ranked: TypeAlias = Words
"""A bit set with two columns: each word of bits, and the number of ones before that word."""


@inline
def word_of(place: int) -> int:
    """Return the index of the word that holds a bit."""
    index: int = unsigned(place) >> unsigned(6)
    return index


@inline
def bit_in(word: int, place: int) -> int:
    """Return the bit at `place`, given the word that holds it."""
    value: int = signed((word >> (unsigned(place) & unsigned(63))) & ONE)
    return value


@inline
def mask_of(place: int) -> int:
    """Return the mask of the bit at `place` within its word."""
    word: int = ONE << (unsigned(place) & unsigned(63))
    return word


@inline
def rank(bits: Ranked, place: int) -> int:
    """Return the number of members at or before `place`, less one."""
    word = word_of(place)
    up_to_place = bits[word, 0] << (~unsigned(place) & unsigned(63))
    index: int = signed(bits[word, 1]) + popcount(up_to_place) - 1
    return index


def no_bits(size: int) -> Words:
    """Return an empty set of `size` bits."""
    return np.zeros(-(-size // 64), np.uint64)


def bits_of(flags: Flags) -> Words:
    """Pack flags into a bit set."""
    bits = no_bits(len(flags))
    packed = np.packbits(flags, bitorder="little")
    bits.view(np.uint8)[: len(packed)] = packed
    return bits


def first_bits(size: int) -> Words:
    """Return a set of `size` bits that are all ones."""
    return bits_of(np.ones(size, np.bool_))


def flags_of(bits: Words, size: int) -> Flags:
    """Unpack the first `size` bits into flags."""
    packed = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").view(np.bool_)


def count_bits(bits: Words) -> int:
    return int(np.bitwise_count(bits).sum())


def ranked(bits: Words) -> Ranked:
    """Add the running counts that let `rank` answer in constant time."""
    ones = np.bitwise_count(bits)
    return frozen(np.column_stack([bits, np.cumsum(ones, dtype=np.uint64) - ones]))
