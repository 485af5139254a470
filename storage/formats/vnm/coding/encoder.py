"""Code the lists of a segment: learn what tokens cost, choose them, fit codes, and write."""

import functools
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2, room_for, write_fixed
from hopscope.storage.formats.vnm.coding import fitting
from hopscope.storage.formats.vnm.coding import tokens as t
from hopscope.storage.formats.vnm.coding.codebook import (
    Codebook,
    Spelling,
    spelling_of,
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
from hopscope.storage.graph.scans import Map
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.jit import inline, kernel

CODES = ("huffman", "zeta")

_PIECE = 1 << 15  # lists and links that are coded in one call
_SAMPLED_PIECES = 8
# A reader decodes half a block to reach a list. Smaller blocks are faster, and cost more index.
_RUNS_PER_BLOCK = {t.REAL: 32, t.VIRTUAL: 16}
_LONGEST_TOKEN = 80


class CodedSegment(NamedTuple):
    """The lists of a segment as bits."""

    codebook: Codebook
    shifts: tuple[int, int]
    """Of the real and the virtual stream."""
    entries: Words
    """The index, with one for each group of blocks: the real ones, then the virtual ones."""
    words: Words


class _Piece(NamedTuple):
    stream: Stream
    start: int
    stop: int


def encode(lists: Factored, code: str, each: Map = map, trial: bool = True) -> CodedSegment:
    """Without a trial on a sample, tokens are chosen by a guess at their prices."""
    streams = _streams(lists)
    pieces = [piece for stream in streams for piece in _pieces(lists, stream)]

    def tokens_of(some: list[_Piece], prices: Prices) -> list[Tokens]:
        return list(each(lambda p: tokenise(lists, p.stream, prices, p.start, p.stop), some))

    prices = fitting.first_prices()
    if code == "huffman" and trial:
        sample = pieces[:: max(1, len(pieces) // _SAMPLED_PIECES)]
        learnt = fitting.fit_huffman(fitting.count_symbols(tokens_of(sample, prices)))
        prices = fitting.prices_of(learnt)
    tokens = tokens_of(pieces, prices)
    fit = fitting.fit_huffman if code == "huffman" else fitting.fit_zeta
    codebook = fit(fitting.count_symbols(tokens))

    indexes, words, size = [np.empty(0, np.uint64)], [], 0
    for index, written in each(functools.partial(_write, spelling_of(codebook)), tokens):
        indexes.append(index + np.uint64(64 * size << 12))
        words.append(written)
        size += len(written)
    shifts = (streams[0].shift, streams[1].shift)
    return CodedSegment(
        codebook, shifts, np.concatenate(indexes), np.concatenate([*words, room_for(0)])
    )


def _streams(lists: Factored) -> list[Stream]:
    anchors, runs = np.empty(len(lists.offsets) - 1, np.int64), np.zeros(2, np.int64)
    _survey(lists, anchors, runs)
    streams = []
    for which, first, rows in ((t.REAL, 0, lists.real), (t.VIRTUAL, lists.real, lists.virtual)):
        per_block = _RUNS_PER_BLOCK[which] * rows // max(1, int(runs[which]))
        shift = min(max(per_block.bit_length() - 1, 2 - which), t.MOST_SHIFT)
        of_blocks = frozen(anchors[first : first + rows : 1 << shift].copy())
        streams.append(Stream(which, first, rows, shift, of_blocks))
    return streams


def _pieces(lists: Factored, stream: Stream) -> list[_Piece]:
    offsets = lists.offsets[stream.first_row :][: stream.rows + 1]
    cuts = spans(offsets - offsets[0], _PIECE, t.GROUP << stream.shift)
    return [_Piece(stream, start, stop) for start, stop in cuts]


@kernel
def _survey(lists: Factored, anchors: Ints, runs: Ints) -> None:
    """Count each stream's runs, and find each row's anchor.

    That of a real row is the first virtual node not used yet. That of a virtual row is the first
    node that reaches it.
    """
    rows, used = len(anchors), 0
    for row in range(rows):
        anchors[row] = used if row < lists.real else lists.first + lists.real - 1
        count, follower = 0, -1
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            count += y != follower
            follower = y + 1
        runs[int(row >= lists.real)] += min(max(count, 1), t.SHORT_RUNS)
        if row < lists.real and follower - lists.nodes > used:
            used = follower - lists.nodes
    virtual = lists.real
    for row in range(1, lists.real):
        while virtual < rows and virtual - lists.real < anchors[row]:
            anchors[virtual] = lists.first + row - 1
            virtual += 1


def _write(spelling: Spelling, tokens: Tokens) -> tuple[Words, Words]:
    """The index entries of some whole groups, and their bits."""
    blocks = len(tokens.anchors)
    index = np.empty(-(-blocks // t.GROUP), np.uint64)
    words = room_for(_LONGEST_TOKEN * (len(tokens.packed) + 3 * blocks))
    size = _write_groups(tokens, spelling, words, index, np.empty(t.GROUP, np.int64))
    return index, words[: -(-size // 64)].copy()


@kernel
def _write_groups(
    tokens: Tokens, spelling: Spelling, words: Words, index: Words, places: Ints
) -> int:
    at = 0
    for group in range(len(index)):
        first = group * t.GROUP
        anchors, bounds = tokens.anchors[first : first + t.GROUP], tokens.bounds[first:]
        places[0] = 0
        for i in range(1, len(anchors)):
            block = tokens.packed[bounds[i - 1] : bounds[i]]
            places[i] = _write_tokens(words[:0], places[i - 1], block, spelling)
        place_width, anchor_width = (
            _width(places[len(anchors) - 1]),
            _width(anchors[-1] - anchors[0]),
        )
        index[group] = at << 12 | place_width << 6 | anchor_width
        at = write_fixed(words, at, anchors[0], 32)
        for i in range(len(anchors)):
            at = write_fixed(words, at, places[i], place_width)
            at = write_fixed(words, at, anchors[i] - anchors[0], anchor_width)
        at = _write_tokens(words, at, tokens.packed[bounds[0] : bounds[len(anchors)]], spelling)
    return at


@kernel
def _write_tokens(words: Words, at: int, packed: Ints, spelling: Spelling) -> int:
    for i in range(len(packed)):
        context, kind, number = unpack(packed[i])
        if context != JUMP:
            at = write_token(words, at, spelling, context, kind, number)
            continue
        size = 0
        for token in packed[i + 1 : i + 1 + number]:
            context, kind, number = unpack(token)
            size = write_token(words[:0], size, spelling, context, kind, number)
        at = write_fixed(words, write_fixed(words, at, _width(size), 6), size, _width(size))
    return at


@inline
def _width(number: int) -> int:
    return floor_log2(number) + 1
