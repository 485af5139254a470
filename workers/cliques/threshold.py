"""What a threshold asks of a group of each size, in whole numbers.

A member *misses* the other members that it has no link to. Larger groups allow more misses, which
is why a subset of a group need not be one. So the sizes are cut into bands that allow the same
number of misses, and each band is searched alone: its bounds are far tighter than those that hold
for all sizes at once.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.jit import inline

_EXACT_BANDS = 8
"""Up to this many misses, a band allows one number of them. Later bands widen, to stay few."""


class Threshold(NamedTuple):
    need: Ints
    """By size: the links that each member must have."""
    largest: Ints
    """By links: the largest group that a member with so many can be in (the paper's Lemma 2)."""
    smallest: Ints
    """By misses: the smallest group that allows so many."""


class Band(NamedTuple):
    """The sizes from `least` to `most`, and what holds for every group of those sizes."""

    least: int
    most: int
    shared: int
    """Two linked members have this many common neighbours, and two others have two more."""
    diameter: int


def needed_links(min_ref: Fraction, size: int) -> int:
    return -(-min_ref.numerator * (size - 1) // min_ref.denominator)


def tabulate(min_ref: Fraction, nodes: int) -> Threshold:
    """The tables for sets of up to `nodes` + 1 nodes."""
    sizes = np.arange(nodes + 2)
    fits = min_ref.denominator * len(sizes) < 2**63
    others = np.maximum(sizes - 1, 0).astype(np.int64 if fits else object)
    need = (-(-min_ref.numerator * others // min_ref.denominator)).astype(np.int64)
    largest = np.searchsorted(need, sizes, "right") - 1
    smallest = np.searchsorted(others.astype(np.int64) - need, sizes)
    return Threshold(frozen(need), frozen(largest), frozen(smallest))


def bands(threshold: Threshold, least: int, most: int) -> list[Band]:
    """The bands that cover the sizes from `least` to `most`, largest first."""
    found = []
    while least <= most:
        misses = least - 1 - int(threshold.need[least])
        beyond = min(misses + misses // _EXACT_BANDS + 1, len(threshold.smallest) - 1)
        sizes = np.arange(least, min(threshold.smallest[beyond], most + 1))
        need = threshold.need[sizes]
        # On a shortest path, the first node misses all but one of the others, and every third
        # node has a neighbourhood to itself. From 1/2 up, this is the two-hop rule.
        diameters = np.minimum(sizes - need, 3 * (sizes // (need + 1)) - 1)
        shared = int((2 * need - sizes).min())
        found.append(Band(least, int(sizes[-1]), shared, int(diameters.max())))
        least += len(sizes)
    return found[::-1]


@inline
def allowed_misses(threshold: Threshold, size: int) -> int:
    misses: int = size - 1 - threshold.need[size]
    return misses
