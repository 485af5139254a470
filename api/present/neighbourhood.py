"""The result of `anf`: its fields, its summary, and its chart of the hop plot and the distances."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from hopscope.present.centralities import CentralityTable
from hopscope.present.charts import altair, file_name, heading, saved
from hopscope.present.layout import Block
from hopscope.present.results import NodeResult
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted

REFINE_HINT = "--refine 1024 or --runs 8 measures the error, and --method exact has none."

_Band: TypeAlias = Sequence[tuple[float, float]]
"""A low and a high value for each N(h)."""

_MOST_HOPS_SHOWN = 16
_BAR = 30
_DIRECTIONS = {
    "out": "from each node, along the arcs",
    "in": "to each node, along the arcs",
    "both": "from each node, ignoring direction",
}
_MOST_POINTS = 1000
_FEW_POINTS = 60
_SIZE = {"width": 360, "height": 280}


@dataclass(frozen=True, repr=False, kw_only=True)
class Neighbourhood(NodeResult):
    """A graph's neighbourhood function, its figures and its nodes. `print` it for a summary."""

    pairs: tuple[int, ...]
    """N(h) from h = 0: the pairs of a source and a target at a distance of at most h."""
    hops: int
    """The last h in `pairs`."""
    reachable_pairs: int
    average_distance: float | None
    """Over the reachable pairs of two different nodes."""
    effective_diameter: int
    """The least h within which lie 90% of the reachable pairs."""
    effective_diameter_interpolated: float
    hop_exponent: float | None
    """The slope of log N(h) on log h, from hop 1 to the effective diameter."""

    complete: bool
    """False if `max_hops` stopped the run while counts could still grow."""
    lower_bounds: tuple[str, ...]
    """The figures that the stop has made lower bounds."""
    refined: int
    """How many sources were counted exactly to correct an estimate; 0 if it was not refined."""
    intervals: Mapping[str, Any] | None
    """The 95% interval `(low, high)` of `reachable_pairs`, `average_distance`,
    `effective_diameter_interpolated` and `hop_exponent`, and one for each of `pairs`. They have no
    width if the count is exact. It is None for an estimate that was not refined."""
    typical_error: float
    """The relative standard error of one node's count, by theory; 0 if exact."""
    standard_errors: Mapping[str, Any] | None
    """Of each figure and of `pairs`, by name, if `runs` is 2 or more."""

    method: str
    """`exact`, `ull` or `fm`."""
    k: int | None
    r: int | None
    runs: int
    seed: int
    direction: str
    sources: int
    """How many nodes distances are measured from."""
    targets: int

    by: str
    top: tuple[Mapping[str, Any], ...]
    """The rows of `table` that are highest in the column `by`, each with `exact`."""
    top_settled: bool
    """Whether no other node is likely to belong in `top`. It is always true of an exact count."""
    exchanged_bytes: int = field(default=0, compare=False)
    """What the workers fetched from each other, refinement included. It is 0 without workers."""

    _normalized: bool
    _name: str = field(compare=False)
    _table: CentralityTable = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each source: `node`, `reach`, `harmonic`, `closeness`, `lin`, `nieminen`.

        `hop_exponent` is there only after `by="hop_exponent"`, `output` or `curves`. `curves` adds
        `within_0`, `within_1` and so on. The last column, `exact`, is left out if `method` was
        named and `refine` was not.
        """
        return pa.concat_tables(self._table.batches())

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The hop plot and the distance distribution, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        return saved(_chart(self.pairs, _band(self), self._name, _caption(self)), output)

    def _blocks(self) -> list[Block]:
        parts = [*super()._blocks(), _figures(self), Block(_caveats(self))]
        if self.reachable_pairs:
            parts.append(_hops(self))
        if self.top:
            parts.append(top_block(self, self._normalized))
        if self.top and "within_0" in self.top[0]:
            parts.append(_top_curves(self))
        return parts


def method_text(method: str, k: int | None, r: int | None, runs: int, seed: int) -> str:
    """Name a sketch and its settings, such as `ull (k = 128, seed 0)`."""
    settings = [f"k = {k}", *([] if r is None else [f"r = {r}"])]
    return f"{method} ({', '.join([*settings, f'seed {seed}' if runs == 1 else f'{runs} runs'])})"


def margin_text(margin: float, style: str) -> str:
    """Write ` ± margin` in a figure's style, or to one significant digit if that shows zero."""
    if not margin:
        return ""
    text = f"{margin:{style}}"
    if not text.strip("0."):
        text = np.format_float_positional(margin, 1, unique=False, fractional=False, trim="-")
    return f" ± {text}"


def _sketch(result: Neighbourhood) -> str:
    return method_text(result.method, result.k, result.r, result.runs, result.seed)


def _caption(result: Neighbourhood) -> str:
    """One line on how the figures were made."""
    method = "Exact" if result.method == "exact" else f"Estimated by {_sketch(result)}"
    refined = " and refined; the band is the 95% interval" if result.refined else ""
    return method + refined + ("" if result.complete else f", stopped at hop {result.hops}")


def _figures(result: Neighbourhood) -> Block:
    def figure(name: str, style: str) -> str:
        value = getattr(result, name)
        if value is None:
            return "none"
        text = f"{'at least ' if name in result.lower_bounds else ''}{value:{style}}"
        if result.refined and result.intervals:
            low, high = result.intervals.get(name, (value, value))
            return text + margin_text(max(value - low, high - value), style)
        error = (result.standard_errors or {}).get(name)
        return text if error is None else f"{text} ± {error:{style}}"

    possible = result.sources * result.targets
    share = f"{result.reachable_pairs / possible:.1%} of all pairs" if possible else ""
    digits = ",.3f" if result.refined else ",.2f"
    interpolated = figure("effective_diameter_interpolated", ",.2f")
    rows = [
        ("Reachable pairs", figure("reachable_pairs", ",.0f"), share),
        ("Average distance", figure("average_distance", digits), ""),
        (
            "Effective diameter",
            figure("effective_diameter", ",.0f"),
            f"hops to reach 90% of those pairs; interpolated {interpolated}",
        ),
        ("Hop exponent", figure("hop_exponent", digits), "how fast neighbourhoods grow"),
    ]
    return Block(rows=rows, align="<><", header=False)


def _caveats(result: Neighbourhood) -> list[str]:
    lines, has_all_nodes = [], (result.sources, result.targets) == (result.nodes,) * 2
    if not has_all_nodes:
        sets = f"{counted(result.sources, 'source')} and {counted(result.targets, 'target')}"
        lines.append(f"Between {sets}.")
    if result.method != "exact" or not result.complete:
        longest = result.pairs.index(result.reachable_pairs)
        lines.append(f"Diameter at least {longest:,}. `hopscope diameter` finds it exactly.")
    lines += _accuracy(result)
    if not result.complete:
        lines += [
            f"--max-hops stopped the run at hop {result.hops}: longer paths are left out.",
            'Figures marked "at least" are only lower bounds, as are reach and harmonic.',
            "The hop exponent and the other centralities describe these hops alone.",
        ]
    return lines


def _accuracy(result: Neighbourhood) -> list[str]:
    if result.method == "exact":
        return ["All counts are exact."]
    error = f"{result.typical_error:.{0 if result.typical_error > 0.03 else 1}%}"
    if result.refined:
        return [
            f"These are estimates, by {_sketch(result)}, corrected by counting "
            f"{counted(result.refined, 'source')} exactly.",
            f"± is a 95% interval. The other sources' counts are typically off by up to {error}.",
        ]
    totals = "totals usually by less" if result.method == "ull" else "small counts by more"
    return [
        f"These are estimates, by {_sketch(result)}.",
        f"A node's counts are typically off by {error}, and {totals}.",
        "± is one standard error, by the jackknife." if result.standard_errors else REFINE_HINT,
    ]


def _shown_hops(result: Neighbourhood) -> list[int]:
    """All hops, or evenly spaced ones up to where nearly all pairs are in, and the last."""
    nearly_all = 0.999 * result.reachable_pairs
    end = next(hop for hop, count in enumerate(result.pairs) if count >= nearly_all)
    if result.hops <= _MOST_HOPS_SHOWN:
        end = result.hops
    step = max(1, -(-end // _MOST_HOPS_SHOWN))
    return sorted({*range(0, min(end + step, result.hops), step), result.hops})


def _hops(result: Neighbourhood) -> Block:
    hops = _shown_hops(result)
    counts = [result.pairs[hop] for hop in hops]
    added = [b - a for a, b in pairwise([0, *counts])]
    rows = [("Hop", "Pairs within", "Share", "Pairs added")]
    for hop, count, more in zip(hops, counts, added, strict=True):
        bar = "#" * round(_BAR * more / max(added))
        rows.append((f"{hop:,}", f"{count:,}", f"{count / result.reachable_pairs:.1%}", bar))
    note = [] if len(hops) > result.hops else ["Some hops; --json has them all:"]
    return Block(note, rows, ">>><")


def top_block(result: Neighbourhood, normalized: bool) -> Block:
    columns = list(dict.fromkeys([result.by, "harmonic", "reach"]))
    way = _DIRECTIONS[result.direction if result.directed else "both"]
    rows = [[*columns, "node"]]
    for row in result.top:
        mark = "~" if result.refined and not row["exact"] else ""
        rows.append([*(mark + _number(row[name]) for name in columns), row["node"]])
    lines = [f"Top nodes by {result.by} ({'normalized; ' * normalized}distances {way}):"]
    if result.refined:
        are_exact = all(row["exact"] for row in result.top)
        lines.append("These values are exact." if are_exact else "Values without ~ are exact.")
        if not result.top_settled:
            lines[-1] += " Uncounted nodes are close enough that some may belong in the list."
    return Block(lines, rows, ">" * len(columns) + "<")


def _top_curves(result: Neighbourhood) -> Block:
    hops = _shown_hops(result)
    rows = [[*map(str, hops), "node"]]
    rows += [[*(f"{row[f'within_{h}']:,.0f}" for h in hops), row["node"]] for row in result.top]
    return Block(["Targets within each hop:"], rows, ">" * len(hops) + "<")


def _number(value: float | None) -> str:
    if value is None:
        return "none"
    if value >= 1000 or value.is_integer():
        return f"{value:,.0f}"
    return f"{value:.2f}" if value >= 1 else f"{value:.3g}"


def _band(result: Neighbourhood) -> _Band | None:
    """The 95% intervals of a refined count, or one standard error of several runs."""
    if result.refined and result.intervals:
        intervals: _Band = result.intervals["pairs"]
        return intervals
    if not result.standard_errors:
        return None
    errors = zip(result.pairs, result.standard_errors["pairs"], strict=True)
    return [(count - error, count + error) for count, error in errors]


def _chart(pairs: Sequence[int], band: _Band | None, title: str, note: str) -> Any:
    alt = altair()
    hops = range(1, len(pairs))
    if len(hops) > _MOST_POINTS:
        spacings = (space(1, hops[-1], _MOST_POINTS // 2) for space in (np.linspace, np.geomspace))
        hops = np.unique(np.rint(np.concatenate([*spacings])).astype(int)).tolist()
    rows = [
        {
            "hop": hop,
            "pairs": float(pairs[hop]),
            "low": max(1.0, float(band[hop][0] if band else pairs[hop])),
            "high": float(band[hop][1] if band else pairs[hop]),
            "share": (pairs[hop] - pairs[hop - 1]) / max(1, pairs[-1] - pairs[0]),
        }
        for hop in hops
        if pairs[hop]
    ]
    base = alt.Chart(alt.Data(values=rows)).encode(
        tooltip=[
            alt.Tooltip("hop:Q", title="Hops"),
            alt.Tooltip("pairs:Q", title="Pairs within", format=","),
            *[
                alt.Tooltip("low:Q", title="From", format=",.0f"),
                alt.Tooltip("high:Q", title="To", format=",.0f"),
            ]
            * bool(band),
            alt.Tooltip("share:Q", title="Share at this distance", format=".2%"),
        ]
    )
    logarithmic = alt.Scale(type="log", nice=False, padding=8)
    by_hop = base.encode(x=alt.X("hop:Q", title="Hops, h", scale=logarithmic))
    counts = {"title": "Pairs within h hops, N(h)", "scale": logarithmic, "axis": {"format": "~s"}}
    growth = by_hop.mark_line(point=len(rows) <= _FEW_POINTS).encode(y=alt.Y("pairs:Q", **counts))
    if band:
        growth += by_hop.mark_area(opacity=0.25).encode(y=alt.Y("low:Q", **counts), y2="high:Q")

    width = 0.8 * _SIZE["width"] / (len(pairs) + 1)
    marks = base.mark_bar(size=width) if len(pairs) <= 2 * _FEW_POINTS else base.mark_area()
    whole_hops = alt.Axis(format="d", tickMinStep=1, grid=False)
    span = alt.Scale(domain=[0.5, max(1.5, len(pairs) - 0.5)], nice=False, padding=0)
    distances = marks.encode(
        x=alt.X("hop:Q", title="Distance in hops", axis=whole_hops, scale=span),
        y=alt.Y("share:Q", title="Share of the reachable pairs", axis={"format": "~%"}),
    )
    return alt.hconcat(
        growth.properties(title="Hop plot", **_SIZE),
        distances.properties(title="Distance distribution", **_SIZE),
        title=heading(file_name(title), note),
    )
