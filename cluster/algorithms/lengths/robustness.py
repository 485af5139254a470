"""Robustness where arcs have lengths: how much longer trips get, and who loses access.

The graph is measured once intact, and once more for each removal or closure, with the same method
and seed. A closure also keeps the intact graph's sample, so most of an estimate's error cancels.

A node has *access* if some target lies within the limit. One search backwards from all targets at
once gives each node's nearest target, so access is exact under every method.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.centralities import HARMONIC, TopQuery
from hopscope.cluster.algorithms.anf.question import Counting
from hopscope.cluster.algorithms.lengths.driver import Measured, measure_lengths
from hopscope.cluster.algorithms.lengths.estimate import standard_errors
from hopscope.cluster.algorithms.lengths.query import LengthAnswer, LengthQuery
from hopscope.cluster.algorithms.robustness import (
    FIRST_REMOVED,
    Closure,
    Removals,
    Survey,
    figure_changes,
    pairs_lost_by_components,
    ranked_closures,
    removal_order,
    removed_count,
)
from hopscope.cluster.context import Context
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.weights import WeightedLists
from hopscope.storage.native.arrays import Flags, Floats, Ints, frozen
from hopscope.workers.traversal.dijkstra import dijkstra

_TIE_DIGITS = 12  # equal sums of different terms may differ in their last bits


class _Outcome(NamedTuple):
    """What is left after one removal or closure."""

    answer: LengthAnswer
    nearest: Floats | None
    """By node, the distance to the nearest target, if targets were named. Removed nodes are NaN."""


@dataclass(frozen=True)
class LengthRobustness:
    """Measures one graph many times, each time with other nodes or arcs left out."""

    context: Context
    query: LengthQuery
    counting: Counting
    graph: GraphSource
    """The query's arcs without their lengths. It is undirected if direction is ignored."""
    has_targets: bool

    def survey(self, removals: Removals, closures: Sequence[Closure]) -> Survey:
        strategies, fractions, seed = removals
        ranking = FIRST_REMOVED if "harmonic" in strategies else TopQuery(0)
        measured = measure_lengths(
            self.context, self.query, self.counting, ranking, "The intact graph"
        )
        intact = _Outcome(measured.answer, self._nearest(self.query))
        most, orders, curves = removed_count(fractions[-1], self.query.nodes), {}, {}
        for strategy in strategies:
            orders[strategy] = self._removal_order(strategy, measured, seed)[:most].copy()
            curves[strategy] = self._curve(strategy, orders[strategy], fractions, intact)

        rows = [self._closure_row(closure, intact) for closure in closures]
        by_components = not (self.graph.directed or self.has_targets) and self.query.within is None
        has_exact_losses = bool(closures) and by_components and self.counting.method != "exact"
        if has_exact_losses:
            for row, lost in zip(rows, pairs_lost_by_components(self.graph, closures), strict=True):
                row.update(pairs_lost=lost, pairs_lost_error=0.0)
        figures = _remaining(intact, intact)
        return Survey(figures, curves, orders, ranked_closures(rows), has_exact_losses, True)

    def _removal_order(self, strategy: str, intact: Measured, seed: int) -> Ints:
        sums = intact.centralities.sums
        if strategy != "harmonic":
            return removal_order(strategy, self.graph, self.graph.directed, sums, seed)
        # The unit of length is arbitrary, so ties are judged by significant digits.
        fractions, exponents = np.frexp(sums.read(HARMONIC, 0, sums.sources))
        return np.argsort(-np.ldexp(fractions.round(_TIE_DIGITS), exponents), kind="stable")

    def _curve(
        self, strategy: str, order: Ints, fractions: Sequence[float], intact: _Outcome
    ) -> list[dict[str, Any]]:
        figures, points = {0: _remaining(intact, intact)}, []
        for fraction in fractions:
            removed = removed_count(fraction, self.query.nodes)
            if removed not in figures:
                query = _without_nodes(self.query, order[:removed])
                title = f"Without {100 * fraction:g}% by {strategy}"
                figures[removed] = _remaining(self._measure(query, title, None), intact)
            points.append({"fraction": fraction, "removed": removed, **figures[removed]})
        return points

    def _closure_row(self, closure: Closure, intact: _Outcome) -> dict[str, Any]:
        before, after = intact.answer, intact
        if closure.closed:
            after = self._measure(_without_arcs(self.query, closure.arcs), closure.name, before)
        figures = after.answer.figures
        lost, change = figure_changes(before.figures, figures)
        lost_error, change_error = standard_errors(after.answer, less=before)
        access, cut_off = _access(after, intact)
        return {
            "name": closure.name,
            "closed": closure.closed,
            "pairs_lost": max(0, lost),
            "average_distance_change": change,
            "reachable_pairs": figures.reachable_pairs,
            "average_distance": figures.average_distance,
            "hop_exponent": None,
            "pairs_lost_error": lost_error,
            "average_distance_change_error": change_error,
            **access,
            "cut_off": None if cut_off is None else tuple(self.graph.labels.texts(cut_off)),
        }

    def _measure(self, query: LengthQuery, title: str, like: LengthAnswer | None) -> _Outcome:
        sample = None if like is None else like.sample
        measured = measure_lengths(self.context, query, self.counting, TopQuery(0), title, sample)
        return _Outcome(measured.answer, self._nearest(query))

    def _nearest(self, query: LengthQuery) -> Floats | None:
        if not self.has_targets:
            return None
        distances = dijkstra(query.reverse, query.targets, within=query.within)
        return np.where(query.flags(query.sources), distances, np.nan)


def _remaining(outcome: _Outcome, intact: _Outcome) -> dict[str, Any]:
    """The figures of a graph from which nodes were removed."""
    figures, before = outcome.answer.figures, intact.answer.figures.reachable_pairs
    pairs_error, distance_error = standard_errors(outcome.answer)
    return {
        "reachable_pairs": figures.reachable_pairs,
        "share": figures.reachable_pairs / before if before else 1.0,
        "average_distance": figures.average_distance,
        "effective_diameter": figures.effective_diameter,
        "hop_exponent": None,
        "reachable_pairs_error": pairs_error,
        "hop_exponent_error": None,
        "average_distance_error": distance_error,
        **_access(outcome, intact)[0],
    }


def _access(outcome: _Outcome, intact: _Outcome) -> tuple[dict[str, Any], Ints | None]:
    """The figures of access, and the nodes that are left but have lost it."""
    names = "with_access", "access_lost", "nearest_distance", "nearest_distance_change"
    before, after = intact.nearest, outcome.nearest
    if before is None or after is None:
        return dict.fromkeys(names), None
    has_access, cut_off = np.isfinite(after), np.flatnonzero(np.isfinite(before) & np.isinf(after))
    count, before, after = int(has_access.sum()), before[has_access], after[has_access]
    means = (math.fsum(each) / count if count else None for each in (after, after - before))
    return dict(zip(names, (count, len(cut_off), *means), strict=True)), cut_off


def _without_nodes(query: LengthQuery, nodes: Ints) -> LengthQuery:
    is_left, lists = ~query.flags(nodes), query.graph.lists
    graph = _keep_arcs(query.graph, is_left[lists.sources()] & is_left[lists.targets])
    sources, targets = (each[is_left[each]] for each in (query.sources, query.targets))
    return LengthQuery(graph, sources, targets, query.within)


def _without_arcs(query: LengthQuery, arcs: Ints) -> LengthQuery:
    lists = query.graph.lists
    is_open = np.ones(lists.arcs, np.bool_)
    is_open[arc_keys(lists.sources(), lists.targets).searchsorted(arc_keys(*arcs.T))] = False
    return replace(query, graph=_keep_arcs(query.graph, is_open))


def _keep_arcs(graph: WeightedLists, is_kept: Flags) -> WeightedLists:
    offsets = np.append(0, np.cumsum(is_kept))[graph.lists.offsets]
    lists = adjacency(offsets, graph.lists.targets[is_kept])
    return WeightedLists(lists, frozen(graph.weights[is_kept]))
