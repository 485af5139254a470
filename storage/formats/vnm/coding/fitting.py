"""Fit codes to the tokens of one segment.

There are 1,300 contexts, and a Huffman table for each would cost more than it saves. So the
contexts are clustered greedily, from the busiest down: each joins the table whose entropy and
stored size it raises least, or opens a new one. That takes time in proportion to contexts × tables
× symbols in use, however large the graph. Each table then gets a Huffman code of limited length.

All arithmetic is on integers, so that every machine fits the same codes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.formats.vnm.coding import grammar
from hopscope.storage.formats.vnm.coding.codebook import (
    MAX_CODE_LENGTH,
    MAX_TABLES,
    MAX_ZETA,
    MIN_ZETA,
    Codebook,
)
from hopscope.storage.formats.vnm.coding.tokeniser import JUMP, Prices, Tokens, unpack
from hopscope.storage.native.arrays import Bytes, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel

_ONE_BIT = 1 << 16  # in fixed point
# Storing a table takes about this many bits, and this many more for each of its symbols.
_TABLE_BITS, _SYMBOL_BITS = 100, 12


class SymbolCounts(NamedTuple):
    symbols: Ints
    """The symbols that occur, in ascending order. Most symbols never do."""
    by_context: Nodes
    """How often each of those symbols occurs in each context."""


def count_symbols(pieces: Sequence[Tokens]) -> SymbolCounts:
    occurs = np.zeros(grammar.SYMBOLS, np.bool_)
    for tokens in pieces:
        occurs |= tokens.occurs
    symbols, columns = np.flatnonzero(occurs), np.cumsum(occurs) - 1
    by_context = np.zeros((grammar.CONTEXTS, len(symbols)), np.uint32)
    for tokens in pieces:
        _count(tokens.packed, columns, by_context)
    return SymbolCounts(symbols, by_context)


def fit_huffman(counts: SymbolCounts) -> Codebook:
    """Fit Huffman codes. Contexts share a table unless a separate one would save bits."""
    totals = counts.by_context.sum(axis=1, dtype=np.int64)
    busiest = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    table_of = np.zeros(grammar.CONTEXTS, np.uint8)
    pooled = np.zeros((MAX_TABLES, len(counts.symbols) + 1), np.int64)
    scratch = np.empty((2, grammar.SYMBOLS), np.int64)
    tables = _cluster_contexts(counts.by_context, busiest, table_of, pooled, scratch)
    lengths = np.zeros((max(1, tables), grammar.SYMBOLS), np.uint8)
    for table, weights in enumerate(pooled[:tables, :-1]):
        used = np.flatnonzero(weights != 0)
        used = used[np.argsort(weights[used], kind="stable")]
        lengths[table, counts.symbols[used]] = 1 + _limited_depths(weights[used])
    return Codebook(frozen(table_of), frozen(lengths))


def fit_zeta(counts: SymbolCounts) -> Codebook:
    """Choose for each context the zeta code in which its numbers are shortest."""
    _, highest, raw = (column[: grammar.BUCKETS] for column in grammar.symbol_table())
    typical = (highest << raw) + (1 << raw >> 1)
    sizes = [[_zeta_bits(n, k) for k in range(MIN_ZETA, MAX_ZETA + 1)] for n in typical.tolist()]
    bits = counts.by_context @ np.array(sizes)[counts.symbols % grammar.BUCKETS]
    best = (MIN_ZETA + bits.argmin(axis=1)).astype(np.uint8)
    return Codebook(frozen(best), frozen(np.zeros((0, grammar.SYMBOLS), np.uint8)))


def guessed_prices() -> Prices:
    """Guess prices before anything is known of the graph: small numbers and gaps are cheap."""
    _, highest, raw = grammar.symbol_table()
    of_bases = np.array([0, 0, 1, 1, 1, 3])  # extra bits for each base, from GAP to NEXT_MODEL
    bits = (
        2
        + raw * 3 // 2
        + np.where(raw, 3, (highest + 1) // 2)
        + of_bases[grammar.MEANINGS & grammar.BASE_MASK]
    )
    return Prices(frozen(np.zeros(grammar.CONTEXTS, np.uint8)), frozen(bits.astype(np.uint8)[None]))


def prices_of(codebook: Codebook) -> Prices:
    """Price symbols by their Huffman codes. A symbol that a table lacks gets the top price."""
    bits = (
        np.where(codebook.lengths, codebook.lengths - 1, MAX_CODE_LENGTH)
        + grammar.symbol_table()[2]
    )
    return Prices(codebook.table_of, frozen(bits.astype(np.uint8)))


def _zeta_bits(number: int, k: int) -> int:
    order = ((number + 1).bit_length() - 1) // k
    return (order + 1) * (k + 1) - (number + 1 < 2 << order * k)


def _limited_depths(weights: Ints) -> Ints:
    """Return Huffman code lengths for ascending weights.

    The smallest weights are raised until no code word is longer than the format allows.
    """
    floor = int(weights.sum()) >> (MAX_CODE_LENGTH + 1)
    while True:
        tree = np.concatenate([np.maximum(weights, floor), np.zeros(len(weights) - 1, np.int64)])
        _huffman_depths(tree)
        if tree[0] <= MAX_CODE_LENGTH:
            return tree[: len(weights)]
        floor = 2 * floor + 1


@kernel
def _huffman_depths(tree: Ints) -> None:
    """Build a Huffman tree in place, from ascending weights followed by zeros.

    Each weight is replaced by its parent when it is joined, and then each parent by a depth.
    """
    leaves = (len(tree) + 1) // 2
    leaf, inner = 0, leaves
    for parent in range(leaves, len(tree)):
        for _ in range(2):
            if leaf < leaves and (inner == parent or tree[leaf] <= tree[inner]):
                child, leaf = leaf, leaf + 1
            else:
                child, inner = inner, inner + 1
            tree[parent] += tree[child]
            tree[child] = parent
    tree[-1] = 0
    for node in range(len(tree) - 2, -1, -1):
        tree[node] = tree[tree[node]] + 1


@kernel
def _count(packed: Ints, columns: Ints, counts: Nodes) -> None:
    for token in packed:
        context, kind, number = unpack(token)
        if context != JUMP:
            counts[context, np.uint64(columns[np.uint64(grammar.symbol_of(kind, number))])] += 1


@kernel
def _cluster_contexts(
    counts: Nodes, contexts: Ints, table_of: Bytes, pooled: Ints, scratch: Ints
) -> int:
    """Add each context to the table where it costs least, which may be a new one.

    The last column of `pooled` holds a table's total. Returns the number of tables.
    """
    tables, used, small = 0, scratch[0], scratch[1]
    for count in range(len(small)):
        small[count] = _n_log_n(count)
    for context in contexts:
        own, symbols, total = counts[context], 0, 0
        for symbol in range(len(own)):
            if own[symbol]:
                used[symbols] = symbol
                symbols, total = symbols + 1, total + own[symbol]
        least, best = 1 << 62, 0
        for table in range(min(tables + 1, MAX_TABLES)):
            pool = pooled[table]
            cost = _n_log_n(pool[-1] + total) - _n_log_n(pool[-1])
            cost += _TABLE_BITS * _ONE_BIT if table == tables else 0
            for symbol in used[:symbols]:
                cost -= _cached_n_log_n(pool[symbol] + own[symbol], small) - _cached_n_log_n(
                    pool[symbol], small
                )
                cost += 0 if pool[symbol] else _SYMBOL_BITS * _ONE_BIT
            if cost < least:
                least, best = cost, table
        for symbol in used[:symbols]:
            pooled[best, symbol] += own[symbol]
        pooled[best, -1] += total
        table_of[context], tables = best, max(tables, best + 1)
    return tables


@inline
def _cached_n_log_n(count: int, small: Ints) -> int:
    """Return `_n_log_n(count)`, from a table if the count is small, as most are."""
    return int(small[np.uint64(count)]) if count < len(small) else _n_log_n(count)


@inline
def _n_log_n(count: int) -> int:
    """Return count × log2(count) in fixed point. A cubic approximates the fraction of the log."""
    whole = floor_log2(count | 1)
    x = (count << 24 >> whole) - (1 << 24)
    fraction = x * (23_849_000 - (x * (9_686_000 - (x * 2_614_216 >> 24)) >> 24)) >> 24
    return count * ((whole << 24) + fraction) >> 8
