"""What `min_ref` requires of a group of each size, as tables of whole numbers.

A member *misses* the other members that it has no link to. Larger groups allow more misses, which
is why a subset of a group need not be a group. The sizes are therefore cut into *bands* that allow
the same number of misses, and each band is searched separately. Within a band, the bounds on
degrees, common neighbours and diameter are far tighter than those that hold for all sizes at once.

The tables come from exact rational arithmetic, so the kernels never round.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.jit import inline

_EXACT_BANDS = 8
"""Below this many misses, each number of misses has its own band. Later bands are wider."""


class Threshold(NamedTuple):
    """The relation between a group's size and its members' links, as look-up tables."""

    links_needed: Ints
    """For each size, the fewest links that a member must have."""
    largest_size: Ints
    """For each degree, the largest group that such a node can be in (the paper's Lemma 2)."""
    smallest_size: Ints
    """For each number of misses, the smallest group that allows that many."""


class Band(NamedTuple):
    """The sizes from `least` to `most` inclusive, and bounds that hold for all such groups."""

    least: int
    most: int
    common_neighbours: int
    """Two linked members have at least this many. Two that are not linked have two more."""
    diameter: int
    """No two members are more hops apart than this, within the group."""


def needed_links(min_ref: Fraction, size: int) -> int:
    """The fewest links that each member of a group of this size must have."""
    return -(-min_ref.numerator * (size - 1) // min_ref.denominator)


def tabulate(min_ref: Fraction, nodes: int) -> Threshold:
    """Build the tables for sets of up to `nodes` + 1 nodes."""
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
        misses = least - 1 - int(threshold.links_needed[least])
        beyond = min(misses + misses // _EXACT_BANDS + 1, len(threshold.smallest_size) - 1)
        sizes = np.arange(least, min(threshold.smallest_size[beyond], most + 1))
        need = threshold.links_needed[sizes]
        # Two bounds on a shortest path: its first node misses all but one of the others, and the
        # neighbourhoods of every third node are disjoint. A `min_ref` of 1/2 or more gives 2 hops.
        diameters = np.minimum(sizes - need, 3 * (sizes // (need + 1)) - 1)
        common_neighbours = int((2 * need - sizes).min())
        found.append(Band(least, int(sizes[-1]), common_neighbours, int(diameters.max())))
        least += len(sizes)
    return found[::-1]


@inline
def allowed_misses(threshold: Threshold, size: int) -> int:
    """How many of the others each member of a group of this size may have no link to."""
    misses: int = size - 1 - threshold.links_needed[size]
    return misses
