"""Turn lists into the tokens of `grammar`.

A run's start can be coded from four bases. The tokeniser prices each of them with a table of
estimated code lengths and greedily takes the cheapest. Any choice decodes to the same list, so the
prices affect only the size. The time is linear in the number of links.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import fold_sign
from hopscope.storage.formats.vnm.coding import grammar
from hopscope.storage.formats.vnm.coding.grammar import ListState
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Bytes, Flags, Ints, frozen
from hopscope.storage.native.hints import choose
from hopscope.storage.native.jit import inline, kernel

# A token is packed in one word: its number, then its kind, then its context.
_NUMBER_SHIFT, _KIND_SHIFT = 18, 12
_KIND_MASK, _CONTEXT_MASK = 63, 0xFFF
# So is a candidate token: its price, then its kind, then its number. The least is the cheapest.
_PRICE_SHIFT, _CANDIDATE_KIND_SHIFT = 40, 34
_UNUSABLE = 1 << 62
_LENGTH_TOKEN_BITS = 3  # an estimate, without the raw bits

JUMP = grammar.CONTEXTS
"""A false context that announces a long list. The token's number counts the list's tokens."""


class Stream(NamedTuple):
    """The real lists of a segment or its virtual ones, in blocks of 2^`shift`."""

    which: int
    """`REAL` or `VIRTUAL`."""
    first_row: int
    rows: int
    shift: int
    anchors: Ints
    """Each block's anchor: a virtual node in the real stream, and a real node in the other."""


class Prices(NamedTuple):
    """A symbol is estimated to take `bits[table_of[context], symbol]` bits, with its raw bits."""

    table_of: Bytes
    bits: Bytes


class Tokens(NamedTuple):
    """The tokens of some blocks. Block i has `packed[bounds[i]:bounds[i + 1]]`."""

    packed: Ints
    bounds: Ints
    anchors: Ints
    occurs: Flags
    """For each symbol, whether any of these tokens has it."""


class _TokeniserWork(NamedTuple):
    """The inputs and buffers of the tokeniser's kernel."""

    lists: Factored
    stream: Stream
    prices: Prices
    links: Ints
    """The current list, with its virtual links first, as negative numbers."""
    runs: Ints
    packed: Ints
    occurs: Flags


def tokenise(lists: Factored, stream: Stream, prices: Prices, start: int, stop: int) -> Tokens:
    """Tokenise the lists of a stream from `start`, which must begin a block, to `stop`."""
    offsets = lists.offsets[stream.first_row + start : stream.first_row + stop + 1]
    anchors = stream.anchors[start >> stream.shift : ((stop - 1) >> stream.shift) + 1]
    longest = int(np.diff(offsets).max())
    links = np.empty(longest + 1, np.int64)
    packed = np.empty(offsets[-1] - offsets[0] + 2 * (stop - start), np.int64)
    bounds = np.zeros(len(anchors) + 1, np.int64)
    occurs = np.zeros(grammar.SYMBOLS, np.bool_)
    work = _TokeniserWork(lists, stream, prices, links, grammar.run_buffer(longest), packed, occurs)
    _tokenise(work, start, stop, bounds)
    return Tokens(frozen(packed[: bounds[-1]].copy()), frozen(bounds), anchors, occurs)


@inline
def unpack(token: int) -> tuple[int, int, int]:
    """Return the context, kind and number of a packed token."""
    return token & _CONTEXT_MASK, token >> _KIND_SHIFT & _KIND_MASK, token >> _NUMBER_SHIFT


@inline
def _put(work: _TokeniserWork, at: int, context: int, kind: int, number: int) -> int:
    """Store a token at `at`, and return the next position."""
    work.packed[at] = number << _NUMBER_SHIFT | kind << _KIND_SHIFT | context
    work.occurs[np.uint64(grammar.symbol_of(kind, number))] |= context != JUMP
    return at + 1


@kernel
def _tokenise(work: _TokeniserWork, start: int, stop: int, bounds: Ints) -> None:
    lists, stream, runs = work.lists, work.stream, work.runs
    virtual, at = len(lists.offsets) - 1 - lists.real, 0
    for block in range(len(bounds) - 1):
        first = start + (block << stream.shift)
        anchor = stream.anchors[first >> stream.shift]
        state = grammar.block_state(runs, stream.which, lists.first, virtual, first, anchor)
        for index in range(first, min(first + (1 << stream.shift), stop)):
            count, run_count = _fetch_links(work, stream.first_row + index, virtual)
            if 0 < run_count <= grammar.MAX_SHORT_RUNS:
                at, state = _put_runs(work, at, state, count, virtual)
                continue
            kind = grammar.LONG if run_count else grammar.EMPTY
            at = _put(work, at, grammar.context_of(state, runs, stream.which), kind, 0)
            state = grammar.advance(
                state, runs, stream.which, virtual, grammar.MEANINGS[grammar.EMPTY], 0, 1
            )
            if run_count:
                end, _ = _put_runs(
                    work, at + 1, grammar.long_list_state(state, runs, virtual), count, virtual
                )
                _put(work, at, JUMP, 0, end - at - 1)
                at = end
        bounds[block + 1] = at


@inline
def _fetch_links(work: _TokeniserWork, row: int, virtual: int) -> tuple[int, int]:
    """Copy a row into `work.links`. Return its length and an upper bound on its runs."""
    lists = work.lists
    targets = lists.targets[lists.offsets[row] : lists.offsets[row + 1]]
    real = len(targets)
    while real and targets[real - 1] >= lists.nodes:
        real -= 1
    for i in range(real, len(targets)):
        work.links[i - real] = targets[i] - lists.nodes - virtual
    for i in range(real):
        work.links[len(targets) - real + i] = targets[i]
    work.links[len(targets)] = 0  # a sentinel, since 0 never continues a run
    run_count = len(targets) // grammar.MAX_RUN_LENGTH
    for i in range(len(targets)):
        run_count += not _continues(work.links, i + 1)
    return len(targets), run_count


@inline
def _continues(links: Ints, at: int) -> bool:
    """Whether a link continues the run before it. No run mixes virtual and real links."""
    return bool((links[at] == links[at - 1] + 1) & (links[at] != 0))


@inline
def _put_runs(
    work: _TokeniserWork, at: int, state: ListState, count: int, virtual: int
) -> tuple[int, ListState]:
    """Tokenise the first `count` of `work.links`. Return the next position and state."""
    stream, done = work.stream.which, 0
    while done < count:
        start, length = work.links[done], 1
        while _continues(work.links, done + length) and length < grammar.MAX_RUN_LENGTH:
            length += 1
        done += length
        context = grammar.context_of(state, work.runs, stream)
        kind, number = _cheapest(work, state, context, start, length, done == count)
        meaning = grammar.MEANINGS[grammar.symbol_of(kind, number)]
        at = _put(work, at, context, kind, number)
        if grammar.extent_of(meaning) == grammar.STATED:
            at = _put(
                work,
                at,
                grammar.length_context(stream, meaning),
                0,
                length - grammar.MIN_STATED_LENGTH,
            )
        state = grammar.advance(state, work.runs, stream, virtual, meaning, start, length)
    return at, state


@inline
def _cheapest(
    work: _TokeniserWork, state: ListState, context: int, start: int, length: int, ends: bool
) -> tuple[int, int]:
    """Return the kind and the number of the cheapest token for a run."""
    bits = work.prices.bits[work.prices.table_of[context]]
    gap = choose(start < 0, grammar.GAP, grammar.REAL_GAP)
    anchor = choose(start < 0, grammar.VIRTUAL_ANCHOR, grammar.REAL_ANCHOR)
    best = min(
        min(
            _candidate(work, state, bits, gap, start, length, ends),
            _candidate(work, state, bits, anchor, start, length, ends),
        ),
        min(
            _candidate(work, state, bits, grammar.MODEL, start, length, ends),
            _candidate(work, state, bits, grammar.NEXT_MODEL, start, length, ends),
        ),
    )
    return best >> _CANDIDATE_KIND_SHIFT & _KIND_MASK, best & ((1 << _CANDIDATE_KIND_SHIFT) - 1)


@inline
def _candidate(
    work: _TokeniserWork,
    state: ListState,
    bits: Bytes,
    base: int,
    start: int,
    length: int,
    ends: bool,
) -> int:
    """Return the packed candidate token that codes a run from this base."""
    model = grammar.model_of(state, work.runs, base)
    distance = start - grammar.origin_of(state, base, model)
    number = choose(base <= grammar.REAL_GAP, distance, fold_sign(distance))
    in_reach = number < 1 << grammar.NUMBER_BITS  # false if the model's run is an end mark
    long = choose(length == grammar.length_of(model), grammar.AS_MODEL, grammar.STATED)
    extent = choose(length <= 2, length - 1, long)
    kind = grammar.kind_of(base, extent, ends)
    price = bits[np.uint64(grammar.symbol_of(kind, choose(in_reach, number, 0)))]
    price += choose(extent == grammar.STATED, _LENGTH_TOKEN_BITS + grammar.raw_bits(length), 0)
    return choose(
        in_reach, price << _PRICE_SHIFT | kind << _CANDIDATE_KIND_SHIFT | number, _UNUSABLE
    )
