"""The section on the most central nodes, each with its exact curve and its PageRank."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.anf.centralities import DISTANCES, HARMONIC, REACH, NodeSums
from hopscope.cluster.algorithms.anf.driver import one_of_many
from hopscope.cluster.algorithms.anf.figures import exponent_weights
from hopscope.cluster.algorithms.anf.question import DEFAULT_REFINE
from hopscope.cluster.algorithms.anf.refinement import Refinement
from hopscope.cluster.algorithms.anf.searches import search_from
from hopscope.present.report.budget import OutOfTime
from hopscope.present.report.content import Cell, Column, Finding, Section, Table, number
from hopscope.present.report.drawing import Axis, Chart, Point, Series, spread
from hopscope.present.report.sections import pagerank
from hopscope.present.report.study import TOP_NODES, Study
from hopscope.present.report.wording import amount, listed, named, percent, rounded
from hopscope.present.scores import highest
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints

COLUMNS = pa.schema(
    {"node": pa.large_string()}
    | dict.fromkeys(("harmonic", "reach", "average_distance", "hop_exponent"), pa.float64())
    | dict.fromkeys(("out_degree", "in_degree"), pa.int64())
    | {"pagerank": pa.float64()}
)

_SHOWN = TOP_NODES.top
_IN_CHART = 3
_POINTS_IN_CHART, _POINTS_IN_ROW = 120, 24


class _Node(NamedTuple):
    number: int
    harmonic: float
    reach: float
    distances: float
    """The sum of the distances to the nodes that it reaches."""
    within: Ints | None = None
    """The nodes within each hop that was counted, if it was searched from."""

    @property
    def average_distance(self) -> float | None:
        return self.distances / (self.reach - 1) if self.reach > 1 else None


def top_nodes(study: Study) -> Section:
    sums, is_settled, searched = study.distances.sums, study.distances.answer.top_settled, None
    with suppress(OutOfTime):
        study.budget.check()
        if not (study.distances.exact or study.distances.refined):
            sums, is_settled = _with_exact_top(study)
        searched = _with_curves(study, _highest(sums))
    has_curves = searched is not None
    # Equal sums of different terms may differ in their last bits.
    nodes = sorted(searched or _highest(sums), key=lambda n: (-round(n.harmonic, 9), n.number))
    labels = study.labels([node.number for node in nodes])
    ranks = None
    with suppress(OutOfTime):
        ranks = pagerank.pageranks_of(study, [node.number for node in nodes])
    study.top = _as_arrow(study, nodes, labels, ranks)

    exact = has_curves or sums.all_exact or len(sums.exact_rows) >= len(nodes)
    missing = [*["curves", "hop exponents"] * (not has_curves), *["PageRanks"] * (ranks is None)]
    gap = f"The nodes' {listed(missing)}. They do not fit in the time limit."
    findings = [_finding(study, nodes, labels, exact, is_settled)] if nodes[0].harmonic else []
    return Section(
        findings=[*findings, *(ranks.findings if ranks else [])],
        lead=f"Harmonic centrality is the sum of 1 / distance {_way(study)}, so it is high for a "
        "node that is near to many. PageRank is the share of the time that a surfer who follows "
        "links at random spends at a node.",
        charts=[_chart(study, nodes, labels)] if has_curves and nodes[0].harmonic else [],
        tables=[_table(study, nodes, study.top, exact)],
        left_out=[gap] if missing else [],
        method=_method(study, len(sums.exact_rows), is_settled, has_curves)
        + pagerank.METHOD * (ranks is not None),
        commands=[
            study.commands.line("anf", top=_SHOWN, **study.counting_flags()),
            study.commands.line("pagerank"),
        ],
    )


def _with_exact_top(study: Study) -> tuple[NodeSums, bool]:
    """Refine the top of a count that was not refined. The other sections keep its estimates."""
    sums = copy.copy(study.distances.sums)
    counting = replace(study.distances.counting, refine=DEFAULT_REFINE)
    watch = one_of_many(study.context, "counting candidates", 0, 1)
    refinement = Refinement(study.context, study.query, counting, sums, TOP_NODES, watch)
    return sums, refinement.settle_top()


def _highest(sums: NodeSums) -> list[_Node]:
    """The nodes to show: the best that were counted exactly, or else the best estimates."""
    harmonic, reach, distances = (
        sums.read(value, 0, sums.sources) for value in (HARMONIC, REACH, DISTANCES)
    )
    among = sums.exact_rows if len(sums.exact_rows) >= _SHOWN else np.arange(sums.sources)
    best = among[highest(harmonic[among].round(9), _SHOWN)].tolist()
    return [_Node(x, float(harmonic[x]), float(reach[x]), float(distances[x])) for x in best]


def _with_curves(study: Study, nodes: Sequence[_Node]) -> list[_Node]:
    """Search from these nodes, as far as the user asked even if the count had no time to."""
    numbers = np.sort([node.number for node in nodes])
    watch = one_of_many(study.context, "searching from each", 0, 1)
    found = search_from(study.context, study.query, numbers, study.asked.max_hops, watch)

    def node(number: int, counts: Ints) -> _Node:
        counts = np.trim_zeros(counts, "b")
        added, hops = counts[1:], np.arange(1, len(counts))
        sums = float((added / hops).sum()), float(counts.sum()), float((added * hops).sum())
        return _Node(number, *sums, counts.cumsum()[: len(study.distances.pairs) + 1])

    return list(map(node, numbers.tolist(), found.counts))


def _as_arrow(
    study: Study, nodes: Sequence[_Node], labels: Sequence[str], ranks: pagerank.PageRanks | None
) -> pa.Table:
    weights = exponent_weights(study.distances.figures.effective_diameter)

    def exponent(within: Ints | None) -> float | None:
        if within is None or not weights:
            return None
        return float(np.dot(weights, np.log(within.take(range(len(weights)), mode="clip"))))

    columns = [
        labels,
        *zip(*((n.harmonic, n.reach, n.average_distance) for n in nodes), strict=True),
        [exponent(node.within) for node in nodes],
        *(degrees[[node.number for node in nodes]].tolist() for degrees in study.degrees),
        ranks.values if ranks else [None] * len(nodes),
    ]
    return pa.table(list(map(list, columns)), schema=COLUMNS)


def _way(study: Study) -> str:
    if study.graph.directed and study.asked.direction != "both":
        ways = {"out": "from a node to each other node", "in": "to a node from each other node"}
        return ways[study.asked.direction]
    return "between a node and each other node"


def _horizon(study: Study, node: _Node) -> str:
    """Words such as " within 5 hops", if the node's figures stop at a hop."""
    hops = study.distances.counting.max_hops if node.within is None else study.asked.max_hops
    return "" if hops is None or study.distances.complete else f" within {counted(hops, 'hop')}"


def _finding(
    study: Study, nodes: Sequence[_Node], labels: Sequence[str], exact: bool, is_settled: bool
) -> Finding:
    best, about = nodes[0], "" if exact else "about "
    ties = sum(round(node.harmonic, 9) == round(best.harmonic, 9) for node in nodes)
    if ties == _SHOWN or ties == study.graph.nodes:
        count = "All" if ties == study.graph.nodes else "At least"
        tie = f"{count} {ties} nodes tie{', by their estimates' * (not exact)}."
        return Finding("No node stands out as the most central.", tie)
    is_sure = is_settled and study.distances.complete
    verb = "is reached by" if study.graph.directed and study.asked.direction == "in" else "reaches"
    others = f"{amount(best.reach - 1, exact)} other node{'s' * (best.reach != 2)}"
    detail = f"It {verb} {about}{others}{_horizon(study, best)}, at an average distance of "
    detail += f"{rounded(best.average_distance or 0, 3)}."
    if following := listed(list(map(named, labels[1:3]))):
        detail += (
            f" {counted(ties, 'node')} share the first place."
            if ties > 1
            else f" Next: {following}."
        )
    return Finding(
        f"Node {named(labels[0])} is the most central{' found' * (not is_sure)}.", detail
    )


def _curves(study: Study, nodes: Sequence[_Node], names: Sequence[str], most: int) -> list[Series]:
    """The nodes' curves and then the average node's, up to where nearly all pairs are joined."""
    pairs, count = study.distances.pairs, study.graph.nodes
    last = next(hop for hop, within in enumerate(pairs) if within >= 0.99 * pairs[-1])
    hops = spread(0, max(1, last), most)

    def series(name: str, counts: Sequence[float], style: str) -> Series:
        digits = amount if style == "line" else rounded
        return Series(name, [
            Point(h, n, f"{name}{': ' * bool(name)}{digits(n)} within {counted(h, 'hop')}")
            for h, n in zip(hops, counts, strict=True)
        ], style)  # fmt: skip

    made = [
        series(name, node.within.take(hops, mode="clip").tolist(), "line")
        for node, name in zip(nodes, names, strict=True)
        if node.within is not None
    ]
    average = [pairs[min(hop, len(pairs) - 1)] / count for hop in hops]
    return [*made, series("The average node", average, "guide")]


def _chart(study: Study, nodes: Sequence[_Node], labels: Sequence[str]) -> Chart:
    names = list(map(named, labels[:_IN_CHART]))
    return Chart(
        "The curves of the most central nodes",
        Axis("Hops, h", whole=True),
        Axis("Nodes within h hops", whole=True),
        _curves(study, nodes[:_IN_CHART], names, _POINTS_IN_CHART),
    )


def _table(study: Study, nodes: Sequence[_Node], top: pa.Table, exact: bool) -> Table:
    has_curves, has_ranks = nodes[0].within is not None, not top["pagerank"].null_count
    degrees = {"out_degree": "Out-degree", "in_degree": "In-degree"}
    columns = [
        ("harmonic", "Harmonic", ",.0f" if nodes[0].harmonic >= 1000 else ",.2f"),
        *[("pagerank", "PageRank", "#.3g")] * has_ranks,
        ("reach", "Reach", ",.0f"),
        ("average_distance", "Average distance", ",.2f"),
        *[("hop_exponent", "Hop exponent", ".2f")] * has_curves,
        *((*each, ",") for each in degrees.items() if study.graph.directed),
        *[("out_degree", "Degree", ",")] * (not study.graph.directed),
    ]
    rows, curve_column = [], 2 + has_ranks
    for node, row in zip(nodes, top.to_pylist(), strict=True):
        cells = [Cell(labels=[row["node"]]), *(number(row[key], f) for key, _, f in columns)]
        if has_curves:
            own, average = _curves(study, [node], [""], _POINTS_IN_ROW)
            average = average._replace(points=[point._replace(tip="") for point in average.points])
            height = Axis("Nodes", reaches=max(each.reach for each in nodes))
            cells.insert(
                curve_column,
                Cell(curve=Chart("Nodes within each hop", Axis("Hops"), height, [own, average])),
            )
        rows.append(cells)
    headings = [Column("Node", "label"), *(Column(title) for _, title, _ in columns)]
    note = "Choose a heading to sort these rows. Reach counts the node itself."
    if horizon := _horizon(study, nodes[0]):
        note += f" Only nodes{horizon} were counted."
    if has_curves:
        headings.insert(curve_column, Column("Curve", "curve"))
        note += " A curve shows the nodes within each hop, and dashed those of the average node."
    if not exact:
        note += f" These are estimates, typically off by {percent(study.distances.typical_error)}."
    title = "All nodes" if len(nodes) == study.graph.nodes else f"The {len(nodes)} most central"
    return Table(title, headings, rows, note, sorted_by=1)


def _method(study: Study, counted_exactly: int, is_settled: bool, has_curves: bool) -> str:
    text = "The count of distances ranks all nodes by harmonic centrality."
    if counted_exactly:
        text += f" Searches then measured {counted(counted_exactly, 'node')} exactly. "
        text += (
            "The errors that they showed make it unlikely that another node belongs in the table."
            if is_settled
            else "Others come so close that some may belong in the table."
        )
        if not study.distances.refined:
            text += " The command gives estimates, unless you add --refine 1024."
    if has_curves:
        text += (
            " A search from each node in the table gives its curve. A node's hop exponent is the "
            "slope through the origin of log nodes on log hops, up to the effective diameter."
        )
    return text
