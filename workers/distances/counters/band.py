"""One band of an UltraLogLog row: a share of its registers, which merges without the others.

A row's mass is summed in single precision: first down each of the 16 lanes of four registers, then
across the lanes as a tree, which joins the lanes with equal numbers modulo 8, then 4, then 2.
So band b of B takes the lanes whose number is b modulo B. Its own sum is then a subtree of the
row's, and the bands' sums can be added up to the very bits that the whole row would give.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Bytes, frozen
from hopscope.storage.native.vectors import LINE, Lanes, Line, load, of_lines
from hopscope.storage.native.words import address_of, signed
from hopscope.workers.distances.counters.rows import HALF_LINE, RowRun, half_merger, load_halves
from hopscope.workers.distances.counters.ull import (
    UltraLogLog,
    add_floats,
    bits_of_total,
    cell_of,
    masses_of,
    merge_register_lines,
    merge_registers,
    ranks_seen,
    set_empty_register,
)

SEEN_SHIFT = 32
"""A band's measure has the bits of its mass below this bit, and its ranks seen from here on."""

_LANE = 4  # registers
_LANES = LINE // _LANE

_merge_halves = half_merger(merge_registers)


@of_lines(Line)
def _both(a: Lanes, b: Lanes) -> Lanes:
    return a & b


class RegisterBand(NamedTuple):
    """A counter whose rows are one band. It measures them, but cannot estimate alone."""

    width: int
    k: int
    salt: int
    band: int
    bands: int
    empty: Bytes
    own_lanes: Bytes
    """A line with ones in as many lanes as the band has from each line of the whole row."""

    def blank(self) -> Bytes:
        return self.empty.copy()

    def seed(self, row: int, key: int, ordinal: int) -> bool:
        """Every band counts the target, so that all of them mark the same rows in hop 0."""
        register, rank = cell_of(key, self.salt, self.k)
        lane = register // _LANE
        if lane % self.bands == self.band:
            set_empty_register(row, lane // self.bands * _LANE + register % _LANE, rank)
        return True

    def merge(self, own: int, into: int, run: RowRun) -> bool:
        if self.width < LINE:
            return _merge_halves(own, into, run)
        return merge_register_lines(own, into, run, 0, self.width)

    def measure(self, row: int) -> int:
        """The mass and the ranks seen. This reads up to a line beyond the row, and ignores it."""
        masses, step = masses_of(load(row)), LINE // self.bands
        at = step
        while at < self.width:
            masses = add_floats(masses, masses_of(load(row + at)))
            at += step
        seen = ranks_seen(load_halves(row, row)) // 2 if self.width < LINE else 0
        for at in range(0, self.width - HALF_LINE, LINE):
            seen += ranks_seen(load(row + at))
        mass: int = signed(bits_of_total(_both(masses, load(address_of(self.own_lanes)))))
        return mass | int(seen) << SEEN_SHIFT

    def estimate(self, row: int, measure: int) -> int:
        """Bands run only hops that estimate nothing, but a kernel needs the method to compile."""
        return 0


def band_counts(width: int) -> tuple[int, ...]:
    """The numbers of bands into which rows of this width can be cut: into half or whole lines."""
    counts = (1 << power for power in range(_LANES.bit_length()))
    return tuple(n for n in counts if width // n == HALF_LINE or width // n % LINE == 0)


def band_of(counter: UltraLogLog, band: int, bands: int) -> RegisterBand:
    """The counter for one band of a counter's rows."""
    empty = frozen(cut_band(counter.blank()[None], band, bands)[0])
    own_lanes = frozen(np.where(np.arange(LINE) < LINE // bands, 255, 0).astype(np.uint8))
    return RegisterBand(len(empty), counter.k, counter.salt, band, bands, empty, own_lanes)


def cut_band(rows: Bytes, band: int, bands: int) -> Bytes:
    """A copy of one band of some whole rows."""
    return rows.view(np.uint32)[:, band::bands].copy().view(np.uint8)


def join_bands(bands: list[Bytes]) -> Bytes:
    """The whole rows whose bands these are."""
    lanes = np.stack([band.view(np.uint32) for band in bands], axis=2)
    return lanes.reshape(len(lanes), len(bands) * lanes.shape[1]).view(np.uint8)
