"""The tables that turn an UltraLogLog row into a count.

Every node counts the same targets with the same hash, so the luck of that hash does not average
out over nodes. But it is known: a census gives the number of targets on each rank of each
register. For a set that holds each target with chance f, the census gives the expected mass and
the expected number of ranks seen, and the tables invert those two curves. The set of all targets
is then counted exactly, and a large part of it nearly so.

The driver builds the tables and ships them, because `exp` differs in the last bit between CPUs.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Floats, Ints, frozen
from hopscope.workers.distances.counters.rows import SCALE

RANKS = 48
STEP = 1 << 17
"""Entries of the mass table are this far apart in the bits of a float: 64 to a doubling."""

_FEW_RANKS = 1.25  # per register: up to here, ranks seen say more than the mass does
_SPARSE_MASS = 0.25  # per register: a row of so few ranks has about twice this mass
_ROUNDING = 256  # a mass summed in single precision is within this many last places
_BIAS = 0.6  # over k: inverting a convex curve overestimates by about the relative variance
_POINTS = 384


class Tables(NamedTuple):
    least_mass: int
    sparse_mass: int
    by_mass: Ints
    by_ranks: Ints


def calibrate(cells: Ints, mass_unit: float) -> Tables:
    """The tables for a census. Masses are looked up as floats, multiplied by `mass_unit`."""
    k, targets = len(cells), max(1, int(cells.sum()))
    # A register forgets a rank once it has seen one that is three or more above it.
    above = np.zeros_like(cells)
    above[:, :-3] = np.cumsum(cells[:, :2:-1], axis=1)[:, ::-1]
    chances = np.broadcast_to(0.5 ** np.arange(1, RANKS + 1), cells.shape)

    fractions = np.geomspace(0.1 / targets, 1, _POINTS)
    sizes = fractions * targets
    mass = _expect_missed(cells + above, chances, fractions) + k * 0.5**RANKS
    used = cells > 0
    seen = _expect_missed(above[used], 1.0, fractions)
    seen -= _expect_missed((cells + above)[used], 1.0, fractions)

    least = _float_bits(mass[-1] * mass_unit) + _ROUNDING
    entries = np.arange(least, max(least, _float_bits(k * mass_unit)) + 2 * STEP + 1, STEP)
    masses = entries.astype(np.uint32).view(np.float32).astype(np.float64) / mass_unit
    unbiased = sizes * (1 - _BIAS * (1 - fractions) / k)
    by_mass = np.exp(np.interp(-np.log(masses), -np.log(mass), np.log(unbiased)))
    by_mass[0] = targets

    # Where all the targets show about as few ranks, that count no longer tells large sets apart.
    whole, few = round(seen[-1]), int(_FEW_RANKS * k)
    ranks = np.arange(whole + 1 if targets < few else min(few, int(0.85 * whole)))
    by_ranks = np.interp(ranks, np.maximum.accumulate(seen), sizes)
    # So few targets seldom collide: the likeliest size is better than the mean.
    by_ranks = np.where(ranks <= np.sqrt(k / 2), ranks, by_ranks)
    by_ranks[whole:] = targets
    return Tables(
        least, _float_bits(_SPARSE_MASS * k * mass_unit), _fixed(by_mass), _fixed(by_ranks)
    )


def _expect_missed(groups: Ints, weights: Floats | float, fractions: Floats) -> Floats:
    """For each fraction, the expected weight of the groups of targets that a set misses wholly."""
    sizes, which = np.unique(groups.ravel(), return_inverse=True)
    totals = np.bincount(which, np.broadcast_to(weights, groups.shape).ravel(), len(sizes))
    exponents = np.maximum(np.log1p(-fractions[:-1, None]) * sizes, -700)
    return np.append((np.exp(exponents) * totals).sum(axis=1), totals[sizes == 0].sum())


def _float_bits(value: float) -> int:
    return int(np.float32(value).view(np.uint32))


def _fixed(sizes: Floats) -> Ints:
    return frozen(np.rint(sizes * SCALE).astype(np.int64))
