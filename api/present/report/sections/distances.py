"""The section on distances: the hop plot, and the distribution of distances."""

import math
import statistics

from hopscope.present.neighbourhood import REFINE_HINT
from hopscope.present.report.content import Figure, Finding, Section
from hopscope.present.report.drawing import Axis, Chart, Point, Series, spans, spread
from hopscope.present.report.study import Distances, Study
from hopscope.present.report.wording import amount, percent, qualified, rounded
from hopscope.storage.messages import counted

_MOST_POINTS = 200
_MOST_BARS = 64
_WAYS = {"out": "along the arcs", "in": "along the arcs", "both": "ignoring direction"}


def distances(study: Study) -> Section:
    found = study.distances
    way = f", {_WAYS[study.asked.direction]}" if study.graph.directed else ""
    has_paths = found.figures.average_distance is not None
    return Section(
        findings=_findings(found, way) if has_paths else [_no_paths(found)],
        lead=f"The distance between two nodes is the fewest hops from one to the other{way}."
        + " There are none to show." * (not has_paths),
        figures=_figures(found) if has_paths else [],
        charts=[_hop_plot(found), _distribution(found)] if has_paths else [],
        left_out=found.left_out,
        method=_method(found),
        commands=[study.commands.line("anf", **study.counting_flags())],
    )


def trust(found: Distances) -> str:
    """How far the figures can be relied on."""
    if not found.pairs[0]:
        return "There is nothing to count."
    if found.exact:
        return (
            "The counts are exact."
            if found.complete
            else "The counts are exact, as far as they go."
        )
    if found.refined:
        return (
            "Distances and robustness are estimates, corrected by counting a sample of the nodes "
            "exactly. ± is a 95% interval. The other counts are exact."
        )
    totals = "a total usually by less" if found.counting.method == "ull" else "a small one by more"
    return (
        f"Distances and robustness are estimates. One node's count is typically off by "
        f"{percent(found.typical_error)}, and {totals}. The other counts are exact."
    )


def _no_paths(found: Distances) -> Finding:
    if found.pairs[0] == 1:
        return Finding("The graph is a single node.", "So it has no distances to measure.")
    if not found.complete:
        return Finding("No distances were counted.", "--max-hops is 0.")
    return Finding("No two nodes are joined by a path.")


def _share_joined(found: Distances) -> float:
    """Of the pairs of two different nodes."""
    nodes = found.pairs[0]
    return (found.pairs[-1] - nodes) / (nodes * (nodes - 1))


def _findings(found: Distances, way: str) -> list[Finding]:
    figures, share = found.figures, _share_joined(found)
    assert figures.average_distance is not None
    about = "at least " if not found.complete else "" if found.exact else "about "
    average = rounded(
        figures.average_distance, 3 if found.exact or figures.average_distance >= 10 else 2
    )
    if found.complete:
        joined = f"{qualified(about, percent(share)).capitalize()} of all pairs have a path"
        if share == 1 and found.exact:
            joined = "Every node reaches every other"
        within = counted(figures.effective_diameter, "hop")
        detail = f"{joined}{way}. Nine in ten of those pairs are within {about}{within}."
    else:
        detail = (
            f"Counting stopped at hop {len(found.pairs) - 1:,}, with {percent(share)} of all pairs "
            "joined. Longer paths are not included."
        )
    hops = "hop" if average == "1" else "hops"
    findings = [Finding(f"Connected nodes are {about}{average} {hops} apart on average.", detail)]
    if (exponent := figures.hop_exponent) is not None:
        findings.append(
            Finding(
                f"Twice the hops reach about {rounded(2**exponent, 2)} times as many nodes.",
                f"That is a hop exponent of {exponent:.2f}, up to hop "
                f"{figures.effective_diameter:,}. A long ring has 1, and a flat grid under 2.",
            )
        )
    return findings


def _figures(found: Distances) -> list[Figure]:
    figures = found.figures
    bound = "≥ " if not found.complete else "" if found.exact else "≈ "

    def shown(name: str, style: str, sign: str = bound) -> str:
        if (value := getattr(figures, name)) is None:
            return "none"
        margin = found.margins.get(name)
        return f"{sign}{value:{style}}" + (f" ± {rounded(margin, 1)}" if margin else "")

    others = found.pairs[-1] - found.pairs[0]
    interpolated = shown("effective_diameter_interpolated", ",.1f", "")
    return [
        Figure(
            "Pairs joined",
            qualified(bound, percent(_share_joined(found), 3)),
            f"{amount(others, found.exact)} ordered pair{'s' * (others != 1)} of different nodes",
        ),
        Figure("Average distance", shown("average_distance", ",.2f"), "hops, over those pairs"),
        Figure(
            "Effective diameter",
            f"{bound}{figures.effective_diameter:,}",
            f"hops to join 90% of them; interpolated {interpolated}",
        ),
        Figure(
            "Hop exponent",
            shown("hop_exponent", ".2f", "" if found.exact else "≈ "),
            "the slope of the hop plot",
        ),
    ]


def _hop_plot(found: Distances) -> Chart:
    pairs, margins, diameter = (
        found.pairs,
        found.margins.get("pairs"),
        found.figures.effective_diameter,
    )

    def point(hop: int) -> Point:
        count = amount(pairs[hop], found.exact)
        if margins and margins[hop]:
            count += f" ± {rounded(margins[hop], 2)}"
        share = percent(pairs[hop] / pairs[-1], 3)
        return Point(hop, pairs[hop], f"Within {counted(hop, 'hop')}: {count} pairs ({share})")

    shown = spread(1, len(pairs) - 1, _MOST_POINTS)
    series = [Series("Pairs", list(map(point, shown)))]
    if (slope := found.figures.hop_exponent) is not None:
        # A least-squares line goes through the mean of its points.
        hops = range(1, diameter + 1)
        level = statistics.fmean(math.log(pairs[h]) - slope * math.log(h) for h in hops)
        ends = [Point(hop, math.exp(level) * hop**slope) for hop in (1, diameter)]
        series.append(Series(f"Fitted slope, {slope:.2f}", ends, "guide"))
    if found.refined and found.answer.intervals:
        intervals = found.answer.intervals["pairs"]
        lows, highs = ([Point(hop, intervals[hop][end]) for hop in shown] for end in (0, 1))
        series.append(Series("95% interval", lows + highs[::-1], "band"))
    return Chart(
        "Hop plot",
        Axis("Hops, h", log=True, whole=True),
        Axis("Pairs within h hops", log=True, whole=True),
        series,
        "How the pairs within reach grow with each hop. A node and itself count as a pair.",
        (diameter, "effective diameter") if diameter else None,
    )


def _distribution(found: Distances) -> Chart:
    pairs, last = found.pairs, len(found.pairs) - 1
    joined = pairs[-1] - pairs[0]
    points = []
    for first, end in spans(1, last, _MOST_POINTS):
        count = pairs[end] - pairs[first - 1]
        hops = counted(end, "hop") if first == end else f"{first:,} to {end:,} hops"
        tip = f"{hops} apart: {amount(count, found.exact)} pairs ({percent(count / joined)})"
        points.append(Point((first + end) / 2, count / joined / (end - first + 1), tip))
    average = found.figures.average_distance
    longest = "The longest distance is " + ("" if found.exact and found.complete else "at least ")
    return Chart(
        "Distance distribution",
        Axis("Distance in hops", whole=True),
        Axis("Share of the joined pairs", text=percent),
        [Series("Pairs", points, "bars" if last <= _MOST_BARS else "area")],
        f"{longest}{counted(last, 'hop')}.",
        (average, "average") if average else None,
    )


def _method(found: Distances) -> str:
    counting = found.counting
    if found.exact:
        how = "The nodes within each distance of every node were counted exactly, as sets of bits."
    else:
        sketch = {
            "ull": f"{counting.k} UltraLogLog registers",
            "fm": f"{counting.k} Flajolet–Martin masks with {counting.r} extra bits",
        }[counting.method]
        how = (
            "Estimated by ANF, the approximate neighbourhood function of Palmer, Gibbons and "
            f"Faloutsos, with {sketch} for each node. Hops 0 and 1 are exact. "
        )
        if found.refined:
            how += (
                f"Searches then counted {counted(found.answer.refined, 'node')} exactly. A sample "
                "among them corrects the totals, and gives the 95% intervals."
            )
        elif found.margins:
            how += (
                f"The figures are means of {len(counting.seeds)} runs, and ± is one standard error."
            )
        else:
            how += REFINE_HINT
    return (
        f"{how} The hop exponent is the least-squares slope of log pairs on log hops, from hop 1 "
        "to the effective diameter, both of which count a node and itself as a pair."
    )
