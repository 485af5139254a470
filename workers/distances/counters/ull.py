"""UltraLogLog: k one-byte registers (Ertl, "UltraLogLog", 2024).

A target falls in one register, with rank j ≥ 1 at chance 2^-j. A register holds 4 × its highest
rank, plus a 2 if it has seen the rank below that and a 1 if it has seen the rank below that one.
Ranks under 1 count as seen, so an empty register is 3 and needs no case of its own.

A row is estimated from the number of ranks that it has seen while those are few, and then from its
mass: the summed chances of the ranks that would still change it. `calibration` has the tables.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from hopscope.storage.native.arrays import Bytes, Ints, Words, frozen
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
from hopscope.workers.distances.counters.rows import Run, draw, merger
from hopscope.workers.distances.counters.ull_calibration import RANKS, STEP, calibrate

_EMPTY = 3
_PADDING = 255  # fills a row's last line: it has no mass, and never changes
_MASS_UNIT = 2.0**-64  # the float that `_masses` makes of an empty register


@of_lines(Line)
def _merge_registers(a: Lanes, b: Lanes) -> Lanes:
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
def _masses(registers: Lanes) -> Lanes:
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
def _add_floats(a: Lanes, b: Lanes) -> Lanes:
    return a.view(FLOATS) + b.view(FLOATS)


@of_lines(types.uint32)
def _bits_of_total(floats: Lanes) -> Any:
    return floats.builder.bitcast(floats.view(FLOATS).total(), INTS.element)


@of_lines(types.int64)
def _ranks_seen(registers: Lanes) -> Any:
    real = registers.where(registers.equals(_PADDING), _EMPTY)
    top, second, third = (
        ((real.like(4 * rank - 1) < real) & (real & flag).equals(flag)).count()
        for rank, flag in ((1, 0), (2, 2), (3, 1))
    )
    return real.builder.add(top, real.builder.add(second, third))


_merge_lines = merger(_merge_registers)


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
        register, rank = _cell(key, self.salt, self.k)
        value = 4 * rank + (2 if rank < 2 else 0) + (1 if rank < 3 else 0)
        word = row + register // 8 * 8
        set_word(word, word_at(word) ^ (unsigned(value ^ _EMPTY) << unsigned(register % 8 * 8)))
        return True

    def merge(self, own: int, into: int, run: Run) -> bool:
        return _merge_lines(own, into, run, 0, self.width)

    def measure(self, row: int) -> int:
        masses = _masses(load(row))
        for at in range(LINE, self.width, LINE):
            masses = _add_floats(masses, _masses(load(row + at)))
        mass: int = signed(_bits_of_total(masses))
        return mass

    def estimate(self, row: int, mass: int) -> int:
        if mass > self.sparse_mass:
            seen = 0
            for at in range(0, self.width, LINE):
                seen += _ranks_seen(load(row + at))
            if seen < len(self.by_ranks):
                return int(self.by_ranks[seen])
        entry, part = divmod(max(0, mass - self.least_mass), STEP)
        entry = min(entry, len(self.by_mass) - 2)  # a row from a file may hold anything
        larger, smaller = self.by_mass[entry], self.by_mass[entry + 1]
        return int(larger - (larger - smaller) * part // STEP)


@inline
def _cell(key: int, seed: int, k: int) -> tuple[int, int]:
    """A target's register and rank."""
    register = signed(((draw(key, seed, 0) >> unsigned(32)) * unsigned(k)) >> unsigned(32))
    return register, min(1 + trailing_zeros(draw(key, seed, 1)), RANKS)


@kernel
def _count_cells(keys: Words, seed: int, cells: Ints) -> None:
    for key in keys:
        register, rank = _cell(key, seed, len(cells))
        cells[register, rank - 1] += 1


def census(keys: Words, k: int, seed: int) -> Ints:
    """How many of these targets fall on each rank of each register."""
    cells = np.zeros((k, RANKS), np.int64)
    _count_cells(frozen(keys), seed, cells)
    return cells


def ultraloglog(seed: int, cells: Ints) -> UltraLogLog:
    """The counter for the targets whose census this is."""
    return UltraLogLog(whole_lines(len(cells)), len(cells), seed, *calibrate(cells, _MASS_UNIT))
