"""Encode the lists of a segment as bits.

The best token for a run depends on the codes, and the best codes depend on the tokens. So the
encoder tokenises a sample at guessed prices and fits codes to it, tokenises everything at the
prices of those codes, fits the final codes, and writes the tokens with an index of their blocks.

The work is cut into pieces of whole index groups, at places that depend only on the lists, so the
bits are the same on any number of threads. Time and memory are linear in the number of links.
"""

import functools
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import bit_buffer, floor_log2, write_fixed
from hopscope.storage.formats.vnm.coding import fitting, grammar
from hopscope.storage.formats.vnm.coding.codebook import (
    Codebook,
    EncodingTables,
    encoding_tables,
    write_token,
)
from hopscope.storage.formats.vnm.coding.tokeniser import (
    JUMP,
    Prices,
    Stream,
    Tokens,
    tokenise,
    unpack,
)
from hopscope.storage.graph.adjacency import spans
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import Map

CODES = ("huffman", "zeta")

_PIECE_SIZE = 1 << 15  # lists and links that are coded in one call
_SAMPLED_PIECES = 8
# A reader decodes half a block to reach a list. Smaller blocks are faster, and cost more index.
_RUNS_PER_BLOCK = {grammar.REAL: 32, grammar.VIRTUAL: 16}
_MIN_BLOCK_SHIFT = {grammar.REAL: 2, grammar.VIRTUAL: 1}
_MAX_TOKEN_BITS = 80
_TOKENS_PER_BLOCK_ENTRY = 3  # a block's entry in its group's table is shorter than this many


class CodedSegment(NamedTuple):
    """The lists of a segment as bits."""

    codebook: Codebook
    shifts: tuple[int, int]
    """The base-2 logarithm of the block size in the real stream, and in the virtual one."""
    entries: Words
    """The index: an entry for each group of real blocks, then for each virtual group."""
    words: Words


class _Piece(NamedTuple):
    """A range of a stream's lists that is tokenised in one call."""

    stream: Stream
    start: int
    stop: int


def encode(lists: Factored, code: str, each: Map = map, trial: bool = True) -> CodedSegment:
    """Encode lists in one of `CODES`.

    With `trial=False`, the sample is skipped and tokens are chosen at the guessed prices.
    """
    streams = _streams(lists)
    pieces = [piece for stream in streams for piece in _pieces(lists, stream)]

    def tokens_of(some: list[_Piece], prices: Prices) -> list[Tokens]:
        return list(each(lambda p: tokenise(lists, p.stream, prices, p.start, p.stop), some))

    prices = fitting.guessed_prices()
    if code == "huffman" and trial:
        sample = pieces[:: max(1, len(pieces) // _SAMPLED_PIECES)]
        sample_codes = fitting.fit_huffman(fitting.count_symbols(tokens_of(sample, prices)))
        prices = fitting.prices_of(sample_codes)
    tokens = tokens_of(pieces, prices)
    fit = fitting.fit_huffman if code == "huffman" else fitting.fit_zeta
    codebook = fit(fitting.count_symbols(tokens))

    indexes, words, size = [np.empty(0, np.uint64)], [], 0
    for index, written in each(functools.partial(_write, encoding_tables(codebook)), tokens):
        indexes.append(index + np.uint64(64 * size << grammar.POSITION_SHIFT))
        words.append(written)
        size += len(written)
    shifts = (streams[0].shift, streams[1].shift)
    return CodedSegment(
        codebook, shifts, np.concatenate(indexes), np.concatenate([*words, bit_buffer(0)])
    )


def _streams(lists: Factored) -> list[Stream]:
    """Choose the block size of each stream, and find its blocks' anchors."""
    anchors, runs = np.empty(len(lists.offsets) - 1, np.int64), np.zeros(2, np.int64)
    _survey(lists, anchors, runs)
    streams = []
    for which, first, rows in (
        (grammar.REAL, 0, lists.real),
        (grammar.VIRTUAL, lists.real, lists.virtual),
    ):
        per_block = _RUNS_PER_BLOCK[which] * rows // max(1, int(runs[which]))
        shift = min(
            max(per_block.bit_length() - 1, _MIN_BLOCK_SHIFT[which]), grammar.MAX_BLOCK_SHIFT
        )
        of_blocks = frozen(anchors[first : first + rows : 1 << shift].copy())
        streams.append(Stream(which, first, rows, shift, of_blocks))
    return streams


def _pieces(lists: Factored, stream: Stream) -> list[_Piece]:
    offsets = lists.offsets[stream.first_row :][: stream.rows + 1]
    cuts = spans(offsets - offsets[0], _PIECE_SIZE, grammar.GROUP_BLOCKS << stream.shift)
    return [_Piece(stream, start, stop) for start, stop in cuts]


@kernel
def _survey(lists: Factored, anchors: Ints, runs: Ints) -> None:
    """Count each stream's runs, and find each row's anchor.

    A real row's anchor is the first virtual node that is not used yet. A virtual row's anchor is
    the first real node that reaches it.
    """
    rows, used = len(anchors), 0
    for row in range(rows):
        anchors[row] = used if row < lists.real else lists.first + lists.real - 1
        count, follower = 0, -1
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            count += y != follower
            follower = y + 1
        runs[int(row >= lists.real)] += min(max(count, 1), grammar.MAX_SHORT_RUNS)
        if row < lists.real and follower - lists.nodes > used:
            used = follower - lists.nodes
    virtual = lists.real
    for row in range(1, lists.real):
        while virtual < rows and virtual - lists.real < anchors[row]:
            anchors[virtual] = lists.first + row - 1
            virtual += 1


def _write(tables: EncodingTables, tokens: Tokens) -> tuple[Words, Words]:
    """Write the tokens of whole groups of blocks. Return their index entries and their bits."""
    blocks = len(tokens.anchors)
    index = np.empty(-(-blocks // grammar.GROUP_BLOCKS), np.uint64)
    words = bit_buffer(_MAX_TOKEN_BITS * (len(tokens.packed) + _TOKENS_PER_BLOCK_ENTRY * blocks))
    size = _write_groups(tokens, tables, words, index, np.empty(grammar.GROUP_BLOCKS, np.int64))
    return index, words[: -(-size // 64)].copy()


@kernel
def _write_groups(
    tokens: Tokens, tables: EncodingTables, words: Words, index: Words, block_offsets: Ints
) -> int:
    """Write each group's table of blocks and then its tokens. Return the number of bits."""
    at = 0
    for group in range(len(index)):
        first = group * grammar.GROUP_BLOCKS
        anchors = tokens.anchors[first : first + grammar.GROUP_BLOCKS]
        bounds = tokens.bounds[first:]
        block_offsets[0] = 0
        for i in range(1, len(anchors)):
            block = tokens.packed[bounds[i - 1] : bounds[i]]
            block_offsets[i] = _write_tokens(words[:0], block_offsets[i - 1], block, tables)
        offset_width = _bit_length(block_offsets[len(anchors) - 1])
        anchor_width = _bit_length(anchors[-1] - anchors[0])
        index[group] = (
            at << grammar.POSITION_SHIFT | offset_width << grammar.WIDTH_BITS | anchor_width
        )
        at = write_fixed(words, at, anchors[0], grammar.ANCHOR_BITS)
        for i in range(len(anchors)):
            at = write_fixed(words, at, block_offsets[i], offset_width)
            at = write_fixed(words, at, anchors[i] - anchors[0], anchor_width)
        at = _write_tokens(words, at, tokens.packed[bounds[0] : bounds[len(anchors)]], tables)
    return at


@kernel
def _write_tokens(words: Words, at: int, packed: Ints, tables: EncodingTables) -> int:
    """Write tokens, with each long list's size before it. Given no words, only measure them."""
    for i in range(len(packed)):
        context, kind, number = unpack(packed[i])
        if context != JUMP:
            at = write_token(words, at, tables, context, kind, number)
            continue
        size = 0
        for token in packed[i + 1 : i + 1 + number]:
            context, kind, number = unpack(token)
            size = write_token(words[:0], size, tables, context, kind, number)
        at = write_fixed(words, at, _bit_length(size), grammar.WIDTH_BITS)
        at = write_fixed(words, at, size, _bit_length(size))
    return at


@inline
def _bit_length(number: int) -> int:
    return floor_log2(number) + 1
