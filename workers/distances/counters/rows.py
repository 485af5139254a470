"""What all counters share: the unit of a count, a label's hash, and the loop that merges rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.jit import inline
from hopscope.storage.native.vectors import LINE, differ, either, load, store
from hopscope.storage.native.words import prefetch, unsigned

SCALE = 256
"""Counts are integers in units of 1 / SCALE, so that their sum does not depend on its order."""

AHEAD = 16
"""How many rows ahead of the merge to prefetch."""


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
