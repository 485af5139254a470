"""A segment's codes: as they are stored, and as tables for writing and reading tokens."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.formats.bit_codes import (
    BitStream,
    leading_zeros,
    peek,
    write_fixed,
    write_gamma,
    write_zeta,
)
from hopscope.storage.formats.vnm.coding import tokens as t
from hopscope.storage.formats.vnm.layout import inflate, require
from hopscope.storage.native.arrays import Bytes, Ints, Words, frozen
from hopscope.storage.native.hints import rarely
from hopscope.storage.native.jit import inline

LONGEST = 15
"""Bits in a Huffman code word."""
MOST_TABLES = 255
LEAST_ZETA, MOST_ZETA = 2, 12
"""With these, any number's code lies within one word."""

_QUICK = 8  # code words up to this long take one look-up
_NO_WORD = -1


class Codebook(NamedTuple):
    table_of: Bytes
    """Each context's Huffman table or, if there are none, the k of its zeta code."""
    lengths: Bytes
    """For each table and symbol, one more than the length of its code word, or 0."""

    def dump(self) -> bytes:
        return zlib.compress(self.table_of.tobytes() + self.lengths.tobytes())

    @classmethod
    def parse(cls, data: Bytes) -> "Codebook":
        content = inflate(data, t.CONTEXTS + MOST_TABLES * t.SYMBOLS)
        tables, rest = divmod(len(content) - t.CONTEXTS, t.SYMBOLS)
        require(tables >= 0 and not rest, "its codes have the wrong size")
        table_of, lengths = content[: t.CONTEXTS], content[t.CONTEXTS :].reshape(tables, t.SYMBOLS)
        least, most = (0, tables - 1) if tables else (LEAST_ZETA, MOST_ZETA)
        require(least <= table_of.min() and table_of.max() <= most, "a context has no code")
        require(lengths.max(initial=0) <= LONGEST + 1, "a code word is too long")
        return cls(table_of, lengths)


class Spelling(NamedTuple):
    """For writing: `words[table, symbol]` is a code word times 16, plus its length."""

    table_of: Bytes
    words: Ints


class Lookup(NamedTuple):
    """For reading. An entry holds a symbol's meaning, highest bits, raw bits and length."""

    table_of: Bytes
    quick: NDArray[np.int32]
    """Each table's entries by the next 8 bits.

    A negative one is the complement of a place in `slow`, times 8, plus a number of further bits.
    """
    slow: NDArray[np.int32]
    """Entries by those further bits, for the longer words. None for zeta codes."""


def spelling_of(codebook: Codebook) -> Spelling:
    places, lengths, starts = _canonical(codebook)
    words = np.zeros(codebook.lengths.shape, np.int64)
    words.flat[places] = starts >> (LONGEST - lengths) << 4 | lengths
    return Spelling(codebook.table_of, frozen(words))


def lookup_of(codebook: Codebook) -> Lookup:
    places, lengths, starts = _canonical(codebook)
    require(starts.max(initial=0) < 1 << LONGEST, "its codes are ambiguous")
    tables, symbols = np.divmod(places, t.SYMBOLS)
    _, highest, raw = t.symbol_table()
    entries = (t.MEANINGS << 15 | highest << 12 | raw << 6)[symbols] | lengths
    heads, tails = np.divmod(tables << LONGEST | starts, 1 << (LONGEST - _QUICK))
    quick = np.full((len(codebook.lengths) or MOST_ZETA + 1) << _QUICK, _NO_WORD, np.int32)
    short, long = lengths <= _QUICK, lengths > _QUICK
    _fill(quick, heads[short], _QUICK - lengths[short], entries[short])

    # Long words with the same head share a part of `slow`, which has room for the longest.
    heads, tails, beyond = heads[long], tails[long], lengths[long] - _QUICK
    further = np.zeros(len(quick), np.int64)
    np.maximum.at(further, heads, beyond)
    sizes = np.where(further, 1 << further, 0)
    parts = np.cumsum(sizes) - sizes
    quick[heads] = ~(parts[heads] << 3 | further[heads])
    slow = np.full(sizes.sum() + bool(len(codebook.lengths)), _NO_WORD, np.int32)
    within = tails >> (LONGEST - _QUICK - further[heads])
    _fill(slow, parts[heads] + within, further[heads] - beyond, entries[long])
    return Lookup(codebook.table_of, frozen(quick), frozen(slow))


def _canonical(codebook: Codebook) -> tuple[Ints, Ints, Ints]:
    """Each word's place in the tables, its length, and its bits filled up to the longest."""
    places = np.flatnonzero(codebook.lengths != 0)
    tables, lengths = places // t.SYMBOLS, codebook.lengths.take(places).astype(np.int64) - 1
    order = np.argsort((tables << 4 | lengths).astype(np.uint16), kind="stable")
    shares = 1 << (LONGEST - lengths[order])
    before = np.cumsum(shares) - shares
    return places[order], lengths[order], before - before[np.searchsorted(tables, tables)]


def _fill(table: NDArray[np.int32], starts: Ints, free_bits: Ints, entries: Ints) -> None:
    """A word's entry goes to every place that starts with the word, whatever bits follow."""
    counts = 1 << free_bits
    shifts = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    table[shifts + np.arange(len(shifts))] = np.repeat(entries, counts)


@inline
def write_token(
    words: Words, at: int, spelling: Spelling, context: int, kind: int, number: int
) -> int:
    table = int(spelling.table_of[context])
    if not len(spelling.words):
        return write_zeta(words, write_gamma(words, at, kind), number, table)
    word, raw = spelling.words[table, t.symbol_of(kind, number)], t.raw_bits(number)
    return write_fixed(words, at, word >> 4 << raw | number & ((1 << raw) - 1), (word & 15) + raw)


@inline
def read_token(bits: BitStream, at: int, lookup: Lookup, context: int) -> tuple[int, int, int]:
    """A meaning, a number and the next position, which is past the end if there is no token."""
    word, table = peek(bits, at), np.uint64(lookup.table_of[np.uint64(context)])
    entry = int(np.int64(lookup.quick[table << np.uint64(_QUICK) | word >> np.uint64(64 - _QUICK)]))
    if rarely(entry < 0):
        if rarely(len(lookup.slow) == 0):
            return _read_zeta_token(bits, at, int(np.int64(table)))
        if entry != _NO_WORD:
            further = word << np.uint64(_QUICK) >> np.uint64(64 - (~entry & 7))
            entry = int(np.int64(lookup.slow[np.uint64(~entry >> 3) + further]))
        if rarely(entry == _NO_WORD):
            return int(t.MEANINGS[t.EMPTY]), 0, bits.size + 1
    length, raw = entry & 63, entry >> 6 & 63
    low = np.int64(word << np.uint64(length) >> np.uint64(1) >> np.uint64(63 - raw))
    return entry >> 15, (entry >> 12 & 7) << raw | int(low), at + length + raw


@inline
def _read_zeta_token(bits: BitStream, at: int, k: int) -> tuple[int, int, int]:
    kind, at = _read_zeta(peek(bits, at), at, 1)
    number, at = _read_zeta(peek(bits, at), at, k)
    if kind >= t.KINDS or number >> 33:
        return int(t.MEANINGS[t.EMPTY]), 0, bits.size + 1
    return int(t.MEANINGS[t.symbol_of(kind, number)]), number, at


@inline
def _read_zeta(word: np.uint64, at: int, k: int) -> tuple[int, int]:
    """A code that lies within one word. A longer one gives a number that is too large."""
    order = leading_zeros(word)
    width = (order + 1) * k
    if width + order >= 64 or width > 56:
        return 1 << 33, at
    rest, least = (
        int(np.int64(word << np.uint64(order + 1) >> np.uint64(64 - width))),
        1 << order * k,
    )
    if rest >> 1 < least:
        return least + (rest >> 1) - 1, at + order + width
    return rest - 1, at + order + 1 + width
