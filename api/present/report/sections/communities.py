"""The section on communities: sources that all link to the same targets, and likely link farms."""

import numpy as np

from hopscope.cluster.algorithms.communities import (
    CommunityQuery,
    CommunityTable,
    find_communities,
    link_farms,
)
from hopscope.present.report.content import (
    Column,
    Finding,
    Section,
    Table,
    distinct_sets,
    members,
    number,
)
from hopscope.present.report.drawing import Axis, Chart, Point, Series, spread
from hopscope.present.report.study import NeedsWholeGraph, Study
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.labels.hosts import hosts_of
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Nodes

_LEAST = 3  # sources, and targets, in a community
_LOOKED_AT = 2000  # the largest communities, from which the table takes distinct ones
_FEW, _MOST_POINTS = 10, 120


def communities(study: Study) -> Section:
    if not study.fits:
        raise NeedsWholeGraph
    study.budget.check()
    graph, seed = study.graph.in_memory(), int(study.asked.seed)
    hosts = hosts_of(graph.labels.whole())
    asked = CommunityQuery(
        _LEAST, _LEAST, suspicious=False, across_hosts=False, grow=True, seed=seed
    )
    found = find_communities(study.context, graph, hosts, asked).rows

    flags = {"grow": True, "seed": seed or None}
    commands = [study.commands.line("communities", min_sources=_LEAST, min_targets=_LEAST, **flags)]
    lead = (
        "In a community, every source links to every target, as when pages share a menu or "
        f"readers a taste. Mining found {_count(len(found)) if len(found) else 'none'} with at "
        f"least {_LEAST} of each."
    )
    method = (
        "Each virtual node that mining makes joins some sources to some targets. It was grown "
        "until no node could be added, and repeats were merged. Every community is real, but "
        "mining does not find them all."
    ) + " In an undirected graph, one may be counted from both sides." * (not graph.directed)
    if not len(found):
        return Section(lead=lead, method=method, commands=commands)

    findings, tables = [_finding(found)], [_table(study, "The largest communities", found)]
    if hosts is not None and len(farms := link_farms(study.context, graph, found)):
        detail = "That is a guess from their links and hosts, so look before you act on it."
        verb = "looks like a link farm" if len(farms) == 1 else "look like link farms"
        findings.append(Finding(f"{_count(len(farms))} {verb}.", detail))
        tables.append(_table(study, "Possible link farms", farms))
        commands.append(study.commands.line("communities", suspicious=True, **flags))
    charts = [_chart(found)] if len(found) >= _FEW else []
    return Section(findings, lead, charts=charts, tables=tables, method=method, commands=commands)


def _count(count: int) -> str:
    return f"{count:,} {'community' if count == 1 else 'communities'}"


def _finding(found: CommunityTable) -> Finding:
    sources, targets = (int(sizes[0]) for sizes in found.bicliques.sizes())
    return Finding(
        f"Mining found {_count(len(found))} of nodes that share their links.",
        f"In the largest, {sources:,} nodes all link to the same {targets:,}.",
    )


def _table(study: Study, title: str, found: CommunityTable) -> Table:
    def sides(row: int) -> list[Nodes]:
        return [_row(side, row) for side in (found.bicliques.sources, found.bicliques.targets)]

    shown = distinct_sets(np.concatenate(sides(row)) for row in range(min(len(found), _LOOKED_AT)))
    rows = [
        [*(number(len(side)) for side in both), *(members(study, side) for side in both)]
        for both in map(sides, shown)
    ]
    columns = Column("Sources"), Column("Targets"), Column("From", "labels"), Column("To", "labels")
    note = "A community is passed over if most of its nodes are in the rows above it."
    return Table(title, columns, rows, note if len(shown) < len(found) else "")


def _row(side: Adjacency, row: int) -> Nodes:
    return side.targets[side.offsets[row] : side.offsets[row + 1]]


def _chart(found: CommunityTable) -> Chart:
    sources, targets = found.bicliques.sizes()
    points = []
    for rank in spread(1, len(found), _MOST_POINTS):
        heads, tails = int(sources[rank - 1]), int(targets[rank - 1])
        sizes = f"{counted(heads, 'source')} × {counted(tails, 'target')}"
        points.append(Point(rank, heads * tails, f"Number {rank:,}: {sizes}"))
    return Chart(
        "Sizes of the communities",
        Axis("Rank", log=True, whole=True),
        Axis("Arcs in it", log=True, whole=True),
        [Series("Communities", points)],
    )
