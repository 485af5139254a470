"""The grammar of coded lists, which the encoder and the decoder share.

A list is coded as runs of consecutive numbers, in which links to virtual nodes are negative. Each
run is one token: a kind and a number. The kind names a *base* for the run's start (the end of the
last run, an anchor, or a run of the previous list, called the *model*) and an *extent* that gives
its length. The number is the distance from the base. A token's code depends on its *context*, which
is made of the *styles* (coarse classes) of the last token and of the model's run.

The encoder and the decoder pass every token through `advance`, so they always agree on the state.
The state is reset at each block of lists, so a reader reaches a list by decoding those before it in
its block. That is the cost of random access, and the reason why no step here branches on the kind
of token. docs/vnm-format.md is the specification.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.hints import choose
from hopscope.storage.native.jit import inline

# A segment has two streams of lists: those of real nodes, and those of virtual nodes.
REAL, VIRTUAL = 0, 1

# The bases of a run's start.
GAP, REAL_GAP, REAL_ANCHOR, VIRTUAL_ANCHOR, MODEL, NEXT_MODEL = range(6)
_BASES = 6
# The extents: a length of 1, of 2, that of the model's run, or one stated in a second token.
SINGLE, PAIR, AS_MODEL, STATED = range(4)
MIN_STATED_LENGTH = 3
# Two kinds of token stand for a whole list. The kinds between them are runs: see `kind_of`.
EMPTY, LONG = 0, 49

# A symbol of a Huffman code is a kind and a bucket of numbers. Raw bits give the rest of a number.
KINDS, BUCKETS = 50, 68
SYMBOLS = KINDS * BUCKETS
_EXACT_BUCKETS = 8  # each number below this has a bucket to itself
NUMBER_BITS = 33
"""The number of a token is below 2^33."""

MAX_SHORT_RUNS = 128
"""A list with more runs than this is marked as long, so that readers can jump over it."""
MAX_RUN_LENGTH = (1 << 24) - 1
GROUP_BLOCKS = 32
"""The number of blocks that share one entry of the index."""
MAX_BLOCK_SHIFT = 6
"""A block has at most 2^6 lists."""

# An index entry holds a bit position above the two field widths of its group's table of blocks.
WIDTH_BITS = 6
WIDTH_MASK = (1 << WIDTH_BITS) - 1
POSITION_SHIFT = 2 * WIDTH_BITS
ANCHOR_BITS = 32

# A run has one of 12 styles, or of 12 more if it ends its list.
_RUN_STYLES = 12
_NO_STYLE = 2 * _RUN_STYLES
_STYLES = _NO_STYLE + 1
_LENGTH_CONTEXTS = 2 * _STYLES * _STYLES  # the first context of stated lengths
CONTEXTS = _LENGTH_CONTEXTS + 2 * _STYLES

# A decoded run is one word: its start, then its length, then its style. So runs sort by start.
_START_SHIFT, _LENGTH_SHIFT, _STYLE_MASK = 29, 5, 31
_END_MARK = 1 << 62 | 1 << _LENGTH_SHIFT | _NO_STYLE
"""The run that follows a list. It starts too far away to be a base for any token."""

# A symbol's meaning is one word: its style, its step, its extent and, lowest, its base.
_STYLE_SHIFT, _STEP_SHIFT, _EXTENT_SHIFT = 7, 5, 3
BASE_MASK = 7
# The steps: how many slots of the run buffer a token fills. A last run is followed by an end mark.
NO_RUN, INNER_RUN, LAST_RUN = range(3)


class ListState(NamedTuple):
    """The state of a coder within a block. The first four fields index its buffer of runs."""

    model: int
    """The first run of the last list that was not empty. An end mark follows that list."""
    first: int
    """The first run of the current list."""
    next_run: int
    """The slot for the next run."""
    model_run: int
    """The run of the model that corresponds to the next run."""
    floor: int
    """The number just past the last run."""
    style: int
    """The style of the last token."""
    real_anchor: int
    """A real node near which links are likely."""
    virtual_anchor: int
    """The next virtual node that no list has used yet."""


def symbol_table() -> tuple[Ints, Ints, Ints]:
    """Return each symbol's kind, the high bits of its numbers, and its count of raw bits."""
    kinds, buckets = np.divmod(np.arange(SYMBOLS), BUCKETS)
    direct = buckets < _EXACT_BUCKETS
    return kinds, np.where(direct, buckets, 2 + buckets % 2), np.where(direct, 0, buckets // 2 - 2)


def _meanings() -> Ints:
    kinds, highest, raw = symbol_table()
    least, is_run = highest << raw, (kinds != EMPTY) & (kinds != LONG)
    extents, bases = np.divmod((kinds - 1) // 2, _BASES)
    ends = (kinds - 1) % 2
    # The format fixes these thresholds between the styles of each base.
    styles = np.select(
        [bases <= REAL_GAP, bases == REAL_ANCHOR, bases == VIRTUAL_ANCHOR],
        [np.digitize(least, [8, 128, 4096]), 4 + np.digitize(least, [3, 32]), 7],
        8 + np.digitize(least, [1, 3, 16]),
    )
    styles, steps = styles + _RUN_STYLES * ends, np.where(ends, LAST_RUN, INNER_RUN)
    of_runs = styles << _STYLE_SHIFT | steps << _STEP_SHIFT | extents << _EXTENT_SHIFT | bases
    other_extents = np.where(kinds == LONG, STATED, SINGLE)
    of_others = _NO_STYLE << _STYLE_SHIFT | other_extents << _EXTENT_SHIFT | REAL_ANCHOR
    return frozen(np.where(is_run, of_runs, of_others))


MEANINGS = _meanings()
"""The meaning of each symbol: 12 bits, which the next four functions take apart."""


@inline
def base_of(meaning: int) -> int:
    return meaning & BASE_MASK


@inline
def extent_of(meaning: int) -> int:
    return meaning >> _EXTENT_SHIFT & 3


@inline
def step_of(meaning: int) -> int:
    """Return `NO_RUN`, `INNER_RUN` or `LAST_RUN`."""
    return meaning >> _STEP_SHIFT & 3


@inline
def style_of(meaning: int) -> int:
    return meaning >> _STYLE_SHIFT & _STYLE_MASK


@inline
def kind_of(base: int, extent: int, ends: bool) -> int:
    """Return the kind of a run's token. `ends` says whether the run is its list's last."""
    return 1 + 2 * (_BASES * extent + base) + ends


@inline
def raw_bits(number: int) -> int:
    """Count the bits of a number that follow its symbol, which holds the two highest."""
    return choose(number < _EXACT_BUCKETS, 0, floor_log2(number) - 1)


@inline
def symbol_of(kind: int, number: int) -> int:
    raw = raw_bits(number)
    return kind * BUCKETS + 2 * raw + 2 * (raw > 0) + (number >> raw)


def run_buffer(longest: int) -> Ints:
    """Allocate a buffer for a block of short lists and one more list of `longest` runs."""
    return np.empty(((MAX_SHORT_RUNS + 1) << MAX_BLOCK_SHIFT) + longest + 8, np.int64)


@inline
def start_of(run: int) -> int:
    """Return the first number of a run."""
    return run >> _START_SHIFT


@inline
def length_of(run: int) -> int:
    return run >> _LENGTH_SHIFT & MAX_RUN_LENGTH


@inline
def block_state(
    runs: Ints, stream: int, first_node: int, virtual: int, index: int, anchor: int
) -> ListState:
    """Return the state at the start of the block whose first row is `index`.

    The segment's nodes start at `first_node`, and it has `virtual` virtual nodes.
    """
    real, of_virtual = (first_node + index, anchor) if stream == REAL else (anchor, index)
    runs[0] = _END_MARK
    return ListState(0, 1, 1, 0, -virtual, _NO_STYLE, real, of_virtual - virtual)


@inline
def long_list_state(state: ListState, runs: Ints, virtual: int) -> ListState:
    """Return the state for the runs of a long list, which has no model.

    Its runs go after those of the block, which stay as they are.
    """
    next_run, real_anchor, virtual_anchor = state.next_run, state.real_anchor, state.virtual_anchor
    runs[next_run] = _END_MARK
    return ListState(
        next_run,
        next_run + 1,
        next_run + 1,
        next_run,
        -virtual,
        _NO_STYLE,
        real_anchor,
        virtual_anchor,
    )


@inline
def context_of(state: ListState, runs: Ints, stream: int) -> int:
    """Return the context of the next token."""
    return (stream * _STYLES + state.style) * _STYLES + (
        int(runs[np.uint64(state.model_run)]) & _STYLE_MASK
    )


@inline
def length_context(stream: int, meaning: int) -> int:
    """Return the context of the token that states a run's length."""
    return _LENGTH_CONTEXTS + stream * _STYLES + style_of(meaning)


@inline
def model_of(state: ListState, runs: Ints, base: int) -> int:
    """Return the run of the model that a token with this base refers to."""
    return int(runs[np.uint64(min(state.model_run + (base == NEXT_MODEL), state.first - 1))])


@inline
def origin_of(state: ListState, base: int, model: int) -> int:
    """Return the value that a token's number is added to."""
    floor = choose(base == GAP, state.floor, max(state.floor, 0))
    anchor = choose(base == REAL_ANCHOR, state.real_anchor, state.virtual_anchor)
    return choose(base >= MODEL, start_of(model), choose(base <= REAL_GAP, floor, anchor))


@inline
def advance(
    state: ListState, runs: Ints, stream: int, virtual: int, meaning: int, start: int, length: int
) -> ListState:
    """Record a token's run in the buffer, and return the state after it."""
    step, style = step_of(meaning), style_of(meaning)
    runs[np.uint64(state.next_run)] = start << _START_SHIFT | length << _LENGTH_SHIFT | style
    runs[np.uint64(state.next_run + 1)] = _END_MARK
    model_run = min(state.model_run + 1 + (base_of(meaning) == NEXT_MODEL), state.first - 1)
    # Virtual nodes are numbered by first use, so a new one lies just past all that were seen.
    seen = max(state.virtual_anchor, choose(start < 0, start + length, -virtual))

    ends, next_run = step != INNER_RUN, state.next_run + step
    model = choose(step == LAST_RUN, state.first, state.model)
    return ListState(
        model,
        choose(ends, next_run, state.first),
        next_run,
        choose(ends, model, model_run),
        choose(ends, -virtual, start + length),
        style,
        state.real_anchor + (ends & (stream == REAL)),
        seen + (ends & (stream == VIRTUAL)),
    )
