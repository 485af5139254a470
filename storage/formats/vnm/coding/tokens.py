"""The grammar that the encoder and the decoder share.

A list is a series of runs of consecutive numbers, in which virtual nodes count as negative. A token
is a kind and a number, coded in a context. Each run has one, which says where the run starts: after
a gap, near an anchor, or near a run of the list before, its model.

To reach a list, a reader decodes those before it in its block. So every token is handled by the
same few steps, with no branch on its kind.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.hints import choose
from hopscope.storage.native.jit import inline

# The two streams of lists.
REAL, VIRTUAL = 0, 1

# A run's kind is 1 + 2 × (6 × extent + base), and one more if it ends its list.
GAP, REAL_GAP, REAL_ANCHOR, VIRTUAL_ANCHOR, MODEL, NEXT_MODEL = range(6)
SINGLE, PAIR, AS_MODEL, STATED = range(4)
EMPTY, LONG = 0, 49

KINDS, BUCKETS = 50, 68
SYMBOLS = KINDS * BUCKETS

SHORT_RUNS = 128
"""The most runs in a list that is not marked as long. Readers can jump over a long one."""
LONGEST_RUN = (1 << 24) - 1
GROUP = 32
"""Blocks to an entry of the index."""
MOST_SHIFT = 6
"""A block has at most 2^6 lists."""

# A token's style sums it up, as a context for the next token and for those that it is a model of.
_RUN_STYLES = 12
_NO_STYLE = 2 * _RUN_STYLES
_STYLES = _NO_STYLE + 1
_LENGTHS = 2 * _STYLES * _STYLES
CONTEXTS = _LENGTHS + 2 * _STYLES

_END_MARK = 1 << 62 | 1 << 5 | _NO_STYLE


class ListState(NamedTuple):
    """Where a block's reader or writer is. Its runs so far lie in an array, list after list."""

    model: int
    """The first run of the last list that was not empty. An end mark follows that list."""
    first: int
    """The first run of this list."""
    top: int
    """The next run."""
    like: int
    """The next run's model."""
    floor: int
    """Where the last run ended."""
    style: int
    """Of the last token."""
    real_anchor: int
    virtual_anchor: int


def symbol_table() -> tuple[Ints, Ints, Ints]:
    """Each symbol's kind, the highest bits of its numbers, and how many raw bits follow."""
    kinds, buckets = np.divmod(np.arange(SYMBOLS), BUCKETS)
    direct = buckets < 8
    return kinds, np.where(direct, buckets, 2 + buckets % 2), np.where(direct, 0, buckets // 2 - 2)


def _meanings() -> Ints:
    kinds, highest, raw = symbol_table()
    least, is_run = highest << raw, (kinds != EMPTY) & (kinds != LONG)
    extents, bases = np.divmod((kinds - 1) // 2, 6)
    ends = (kinds - 1) % 2
    styles = np.select(
        [bases <= REAL_GAP, bases == REAL_ANCHOR, bases == VIRTUAL_ANCHOR],
        [np.digitize(least, [8, 128, 4096]), 4 + np.digitize(least, [3, 32]), 7],
        8 + np.digitize(least, [1, 3, 16]),
    )
    of_runs = (styles + _RUN_STYLES * ends) << 7 | (1 + ends) << 5 | extents << 3 | bases
    of_others = _NO_STYLE << 7 | np.where(kinds == LONG, STATED, SINGLE) << 3 | REAL_ANCHOR
    return frozen(np.where(is_run, of_runs, of_others))


MEANINGS = _meanings()
"""For each symbol, 12 bits that the next four functions take apart."""


@inline
def base_of(meaning: int) -> int:
    return meaning & 7


@inline
def extent_of(meaning: int) -> int:
    return meaning >> 3 & 3


@inline
def step_of(meaning: int) -> int:
    """How many places the token fills: 1 for a run, 2 for a list's last run, and else 0."""
    return meaning >> 5 & 3


@inline
def style_of(meaning: int) -> int:
    return meaning >> 7 & 31


@inline
def kind_of(base: int, extent: int, ends: bool) -> int:
    return 1 + 2 * (6 * extent + base) + ends


@inline
def raw_bits(number: int) -> int:
    """A number from 8 up keeps its two highest bits in its symbol. The rest follow as they are."""
    return choose(number < 8, 0, floor_log2(number) - 1)


@inline
def symbol_of(kind: int, number: int) -> int:
    raw = raw_bits(number)
    return kind * BUCKETS + 2 * raw + 2 * (raw > 0) + (number >> raw)


def room_for_runs(longest: int) -> Ints:
    """Room for a block of short lists, and one more list of this many runs."""
    return np.empty(((SHORT_RUNS + 1) << MOST_SHIFT) + longest + 8, np.int64)


@inline
def start_of(run: int) -> int:
    """A run is one word: its start, its length and its style. So runs sort by their starts."""
    return run >> 29


@inline
def length_of(run: int) -> int:
    return run >> 5 & LONGEST_RUN


@inline
def first_place(
    runs: Ints, stream: int, zero: int, virtual: int, index: int, anchor: int
) -> ListState:
    """The start of a block, at this index of a segment whose nodes start at `zero`."""
    real, of_virtual = (zero + index, anchor) if stream == REAL else (anchor, index)
    runs[0] = _END_MARK
    return ListState(0, 1, 1, 0, -virtual, _NO_STYLE, real, of_virtual - virtual)


@inline
def long_place(place: ListState, runs: Ints, virtual: int) -> ListState:
    """The start of a long list, which has no model and leaves the block's runs as they are."""
    top, real_anchor, virtual_anchor = place.top, place.real_anchor, place.virtual_anchor
    runs[top] = _END_MARK
    return ListState(top, top + 1, top + 1, top, -virtual, _NO_STYLE, real_anchor, virtual_anchor)


@inline
def context_of(place: ListState, runs: Ints, stream: int) -> int:
    return (stream * _STYLES + place.style) * _STYLES + (int(runs[np.uint64(place.like)]) & 31)


@inline
def length_context(stream: int, meaning: int) -> int:
    return _LENGTHS + stream * _STYLES + style_of(meaning)


@inline
def model_of(place: ListState, runs: Ints, base: int) -> int:
    return int(runs[np.uint64(min(place.like + (base == NEXT_MODEL), place.first - 1))])


@inline
def origin_of(place: ListState, base: int, model: int) -> int:
    """What a token's number is added to."""
    floor = choose(base == GAP, place.floor, max(place.floor, 0))
    anchor = choose(base == REAL_ANCHOR, place.real_anchor, place.virtual_anchor)
    return choose(base >= MODEL, start_of(model), choose(base <= REAL_GAP, floor, anchor))


@inline
def advance(
    place: ListState, runs: Ints, stream: int, virtual: int, meaning: int, start: int, length: int
) -> ListState:
    """Note a token's run, and move on."""
    step, style = step_of(meaning), style_of(meaning)
    runs[np.uint64(place.top)] = start << 29 | length << 5 | style
    runs[np.uint64(place.top + 1)] = _END_MARK
    like = min(place.like + 1 + (base_of(meaning) == NEXT_MODEL), place.first - 1)
    # Virtual nodes are numbered by first use, so a new one lies just past all that were seen.
    seen = max(place.virtual_anchor, choose(start < 0, start + length, -virtual))

    ends, top = step != 1, place.top + step
    model = choose(step == 2, place.first, place.model)
    return ListState(
        model,
        choose(ends, top, place.first),
        top,
        choose(ends, model, like),
        choose(ends, -virtual, start + length),
        style,
        place.real_anchor + (ends & (stream == REAL)),
        seen + (ends & (stream == VIRTUAL)),
    )
