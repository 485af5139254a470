"""Counting one graph again and again, each time with other damage and the same hash.

Removing nodes: in which order, how many, and what is left.

Closing named sets of edges, and ranking them by the harm that they do.

The pairs that closures part in an undirected graph, exactly, from its components.

A sketch of a large set does not notice the loss of a few members, so an estimate would miss most
of what a small closure cuts off.
"""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs, one_of_many
from hopscope.cluster.algorithms.anf.figures import Figures, figures_of, mean_pairs, standard_errors
from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery, NodeSums
from hopscope.cluster.context import Context
from hopscope.storage.errors import InputError
from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.scans import degrees, has_arcs, ranges
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.views import Filtered
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.options import one_of
from hopscope.workers.traversal.components import weak_components


@dataclass
class Trials:
    context: Context
    graph: GraphSource
    """With its arcs turned as `direction` says."""
    direction: str
    counting: Counting
    total: int
    """About how many counts there will be."""
    done: int = 0

    def intact(self, exponents: bool) -> tuple[Answer, NodeSums]:
        return self._count("The intact graph", DistanceQuery(self.graph, self.direction), exponents)

    def without_nodes(self, title: str, nodes: Ints) -> Answer:
        left = np.delete(np.arange(self.graph.nodes), nodes)
        damaged = Filtered(self.graph, nodes=nodes)
        return self._count(title, DistanceQuery(damaged, self.direction, left, left))[0]

    def without_arcs(self, title: str, arcs: Ints) -> Answer:
        return self._count(title, DistanceQuery(Filtered(self.graph, arcs=arcs), self.direction))[0]

    def _count(
        self, title: str, question: DistanceQuery, exponents: bool = False
    ) -> tuple[Answer, NodeSums]:
        self.done += 1
        watch = one_of_many(self.context, title, self.done - 1, self.total)
        return count_pairs(self.context, question, self.counting, watch, exponents=exponents)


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
    strategy: str, graph: GraphSource, directed: bool, sums: NodeSums, seed: int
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


class Closure(NamedTuple):
    name: str
    closed: int
    """Arcs, or edges if direction is ignored."""
    arcs: Ints
    """Rows of a source and a target, turned as the graph is."""


def closures(
    scenarios: Mapping[str, Ints], graph: GraphSource, direction: str, labels: LabelTable
) -> list[Closure]:
    """What each scenario closes. `direction` is `both` for an undirected graph."""

    def turned(arcs: Ints) -> Ints:
        return arcs[:, ::-1] if direction == "in" else arcs

    listed = [
        np.unique(np.sort(arcs), axis=0) if direction == "both" else arcs
        for arcs in scenarios.values()
    ]
    found = has_arcs(graph, turned(np.concatenate(listed)))
    presence = np.split(found, np.cumsum([len(arcs) for arcs in listed])[:-1])
    made = []
    for name, arcs, present in zip(scenarios, listed, presence, strict=True):
        if not present.all():
            source, target = map(quoted, labels.take(arcs[present.argmin()].copy()).to_pylist())
            absent = counted(int((~present).sum()), "edge" if direction == "both" else "arc")
            warn(
                f"Scenario {quoted(name)} names {absent} that the graph does not have, "
                f"such as {source} to {target}."
            )
        arcs = turned(arcs[present])
        both = np.concatenate([arcs, arcs[:, ::-1]]) if direction == "both" else arcs
        made.append(Closure(name, len(arcs), both))
    return made


def ranked(
    closed: Sequence[Closure], answers: Sequence[Answer], intact: Answer, lost: Sequence[int]
) -> list[dict[str, Any]]:
    """From the least harm: by the pairs lost, and then by the change in average distance.

    `lost` has the exact losses, if they are known by other means than the answers.
    """

    def harm(row: Mapping[str, Any]) -> tuple[int, float]:
        return row["pairs_lost"], row["average_distance_change"] or 0.0

    rows = [_row(*each, intact) for each in zip(closed, answers, strict=True)]
    for row, pairs in zip(rows, lost, strict=False):
        row.update(pairs_lost=pairs, pairs_lost_error=0.0)
    rows.sort(key=harm)
    ranks: dict[tuple[int, float], int] = {}
    return [{"rank": ranks.setdefault(harm(row), at), **row} for at, row in enumerate(rows, 1)]


def _row(closure: Closure, answer: Answer, intact: Answer) -> dict[str, Any]:
    lost, change = _changes(intact.figures, answer.figures)
    # Runs with the same seed err alike, so the errors are those of their differences.
    by_run = [
        _changes(*(figures_of(mean_pairs([curve])) for curve in both))
        for both in zip(intact.runs, answer.runs, strict=True)
    ]
    lost_error, change_error = map(_standard_error, zip(*by_run, strict=True))
    return {
        "name": closure.name,
        "closed": closure.closed,
        "pairs_lost": max(0, lost),
        "average_distance_change": change,
        "reachable_pairs": answer.figures.reachable_pairs,
        "average_distance": answer.figures.average_distance,
        "hop_exponent": answer.figures.hop_exponent,
        "pairs_lost_error": lost_error,
        "average_distance_change_error": change_error,
    }


def _changes(before: Figures, after: Figures) -> tuple[float, float | None]:
    lost = before.reachable_pairs - after.reachable_pairs
    if before.average_distance is None or after.average_distance is None:
        return lost, None
    return lost, after.average_distance - before.average_distance


def _standard_error(values: Sequence[Any]) -> float | None:
    if len(values) < 2 or None in values:
        return None
    return float(statistics.stdev(values)) / math.sqrt(len(values))


def parted_pairs(graph: GraphSource, closures: Sequence[Ints]) -> list[int]:
    """One scan finds the pieces that no closure parts. The edges left open then join them."""
    every = np.concatenate(closures)
    roots = _components(Filtered(graph, arcs=every))
    pieces, ends = np.unique(roots[every].ravel(), return_inverse=True)
    sizes, keys = np.bincount(roots)[pieces], arc_keys(*every.T)

    def pairs(is_open: Flags) -> int:
        sources, targets = ends.reshape(-1, 2)[is_open].astype(np.uint32).T
        joined = np.bincount(weak_components(from_arcs(sources, targets, len(pieces))), sizes)
        return sum(int(size) ** 2 for size in joined)

    intact = pairs(np.ones(len(every), np.bool_))
    return [intact - pairs(~np.isin(keys, arc_keys(*arcs.T))) for arcs in closures]


def _components(graph: GraphSource) -> Nodes:
    """The least node of each node's component."""
    roots: Nodes = np.arange(graph.nodes, dtype=np.uint32)
    for first, lists in ranges(graph):
        sources, targets = roots[first:][lists.sources()], roots[lists.targets]
        apart = sources != targets
        roots = weak_components(from_arcs(sources[apart], targets[apart], graph.nodes))[roots]
    return roots
