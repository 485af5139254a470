"""The section on degrees and components."""

import numpy as np

from hopscope.cluster.algorithms.structure import component_sizes
from hopscope.present.report.content import Figure, Finding, Section
from hopscope.present.report.drawing import Axis, Chart, Point, Series, spread
from hopscope.present.report.study import Study
from hopscope.present.report.wording import named, percent, rounded
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints

_MOST_BARS = 20
_MOST_POINTS = 160
_HUB = 20  # times the mean degree


def degrees(study: Study) -> Section:
    graph, (out, into) = study.graph, study.degrees
    kinds = {"Out-degree": out, "In-degree": into} if graph.directed else {"Degree": out}
    figures = [Figure("Mean degree", rounded(out.mean()), "arcs for each node")]
    figures += [
        Figure(f"Highest {name.lower()}", f"{each.max():,}", f"median {rounded(np.median(each))}")
        for name, each in kinds.items()
    ]
    if not graph.directed:
        figures.append(Figure("Isolated nodes", f"{(out == 0).sum():,}", "without any link"))
    findings = [_hubs(study, into if into.max() >= out.max() else out)]
    if study.fits:
        finding, figure = _components(study)
        findings, figures = [finding, *findings], [*figures, figure]
    return Section(
        findings=findings if graph.nodes > 1 else [],
        lead="A node's degree is the number of its links. A component is a piece of the graph "
        "that has no link to the rest.",
        figures=figures,
        charts=[_chart(kinds)],
        left_out=[] if study.fits else ["Components need the whole graph in memory."],
        method="Counted exactly. Components ignore direction. A self-loop adds one to a degree.",
        commands=[study.commands.line("info")],
    )


def _components(study: Study) -> tuple[Finding, Figure]:
    graph = study.graph
    sizes, strong = component_sizes(graph)
    share = percent(sizes.max() / graph.nodes)
    figure = Figure("Components", f"{len(sizes):,}", f"the largest has {share} of the nodes")
    if len(sizes) == 1:
        headline = f"The graph is in one piece{', if direction is ignored' * graph.directed}."
        detail = "Every node is linked to the rest, directly or through others."
    else:
        headline = f"The graph is in {len(sizes):,} separate pieces."
        detail = f"The largest holds {counted(int(sizes.max()), 'node')} ({share})."
    if graph.directed:
        core = int(strong.max())
        if core == graph.nodes:
            return Finding("The graph is in one piece.", "Every node reaches every other."), figure
        detail += (
            f" Along the arcs, the largest set that can all reach each other has {core:,} nodes "
            f"({percent(core / graph.nodes)})."
            if core > 1
            else " No two nodes can reach each other along the arcs."
        )
    return Finding(headline, detail), figure


def _hubs(study: Study, degrees: Ints) -> Finding:
    way = "" if not study.graph.directed else "out-" if degrees is study.degrees[0] else "in-"
    least, most = int(degrees.min()), int(degrees.max())
    if least == most:
        return Finding(f"Every node has {counted(most, f'{way}link')}.")
    (hub,) = study.labels([int(degrees.argmax())])
    detail = f"The mean is {rounded(degrees.mean())}, and {named(hub)} has {most:,}."
    if most < _HUB * max(1, degrees.mean()):
        return Finding(f"Nodes have from {least:,} to {counted(most, f'{way}link')}.", detail)
    if few := len(degrees) // 100:
        held = np.partition(degrees, -few)[-few:].sum() / degrees.sum()
        detail += f" The top 1% of the nodes have {percent(held)} of all {way}links."
    return Finding(f"A few hubs have far more {way}links than the rest.", detail)


def _chart(kinds: dict[str, Ints]) -> Chart:
    counts = {name: np.bincount(each) for name, each in kinds.items()}
    if max(map(len, counts.values())) <= _MOST_BARS:
        return Chart(
            "Degree distribution",
            Axis("Degree", whole=True),
            Axis("Share of the nodes", text=percent),
            [_bars(*each) for each in counts.items()],
        )
    return Chart(
        "Degree distribution",
        Axis("Degree, d", log=True, whole=True),
        Axis("Nodes with d or more", log=True, whole=True),
        [_tail(*each) for each in counts.items()],
        "A power law would be a straight line. Nodes of degree 0 are not drawn.",
    )


def _bars(name: str, counts: Ints) -> Series:
    shares = counts / counts.sum()
    points = [
        Point(d, shares[d], f"{name} {d}: {counted(int(counts[d]), 'node')} ({percent(shares[d])})")
        for d in np.flatnonzero(counts).tolist()
    ]
    return Series(name, points, "bars")


def _tail(name: str, counts: Ints) -> Series:
    at_least = np.cumsum(counts[::-1])[::-1]
    found = np.flatnonzero(counts[1:]) + 1
    if len(found) > _MOST_POINTS:
        wanted = spread(int(found[0]), int(found[-1]), _MOST_POINTS)
        found = np.unique(found[np.searchsorted(found, wanted)])
    points = [
        Point(d, n, f"{name} {d:,} or more: {counted(n, 'node')} ({percent(n / at_least[0])})")
        for d, n in zip(found.tolist(), at_least[found].tolist(), strict=True)
    ]
    return Series(name, points)
