"""Removing nodes: in which order, how many, and what is left."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from hopscope.cluster.algorithms.anf.answer import Answer
from hopscope.cluster.algorithms.anf.figures import standard_errors
from hopscope.cluster.algorithms.anf.question import NodeSums
from hopscope.cluster.algorithms.robustness import Trials
from hopscope.storage.errors import InputError
from hopscope.storage.graph.parts import Divisible
from hopscope.storage.graph.scans_scanning import degrees
from hopscope.storage.native.arrays import Ints
from hopscope.storage.options import one_of

STRATEGIES = ("random", "degree", "hop_exponent", "harmonic")
FRACTIONS = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3)


def chosen_strategies(given: Any) -> list[str]:
    names = (each.strip() if isinstance(each, str) else each for each in _listed(given))
    chosen = [one_of("--strategies", name, STRATEGIES) for name in names]
    if not chosen:
        raise InputError(f"--strategies names none. Choose from {', '.join(STRATEGIES)}.")
    return list(dict.fromkeys(chosen))


def chosen_fractions(given: Any) -> list[float]:
    """Ascending and distinct."""
    fractions = [_fraction(each) for each in _listed(given)]
    if not fractions or not all(0 <= each <= 1 for each in fractions):
        raise InputError(
            f"--fractions must be numbers from 0 to 1, such as 0.01,0.05 or 1%,5%, not {given!r}."
        )
    return sorted(set(fractions))


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str):
        return given.split(",")
    return list(given) if isinstance(given, Iterable) else [given]


def _fraction(given: Any) -> float:
    if not isinstance(given, str):
        return float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
    text = given.strip()
    try:
        return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        return math.nan


def removal_order(
    strategy: str, graph: Divisible, directed: bool, sums: NodeSums, seed: int
) -> Ints:
    """All nodes, from the first to go. Ties go in label order."""
    if strategy == "random":
        # NumPy keeps a generator's raw bits the same across versions, but not its shuffles.
        return np.argsort(np.random.PCG64(seed).random_raw(graph.nodes), kind="stable")
    if strategy == "degree":
        return np.argsort(-degrees(graph, directed), kind="stable")
    if strategy == "hop_exponent" and sums.has_exponents:
        values = sums.exponents(0, graph.nodes)
    else:
        _, _, values = sums.totals(0, graph.nodes)
    # Equal sums of different terms may differ in their last bits.
    return np.argsort(-values.round(9), kind="stable")


def removed_count(fraction: float, nodes: int) -> int:
    return round(fraction * nodes)


def curve(
    trials: Trials, strategy: str, order: Ints, fractions: Sequence[float], intact: Answer
) -> list[tuple[dict[str, Any], Answer]]:
    """A point for each fraction, with the count behind it."""
    answers, points = {0: intact}, []
    for fraction in fractions:
        removed = removed_count(fraction, trials.graph.nodes)
        if removed not in answers:
            title = f"Without {100 * fraction:g}% by {strategy}"
            answers[removed] = trials.without_nodes(title, order[:removed])
        point = {"fraction": fraction, "removed": removed, **remains(answers[removed], intact)}
        points.append((point, answers[removed]))
    return points


def remains(answer: Answer, intact: Answer) -> dict[str, Any]:
    """The figures of a damaged graph."""
    figures, before = answer.figures, intact.figures.reachable_pairs
    errors = standard_errors(answer.runs, len(answer.pairs)) if len(answer.runs) > 1 else {}
    return {
        "reachable_pairs": figures.reachable_pairs,
        "share": figures.reachable_pairs / before if before else 1.0,
        "average_distance": figures.average_distance,
        "effective_diameter": figures.effective_diameter,
        "hop_exponent": figures.hop_exponent,
        "reachable_pairs_error": errors.get("reachable_pairs"),
        "hop_exponent_error": errors.get("hop_exponent"),
    }
