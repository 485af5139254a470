"""A segment's codes: their stored form, and the tables for writing and reading tokens.

The Huffman codes are canonical, so only the lengths of their words are stored. A reader finds a
word of up to 8 bits with one table look-up, and a longer one with two. A segment with no Huffman
tables uses the zeta codes of Boldi and Vigna instead.
"""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.formats.bit_codes import (
    WIDEST,
    BitStream,
    leading_zeros,
    peek,
    write_fixed,
    write_gamma,
    write_zeta,
)
from hopscope.storage.formats.vnm.coding import grammar
from hopscope.storage.formats.vnm.layout import inflate, require
from hopscope.storage.native.arrays import Bytes, Ints, Words, frozen
from hopscope.storage.native.hints import rarely
from hopscope.storage.native.jit import inline

MAX_CODE_LENGTH = 15
"""The most bits in a Huffman code word."""
MAX_TABLES = 255
MIN_ZETA, MAX_ZETA = 2, 12
"""The range of k in which the zeta code of any token's number fits in 64 bits."""

_PRIMARY_BITS = 8  # code words up to this long take one look-up
_NO_WORD = -1

# An entry for writing holds a code word above its length.
_WORD_SHIFT, _WORD_LENGTH_MASK = 4, 15
# An entry for reading holds a symbol's meaning, its number's high bits, its count of raw bits
# and, lowest, the length of its code word.
_MEANING_SHIFT, _HIGH_BITS_SHIFT, _RAW_BITS_SHIFT = 15, 12, 6


class Codebook(NamedTuple):
    """The codes of a segment, as they are stored."""

    table_of: Bytes
    """Each context's Huffman table or, if there are none, the k of its zeta code."""
    lengths: Bytes
    """For each table and symbol, one more than the length of its code word, or 0."""

    def dump(self) -> bytes:
        return zlib.compress(self.table_of.tobytes() + self.lengths.tobytes())

    @classmethod
    def parse(cls, data: Bytes) -> "Codebook":
        """Read a stored codebook, and check that every context has a code."""
        content = inflate(data, grammar.CONTEXTS + MAX_TABLES * grammar.SYMBOLS)
        tables, rest = divmod(len(content) - grammar.CONTEXTS, grammar.SYMBOLS)
        require(tables >= 0 and not rest, "its codes have the wrong size")
        table_of = content[: grammar.CONTEXTS]
        lengths = content[grammar.CONTEXTS :].reshape(tables, grammar.SYMBOLS)
        least, most = (0, tables - 1) if tables else (MIN_ZETA, MAX_ZETA)
        require(least <= table_of.min() and table_of.max() <= most, "a context has no code")
        require(lengths.max(initial=0) <= MAX_CODE_LENGTH + 1, "a code word is too long")
        return cls(table_of, lengths)


class EncodingTables(NamedTuple):
    """The tables for writing. `words[table, symbol]` packs a code word and its length."""

    table_of: Bytes
    words: Ints


class DecodingTables(NamedTuple):
    """The tables for reading, whose entries describe a symbol and its code word."""

    table_of: Bytes
    primary: NDArray[np.int32]
    """Each table's entries, indexed by the next 8 bits of the stream.

    A negative entry refers to `secondary`. Its complement is 8 times a position there, plus the
    number of further bits to index by.
    """
    secondary: NDArray[np.int32]
    """The entries of the longer code words. It is empty for zeta codes."""


def encoding_tables(codebook: Codebook) -> EncodingTables:
    places, lengths, starts = _canonical(codebook)
    words = np.zeros(codebook.lengths.shape, np.int64)
    words.flat[places] = starts >> (MAX_CODE_LENGTH - lengths) << _WORD_SHIFT | lengths
    return EncodingTables(codebook.table_of, frozen(words))


def decoding_tables(codebook: Codebook) -> DecodingTables:
    places, lengths, starts = _canonical(codebook)
    require(starts.max(initial=0) < 1 << MAX_CODE_LENGTH, "its codes are ambiguous")
    tables, symbols = np.divmod(places, grammar.SYMBOLS)
    _, highest, raw = grammar.symbol_table()
    entries = (
        grammar.MEANINGS << _MEANING_SHIFT | highest << _HIGH_BITS_SHIFT | raw << _RAW_BITS_SHIFT
    )[symbols] | lengths
    heads, tails = np.divmod(
        tables << MAX_CODE_LENGTH | starts, 1 << (MAX_CODE_LENGTH - _PRIMARY_BITS)
    )
    primary = np.full((len(codebook.lengths) or MAX_ZETA + 1) << _PRIMARY_BITS, _NO_WORD, np.int32)
    short, long = lengths <= _PRIMARY_BITS, lengths > _PRIMARY_BITS
    _fill(primary, heads[short], _PRIMARY_BITS - lengths[short], entries[short])

    # Long words with the same first bits share a part of `secondary`, sized for the longest.
    heads, tails, beyond = heads[long], tails[long], lengths[long] - _PRIMARY_BITS
    further = np.zeros(len(primary), np.int64)
    np.maximum.at(further, heads, beyond)
    sizes = np.where(further, 1 << further, 0)
    parts = np.cumsum(sizes) - sizes
    primary[heads] = ~(parts[heads] << 3 | further[heads])
    secondary = np.full(sizes.sum() + bool(len(codebook.lengths)), _NO_WORD, np.int32)
    within = tails >> (MAX_CODE_LENGTH - _PRIMARY_BITS - further[heads])
    _fill(secondary, parts[heads] + within, further[heads] - beyond, entries[long])
    return DecodingTables(codebook.table_of, frozen(primary), frozen(secondary))


def _canonical(codebook: Codebook) -> tuple[Ints, Ints, Ints]:
    """Assign canonical code words.

    Returns each word's flat index in `codebook.lengths`, its length, and its bits padded with zeros
    to the greatest length.
    """
    places = np.flatnonzero(codebook.lengths != 0)
    tables, lengths = places // grammar.SYMBOLS, codebook.lengths.take(places).astype(np.int64) - 1
    order = np.argsort((tables << 4 | lengths).astype(np.uint16), kind="stable")
    shares = 1 << (MAX_CODE_LENGTH - lengths[order])
    before = np.cumsum(shares) - shares
    return places[order], lengths[order], before - before[np.searchsorted(tables, tables)]


def _fill(table: NDArray[np.int32], starts: Ints, free_bits: Ints, entries: Ints) -> None:
    """Put each word's entry at every index that starts with the word, whatever bits follow."""
    counts = 1 << free_bits
    shifts = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    table[shifts + np.arange(len(shifts))] = np.repeat(entries, counts)


@inline
def write_token(
    words: Words, at: int, tables: EncodingTables, context: int, kind: int, number: int
) -> int:
    """Write a token at bit `at`, and return the position after it."""
    table = int(tables.table_of[context])
    if not len(tables.words):
        return write_zeta(words, write_gamma(words, at, kind), number, table)
    word, raw = tables.words[table, grammar.symbol_of(kind, number)], grammar.raw_bits(number)
    coded = word >> _WORD_SHIFT << raw | number & ((1 << raw) - 1)
    return write_fixed(words, at, coded, (word & _WORD_LENGTH_MASK) + raw)


@inline
def read_token(
    bits: BitStream, at: int, tables: DecodingTables, context: int
) -> tuple[int, int, int]:
    """Read a token, and return its meaning, its number and the position after it.

    If the bits are no valid token, that position is past the end of the stream.
    """
    word, table = peek(bits, at), np.uint64(tables.table_of[np.uint64(context)])
    entry = int(
        np.int64(
            tables.primary[
                table << np.uint64(_PRIMARY_BITS) | word >> np.uint64(64 - _PRIMARY_BITS)
            ]
        )
    )
    if rarely(entry < 0):
        if rarely(len(tables.secondary) == 0):
            return _read_zeta_token(bits, at, int(np.int64(table)))
        if entry != _NO_WORD:
            further = word << np.uint64(_PRIMARY_BITS) >> np.uint64(64 - (~entry & 7))
            entry = int(np.int64(tables.secondary[np.uint64(~entry >> 3) + further]))
        if rarely(entry == _NO_WORD):
            return int(grammar.MEANINGS[grammar.EMPTY]), 0, bits.size + 1
    length, raw = entry & 63, entry >> _RAW_BITS_SHIFT & 63
    low = np.int64(word << np.uint64(length) >> np.uint64(1) >> np.uint64(63 - raw))
    number = (entry >> _HIGH_BITS_SHIFT & 7) << raw | int(low)
    return entry >> _MEANING_SHIFT, number, at + length + raw


@inline
def _read_zeta_token(bits: BitStream, at: int, k: int) -> tuple[int, int, int]:
    kind, at = _read_zeta(peek(bits, at), at, 1)
    number, at = _read_zeta(peek(bits, at), at, k)
    if kind >= grammar.KINDS or number >> grammar.NUMBER_BITS:
        return int(grammar.MEANINGS[grammar.EMPTY]), 0, bits.size + 1
    return int(grammar.MEANINGS[grammar.symbol_of(kind, number)]), number, at


@inline
def _read_zeta(word: np.uint64, at: int, k: int) -> tuple[int, int]:
    """Read a zeta code from the top of a word. One that overruns it gives an invalid number."""
    order = leading_zeros(word)
    width = (order + 1) * k
    if width + order >= 64 or width > WIDEST:
        return 1 << grammar.NUMBER_BITS, at
    rest = int(np.int64(word << np.uint64(order + 1) >> np.uint64(64 - width)))
    least = 1 << order * k
    if rest >> 1 < least:
        return least + (rest >> 1) - 1, at + order + width
    return rest - 1, at + order + 1 + width
