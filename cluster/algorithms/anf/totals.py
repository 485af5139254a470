"""N(h) corrected by a sample of exactly counted sources, and how sure each figure then is.

At each hop, the sources that were certain to be sampled contribute their exact counts. The sketch's
total for all other sources is multiplied by the ratio of exact to estimated counts in the rest of
the sample, each weighted by the inverse of its probability. That is the ratio estimator of survey
sampling. It removes the error that nodes share because they use one hash, and what is left falls
with the square root of the sample's size.

The sample is split at random into groups. Each group's weighted residuals make a curve of
deviations, and a figure's variance is the sum of the squares of what those curves do to it. A
sample cannot show an error that only unsampled nodes have, even if all its own residuals are zero.
So every margin also allows for the most pairs that a sample would miss with a chance of 5%, with a
single node's typical error on all of them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.figures import (
    Figures,
    average_distance,
    figures_of,
    hop_exponent,
    mean_pairs,
)
from hopscope.cluster.algorithms.anf.question import Curve
from hopscope.cluster.algorithms.anf.sample import Sample
from hopscope.cluster.algorithms.anf.searches import Searches
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.readings import lots

_GROUPS = 32
_STUDENT_T = 2.04  # for 95%, at 31 degrees of freedom
_MISSED_DRAWS = 3  # a set that is expected to be drawn three times is missed with a chance of 5%
_EXACT_HOPS = 2  # every method counts hops 0 and 1 exactly


class Design(NamedTuple):
    """A sample's nodes, and how it was drawn."""

    nodes: Ints
    chances: Floats
    """`chances[hop, i]` is the probability of node i, or 0 if it is not sampled at that hop."""
    pairs_per_draw: Floats
    """At each hop, the most pairs that one sampled node can stand for."""
    groups: Ints

    @classmethod
    def of(cls, sample: Sample, first_run: Curve) -> "Design":
        threshold, totals = sample.threshold, np.array(first_run.pairs, np.float64)
        is_drawn = sample.keys < threshold
        drawn, counts = lots(sample.nodes[is_drawn], sample.seed), sample.curves(0)[:, is_drawn]
        keys = np.full(counts.shape, np.inf)
        np.divide(drawn * totals[:, None], counts, out=keys, where=counts > 0)
        keys = np.minimum.accumulate(keys, axis=0)
        chances = np.zeros_like(keys)
        np.divide(threshold * drawn, keys, out=chances, where=keys < threshold)
        # The fraction of a lot's float is independent of the tournament that gave its exponent.
        groups = (np.frexp(drawn)[0] * 2**32).astype(np.int64) % _GROUPS
        return cls(
            sample.nodes[is_drawn], np.minimum(1, chances), totals / SCALE / threshold, groups
        )


@dataclass(frozen=True, eq=False)
class Totals:
    """A corrected N(h), with the curves that measure its error."""

    pairs: Sequence[int]
    deviations: Floats
    """`deviations[group, hop]`, in pairs."""
    unseen: Floats
    """At each hop, the error that the sample could have missed."""
    all_pairs: int

    def margins(self) -> Floats:
        """Half the width of each N(h)'s 95% interval."""
        return _margin(self.deviations, self.unseen)

    def intervals(self) -> dict[str, Any]:
        """The 95% interval of each figure, or None if there is no such figure, and of `pairs`."""
        pairs = self._intervals_of_pairs()
        diameters = self._interval_of_diameter()
        average = self._interval(average_distance)
        return {
            "reachable_pairs": pairs[-1],
            "average_distance": average and (max(1.0, average[0]), average[1]),
            "effective_diameter_interpolated": diameters,
            "hop_exponent": self._interval_of_exponent(*map(math.ceil, diameters)),
            "pairs": pairs,
        }

    def standard_errors(self) -> dict[str, Any]:
        """A quarter of the width of each interval, under the names of `Figures` and `pairs`."""
        found = self.intervals()
        found["effective_diameter"] = [*map(math.ceil, found["effective_diameter_interpolated"])]
        errors = {name: found[name] and _quarter(found[name]) for name in Figures._fields}
        return {**errors, "pairs": tuple(map(_quarter, found["pairs"]))}

    def effects(self, figure: Callable[[Sequence[float]], float | None]) -> Floats | None:
        """How far each group's deviations move a figure. None if one leaves it undefined."""
        return self._changes(figure, self.deviations)

    def _changes(
        self, figure: Callable[[Sequence[float]], float | None], shifts: Floats
    ) -> Floats | None:
        pairs = np.array(self.pairs, np.float64)
        curves = [pairs, *np.maximum(pairs + shifts, pairs[:_EXACT_HOPS].max() * (shifts != 0))]
        value, *moved = values = [figure(curve.tolist()) for curve in curves]
        return None if None in values else np.array(moved) - value

    def _unseen_shifts(self) -> Floats:
        """An unseen error may last to the end, or vanish as the curve levels off."""
        pairs = np.array(self.pairs, np.float64)
        return self.unseen * np.array([np.ones_like(pairs), np.sqrt(1 - pairs / max(1, pairs[-1]))])

    def _interval(
        self, figure: Callable[[Sequence[float]], float | None]
    ) -> tuple[float, float] | None:
        value, seen = figure(self.pairs), self.effects(figure)
        unseen = self._changes(figure, self._unseen_shifts())
        if value is None or seen is None or unseen is None:
            return None if value is None else (value, value)
        margin = float(_margin(seen, np.abs(unseen).max()))
        return value - margin, value + margin

    def _intervals_of_pairs(self) -> tuple[tuple[int, int], ...]:
        known = max(self.pairs[:_EXACT_HOPS])
        return tuple(
            (max(count - margin, min(count, known)), min(count + margin, self.all_pairs))
            for count, margin in zip(self.pairs, map(math.ceil, self.margins()), strict=True)
        )

    def _interval_of_diameter(self) -> tuple[float, float]:
        """Where the edges of the band around N(h) / N(∞) cross 90%: Woodruff's interval."""
        pairs = np.array(self.pairs, np.float64)
        value = figures_of(self.pairs).effective_diameter_interpolated
        if not pairs[-1]:
            return value, value
        seen, unseen = (
            shifts - shifts[:, -1:] * (pairs / pairs[-1])
            for shifts in (self.deviations, self._unseen_shifts())
        )
        margins = _margin(seen, np.abs(unseen).max(axis=0))
        if not margins.any():
            return value, value
        early, late = ((pairs + sign * margins).tolist() for sign in (1, -1))
        low, high = (figures_of(curve).effective_diameter_interpolated for curve in (early, late))
        return min(low, value), max(high, value)

    def _interval_of_exponent(self, lowest: int, highest: int) -> tuple[float, float] | None:
        """The slope jumps when the effective diameter moves, so its possible values are joined."""
        diameter = figures_of(self.pairs).effective_diameter
        found = self._interval(lambda pairs: hop_exponent(pairs, diameter))
        if found is None:
            return None
        margin = (found[1] - found[0]) / 2
        others = (hop_exponent(self.pairs, each) for each in (lowest, highest) if each != diameter)
        ends = [
            *found,
            *(
                slope + shift
                for slope in others
                if slope is not None
                for shift in (-margin, margin)
            ),
        ]
        return min(ends), max(ends)


def exact_totals(pairs: Sequence[int]) -> Totals:
    """The totals of an exact count, whose intervals have no width."""
    return Totals(pairs, np.zeros((0, len(pairs))), np.zeros(len(pairs)), pairs[-1])


def corrected_totals(
    runs: Sequence[Curve],
    sample: Sample,
    design: Design,
    searches: Searches,
    typical_error: float,
    all_pairs: int,
) -> Totals:
    """Correct the sketch's runs. `searches` has a row for each of the design's nodes."""
    sketched = mean_pairs(runs)
    hops = max(len(sketched), searches.counts.shape[1])
    places = sample.nodes.searchsorted(design.nodes)
    curves = (_levelled(sample.curves(run), hops)[:, places] for run in range(len(runs)))
    estimates = sum(curves, np.zeros(1)) / (SCALE * len(runs))
    counts = _levelled(searches.counts.cumsum(axis=1).T, hops).astype(np.float64)
    chances = _levelled(design.chances, hops)

    is_certain = chances == 1
    weights = np.divide(1, chances, out=np.zeros_like(chances), where=(chances > 0) & ~is_certain)
    totals = np.array(_levelled(np.array(sketched, object), hops), np.float64)
    # `sketched` is rounded to whole pairs, so less than one pair is no remainder.
    remainder = totals - (estimates * is_certain).sum(axis=1)
    remainder[remainder < 1] = 0
    sampled = (weights * estimates).sum(axis=1)
    divisor = np.where(sampled > 0, sampled, 1)
    ratio = np.where(sampled > 0, (weights * counts).sum(axis=1) / divisor, 1)
    corrections = (counts * is_certain).sum(axis=1) + ratio * remainder - totals

    residuals = (counts - ratio[:, None] * estimates) * weights * np.sqrt(1 - chances)
    residuals *= (remainder / divisor)[:, None]
    deviations = np.array([residuals[:, design.groups == g].sum(axis=1) for g in range(_GROUPS)])
    missed = _MISSED_DRAWS * np.minimum(remainder, _levelled(design.pairs_per_draw, hops))
    unseen = typical_error * missed
    for curve in (corrections, deviations.T, unseen):
        curve[:_EXACT_HOPS] = 0

    sketched += sketched[-1:] * (hops - len(sketched))
    pairs = [count + round(change) for count, change in zip(sketched, corrections, strict=True)]
    least_growth = np.pad(searches.counts.sum(axis=0), (0, hops - searches.counts.shape[1]))
    least_growth = np.maximum(least_growth, np.diff(totals, prepend=0) > 0)
    pairs = _rising(pairs, least_growth.tolist(), all_pairs)
    if searches.complete and all(run.complete for run in runs):
        del pairs[pairs.index(pairs[-1]) + 1 :]
    return Totals(pairs, deviations[:, : len(pairs)], unseen[: len(pairs)], all_pairs)


def _rising(pairs: list[int], least_growth: list[int], all_pairs: int) -> list[int]:
    """Make each hop add at least the pairs that it is known to add, and nothing after the last.

    The last value is the surest, since `ull` counts the set of all targets exactly. So earlier
    values give way to later ones, as far as the exact first hops allow.
    """
    last = max((hop for hop, growth in enumerate(least_growth) if growth), default=0)
    if last < _EXACT_HOPS:
        return pairs[:_EXACT_HOPS] + pairs[1:_EXACT_HOPS] * (len(pairs) - _EXACT_HOPS)
    floors = list(accumulate(least_growth[_EXACT_HOPS:], initial=pairs[1]))
    rising, ceiling = pairs[: last + 1], all_pairs
    for hop in range(last, _EXACT_HOPS - 1, -1):
        rising[hop] = min(max(floors[hop - 1], min(rising[hop], ceiling)), all_pairs)
        ceiling = rising[hop] - least_growth[hop]
    return rising + rising[-1:] * (len(pairs) - len(rising))


def _levelled(by_hop: Any, hops: int) -> Any:
    """An array's first rows, with its last row repeated if there are too few."""
    return by_hop.take(np.arange(hops), axis=0, mode="clip")


def _margin(deviations: Floats, unseen: Floats | float) -> Floats:
    margin: Floats = np.hypot(_STUDENT_T * np.sqrt(np.square(deviations).sum(axis=0)), unseen)
    return margin


def _quarter(interval: Sequence[float]) -> float:
    return (interval[1] - interval[0]) / 4
