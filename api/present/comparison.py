"""The result of `compare`: its fields, its summary, and its chart of curves and hop exponents."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.compare import MOST_PAIRED
from hopscope.present.charts import altair, category_axis, category_legend, heading, saved
from hopscope.present.layout import Block
from hopscope.present.neighbourhood import margin_text, method_text
from hopscope.present.results import Result
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Floats

_COLUMNS = {
    "name": pa.large_string(),
    "nodes": pa.int64(),
    "reachable_pairs": pa.int64(),
    "average_distance": pa.float64(),
    "effective_diameter": pa.int64(),
    "hop_exponent": pa.float64(),
    "hop_exponent_margin": pa.float64(),
    "cluster": pa.int64(),
    "method": pa.large_string(),
}
_MOST_ITEMS = 60
_MOST_DISTANCES = 10
_MOST_POINTS = 200
_MOST_COLOURS = 10
_MOST_NAMED = 60


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(Result):
    """Some graphs, or some sets of one graph's nodes, side by side. `print` it for a summary."""

    items: tuple[Mapping[str, Any], ...]
    """For each, the columns of `table`, `pairs` (N(h) from h = 0), `shares` and `complete`."""
    clusters: tuple[tuple[str, ...], ...]
    """Names, by rising hop exponent. Those without an exponent are in none."""
    distances: tuple[Mapping[str, Any], ...]
    """For each two items `a` and `b`: `distance`, `hop_exponent_difference`, and whether
    each is within the estimates' error."""

    compared: str
    """`graphs` or `sets`."""
    gap: float
    with_neighbours: bool
    direction: str
    k: int | None
    """Of the items that are estimated, if any are."""
    r: int | None
    runs: int
    seed: int

    _title: str = field(compare=False)
    _heading: Sequence[Block] = field(compare=False)
    _bands: Sequence[Floats | None] = field(compare=False)
    """For each item that was refined, the margin of each of its `shares`."""

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each item: `name`, `nodes`, `reachable_pairs`, `average_distance`,
        `effective_diameter`, `hop_exponent`, `hop_exponent_margin`, `cluster`, `method`."""
        return pa.Table.from_pylist(list(map(dict, self.items)), pa.schema(_COLUMNS))

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The normalised curves and the hop exponents, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        title = heading(self._title, _caption(self, self._is_refined))
        chart = _chart(self.items, self._bands, _short_names(self), title, self.compared == "sets")
        return saved(chart, output)

    @property
    def _is_refined(self) -> bool:
        return any(band is not None for band in self._bands)

    def _blocks(self) -> list[Block]:
        parts = [*self._heading, _items(self)]
        if self.distances:
            parts.append(_distances(self))
        return [*parts, Block(_caveats(self, self._is_refined))]


def _caption(result: Comparison, is_refined: bool) -> str:
    """One line on how the figures were made."""
    estimated = [item["method"] for item in result.items if item["method"] != "exact"]
    if not estimated:
        return "All counts are exact"
    method = method_text(estimated[0], result.k, result.r, result.runs, result.seed)
    method += " and refined" * is_refined
    if len(estimated) == len(result.items):
        return f"Estimated by {method}"
    return f"{len(estimated):,} of {len(result.items):,} estimated by {method}, the rest exact"


def _short_names(result: Comparison) -> dict[str, str]:
    """The names without the folder that all the graphs are in."""
    names = [item["name"] for item in result.items]
    folders = {name.rstrip("/").rpartition("/")[0] for name in names}
    shared = f"{folders.pop()}/" if result.compared == "graphs" and len(folders) == 1 else ""
    return {name: name.removeprefix(shared) for name in names}


def _items(result: Comparison) -> Block:
    ordered = list(result.items)
    if result.compared == "sets":  # graphs stay as they were given, since they may be snapshots
        ordered.sort(key=lambda item: (item["cluster"] is None, item["hop_exponent"] or 0))
    rows = [["Cluster", "Hop exponent", "Nodes", "Reachable", "Avg. distance", "Eff. diameter"]]
    rows[0].append(result.compared[:-1].capitalize())
    shown = _short_names(result)
    rows += [[*_figures(item), shown[item["name"]]] for item in ordered[:_MOST_ITEMS]]
    lines = [
        f"{counted(len(result.clusters), 'cluster')}, in each of which the hop exponents differ "
        f"by less than {result.gap:g}:"
    ]
    if len(ordered) > _MOST_ITEMS:
        lines.append(f"The first {_MOST_ITEMS} of {len(ordered):,}; -o and --json have them all.")
    return Block(lines, rows, "><>>>><")


def _figures(item: Mapping[str, Any]) -> list[str]:
    margin = margin_text(item["hop_exponent_margin"] or 0, ".3f")
    return [
        _figure(item["cluster"], ","),
        _figure(item["hop_exponent"], ".3f") + margin,
        f"{item['nodes']:,}",
        f"{item['shares'][-1]:.1%}",
        _figure(item["average_distance"], ",.2f"),
        f"{item['effective_diameter']:,}",
    ]


def _distances(result: Comparison) -> Block:
    def cell(row: Mapping[str, Any], name: str, doubt: str) -> str:
        return _figure(row[name], ".3f") + (" (within error)" if row[doubt] else "")

    shown = _short_names(result)
    nearest = sorted(result.distances, key=lambda row: row["distance"])[:_MOST_DISTANCES]
    rows = [["Distance", "Exponents differ by", "Between", "and"]]
    for row in nearest:
        distance = cell(row, "distance", "distance_within_error")
        apart = cell(row, "hop_exponent_difference", "hop_exponent_within_error")
        rows.append([distance, apart, shown[row["a"]], shown[row["b"]]])
    lines = ["Distance is the widest gap between two curves of N(h) / nodes², from 0 to 1."]
    if len(nearest) < len(result.distances):
        lines.append(f"The nearest of {len(result.distances):,}, all of which --json has:")
    return Block(lines, rows, "<<<<")


def _caveats(result: Comparison, is_refined: bool) -> list[str]:
    lines = [f"{_caption(result, is_refined)}."]
    if is_refined:
        lines.append("± is a 95% interval.")
    elif result.k is not None:
        source = "measured over the runs" if result.runs > 1 else "by theory; --runs 8 measures it"
        lines.append(f"± is two standard errors, {source}.")
    doubtful = {
        frozenset((row["a"], row["b"]))
        for row in result.distances
        if row["hop_exponent_within_error"]
    }
    unsure = [
        f"{number} and {number + 1}"
        for number, (lower, higher) in enumerate(pairwise(result.clusters), 1)
        if frozenset((lower[-1], higher[0])) in doubtful
    ]
    if unsure:
        lines += [
            f"The step between clusters is within the estimates' error for {', '.join(unsure)}.",
            f"A larger {'--refine' if is_refined else '-k'}, or --method exact, can settle it.",
        ]
    if len(result.items) > MOST_PAIRED:
        lines.append("With so many items, only neighbours in the order of exponents are compared.")
    if any(item["hop_exponent"] is None for item in result.items):
        lines.append("A curve with fewer than two points to fit has no hop exponent or cluster.")
    if not all(item["complete"] for item in result.items):
        lines.append("--max-hops stopped some counts: longer paths are left out.")
    return lines


def _figure(value: float | None, style: str) -> str:
    return "none" if value is None else f"{value:{style}}"


def _chart(
    items: Sequence[Mapping[str, Any]],
    bands: Sequence[Floats | None],
    shown: Mapping[str, str],
    title: Any,
    by_exponent: bool,
) -> Any:
    """`shown` has a short form of each name."""
    alt, is_few = altair(), len(items) <= _MOST_COLOURS
    last = max(2, *(len(item["shares"]) - 1 for item in items))
    points, exponents = [], []
    short = [shown[item["name"]] for item in items]
    for index, (item, band) in enumerate(zip(items, bands, strict=True)):
        about = {"index": index, "name": short[index], "cluster": item["cluster"]}
        shares, exponent = item["shares"], item["hop_exponent"]
        hops = np.unique(np.rint(np.geomspace(1, max(1, len(shares) - 1), _MOST_POINTS)))
        for hop in [*hops.astype(int).tolist(), *[last] * item["complete"]]:
            place = min(hop, len(shares) - 1)
            if share := shares[place]:
                points.append({**about, "hop": hop, "share": share})
                if band is not None:  # a logarithmic axis has no zero
                    margin = float(band[place])
                    points[-1].update(low=max(share - margin, share / 2), high=share + margin)
        if exponent is not None:
            low, high = (exponent + sign * item["hop_exponent_margin"] for sign in (-1, 1))
            exponents.append({**about, "exponent": exponent, "low": low, "high": high})
    if by_exponent:
        exponents.sort(key=lambda row: -row["exponent"])

    if is_few:
        legend = category_legend(short, longest=120, orient="bottom", direction="vertical")
        colour = alt.Color("index:N", title=None, legend=legend)
    else:
        colour = alt.Color("cluster:N", legend=None)  # the exponents beside it are the legend
    name = alt.Tooltip("name:N", title="Name")
    logarithmic = alt.Scale(type="log", nice=False, padding=8)
    curves = (
        alt.Chart(alt.Data(values=points))
        .mark_line(strokeWidth=2 if is_few else 1)
        .encode(
            x=alt.X("hop:Q", title="Hops, h", scale=logarithmic),
            y=alt.Y("share:Q", title="Share of all pairs within h hops", scale=logarithmic).axis(
                format="~p"
            ),
            color=colour,
            detail="index:N",
            tooltip=[
                name,
                alt.Tooltip("hop:Q", title="Hops"),
                alt.Tooltip("share:Q", title="Share", format=".3~p"),
            ],
        )
    )

    if any(band is not None for band in bands):
        lower = alt.Y("low:Q", title="Share of all pairs within h hops", scale=logarithmic)
        curves += curves.mark_area(opacity=0.25).encode(y=lower.axis(format="~p"), y2="high:Q")

    labels = short if is_few else [f"{shown[item['name']]} · {item['cluster']}" for item in items]
    names = category_axis(labels, labels=len(items) <= _MOST_NAMED, ticks=False, labelPadding=6)
    rows = alt.Chart(alt.Data(values=exponents)).encode(
        y=alt.Y("index:N", title=None if is_few else "Name · cluster", sort=None, axis=names),
        color=colour,
        tooltip=[name, alt.Tooltip("exponent:Q", title="Hop exponent", format=".3f"), "cluster:N"],
    )
    across = {"title": "Hop exponent", "scale": alt.Scale(zero=False, nice=False, padding=16)}
    dots = rows.mark_point(filled=True, size=60, opacity=1).encode(x=alt.X("exponent:Q", **across))
    bars = rows.mark_rule().encode(x=alt.X("low:Q", **across), x2="high:Q")
    height = max(300, 14 * min(len(exponents), _MOST_NAMED))
    return alt.hconcat(
        curves.properties(title="Hop plots, normalised for size", width=400, height=height),
        (bars + dots).properties(title="Hop exponents", width=260, height=height),
        title=title,
    )
