"""Closing named sets of edges, and ranking them by the harm that they do."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.answer import Answer
from hopscope.cluster.algorithms.anf.figures import Figures, figures_of, mean_pairs
from hopscope.storage.formats.reader import counted, quoted, warn
from hopscope.storage.graph.parts import Divisible
from hopscope.storage.graph.scans_scanning import has_arcs
from hopscope.storage.labels.table import Naming
from hopscope.storage.native.arrays import Ints


class Closure(NamedTuple):
    name: str
    closed: int
    """Arcs, or edges if direction is ignored."""
    arcs: Ints
    """Rows of a source and a target, turned as the graph is."""


def closures(
    scenarios: Mapping[str, Ints], graph: Divisible, direction: str, labels: Naming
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
            source, target = map(quoted, labels.shown(arcs[present.argmin()].copy()).to_pylist())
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
