"""The section on robustness: what is left when nodes fail at random, or are attacked."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from hopscope.cluster.algorithms.robustness import (
    RepeatedCounts,
    remaining_figures,
    removal_curve,
    removal_order,
    removed_count,
)
from hopscope.present.report.budget import OutOfTime
from hopscope.present.report.content import Finding, Section
from hopscope.present.report.drawing import Axis, Chart, Point, Series
from hopscope.present.report.study import Study
from hopscope.present.report.wording import listed, percent, qualified, rounded
from hopscope.storage.messages import counted

_STRATEGIES = {"random": "At random", "degree": "By degree", "harmonic": "By centrality"}
_FRACTIONS = (0.05, 0.2, 0.01, 0.1, 0.3, 0.02)  # the most telling first, in case time runs out

_Rounds: TypeAlias = dict[int, dict[str, Mapping[str, Any]]]
"""The figures of what is left, by the number of nodes removed and then by strategy."""


def robustness(study: Study) -> Section:
    nodes, found = study.graph.nodes, study.distances
    if found.figures.average_distance is None:
        return Section(lead="With no paths between nodes, there is nothing to break.")
    wanted: dict[int, float] = {}
    for fraction in _FRACTIONS:
        wanted.setdefault(removed_count(fraction, nodes), fraction)
    wanted.pop(0, None)
    rounds = _measure(study, wanted)
    missing = sorted(wanted[removed] for removed in wanted if removed not in rounds)

    fractions = ",".join(str(wanted[removed]) for removed in sorted(rounds))
    flags = {"strategies": ",".join(_STRATEGIES), "fractions": fractions, **study.counting_flags()}
    skipped = f"Removing {listed(list(map(percent, missing)))} of the nodes, for lack of time."
    near = "" if found.complete else " Only pairs within the hops that were counted are joined."
    return Section(
        findings=[_finding(study, rounds)],
        lead="Nodes are removed at random, as by failures, or from the highest degree or "
        f"centrality down, as by an attack. A curve that falls fast shows a weak point.{near}",
        charts=_charts(study, rounds),
        left_out=[skipped] if missing else [],
        method="The distances were counted again after each removal, by the same method and with "
        "the same seed. Degree and harmonic centrality are those of the intact graph, and the "
        "random order is one draw. Each node that is left also counts as a pair with itself.",
        commands=[study.commands.line("robustness", **flags)],
    )


def _measure(study: Study, wanted: Mapping[int, float]) -> _Rounds:
    found, arcs, direction = study.distances, study.query.graph, study.asked.direction
    if study.budget.left() < found.seconds:
        raise OutOfTime
    directed, seed = study.graph.directed and direction != "both", int(study.asked.seed)
    orders = {
        name: removal_order(name, arcs, directed, found.sums, seed)[: max(wanted)].copy()
        for name in _STRATEGIES
    }
    counts = RepeatedCounts(study.context, study.query, found.counting, len(wanted) * len(orders))
    rounds: _Rounds = {}
    with suppress(OutOfTime):
        for removed, fraction in wanted.items():
            rounds[removed] = {
                name: removal_curve(counts, name, order, [fraction], found.answer)[0]
                for name, order in orders.items()
            }
    if not rounds:
        raise OutOfTime
    return rounds


def _finding(study: Study, rounds: _Rounds) -> Finding:
    removed, left = next(iter(rounds.items()))
    chance = left["random"]["share"]
    aimed, by = min((left[name]["share"], name) for name in ("degree", "harmonic"))
    targets = "best-linked" if by == "degree" else "most central"
    if aimed < chance / 2:
        headline = f"It depends on its {targets} nodes."
    elif aimed < chance - 0.1:
        headline = f"Losing its {targets} nodes hurts more than random failures."
    elif min(aimed, chance) > 0.75:
        headline = "It holds together when a few nodes fail."
    else:
        headline = "Even random failures break many paths."
    about = "" if study.distances.exact else "about "
    by_chance, by_aim = (qualified(about, percent(share)) for share in (chance, aimed))
    return Finding(
        headline,
        f"Removing {counted(removed, 'node')} ({percent(removed / study.graph.nodes)}) at random "
        f"leaves {by_chance} of the joined pairs. Removing the {targets} leaves "
        f"{by_aim}.",
    )


def _margin(figures: Mapping[str, Any], key: str) -> str:
    """Half the 95% interval of the share or of the hop exponent, for a tooltip."""
    error = figures["reachable_pairs_error" if key == "share" else "hop_exponent_error"]
    if not error:
        return ""
    if key == "share":
        return f", ± {percent(2 * figures['share'] * error / figures['reachable_pairs'], 1)}"
    return f" ± {rounded(2 * error, 1)}"


def _charts(study: Study, rounds: _Rounds) -> list[Chart]:
    intact = remaining_figures(study.distances.answer, study.distances.answer)
    whole: _Rounds = {0: dict.fromkeys(_STRATEGIES, intact)}
    steps = sorted((whole | rounds).items())

    def series(key: str, strategy: str) -> Series:
        points = []
        for removed, left in steps:
            fraction, value = removed / study.graph.nodes, left[strategy][key]
            if value is not None:
                text = f"{percent(value, 3)} of the pairs" if key == "share" else f"{value:.2f}"
                text += _margin(left[strategy], key) if study.distances.refined else ""
                tip = f"{_STRATEGIES[strategy]}, without {counted(removed, 'node')}"
                points.append(Point(fraction, value, f"{tip} ({percent(fraction)}): {text}"))
        return Series(_STRATEGIES[strategy], points)

    removed = Axis("Nodes removed", text=percent)
    kept = Axis("Share of the joined pairs", text=percent)
    charts = [
        Chart(
            "Pairs that are still joined", removed, kept, [series("share", s) for s in _STRATEGIES]
        ),
        Chart(
            "Hop exponent of what is left",
            removed,
            Axis("Hop exponent"),
            [series("hop_exponent", strategy) for strategy in _STRATEGIES],
            "A line ends where the paths that are left are too short to have a slope."
            * any(each["hop_exponent"] is None for _, left in steps for each in left.values()),
        ),
    ]
    return [chart for chart in charts if any(each.points for each in chart.series)]
