"""Learn codes from the tokens of one segment.

All arithmetic is on integers, so that every machine learns the same codes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.formats.vnm.coding import tokens as t
from hopscope.storage.formats.vnm.coding.codebook import (
    LEAST_ZETA,
    LONGEST,
    MOST_TABLES,
    MOST_ZETA,
    Codebook,
)
from hopscope.storage.formats.vnm.coding.tokeniser import JUMP, Prices, Tokens, unpack
from hopscope.storage.native.arrays import Bytes, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel

_ONE = 1 << 16  # a bit, in fixed point
# What a table adds to the file: by itself, and for each symbol that it has.
_TABLE_BITS, _SYMBOL_BITS = 100, 12


class SymbolCounts(NamedTuple):
    symbols: Ints
    """Those that occur, ascending. Most never do."""
    by_context: Nodes
    """How often each of those occurs in each context."""


def count_symbols(pieces: Sequence[Tokens]) -> SymbolCounts:
    occurs = np.zeros(t.SYMBOLS, np.bool_)
    for tokens in pieces:
        occurs |= tokens.occurs
    symbols, columns = np.flatnonzero(occurs), np.cumsum(occurs) - 1
    by_context = np.zeros((t.CONTEXTS, len(symbols)), np.uint32)
    for tokens in pieces:
        _count(tokens.packed, columns, by_context)
    return SymbolCounts(symbols, by_context)


def fit_huffman(counts: SymbolCounts) -> Codebook:
    """Huffman codes. Contexts share one wherever a code of their own would not pay for itself."""
    totals = counts.by_context.sum(axis=1, dtype=np.int64)
    busiest = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    table_of = np.zeros(t.CONTEXTS, np.uint8)
    pooled = np.zeros((MOST_TABLES, len(counts.symbols) + 1), np.int64)
    scratch = np.empty((2, t.SYMBOLS), np.int64)
    tables = _pool(counts.by_context, busiest, table_of, pooled, scratch)
    lengths = np.zeros((max(1, tables), t.SYMBOLS), np.uint8)
    for table, weights in enumerate(pooled[:tables, :-1]):
        used = np.flatnonzero(weights != 0)
        used = used[np.argsort(weights[used], kind="stable")]
        lengths[table, counts.symbols[used]] = 1 + _limited_depths(weights[used])
    return Codebook(frozen(table_of), frozen(lengths))


def fit_zeta(counts: SymbolCounts) -> Codebook:
    """For each context, the zeta code in which its numbers are shortest."""
    _, highest, raw = (column[: t.BUCKETS] for column in t.symbol_table())
    typical = (highest << raw) + (1 << raw >> 1)
    sizes = [[_zeta_bits(n, k) for k in range(LEAST_ZETA, MOST_ZETA + 1)] for n in typical.tolist()]
    bits = counts.by_context @ np.array(sizes)[counts.symbols % t.BUCKETS]
    best = (LEAST_ZETA + bits.argmin(axis=1)).astype(np.uint8)
    return Codebook(frozen(best), frozen(np.zeros((0, t.SYMBOLS), np.uint8)))


def first_prices() -> Prices:
    """A guess, before anything is known of the graph: small numbers and gaps are cheap."""
    _, highest, raw = t.symbol_table()
    of_bases = np.array([0, 0, 1, 1, 1, 3])
    bits = 2 + raw * 3 // 2 + np.where(raw, 3, (highest + 1) // 2) + of_bases[t.MEANINGS & 7]
    return Prices(frozen(np.zeros(t.CONTEXTS, np.uint8)), frozen(bits.astype(np.uint8)[None]))


def prices_of(codebook: Codebook) -> Prices:
    """What symbols cost in Huffman codes. One that a table lacks is priced as a rare one."""
    bits = np.where(codebook.lengths, codebook.lengths - 1, LONGEST) + t.symbol_table()[2]
    return Prices(codebook.table_of, frozen(bits.astype(np.uint8)))


def _zeta_bits(number: int, k: int) -> int:
    order = ((number + 1).bit_length() - 1) // k
    return (order + 1) * (k + 1) - (number + 1 < 2 << order * k)


def _limited_depths(weights: Ints) -> Ints:
    """Huffman's code lengths for ascending weights. The rarest are raised until all are short."""
    floor = int(weights.sum()) >> (LONGEST + 1)
    while True:
        tree = np.concatenate([np.maximum(weights, floor), np.zeros(len(weights) - 1, np.int64)])
        _huffman_depths(tree)
        if tree[0] <= LONGEST:
            return tree[: len(weights)]
        floor = 2 * floor + 1


@kernel
def _huffman_depths(tree: Ints) -> None:
    """Replace each weight by its parent as it is joined, and then each parent by a depth."""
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
            counts[context, np.uint64(columns[np.uint64(t.symbol_of(kind, number))])] += 1


@kernel
def _pool(counts: Nodes, contexts: Ints, table_of: Bytes, pooled: Ints, scratch: Ints) -> int:
    """Add each context to the table where it costs least, which may be a new one.

    The last column of `pooled` holds a table's total. Returns the number of tables.
    """
    tables, used, small = 0, scratch[0], scratch[1]
    for count in range(len(small)):
        small[count] = _information(count)
    for context in contexts:
        own, symbols, total = counts[context], 0, 0
        for symbol in range(len(own)):
            if own[symbol]:
                used[symbols] = symbol
                symbols, total = symbols + 1, total + own[symbol]
        least, best = 1 << 62, 0
        for table in range(min(tables + 1, MOST_TABLES)):
            pool = pooled[table]
            cost = _information(pool[-1] + total) - _information(pool[-1])
            cost += _TABLE_BITS * _ONE if table == tables else 0
            for symbol in used[:symbols]:
                cost -= _known(pool[symbol] + own[symbol], small) - _known(pool[symbol], small)
                cost += 0 if pool[symbol] else _SYMBOL_BITS * _ONE
            if cost < least:
                least, best = cost, table
        for symbol in used[:symbols]:
            pooled[best, symbol] += own[symbol]
        pooled[best, -1] += total
        table_of[context], tables = best, max(tables, best + 1)
    return tables


@inline
def _known(count: int, small: Ints) -> int:
    """The information of a count, from a table for the small ones that most are."""
    return int(small[np.uint64(count)]) if count < len(small) else _information(count)


@inline
def _information(count: int) -> int:
    """count × log2(count) in fixed point, with a cubic for the logarithm's fraction."""
    whole = floor_log2(count | 1)
    x = (count << 24 >> whole) - (1 << 24)
    fraction = x * (23_849_000 - (x * (9_686_000 - (x * 2_614_216 >> 24)) >> 24)) >> 24
    return count * ((whole << 24) + fraction) >> 8
