"""A neighbourhood function as a person reads it."""

from itertools import pairwise
from typing import TYPE_CHECKING

from hopscope.present.layout import Block
from hopscope.storage.formats.reader import counted

if TYPE_CHECKING:
    from hopscope.present.neighbourhood import Neighbourhood

_MOST_HOPS_SHOWN = 16
_BAR = 30
_DIRECTIONS = {
    "out": "from each node, along the arcs",
    "in": "to each node, along the arcs",
    "both": "from each node, ignoring direction",
}


def blocks(result: "Neighbourhood") -> list[Block]:
    parts = [*result._summary, _figures(result), Block(_caveats(result))]
    if result.reachable_pairs:
        parts.append(_hops(result))
    if result.top:
        parts.append(_top(result))
    if result.top and "within_0" in result.top[0]:
        parts.append(_top_curves(result))
    return parts


def caption(result: "Neighbourhood") -> str:
    """One line on how the figures were made."""
    method = "Exact" if result.method == "exact" else f"Estimated by {_sketch(result)}"
    return method + ("" if result.complete else f", stopped at hop {result.hops}")


def _figures(result: "Neighbourhood") -> Block:
    def figure(name: str, style: str) -> str:
        value = getattr(result, name)
        if value is None:
            return "none"
        error = (result.standard_errors or {}).get(name)
        bound = "at least " if name in result.lower_bounds else ""
        return f"{bound}{value:{style}}" + ("" if error is None else f" ± {error:{style}}")

    possible = result.sources * result.targets
    share = f"{result.reachable_pairs / possible:.1%} of all pairs" if possible else ""
    interpolated = figure("effective_diameter_interpolated", ",.2f")
    rows = [
        ("Reachable pairs", figure("reachable_pairs", ",.0f"), share),
        ("Average distance", figure("average_distance", ",.2f"), ""),
        (
            "Effective diameter",
            figure("effective_diameter", ",.0f"),
            f"hops to reach 90% of those pairs; interpolated {interpolated}",
        ),
        ("Hop exponent", figure("hop_exponent", ".2f"), "how fast neighbourhoods grow"),
    ]
    return Block(rows=rows, align="<><", header=False)


def _caveats(result: "Neighbourhood") -> list[str]:
    lines = []
    if (result.sources, result.targets) != (result.nodes,) * 2:
        sets = f"{counted(result.sources, 'source')} and {counted(result.targets, 'target')}"
        lines.append(f"Between {sets}.")
    if result.method == "exact":
        lines.append("All counts are exact.")
    else:
        error = f"{result.typical_error:.{0 if result.typical_error > 0.03 else 1}%}"
        totals = "totals usually by less" if result.method == "ull" else "small counts by more"
        lines += [
            f"These are estimates, by {_sketch(result)}.",
            f"A node's counts are typically off by {error}, and {totals}.",
            "± is one standard error, by the jackknife."
            if result.standard_errors
            else "--runs 8 gives standard errors, and --method exact the true figures.",
        ]
    if not result.complete:
        lines += [
            f"--max-hops stopped the run at hop {result.hops}: longer paths are left out.",
            'Figures marked "at least" are only lower bounds, as are reach and harmonic.',
            "The hop exponent and the other centralities describe these hops alone.",
        ]
    return lines


def method_text(method: str, k: int | None, r: int | None, runs: int, seed: int) -> str:
    """Such as `ull (k = 128, seed 0)`."""
    settings = [f"k = {k}", *([] if r is None else [f"r = {r}"])]
    return f"{method} ({', '.join([*settings, f'seed {seed}' if runs == 1 else f'{runs} runs'])})"


def _sketch(result: "Neighbourhood") -> str:
    return method_text(result.method, result.k, result.r, result.runs, result.seed)


def _shown_hops(result: "Neighbourhood") -> list[int]:
    """All hops, or evenly spaced ones up to where nearly all pairs are in, and the last."""
    nearly_all = 0.999 * result.reachable_pairs
    end = next(hop for hop, count in enumerate(result.pairs) if count >= nearly_all)
    if result.hops <= _MOST_HOPS_SHOWN:
        end = result.hops
    step = max(1, -(-end // _MOST_HOPS_SHOWN))
    return sorted({*range(0, min(end + step, result.hops), step), result.hops})


def _hops(result: "Neighbourhood") -> Block:
    hops = _shown_hops(result)
    counts = [result.pairs[hop] for hop in hops]
    added = [b - a for a, b in pairwise([0, *counts])]
    rows = [("Hop", "Pairs within", "Share", "Pairs added")]
    for hop, count, more in zip(hops, counts, added, strict=True):
        bar = "#" * round(_BAR * more / max(added))
        rows.append((f"{hop:,}", f"{count:,}", f"{count / result.reachable_pairs:.1%}", bar))
    note = [] if len(hops) > result.hops else ["Some hops; --json has them all:"]
    return Block(note, rows, ">>><")


def _top(result: "Neighbourhood") -> Block:
    columns = list(dict.fromkeys([result.by, "harmonic", "reach"]))
    way = _DIRECTIONS[result.direction if result.directed else "both"]
    rows = [[*columns, "node"]]
    rows += [[*(_number(row[name]) for name in columns), row["node"]] for row in result.top]
    return Block([f"Top nodes by {result.by} (distances {way}):"], rows, ">" * len(columns) + "<")


def _top_curves(result: "Neighbourhood") -> Block:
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
