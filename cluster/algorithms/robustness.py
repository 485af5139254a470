"""Robustness: how the neighbourhood function changes when nodes are removed or edges are closed.

The graph is counted once intact, and once more for each removal or closure. Every count has the
same method and seed, so most of an estimate's error cancels in a difference. Node numbers never
change, and each worker filters its own part, so no count sorts any arcs.

Refinement uses one random draw throughout. A closure is counted on the very sample of the intact
graph, so a difference comes only from sources whose counts changed. A removal may leave nearly all
pairs to a few sources that the intact graph's sample lacks. It therefore draws with the same random
numbers but with the new counts as weights, which keeps as much of the sample as can be kept.

Removing nodes is Figure 11 of Palmer, Gibbons and Faloutsos, "ANF", 2002.
"""

import functools
import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.centralities import EXPONENT, HARMONIC, NodeSums, TopQuery
from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs, one_of_many
from hopscope.cluster.algorithms.anf.figures import (
    Figures,
    average_distance,
    figures_of,
    mean_pairs,
)
from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery, typical_error
from hopscope.cluster.algorithms.lengths.query import LengthFigures
from hopscope.cluster.context import Context
from hopscope.storage.errors import InputError
from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.scans import degrees, has_arcs, ranges
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.views import Filtered
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.options import one_of
from hopscope.workers.traversal.components import weak_components, weak_components_of_scan

STRATEGIES = ("random", "degree", "hop_exponent", "harmonic")
FRACTIONS = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3)

FIRST_REMOVED = TopQuery(25)
"""The nodes whose harmonic centrality a refined count of the intact graph makes exact."""


class Closure(NamedTuple):
    """The edges that one scenario closes."""

    name: str
    closed: int
    """The number of arcs, or of edges if direction is ignored."""
    arcs: Ints
    """Rows of a source and a target, oriented like the graph that is counted."""


class Removals(NamedTuple):
    """Which nodes to remove."""

    strategies: Sequence[str]
    fractions: Sequence[float]
    """Ascending."""
    seed: int


class Survey(NamedTuple):
    """All that `measure_robustness` found. The mappings have a key for each strategy."""

    intact: dict[str, Any]
    curves: dict[str, list[dict[str, Any]]]
    orders: dict[str, Ints]
    """The removed nodes, from the first."""
    scenarios: list[dict[str, Any]]
    has_exact_losses: bool
    """Whether the scenarios' lost pairs were counted from components."""
    complete: bool


def measure_robustness(
    context: Context,
    query: DistanceQuery,
    counting: Counting,
    directed: bool,
    removals: Removals,
    closures: Sequence[Closure],
) -> Survey:
    """Count the intact graph, and then what each removal and each closure leaves of it.

    `directed` is false if the graph has no direction, or the query ignores it.
    """
    graph, (strategies, fractions, seed) = query.graph, removals
    total = 1 + len(strategies) * sum(map(bool, fractions)) + len(closures)
    counts = RepeatedCounts(context, query, counting, total)
    intact, sums = counts.intact(bool(strategies), exponents="hop_exponent" in strategies)
    most, orders, curves = removed_count(fractions[-1], graph.nodes), {}, {}
    for strategy in strategies:
        orders[strategy] = removal_order(strategy, graph, directed, sums, seed)[:most].copy()
        curves[strategy] = removal_curve(counts, strategy, orders[strategy], fractions, intact)

    answers = [counts.without_arcs(each, intact) if each.closed else intact for each in closures]
    rows = [_closure_row(*each, intact) for each in zip(closures, answers, strict=True)]
    by_components = not directed and counting.max_hops is None and graph.nodes <= MAX_NODES
    has_exact_losses = bool(closures) and by_components and counting.method != "exact"
    if has_exact_losses:
        for row, lost in zip(rows, pairs_lost_by_components(graph, closures), strict=True):
            row.update(pairs_lost=lost, pairs_lost_error=0.0)
    figures = remaining_figures(intact, intact)
    return Survey(figures, curves, orders, ranked_closures(rows), has_exact_losses, counts.complete)


@dataclass
class RepeatedCounts:
    """Counts one graph many times, each time with other nodes or arcs left out."""

    context: Context
    query: DistanceQuery
    counting: Counting
    total: int
    """About how many counts there will be, for showing progress."""
    done: int = 0
    complete: bool = True
    """False once the limit on hops has stopped a count."""

    def intact(self, ranks_nodes: bool, exponents: bool) -> tuple[Answer, NodeSums]:
        ranking = FIRST_REMOVED if ranks_nodes else None
        return self._count("The intact graph", self.query, ranking=ranking, exponents=exponents)

    def without_nodes(self, title: str, nodes: Ints) -> Answer:
        left = np.delete(np.arange(self.query.graph.nodes), nodes)
        query = replace(self._filtered(nodes, None), sources=left, targets=left)
        return self._count(title, query)[0]

    def without_arcs(self, closure: Closure, intact: Answer) -> Answer:
        query = self._filtered(None, closure.arcs)
        return self._count(closure.name, query, design=intact.design)[0]

    def _filtered(self, nodes: Ints | None, arcs: Ints | None) -> DistanceQuery:
        def reverse() -> GraphSource:
            assert self.query.reverse is not None
            return Filtered(self.query.reverse(), nodes, None if arcs is None else arcs[:, ::-1])

        graph = Filtered(self.query.graph, nodes, arcs)
        return replace(self.query, graph=graph, reverse=functools.cache(reverse))

    def _count(self, title: str, query: DistanceQuery, **wanted: Any) -> tuple[Answer, NodeSums]:
        watch = one_of_many(self.context, title, self.done, self.total)
        answer, sums = count_pairs(self.context, query, self.counting, watch, **wanted)
        self.done, self.complete = self.done + 1, self.complete and answer.complete
        return answer, sums


def removal_order(
    strategy: str, graph: GraphSource, directed: bool, sums: NodeSums, seed: int
) -> Ints:
    """All nodes, in the order in which a strategy removes them. Ties go in label order."""
    if strategy == "random":
        # NumPy keeps a generator's raw bits the same across versions, but not its shuffles.
        return np.argsort(np.random.PCG64(seed).random_raw(graph.nodes), kind="stable")
    if strategy == "degree":
        return np.argsort(-degrees(graph, directed), kind="stable")
    value = EXPONENT if strategy == "hop_exponent" and sums.has_exponents else HARMONIC
    # Equal sums of different terms may differ in their last bits.
    return np.argsort(-sums.read(value, 0, graph.nodes).round(9), kind="stable")


def removed_count(fraction: float, nodes: int) -> int:
    return round(fraction * nodes)


def removal_curve(
    counts: RepeatedCounts, strategy: str, order: Ints, fractions: Sequence[float], intact: Answer
) -> list[dict[str, Any]]:
    """For each fraction, the figures of what is left once that many of `order` are removed."""
    figures, points = {0: remaining_figures(intact, intact)}, []
    for fraction in fractions:
        removed = removed_count(fraction, counts.query.graph.nodes)
        if removed not in figures:
            title = f"Without {100 * fraction:g}% by {strategy}"
            answer = counts.without_nodes(title, order[:removed])
            figures[removed] = remaining_figures(answer, intact)
        points.append({"fraction": fraction, "removed": removed, **figures[removed]})
    return points


def remaining_figures(answer: Answer, intact: Answer) -> dict[str, Any]:
    """The figures of a graph from which nodes were removed."""
    figures, before = answer.figures, intact.figures.reachable_pairs
    errors = answer.standard_errors if answer.has_errors else {}
    return {
        "reachable_pairs": figures.reachable_pairs,
        "share": figures.reachable_pairs / before if before else 1.0,
        "average_distance": figures.average_distance,
        "effective_diameter": figures.effective_diameter,
        "hop_exponent": figures.hop_exponent,
        "reachable_pairs_error": errors.get("reachable_pairs"),
        "hop_exponent_error": errors.get("hop_exponent"),
    }


def closures_of(
    scenarios: Mapping[str, Ints], graph: GraphSource, direction: str, labels: LabelTable
) -> list[Closure]:
    """The arcs that each scenario closes. `direction` is `both` for an undirected graph."""

    def oriented(arcs: Ints) -> Ints:
        return arcs[:, ::-1] if direction == "in" else arcs

    listed = [
        np.unique(np.sort(arcs), axis=0) if direction == "both" else arcs
        for arcs in scenarios.values()
    ]
    found = has_arcs(graph, oriented(np.concatenate(listed)))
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
        arcs = oriented(arcs[present])
        both = np.concatenate([arcs, arcs[:, ::-1]]) if direction == "both" else arcs
        made.append(Closure(name, len(arcs), both))
    return made


def ranked_closures(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rank closures from the least harm: by the pairs lost, then by the change in distance."""

    def harm(row: Mapping[str, Any]) -> tuple[int, float]:
        return row["pairs_lost"], row["average_distance_change"] or 0.0

    ranks: dict[tuple[int, float], int] = {}
    places = enumerate(sorted(rows, key=harm), 1)
    return [{"rank": ranks.setdefault(harm(row), place), **row} for place, row in places]


def _closure_row(closure: Closure, answer: Answer, intact: Answer) -> dict[str, Any]:
    lost, change = figure_changes(intact.figures, answer.figures)
    errors = _errors_by_sample if intact.design else _errors_by_runs
    lost_error, change_error = errors(intact, answer)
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


def figure_changes(
    before: Figures | LengthFigures, after: Figures | LengthFigures
) -> tuple[float, float | None]:
    """The pairs that were lost, and the change in the average distance."""
    lost = before.reachable_pairs - after.reachable_pairs
    if before.average_distance is None or after.average_distance is None:
        return lost, None
    return lost, after.average_distance - before.average_distance


def _errors_by_runs(before: Answer, after: Answer) -> list[float | None]:
    """The standard errors of the two changes, from those of the runs that have the same seed."""

    def standard_error(values: Sequence[Any]) -> float | None:
        if len(values) < 2 or None in values:
            return None
        return float(statistics.stdev(values)) / math.sqrt(len(values))

    by_run = [
        figure_changes(*(figures_of(mean_pairs([curve])) for curve in both))
        for both in zip(before.runs, after.runs, strict=True)
    ]
    return list(map(standard_error, zip(*by_run, strict=True)))


def _errors_by_sample(before: Answer, after: Answer) -> list[float | None]:
    """The standard errors of the two changes, from those of each group of the shared sample."""

    def standard_error(figure: Callable[[Sequence[float]], float | None]) -> float | None:
        assert before.totals and after.totals and before.design
        old, new = figure(before.pairs), figure(after.pairs)
        old_effects, new_effects = before.totals.effects(figure), after.totals.effects(figure)
        if old is None or new is None or old_effects is None or new_effects is None:
            return None
        # As much of the change as one draw stands for may come from sources outside the sample.
        unsampled = min(abs(new - old), old * before.design.pairs_per_draw[-1] / before.pairs[-1])
        return math.hypot(*(new_effects - old_effects), typical_error(before.counting) * unsampled)

    return [standard_error(lambda pairs: pairs[-1]), standard_error(average_distance)]


def pairs_lost_by_components(graph: GraphSource, closures: Sequence[Closure]) -> list[int]:
    """The exact number of pairs that each closure disconnects in an undirected graph.

    A sketch of a large set does not notice the loss of a few members. So one scan finds the
    components without any of the closed edges, and the edges that a closure leaves open join them.
    """
    every = np.concatenate([closure.arcs for closure in closures])
    roots = weak_components_of_scan(ranges(Filtered(graph, arcs=every)), graph.nodes)
    pieces, ends = np.unique(roots[every].ravel(), return_inverse=True)
    sizes, keys = np.bincount(roots)[pieces], arc_keys(*every.T)

    def pairs(is_open: Flags) -> int:
        sources, targets = ends.reshape(-1, 2)[is_open].astype(np.uint32).T
        joined = np.bincount(weak_components(from_arcs(sources, targets, len(pieces))), sizes)
        return sum(int(size) ** 2 for size in joined)

    intact = pairs(np.ones(len(every), np.bool_))
    return [intact - pairs(~np.isin(keys, arc_keys(*closure.arcs.T))) for closure in closures]


def chosen_strategies(given: Any) -> list[str]:
    """Check `--strategies`, which is a list or text with commas."""
    names = (each.strip() if isinstance(each, str) else each for each in _listed(given))
    chosen = [one_of("--strategies", name, STRATEGIES) for name in names]
    if not chosen:
        raise InputError(f"--strategies names none. Choose from {', '.join(STRATEGIES)}.")
    return list(dict.fromkeys(chosen))


def chosen_fractions(given: Any) -> list[float]:
    """Check `--fractions`, and return them ascending and distinct."""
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
