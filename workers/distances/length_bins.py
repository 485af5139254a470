"""The bins in which weighted distances are counted: one for each number of four significant digits.

A distance belongs to the first bin whose edge is not below it. Such bins need no estimate of the
longest distance, they suit any unit, and every round number is an edge. So the pairs within 250
metres or 7.5 minutes can be read off exactly after the count.
"""

import math
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.weights import WeightedLists
from hopscope.storage.native.arrays import Floats, Ints, frozen
from hopscope.storage.native.jit import inline
from hopscope.storage.native.words import ONE, unsigned
from hopscope.workers.traversal.dijkstra import bits_of

_DIGITS = 4
_FIRST = 10 ** (_DIGITS - 1)  # the digits of a decade's first edge
_PER_DECADE = 9 * _FIRST
_MANTISSA_BITS, _EXPONENTS, _EXPONENT_BIAS = 52, 2047, 1023


class LengthBins(NamedTuple):
    """The edges, and the tables that find a distance's bin without a search."""

    edges: Floats
    """Ascending: 0, and then every number of four digits in the decades that can occur."""
    decades: Ints
    """For each binary exponent, the decade of the least float that has it."""
    powers: Floats
    """Each decade's first edge, and then infinity."""
    scales: Floats
    """For each decade, the factor that puts four digits before the point."""


class Histogram(NamedTuple):
    """The bins that are not empty, and their counts. This is the form that tasks return."""

    bins: Ints
    counts: Floats

    @classmethod
    def of(cls, counts: Floats) -> "Histogram":
        bins = np.flatnonzero(counts)
        return cls(bins, counts.ravel()[bins])

    def add_to(self, counts: Floats) -> None:
        counts.reshape(-1)[self.bins] += self.counts


def bins_for(graph: WeightedLists) -> LengthBins:
    """Bins from the shortest arc that has a length, to beyond the longest possible path."""
    longest = float(graph.weights.max(initial=0)) or 1.0
    shortest = float(graph.weights.min(initial=longest, where=graph.weights > 0))
    bound = min(longest * graph.lists.nodes, float(graph.weights.sum()))
    low = math.floor(math.log10(shortest)) - 1
    high = math.floor(math.log10(2 * max(bound, longest))) + 1
    digits = np.arange(_FIRST, 10 * _FIRST, dtype=np.float64)
    exponents = range(low - _DIGITS + 1, high - _DIGITS + 2)
    # Dividing by a power of ten gives the same float as reading the decimal does.
    rows = [digits * float(10**e) if e >= 0 else digits / float(10**-e) for e in exponents]
    edges = np.concatenate([[0.0], *rows[:-1], rows[-1][:1]])
    powers = np.array([*(row[0] for row in rows), np.inf])
    least = np.ldexp(1.0, np.arange(_EXPONENTS) - _EXPONENT_BIAS)
    decades = np.maximum(powers.searchsorted(least, "right") - 1, 0)
    return LengthBins(frozen(edges), frozen(decades), frozen(powers), frozen(_FIRST / powers))


@inline
def bin_of(bins: LengthBins, distance: float) -> int:
    """The first bin whose edge is not below the distance."""
    place: int = unsigned(0)
    if distance == 0:
        return place
    decade = unsigned(bins.decades[unsigned(bits_of(distance) >> _MANTISSA_BITS)])
    decade += unsigned(distance >= bins.powers[decade + ONE])
    digits = unsigned(np.int64(distance * bins.scales[decade]))
    # This is the edge at or just below the distance, or the one above if the product rounded up.
    place = ONE + decade * unsigned(_PER_DECADE) + digits - unsigned(_FIRST)
    return place + unsigned(bins.edges[place] < distance)  # type: ignore[no-any-return]
