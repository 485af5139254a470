"""UltraLogLog: k one-byte registers (Ertl, "UltraLogLog", 2024).

A target falls in one register, with rank j ≥ 1 at chance 2^-j. A register holds 4 × its highest
rank, plus a 2 if it has seen the rank below that and a 1 if it has seen the rank below that one.
Ranks under 1 count as seen, so an empty register is 3 and needs no case of its own.

A row is estimated from the number of ranks that it has seen while those are few, and then from its
mass: the summed chances of the ranks that would still change it. `calibrate` makes the tables
that turn either into a count.

Every node counts the same targets with the same hash, so the luck of that hash does not average
out over nodes. But it is known: a census gives the number of targets on each rank of each
register. For a set that holds each target with chance f, the census gives the expected mass and
the expected number of ranks seen, and the tables invert those two curves. The set of all targets
is then counted exactly, and a large part of it nearly so.

The driver builds the tables and ships them, because `exp` differs in the last bit between CPUs.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from hopscope.storage.native.arrays import Bytes, Floats, Ints, Words, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.vectors import (
    FLOATS,
    INTS,
    LINE,
    Lanes,
    Line,
    load,
    of_lines,
    whole_lines,
)
from hopscope.storage.native.words import set_word, signed, trailing_zeros, unsigned, word_at
from hopscope.workers.distances.counters.rows import SCALE, RowRun, draw, merger

RANKS = 48
STEP = 1 << 17
"""Entries of the mass table are this far apart in the bits of a float: 64 to a doubling."""

_FEW_RANKS = 1.25  # per register: up to here, ranks seen say more than the mass does
_SPARSE_MASS = 0.25  # per register: a row of so few ranks has about twice this mass
_ROUNDING = 256  # a mass summed in single precision is within this many last places
_BIAS = 0.6  # over k: inverting a convex curve overestimates by about the relative variance
_POINTS = 384  # set sizes at which the expected curves are computed
_EMPTY = 3
_PADDING = 255  # fills a row's last line: it has no mass, and never changes
_MASS_UNIT = 2.0**-64  # the float that `masses_of` makes of an empty register


@of_lines(Line)
def merge_registers(a: Lanes, b: Lanes) -> Lanes:
    """The higher register, with what the lower one has seen of the two ranks below it.

        gap    0 1 2 3    4 5 6 7    8 to 11    12 and more
        seen   3 2 1 0    3 3 2 2    1          0

    Generic vectors have no quick table lookup, and arithmetic is faster than comparing lanes.
    """
    high, low = a.most(b), a.least(b)
    gap = (high | 3) - low  # 4 × the difference in rank, plus what `low` has not seen below its own
    near = gap.short_of(7)
    seen = ((gap.short_of(15) + near) >> 2).most(near)
    return high | (seen & 3)


@of_lines(Line)
def masses_of(registers: Lanes) -> Lanes:
    """The registers' masses, as 16 floats of four registers each.

    A mass is 1, 3, 5 or 7 times a power of two, so the leading bits of its float fit in a byte:
    the exponent, and two bits of the fraction.
    """
    unseen = registers ^ 255  # its last two bits, of 0 to 3, must become 0, 9, 6 and 11
    codes = (unseen + ((unseen << 3) & 8).most((unseen << 1) & 4)).view(INTS)
    a, b, c, d = (
        (shifted & (255 << 21)).view(FLOATS)
        for shifted in (codes << 21, codes << 13, codes << 5, codes >> 3)
    )
    return (a + b) + (c + d)


@of_lines(Line)
def add_floats(a: Lanes, b: Lanes) -> Lanes:
    return a.view(FLOATS) + b.view(FLOATS)


@of_lines(types.uint32)
def bits_of_total(floats: Lanes) -> Any:
    return floats.builder.bitcast(floats.view(FLOATS).total(), INTS.element)


@of_lines(types.int64)
def ranks_seen(registers: Lanes) -> Any:
    real = registers.where(registers.equals(_PADDING), _EMPTY)
    top, second, third = (
        ((real.like(4 * rank - 1) < real) & (real & flag).equals(flag)).count()
        for rank, flag in ((1, 0), (2, 2), (3, 1))
    )
    return real.builder.add(top, real.builder.add(second, third))


merge_register_lines = merger(merge_registers)


class UltraLogLog(NamedTuple):
    width: int
    k: int
    salt: int
    least_mass: int
    """Where `by_mass` starts. Masses are compared by the bits of their floats."""
    sparse_mass: int
    """The mass above which few ranks may have been seen."""
    by_mass: Ints
    by_ranks: Ints

    def blank(self) -> Bytes:
        return np.where(np.arange(self.width) < self.k, _EMPTY, _PADDING).astype(np.uint8)

    def seed(self, row: int, key: int, ordinal: int) -> bool:
        register, rank = cell_of(key, self.salt, self.k)
        set_empty_register(row, register, rank)
        return True

    def merge(self, own: int, into: int, run: RowRun) -> bool:
        return merge_register_lines(own, into, run, 0, self.width)

    def measure(self, row: int) -> int:
        masses = masses_of(load(row))
        for at in range(LINE, self.width, LINE):
            masses = add_floats(masses, masses_of(load(row + at)))
        mass: int = signed(bits_of_total(masses))
        return mass

    def estimate(self, row: int, mass: int) -> int:
        if mass > self.sparse_mass:
            seen = 0
            for at in range(0, self.width, LINE):
                seen += ranks_seen(load(row + at))
            if seen < len(self.by_ranks):
                return int(self.by_ranks[seen])
        return count_from_mass(self, mass)


@inline
def count_from_mass(counter: UltraLogLog, mass: int) -> int:
    """The estimate for a row that has seen too many ranks to be estimated from their number."""
    entry, part = divmod(max(0, mass - counter.least_mass), STEP)
    entry = min(entry, len(counter.by_mass) - 2)  # a row from a file may hold anything
    larger, smaller = counter.by_mass[entry], counter.by_mass[entry + 1]
    return int(larger - (larger - smaller) * part // STEP)


@inline
def set_empty_register(row: int, register: int, rank: int) -> None:
    """Let a register that has seen nothing see one rank."""
    value = 4 * rank + (2 if rank < 2 else 0) + (1 if rank < 3 else 0)
    word = row + register // 8 * 8
    set_word(word, word_at(word) ^ (unsigned(value ^ _EMPTY) << unsigned(register % 8 * 8)))


@inline
def cell_of(key: int, seed: int, k: int) -> tuple[int, int]:
    """A target's register and rank."""
    register = signed(((draw(key, seed, 0) >> unsigned(32)) * unsigned(k)) >> unsigned(32))
    return register, min(1 + trailing_zeros(draw(key, seed, 1)), RANKS)


@kernel
def _count_cells(keys: Words, seed: int, cells: Ints) -> None:
    for key in keys:
        register, rank = cell_of(key, seed, len(cells))
        cells[register, rank - 1] += 1


def census(keys: Words, k: int, seed: int) -> Ints:
    """How many of these targets fall on each rank of each register."""
    cells = np.zeros((k, RANKS), np.int64)
    _count_cells(frozen(keys), seed, cells)
    return cells


def ultraloglog(seed: int, cells: Ints) -> UltraLogLog:
    """The counter for the targets whose census this is."""
    return UltraLogLog(whole_lines(len(cells)), len(cells), seed, *calibrate(cells, _MASS_UNIT))


class Tables(NamedTuple):
    """The fields of `UltraLogLog` that depend on the census."""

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
