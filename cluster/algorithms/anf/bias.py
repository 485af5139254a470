"""Removing the error that a sketch's nodes share, by the sample that was counted exactly.

Nodes whose estimates are about equal tend to reach about the same set, and so to have the same
error. The sample is sorted by its estimates and cut into classes, and each class gives the median
ratio of exact to estimated value. Every source's value is multiplied by the ratio for its size,
interpolated between the classes. A median leaves small counts alone, most of which are exact.
"""

from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.centralities import (
    DISTANCES,
    EXPONENT,
    HARMONIC,
    REACH,
    WITHIN,
    NodeSums,
)
from hopscope.storage.native.arrays import Floats

_CLASS_SIZE = 24


class Ratios(NamedTuple):
    """The ratio of exact to estimated value, at some ascending sizes."""

    sizes: Floats
    ratios: Floats

    @classmethod
    def fitted(cls, sizes: Floats, estimates: Floats, exact: Floats) -> "Ratios":
        order = np.argsort(sizes, kind="stable")
        order = order[estimates[order] > 0]
        if len(order) < _CLASS_SIZE:
            return cls(np.ones(1), np.ones(1))
        classes = np.array_split(order, len(order) // _CLASS_SIZE)
        middles = np.array([sizes[each[len(each) // 2]] for each in classes])
        medians = np.array([np.median(exact[each] / estimates[each]) for each in classes])
        distinct, which = np.unique(middles, return_inverse=True)
        return cls(distinct, np.bincount(which, medians) / np.bincount(which))

    def keeping_order(self) -> "Ratios":
        """The nearest ratios with which no larger size gives a smaller value."""
        values = self.sizes * self.ratios
        lower, upper = np.minimum.accumulate(values[::-1])[::-1], np.maximum.accumulate(values)
        in_order = (lower + upper) / 2 / self.sizes
        return Ratios(self.sizes, np.where(lower == upper, self.ratios, in_order))

    def at(self, sizes: Floats) -> Floats:
        ratios: Floats = np.interp(sizes, self.sizes, self.ratios)
        return ratios


def remove_bias(sums: NodeSums, estimates: Floats, exact: Floats, targets: int) -> None:
    """Correct the stored sums and curves, given the sample's `[value, node]` both ways."""

    def own_ratios(value: int) -> Ratios:
        return Ratios.fitted(estimates[value], estimates[value], exact[value]).keeping_order()

    by_reach = own_ratios(REACH)
    of_distances = Ratios.fitted(estimates[REACH], estimates[DISTANCES], exact[DISTANCES])
    by_harmonic = own_ratios(HARMONIC)
    by_exponent = own_ratios(EXPONENT) if sums.has_exponents else None
    for start, stop in sums.spans():
        old = np.array([sums.stored.read(value, start, stop) for value in range(EXPONENT)])
        reach, distances, harmonic = old
        # Hop 1 is exact, and no other hop adds more than a half to the harmonic sum for a target.
        neighbours = 2 * harmonic - reach
        new_reach = np.clip(reach * by_reach.at(reach), neighbours + 1, targets)
        new_distances = np.maximum(distances * of_distances.at(reach), new_reach - 1)
        new_harmonic = np.clip(harmonic * by_harmonic.at(harmonic), neighbours, new_reach)
        # A source that was seen to reach nothing after hop 1 has no estimate in its sums.
        new = np.where(distances > harmonic, [new_reach, new_distances, new_harmonic], old)
        sums.store(REACH, start, new)
        if by_exponent is not None:
            exponents = sums.stored.read(EXPONENT, start, stop)
            ratios = np.where(distances > harmonic, by_exponent.at(exponents), 1)
            sums.stored.write(EXPONENT, exponents * ratios, start)
        if sums.curve_points > 2:
            _scale_curves(sums, start, reach, new[REACH])


def _scale_curves(sums: NodeSums, start: int, old_reach: Floats, new_reach: Floats) -> None:
    """Stretch what each curve gains after hop 1, so that it ends at the corrected reach."""
    stop = start + len(old_reach)
    first = sums.stored.read(WITHIN + 1, start, stop)
    gain, new_gain = old_reach - first, np.maximum(0, new_reach - first)
    factor = np.divide(new_gain, gain, out=np.ones_like(gain), where=gain > 0)
    for value in range(WITHIN + 2, sums.value_count):
        counts = sums.stored.read(value, start, stop)
        scaled = np.where(counts < old_reach, first + (counts - first) * factor, np.inf)
        sums.stored.write(value, np.maximum(first, np.minimum(scaled, new_reach)), start)
