"""PageRank for the section on the top nodes, which shows it beside harmonic centrality."""

from collections.abc import Sequence
from typing import NamedTuple

from hopscope.cluster.algorithms.rank import standard_pagerank
from hopscope.present.report.content import Finding
from hopscope.present.report.study import Study
from hopscope.present.report.wording import named, percent, rounded

_TIE = 1 + 1e-8  # PageRanks whose ratio is below this are equal within the solver's tolerance

METHOD = (
    " PageRank has a damping of 0.85, and follows the arcs whatever the direction of the count."
)


class PageRanks(NamedTuple):
    values: list[float]
    """The PageRank of each node that was asked for."""
    findings: list[Finding]
    """What is said of the node with the highest PageRank, unless all nodes have the same."""


def pageranks_of(study: Study, nodes: Sequence[int]) -> PageRanks:
    study.budget.check()
    ranks = standard_pagerank(study.context, study.graph, study.query)
    values = ranks.read(0)
    first = int((values * _TIE >= values.max()).argmax())
    times_the_mean = float(values[first]) * study.graph.nodes
    finding = Finding(
        f"Node {named(study.labels([first])[0])} has the highest PageRank.",
        f"A surfer who follows links at random spends {percent(float(values[first]))} of the time "
        f"there, {rounded(times_the_mean)} times as much as at the average node.",
    )
    findings = [finding] if times_the_mean > _TIE else []
    return PageRanks(values[list(nodes)].tolist(), findings)
