"""The figures that sum up a neighbourhood function N(h), and their standard errors."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from hopscope.cluster.algorithms.anf.question import Curve
from hopscope.workers.distances.counters.rows import SCALE


class Figures(NamedTuple):
    reachable_pairs: float
    average_distance: float | None
    effective_diameter: int
    effective_diameter_interpolated: float
    hop_exponent: float | None


# A run that --max-hops stopped misses only the most distant pairs, so these can only be too low.
LOWER_BOUNDS = tuple(name for name in Figures._fields if name != "hop_exponent")


def figures_of(pairs: Sequence[float]) -> Figures:
    total = pairs[-1]
    diameter = next(hop for hop, count in enumerate(pairs) if 10 * count >= 9 * total)
    interpolated = 0.0
    if diameter:
        below, above = pairs[diameter - 1 : diameter + 1]
        interpolated = diameter - 1 + (9 * total - 10 * below) / (10 * (above - below))
    return Figures(
        reachable_pairs=total,
        average_distance=average_distance(pairs),
        effective_diameter=diameter,
        effective_diameter_interpolated=interpolated,
        hop_exponent=hop_exponent(pairs, diameter),
    )


def average_distance(pairs: Sequence[float]) -> float | None:
    distances = sum(hop * (b - a) for hop, (a, b) in enumerate(pairwise(pairs), 1))
    return distances / (pairs[-1] - pairs[0]) if pairs[-1] > pairs[0] else None


def hop_exponent(pairs: Sequence[float], diameter: int) -> float | None:
    """The least-squares slope of log N(h) on log h, from hop 1 to this effective diameter."""
    fitted = enumerate(pairs[: diameter + 1])
    points = [(math.log(hop), math.log(count)) for hop, count in fitted if hop and count > 0]
    if len(points) < 2:
        return None
    return statistics.linear_regression(*zip(*points, strict=True)).slope


def exponent_weights(diameter: int) -> list[float]:
    """The slope through the origin of y on log h, over h = 1..diameter, is Σ weights[h] × y(h)."""
    if diameter < 2:
        return []
    logs = [0.0, *map(math.log, range(1, diameter + 1))]
    squares = math.fsum(log * log for log in logs)
    return [log / squares for log in logs]


def mean_pairs(found: Sequence[Curve]) -> list[int]:
    """N(h) over the runs, to the nearest pair, up to the last hop that adds any."""
    unit = SCALE * len(found)
    totals = map(sum, zip(*_padded(found), strict=True))
    pairs = [(2 * total + unit) // (2 * unit) for total in totals]
    if all(curve.complete for curve in found):
        del pairs[pairs.index(pairs[-1]) + 1 :]
    return pairs


def standard_errors(found: Sequence[Curve], points: int) -> dict[str, Any]:
    """The standard errors of each figure, and of the first points of the curve."""
    runs = [[count / SCALE for count in pairs[:points]] for pairs in _padded(found)]
    # An exact count is made once: another run would be the same.
    of_figures, of_pairs = jackknife(runs if len(runs) > 1 else runs * 2)
    return {**of_figures, "pairs": tuple(of_pairs)}


def _padded(found: Sequence[Curve]) -> list[list[int]]:
    """The curves extended to one length, each by repeating its last value."""
    length = max(len(curve.pairs) for curve in found)
    return [[*pairs, *[pairs[-1]] * (length - len(pairs))] for pairs, _ in found]


def jackknife(curves: Sequence[Sequence[float]]) -> tuple[dict[str, float | None], list[float]]:
    """The standard errors of the mean curve's figures and of its points, from two or more runs.

    Each run is left out in turn, since the figures are not linear in the curve.
    """
    totals = [sum(counts) for counts in zip(*curves, strict=True)]
    without = [
        [(total - count) / (len(curves) - 1) for total, count in zip(totals, curve, strict=True)]
        for curve in curves
    ]
    figures = zip(*map(figures_of, without), strict=True)
    errors = {
        name: None if None in values else _spread(values)
        for name, values in zip(Figures._fields, figures, strict=True)
    }
    return errors, [_spread(points) for points in zip(*without, strict=True)]


def _spread(values: Sequence[float]) -> float:
    return statistics.pstdev(map(float, values)) * math.sqrt(len(values) - 1)
