"""Comparing neighbourhood functions: their distances, their clusters, and the margins of both.

Each curve is divided by the square of its number of nodes, so that graphs of any size can be
compared. A margin is a 95% interval. It comes from the sample if the count was refined, else from
the runs if there are several, and else from the sketch's theoretical error.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.driver import Answer
from hopscope.cluster.algorithms.anf.figures import figures_of
from hopscope.cluster.algorithms.anf.question import typical_error
from hopscope.storage.native.arrays import Floats

MOST_PAIRED = 500
"""With more items than this, only neighbours in the order of exponents are compared."""

_STANDARD_ERRORS = 2  # in a margin


class Profile(NamedTuple):
    """A curve that is normalised for size, with its margins of error."""

    name: str
    shares: Floats
    """N(h) over the square of the number of nodes."""
    margins: Floats
    exponent: float | None
    exponent_margin: float | None

    @classmethod
    def of(cls, name: str, nodes: int, answer: Answer) -> "Profile":
        pairs, possible = np.array(answer.pairs, np.float64), float(max(1, nodes) ** 2)
        margins = _STANDARD_ERRORS * _point_errors(answer, pairs)
        exponent, margin = answer.figures.hop_exponent, None
        if exponent is not None and answer.intervals:
            margin = max(abs(end - exponent) for end in answer.intervals["hop_exponent"])
        elif exponent is not None:
            margin = _exponent_margin(pairs, margins, exponent, answer.figures.effective_diameter)
        return cls(name, pairs / possible, margins / possible, exponent, margin)


def _point_errors(answer: Answer, pairs: Floats) -> Floats:
    """The standard error of each N(h): measured if it can be, and else by theory."""
    if answer.has_errors:
        return np.array(answer.standard_errors["pairs"])
    # At worst all nodes have the same error. Its effect on the shape fades as the curve levels off.
    errors: Floats = typical_error(answer.counting) * pairs * np.sqrt(1 - pairs / max(1, pairs[-1]))
    errors[:2] = 0
    return errors


def _exponent_margin(pairs: Floats, margins: Floats, exponent: float, diameter: int) -> float:
    """How far the exponent moves if the curve is shifted by its margins.

    The whole curve is shifted, which may change the effective diameter. So is its later half alone,
    which tilts the fitted line the most.
    """
    if not margins.any():
        return 0.0
    middle = math.exp(np.log(np.arange(1, diameter + 1)).mean())
    late = margins * (np.arange(len(pairs)) > middle)
    curves = (np.clip(pairs + shift, pairs[1], None) for shift in (margins, -margins, late, -late))
    others = (figures_of(np.maximum.accumulate(each).tolist()).hop_exponent for each in curves)
    return max((abs(other - exponent) for other in others if other is not None), default=0.0)


def by_exponent(profiles: Iterable[Profile]) -> list[Profile]:
    """The profiles that have an exponent, from the lowest."""
    return sorted((p for p in profiles if p.exponent is not None), key=lambda p: p.exponent or 0)


def differences(profiles: Sequence[Profile]) -> list[dict[str, Any]]:
    """The `difference` of each two profiles, or of neighbours only if there are very many."""
    few = len(profiles) <= MOST_PAIRED
    couples = combinations(profiles, 2) if few else pairwise(by_exponent(profiles))
    return [difference(*couple) for couple in couples]


def difference(a: Profile, b: Profile) -> dict[str, Any]:
    """The widest gap between two normalised curves, and the gap between their exponents."""
    hops = np.arange(max(len(a.shares), len(b.shares)))  # a curve that has ended stays level
    gaps = a.shares.take(hops, mode="clip") - b.shares.take(hops, mode="clip")
    margins = np.hypot(a.margins.take(hops, mode="clip"), b.margins.take(hops, mode="clip"))
    distance, apart = float(np.abs(gaps).max()), None
    if a.exponent is not None and b.exponent is not None:
        apart = abs(a.exponent - b.exponent)
    margin = math.hypot(a.exponent_margin or 0, b.exponent_margin or 0)
    return {
        "a": a.name,
        "b": b.name,
        "distance": distance,
        "distance_within_error": bool(distance < margins.max()),
        "hop_exponent_difference": apart,
        "hop_exponent_within_error": apart is not None and apart < margin,
    }


def clusters(profiles: Iterable[Profile], gap: float) -> list[list[Profile]]:
    """Complete linkage: join the two clusters of least spread, while that is below the gap."""
    ordered = by_exponent(profiles)
    exponents = np.array([each.exponent for each in ordered])
    bounds = np.arange(len(ordered) + 1)
    while len(bounds) > 2:
        spreads = exponents[bounds[2:] - 1] - exponents[bounds[:-2]]
        if spreads.min() >= gap:
            break
        bounds = np.delete(bounds, spreads.argmin() + 1)
    return [ordered[start:stop] for start, stop in pairwise(bounds)]
