"""From the pairs in each fine bin to the figures and the round distances that a result states."""

import math

import numpy as np

from hopscope.cluster.algorithms.lengths.query import LengthQuery
from hopscope.storage.native.arrays import Floats, Ints

EFFECTIVE_SHARE = 0.9

_MOST_STEPS = 100
_NEARLY_ALL = 0.999


def round_steps(end: float, most: int, whole: bool) -> list[float]:
    """0 and up to `most` multiples of 1, 2 or 5 times a power of ten. The last is `end` or more."""
    if end <= 0:
        return [0.0]
    exponent = math.floor(math.log10(end / most))
    if whole and exponent < 0:
        exponent, digit = 0, 1
    else:
        digit = next(d for d in (1, 2, 5, 10, 20) if float(f"{d * most}e{exponent}") >= end)
    steps = [float(f"{digit * i}e{exponent}") for i in range(most + 1)]
    return steps[: 1 + next(i for i, step in enumerate(steps) if step >= end)]


def are_whole(lengths: Floats) -> bool:
    return bool((lengths == np.floor(lengths)).all())


def bin_at_share(within: Floats, share: float) -> int:
    """The first bin within which this share of the pairs lies. `within` is cumulative."""
    # Whole numbers keep the comparison exact for exact counts.
    return int((1000 * within).searchsorted(round(1000 * share) * within[-1]))


def stated_distances(query: LengthQuery, edges: Floats, within: Floats) -> tuple[list[float], Ints]:
    """The distances at which a result gives the pairs, and the bin of each.

    They are evenly spaced up to where nearly all pairs are in, so that one remote node does not
    make them coarse. The last one holds all pairs: it is `--within`, if that was given.
    """
    nearly_all, farthest = (float(edges[bin_at_share(within, s)]) for s in (_NEARLY_ALL, 1))
    whole = are_whole(query.graph.weights)
    end = farthest if farthest <= 2 * nearly_all else nearly_all
    distances = round_steps(min(end, query.limit), _MOST_STEPS, whole)
    if query.within is not None:
        distances = [*(each for each in distances if each < query.within), query.within]
    elif distances[-1] < farthest:
        distances.append(farthest)
    # The margin allows for edges beyond 1e22, which are not the floats nearest to their decimals.
    places = edges.searchsorted(np.array(distances) * (1 + 1e-12), "right") - 1
    places[-1] = len(edges) - 1
    return distances, places


def average_distance(query: LengthQuery, pairs: float, total_distance: float) -> float | None:
    """Over the reachable pairs of two different nodes."""
    others = pairs - query.own_pairs
    return float(total_distance / others) if others >= 0.5 else None
