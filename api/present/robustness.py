"""The result of `robustness`: its fields, its summary, and its charts of removals and closures."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import pyarrow as pa

from hopscope.cluster.algorithms.anf.question import Counting, CountingOptions, method_options
from hopscope.cluster.algorithms.robustness import Survey
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.present.charts import altair, category_axis, file_name, heading, saved
from hopscope.present.layout import Block
from hopscope.present.neighbourhood import REFINE_HINT, margin_text, method_text
from hopscope.present.results import Described, FrozenDict
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Ints

_TEXTS = ("strategy", "name")
_COUNTS = ("rank", "removed", "closed", "reachable_pairs", "pairs_lost")
_ERRORS_IN_AN_INTERVAL = 2  # standard errors on each side, for 95%
MOST_SCENARIOS = 40
_FIRST_NODES = 3
_WIDTH, _HEIGHT = 340, 280
_MOST_NAMED = 60


@dataclass(frozen=True, repr=False, kw_only=True)
class Robustness(Described):
    """What is left of a graph after each removal and closure. `print` it for a summary."""

    intact: Mapping[str, Any]
    """The figures of the whole graph, as in a point of `curves`."""
    curves: Mapping[str, tuple[Mapping[str, Any], ...]]
    """For each strategy, a point for each fraction: `fraction`, `removed`, `reachable_pairs`,
    `share` (of the intact graph's), `average_distance`, `effective_diameter`, `hop_exponent`."""
    scenarios: tuple[Mapping[str, Any], ...]
    """From the least harm: `rank`, `name`, `closed`, `pairs_lost`, `average_distance_change`,
    `reachable_pairs`, `average_distance`, `hop_exponent`."""

    complete: bool
    """False if `max_hops` stopped a count while it could still grow."""
    typical_error: float
    """The relative standard error of one node's count, by theory; 0 if exact."""
    method: str
    k: int | None
    r: int | None
    runs: int
    seed: int
    direction: str

    _name: str = field(compare=False)
    _is_refined: bool
    _exact_losses: bool
    _labels: LabelTable = field(compare=False)
    _orders: Mapping[str, Ints] = field(compare=False)

    # What differs where arcs have lengths.
    _MORE_COUNTS: ClassVar[tuple[str, ...]] = ("effective_diameter",)
    _SECOND_FIGURE: ClassVar[tuple[str, str]] = "hop_exponent", "Hop exponent"
    _CHANGE_TITLE: ClassVar[str] = "Change in average distance, in hops"
    _CHANGE_STYLE: ClassVar[str] = "+.4f"

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each point of `curves`, after its `strategy`; then one for each scenario."""
        points = [{"strategy": s, **point} for s, curve in self.curves.items() for point in curve]
        rows = [*points, *map(dict, self.scenarios)]
        names = dict.fromkeys(name for row in rows for name in row if name != "cut_off")
        counts = (*_COUNTS, *self._MORE_COUNTS)
        types = dict.fromkeys(_TEXTS, pa.large_string()) | dict.fromkeys(counts, pa.int64())
        return pa.Table.from_pylist(rows, pa.schema({n: types.get(n, pa.float64()) for n in names}))

    def removed(self, strategy: str) -> pa.Array:
        """The labels of the nodes that a strategy removed, in the order of their removal."""
        if strategy not in self._orders:
            ran = ", ".join(self._orders) or "none"
            raise InputError(f"The strategy {strategy!r} was not run. These were: {ran}.")
        return self._labels.take(self._orders[strategy])

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """Reachable pairs and hop exponent by fraction, and the scenarios, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        alt = altair()
        rows = (
            [_removal_charts(alt, self, self._is_refined, self._SECOND_FIGURE)]
            if self.curves
            else []
        )
        rows += [_closure_charts(alt, self, self._CHANGE_TITLE)] if self.scenarios else []
        title = heading(file_name(self._name), _caption(self, self._is_refined))
        return saved(alt.vconcat(*rows, title=title), output)

    def _blocks(self) -> list[Block]:
        cells = Cells(_ERRORS_IN_AN_INTERVAL if self._is_refined else 1)
        parts = [*super()._blocks(), Block(self._intact_lines(cells))]
        if self.curves:
            parts += [
                by_fraction(self, "Reachable pairs left, of the intact graph's:", cells.share),
                *self._second_curves(cells),
            ]
        first = [
            [strategy, ", ".join(self._labels.take(order[:_FIRST_NODES]).to_pylist())]
            for strategy, order in self._orders.items()
            if strategy != "random" and len(order)
        ]
        if first:
            parts.append(Block(["The first to go:"], first, "<<", header=False))
        if self.scenarios:
            parts += [_scenarios(self, cells, self._CHANGE_STYLE), *self._after_scenarios()]
        return [*parts, Block(_caveats(self, self._is_refined, self._exact_losses))]

    def _intact_lines(self, cells: "Cells") -> list[str]:
        distance = cells.figure(self.intact, "average_distance", ",.2f")
        return [
            f"Intact: {self.intact['reachable_pairs']:,} reachable pairs, "
            f"average distance {distance}, hop exponent {cells.exponent(self.intact)}"
        ]

    def _second_curves(self, cells: "Cells") -> list[Block]:
        return [by_fraction(self, "Hop exponent of what is left:", cells.exponent)]

    def _after_scenarios(self) -> list[Block]:
        return []


def survey_fields(
    found: Survey, counting: Counting, asked: CountingOptions, loaded: LoadedGraph
) -> dict[str, Any]:
    """The fields of a `Robustness` that come from the survey and from the options."""
    curves = {name: tuple(map(FrozenDict, points)) for name, points in found.curves.items()}
    return {
        "intact": FrozenDict(found.intact),
        "curves": FrozenDict(curves),
        "scenarios": tuple(map(FrozenDict, found.scenarios)),
        "complete": found.complete,
        **method_options(counting),
        "runs": int(asked.runs),
        "seed": int(asked.seed),
        "direction": asked.direction,
        "_name": loaded.name,
        "_is_refined": bool(counting.refine),
        "_exact_losses": found.has_exact_losses,
        "_labels": loaded.graph.labels,
        "_orders": found.orders,
    }


class Cells(NamedTuple):
    """Writes the figures of a point or a scenario, each with its margin."""

    errors: int
    """How many standard errors a margin has."""

    def figure(self, row: Mapping[str, Any], name: str, style: str) -> str:
        if row[name] is None:
            return "none"
        error = row.get(f"{name}_error") or 0
        return f"{row[name]:{style}}" + margin_text(self.errors * error, style.lstrip("+"))

    def exponent(self, point: Mapping[str, Any]) -> str:
        return self.figure(point, "hop_exponent", ".2f")

    def share(self, point: Mapping[str, Any]) -> str:
        share = point["share"]
        style = ".1f" if share >= 0.01 or not share else ".3f" if share >= 1e-5 else ".6f"
        margin = margin_text(100 * self.errors * _error_of_share(point), style)
        return f"{100 * share:{style}}%{margin}{'%' * bool(margin)}"


def _error_of_share(point: Mapping[str, Any]) -> float:
    error = point["reachable_pairs_error"]
    return point["share"] * error / point["reachable_pairs"] if error else 0.0


def _caption(result: Robustness, is_refined: bool) -> str:
    """One line on how the figures were made."""
    if result.method == "exact":
        return "All counts are exact"
    method = method_text(result.method, result.k, result.r, result.runs, result.seed)
    return f"Estimated by {method}{' and refined' * is_refined}"


def by_fraction(result: Robustness, title: str, cell: Callable[[Mapping[str, Any]], str]) -> Block:
    rows = [["Removed", "Nodes", *result.curves]]
    for points in zip(*result.curves.values(), strict=True):
        fraction, removed = points[0]["fraction"], points[0]["removed"]
        rows.append([f"{100 * fraction:g}%", f"{removed:,}", *map(cell, points)])
    return Block([title], rows, ">" * len(rows[0]))


def _scenarios(result: Robustness, cells: Cells, style: str) -> Block:
    unit = "Arcs" if result.directed and result.direction != "both" else "Edges"
    rows = [["Rank", f"{unit} closed", "Pairs lost", "Change in avg. distance", "Scenario"]]
    for row in result.scenarios[:MOST_SCENARIOS]:
        lost = cells.figure(row, "pairs_lost", ",.0f")
        change = cells.figure(row, "average_distance_change", style)
        rows.append([str(row["rank"]), f"{row['closed']:,}", lost, change, row["name"]])
    lines = ["Scenarios, from the least harm:"]
    if (count := len(result.scenarios)) > MOST_SCENARIOS:
        lines.append(f"The first {MOST_SCENARIOS} of {count:,}; -o and --json have them all.")
    return Block(lines, rows, ">>>><")


def _caveats(result: Robustness, is_refined: bool, has_exact_losses: bool) -> list[str]:
    lines = [f"{_caption(result, is_refined)}."]
    if is_refined:
        lines.append("± is a 95% interval.")
    elif result.method != "exact":
        lines.append("± is one standard error." if result.runs > 1 else REFINE_HINT)
    if is_refined and {"harmonic", "hop_exponent"} & set(result.curves):
        lines.append("It holds for the nodes that were removed, whose order is an estimate too.")
    if has_exact_losses:
        lines.append("The pairs lost are exact.")
    elif result.scenarios and is_refined:
        lines.append("A small loss that only a few sources suffer may be missed.")
    elif result.scenarios and result.method != "exact":
        lines.append("An estimate misses much of the loss when only a few nodes are cut off.")
    if "random" in result.curves:
        lines.append(f"The random order is one draw, with seed {result.seed}.")
    if any(row["pairs_lost"] for row in result.scenarios):
        lines.append("The average distance leaves out lost pairs, so a closure can shorten it.")
    if not result.complete:
        lines.append("--max-hops stopped some counts: pairs further apart count as unreachable.")
    return lines


def _removal_charts(alt: Any, result: Robustness, is_refined: bool, second: tuple[str, str]) -> Any:
    """The ANF paper's Figure 11. A refined count has bands for its 95% intervals."""
    figure, figure_title = second
    start = {"fraction": 0, "removed": 0, **result.intact}
    points = [
        {
            "strategy": strategy,
            **point,
            "reachable_pairs": float(point["reachable_pairs"]),
            **(_interval_ends(point, figure) if is_refined else {}),
        }
        for strategy, curve in result.curves.items()
        for point in (curve if curve[0]["fraction"] == 0 else [start, *curve])
    ]
    lines = (
        alt.Chart(alt.Data(values=points))
        .mark_line(point=True)
        .encode(
            x=alt.X("fraction:Q", title="Nodes removed", axis={"format": "~%", "tickCount": 6}),
            color=alt.Color("strategy:N", title="Removed by", sort=list(result.curves)),
            tooltip=[
                alt.Tooltip("strategy:N", title="Removed by"),
                alt.Tooltip("removed:Q", title="Nodes removed", format=","),
                alt.Tooltip("reachable_pairs:Q", title="Reachable pairs", format=","),
                alt.Tooltip("share:Q", title="Share left", format=".3~p"),
                alt.Tooltip(f"{figure}:Q", title=figure_title, format=".2f"),
            ],
        )
        .properties(width=_WIDTH, height=_HEIGHT)
    )

    def panel(name: str, title: str, axis: Mapping[str, Any]) -> Any:
        chart = lines.encode(y=alt.Y(f"{name}:Q", **axis))
        if is_refined:
            ends = {"y": alt.Y(f"{name}_low:Q", **axis), "y2": f"{name}_high:Q"}
            chart += lines.mark_area(opacity=0.25).encode(**ends)
        return chart.properties(title=title)

    left = {"title": "Share of the intact graph's pairs", "axis": {"format": "~%"}}
    return alt.hconcat(
        panel("share", "Reachable pairs", left),
        panel(figure, figure_title, {"title": figure_title}),
    )


def _interval_ends(point: Mapping[str, Any], figure: str) -> dict[str, float]:
    errors = {"share": _error_of_share(point), figure: point[f"{figure}_error"]}
    return {
        f"{name}_{end}": point[name] + sign * _ERRORS_IN_AN_INTERVAL * error
        for name, error in errors.items()
        if error is not None
        for end, sign in (("low", -1), ("high", 1))
    }


def _closure_charts(alt: Any, result: Robustness, change_title: str) -> Any:
    rows: list[dict[str, Any]] = [
        {
            "index": index,
            "name": row["name"],
            "lost": float(row["pairs_lost"]),
            "change": row["average_distance_change"] or 0.0,
        }
        for index, row in enumerate(result.scenarios)
    ]
    bars = (
        alt.Chart(alt.Data(values=rows))
        .mark_bar()
        .encode(
            tooltip=[
                alt.Tooltip("name:N", title="Scenario"),
                alt.Tooltip("lost:Q", title="Pairs lost", format=","),
                alt.Tooltip("change:Q", title="Change in average distance", format="+.4f"),
            ]
        )
        .properties(width=_WIDTH, height=20 * min(max(3, len(rows)), _MOST_NAMED))
    )

    def panel(field: str, title: str, style: str, named: bool) -> Any:
        names = category_axis([r["name"] for r in rows], labels=named, ticks=False, labelPadding=6)
        return bars.encode(
            x=alt.X(f"{field}:Q", title=title, axis={"format": style, "tickCount": 4}),
            y=alt.Y("index:N", title=None, axis=names),
        )

    return alt.hconcat(
        panel("lost", "Pairs lost", ",.0f", len(rows) <= _MOST_NAMED),
        panel("change", change_title, "~g", False),
        title="Scenarios, from the least harm",
    )
