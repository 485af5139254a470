"""What a partition adds up as its sources' counts grow."""

from typing import NamedTuple

from hopscope.storage.native.arrays import Floats, Ints, Words
from hopscope.storage.native.jit import inline
from hopscope.storage.native.words import unsigned
from hopscope.workers.distances.counters.rows import SCALE

REACH, DISTANCES, HARMONIC = range(3)


class Tally(NamedTuple):
    sources: Words
    counts: Ints
    """IN(x, h) in this pass, in units of 1 / SCALE."""
    sums: Floats
    """For each node, over all passes: targets reached, their distances, and the inverses."""
    growth: Ints
    """Each chunk's share of this hop's N(h) − N(h − 1), in units of 1 / SCALE."""


@inline
def grow(tally: Tally, x: int, growth: int, hop: int) -> int:
    """Note that a source reached more targets at this hop. Returns the growth."""
    node, targets = unsigned(x), growth / SCALE
    tally.counts[node] += growth
    tally.sums[node, REACH] += targets
    if hop:
        tally.sums[node, DISTANCES] += targets * hop
        tally.sums[node, HARMONIC] += targets * (1 / hop)
    return growth
