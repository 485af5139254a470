"""What all counters share: the unit of a count, a label's hash, and the loops that merge rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.jit import inline
from hopscope.storage.native.vectors import LINE, Lanes, Line, differ, either, load, of_lines, store
from hopscope.storage.native.words import intrinsic, prefetch, unsigned

SCALE = 256
"""Counts are integers in units of 1 / SCALE, so that their sum does not depend on its order."""

AHEAD = 16
"""How many rows ahead of the merge to prefetch."""

HALF_LINE = LINE // 2
"""The width of the narrowest rows, which are bands. All other rows are whole lines."""

_HALF = ir.VectorType(ir.IntType(8), HALF_LINE)


class RowRun(NamedTuple):
    """The rows to merge into one node's row: those at the addresses `queue[start:stop]`."""

    queue: Ints
    start: int
    stop: int


@inline
def draw(key: int, seed: int, number: int) -> Any:
    """One of a stream of random words that depends only on a label's key and the seed."""
    start = scramble(scramble(unsigned(seed) + GOLDEN) + unsigned(key) * GOLDEN)
    return scramble(start + unsigned(number) * GOLDEN)


def merger(combine: Any) -> Callable[[int, int, RowRun, int, int], bool]:
    """Build the merge of a counter whose rows combine line by line."""

    @inline
    def merge_lines(own: int, into: int, run: RowRun, first: int, width: int) -> bool:
        changed = False
        # Two lines stay in registers for the whole run. An odd last line pairs with itself.
        for left in range(first, width, 2 * LINE):
            right = min(left + LINE, width - LINE)
            a, b = load(own + left), load(own + right)
            for i in range(run.start, run.stop):
                soon = run.queue[unsigned(i + AHEAD)]
                prefetch(soon + left)
                prefetch(soon + right)
                row = run.queue[unsigned(i)]
                a, b = combine(a, load(row + left)), combine(b, load(row + right))
            if not changed and differ(a, load(own + left)) | differ(b, load(own + right)):
                changed = True
                for passed in range(first, left, LINE):
                    store(into + passed, load(own + passed))
            if changed:
                store(into + left, a)
                store(into + right, b)
        return changed

    return merge_lines


merge_bits = merger(either)


def half_merger(combine: Any) -> Callable[[int, int, RowRun], bool]:
    """Build the merge of rows of half a line, which takes two of them at a time."""

    @inline
    def merge_halves(own: int, into: int, run: RowRun) -> bool:
        before = merged = load_halves(own, own)
        for i in range(run.start, run.stop, 2):
            prefetch(run.queue[unsigned(i + AHEAD)])
            prefetch(run.queue[unsigned(i + AHEAD + 1)])
            second = run.queue[unsigned(min(i + 1, run.stop - 1))]
            merged = combine(merged, load_halves(run.queue[unsigned(i)], second))
        merged = combine(merged, _swap_halves(merged))
        changed: bool = differ(merged, before)
        if changed:
            store_half(into, merged)
        return changed

    return merge_halves


def _shuffle(builder: Any, a: Any, b: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(
        a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    )


@intrinsic
def load_halves(_: Any, first: Any, second: Any) -> Any:
    """Load half a line from each of two addresses, as one line."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        low, high = (b.load(b.inttoptr(each, _HALF.as_pointer()), align=1) for each in args)
        return _shuffle(b, low, high, [*range(LINE)])

    return Line(types.int64, types.int64), emit


@intrinsic
def store_half(_: Any, address: Any, line: Any) -> Any:
    """Store the first half of a line at an address."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        half = _shuffle(b, args[1], args[1], [*range(HALF_LINE)])
        b.store(half, b.inttoptr(args[0], _HALF.as_pointer()), align=1)

    return types.void(types.int64, Line), emit


@of_lines(Line)
def _swap_halves(line: Lanes) -> Lanes:
    places = [*range(HALF_LINE, LINE), *range(HALF_LINE)]
    return Lanes(line.builder, _shuffle(line.builder, line.value, line.value, places))
