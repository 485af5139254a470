"""A comparison as a person reads it."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from hopscope.cluster.algorithms.compare import MOST_PAIRED
from hopscope.present.layout import Block
from hopscope.present.neighbourhood_summary import method_text
from hopscope.storage.formats.reader import counted

if TYPE_CHECKING:
    from hopscope.present.comparison import Comparison

_MOST_ITEMS = 60
_MOST_DISTANCES = 10


def blocks(result: "Comparison") -> list[Block]:
    parts = [*result._heading, _items(result)]
    if result.distances:
        parts.append(_distances(result))
    return [*parts, Block(_caveats(result))]


def caption(result: "Comparison") -> str:
    """One line on how the figures were made."""
    estimated = [item["method"] for item in result.items if item["method"] != "exact"]
    if not estimated:
        return "All counts are exact"
    method = method_text(estimated[0], result.k, result.r, result.runs, result.seed)
    if len(estimated) == len(result.items):
        return f"Estimated by {method}"
    return f"{len(estimated):,} of {len(result.items):,} estimated by {method}, the rest exact"


def short_names(result: "Comparison") -> dict[str, str]:
    """The names without the folder that all the graphs are in."""
    names = [item["name"] for item in result.items]
    folders = {name.rstrip("/").rpartition("/")[0] for name in names}
    shared = f"{folders.pop()}/" if result.compared == "graphs" and len(folders) == 1 else ""
    return {name: name.removeprefix(shared) for name in names}


def _items(result: "Comparison") -> Block:
    ordered = sorted(result.items, key=lambda i: (i["cluster"] is None, i["hop_exponent"] or 0))
    rows = [["Cluster", "Hop exponent", "Nodes", "Reachable", "Avg. distance", "Eff. diameter"]]
    rows[0].append(result.compared[:-1].capitalize())
    shown = short_names(result)
    rows += [[*_figures(item), shown[item["name"]]] for item in ordered[:_MOST_ITEMS]]
    lines = [
        f"{counted(len(result.clusters), 'cluster')}, in each of which the hop exponents differ "
        f"by less than {result.gap:g}:"
    ]
    if len(ordered) > _MOST_ITEMS:
        lines.append(f"The first {_MOST_ITEMS} of {len(ordered):,}; -o and --json have them all.")
    return Block(lines, rows, "><>>>><")


def _figures(item: Mapping[str, Any]) -> list[str]:
    margin = f" ± {item['hop_exponent_margin']:.3f}" if item["hop_exponent_margin"] else ""
    return [
        _figure(item["cluster"], ","),
        _figure(item["hop_exponent"], ".3f") + margin,
        f"{item['nodes']:,}",
        f"{item['shares'][-1]:.1%}",
        _figure(item["average_distance"], ",.2f"),
        f"{item['effective_diameter']:,}",
    ]


def _distances(result: "Comparison") -> Block:
    def cell(row: Mapping[str, Any], name: str, doubt: str) -> str:
        return _figure(row[name], ".3f") + (" (within error)" if row[doubt] else "")

    shown = short_names(result)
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


def _caveats(result: "Comparison") -> list[str]:
    lines = [f"{caption(result)}."]
    if result.k is not None:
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
            "A larger -k, or --method exact, can settle it.",
        ]
    if len(result.items) > MOST_PAIRED:
        lines.append("Of so many, only neighbours in the order of exponents have a distance.")
    if any(item["hop_exponent"] is None for item in result.items):
        lines.append("A curve with fewer than two points to fit has no hop exponent or cluster.")
    if not all(item["complete"] for item in result.items):
        lines.append("--max-hops stopped some counts: longer paths are left out.")
    return lines


def _figure(value: float | None, style: str) -> str:
    return "none" if value is None else f"{value:{style}}"
