"""A graph's robustness as a person reads it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from hopscope.present.layout import Block
from hopscope.present.neighbourhood_summary import method_text

if TYPE_CHECKING:
    from hopscope.present.robustness import Robustness

_MOST_SCENARIOS = 40
_FIRST_NODES = 3


def blocks(result: "Robustness") -> list[Block]:
    parts = [*result._summary, Block([_intact(result.intact)])]
    if result.curves:
        parts += [
            _by_fraction(result, "Reachable pairs left, of the intact graph's:", _share),
            _by_fraction(result, "Hop exponent of what is left:", _exponent),
        ]
    if first := _first_nodes(result):
        parts.append(Block(["The first to go:"], first, "<<", header=False))
    if result.scenarios:
        parts.append(_scenarios(result))
    return [*parts, Block(_caveats(result))]


def caption(result: "Robustness") -> str:
    """One line on how the figures were made."""
    if result.method == "exact":
        return "All counts are exact"
    return (
        f"Estimated by {method_text(result.method, result.k, result.r, result.runs, result.seed)}"
    )


def _intact(figures: Mapping[str, Any]) -> str:
    return (
        f"Intact: {figures['reachable_pairs']:,} reachable pairs, average distance "
        f"{_figure(figures, 'average_distance', ',.2f')}, hop exponent {_exponent(figures)}"
    )


def _by_fraction(
    result: "Robustness", title: str, cell: Callable[[Mapping[str, Any]], str]
) -> Block:
    rows = [["Removed", "Nodes", *result.curves]]
    for points in zip(*result.curves.values(), strict=True):
        fraction, removed = points[0]["fraction"], points[0]["removed"]
        rows.append([f"{100 * fraction:g}%", f"{removed:,}", *map(cell, points)])
    return Block([title], rows, ">" * len(rows[0]))


def _share(point: Mapping[str, Any]) -> str:
    share, error = point["share"], point["reachable_pairs_error"]
    style = ".1%" if share >= 0.01 or not share else ".3%" if share >= 1e-5 else ".6%"
    return f"{share:{style}}" + (
        f" ± {share * error / point['reachable_pairs']:{style}}" if error else ""
    )


def _exponent(point: Mapping[str, Any]) -> str:
    return _figure(point, "hop_exponent", ".2f")


def _first_nodes(result: "Robustness") -> list[list[str]]:
    return [
        [strategy, ", ".join(result._labels.shown(order[:_FIRST_NODES]).to_pylist())]
        for strategy, order in result._orders.items()
        if strategy != "random" and len(order)
    ]


def _scenarios(result: "Robustness") -> Block:
    unit = "Arcs" if result.directed and result.direction != "both" else "Edges"
    rows = [["Rank", f"{unit} closed", "Pairs lost", "Change in avg. distance", "Scenario"]]
    for row in result.scenarios[:_MOST_SCENARIOS]:
        harm = _figure(row, "pairs_lost", ",.0f"), _figure(row, "average_distance_change", "+.4f")
        rows.append([str(row["rank"]), f"{row['closed']:,}", *harm, row["name"]])
    lines = ["Scenarios, from the least harm:"]
    if (count := len(result.scenarios)) > _MOST_SCENARIOS:
        lines.append(f"The first {_MOST_SCENARIOS} of {count:,}; -o and --json have them all.")
    return Block(lines, rows, ">>>><")


def _caveats(result: "Robustness") -> list[str]:
    lines = [f"{caption(result)}."]
    if result.method != "exact":
        lines.append(
            "± is one standard error."
            if result.runs > 1
            else "--runs 8 gives standard errors, and --method exact the true figures."
        )
        if result.scenarios:
            lines.append(
                "The pairs lost are exact."
                if result._exact_losses
                else "An estimate misses much of the loss when only a few nodes are cut off."
            )
    if "random" in result.curves:
        lines.append(f"The random order is one draw, with seed {result.seed}.")
    if any(row["pairs_lost"] for row in result.scenarios):
        lines.append("The average distance leaves out lost pairs, so a closure can shorten it.")
    if not result.complete:
        lines.append("--max-hops stopped some counts: pairs further apart count as unreachable.")
    return lines


def _figure(row: Mapping[str, Any], name: str, style: str) -> str:
    if row[name] is None:
        return "none"
    error = row.get(f"{name}_error")
    return f"{row[name]:{style}}" + (f" ± {error:{style.lstrip('+')}}" if error else "")
