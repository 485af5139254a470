"""The section on the bow tie: how a directed graph's nodes lie around its strongly linked core."""

import numpy as np

from hopscope.cluster.algorithms.structure import BOW_TIE_PARTS, strong_components_and_bow_tie
from hopscope.present.report.content import Cell, Column, Finding, Section, Table, members, number
from hopscope.present.report.drawing import BowTie
from hopscope.present.report.study import Study
from hopscope.present.report.wording import percent
from hopscope.present.structure import BOW_TIE_MEANINGS
from hopscope.storage.messages import counted


def bow_tie(study: Study) -> Section:
    study.budget.check()
    _, parts = strong_components_and_bow_tie(study.context, study.graph)
    sizes = dict(
        zip(BOW_TIE_PARTS, np.bincount(parts, minlength=len(BOW_TIE_PARTS)).tolist(), strict=True)
    )
    shares = {part: size / study.graph.nodes for part, size in sizes.items()}
    lead = (
        "The core is the largest set of nodes that can all reach each other along the arcs. The "
        "other nodes are sorted by whether they lead into it or follow from it."
    )
    method = (
        "Counted exactly, from the strong components and the arcs between them. Of several "
        "largest components, the core is the one with the first label."
    )
    commands = [study.commands.line("structure", "--no-triangles")]
    if sizes["core"] == 1:
        return Section(
            lead=f"{lead} This graph has no such core, since no two nodes can reach each other.",
            method=method,
            commands=commands,
        )

    rows = [
        [
            Cell(f"{part}: {BOW_TIE_MEANINGS[part]}"),
            number(size),
            Cell(percent(shares[part])),
            members(study, np.flatnonzero(parts == code).astype(np.uint32)),
        ]
        for code, (part, size) in enumerate(sizes.items())
    ]
    columns = [
        Column("Part", "text"),
        Column("Nodes"),
        Column("Share"),
        Column("Members", "labels"),
    ]
    finding = Finding(
        f"The core of its bow tie holds {percent(shares['core'])} of the nodes.",
        f"Another {percent(shares['in'])} lead into the core, and {percent(shares['out'])} follow "
        "from it with no way back.",
    )
    captions = [
        f"{part}: {counted(sizes[part], 'node')} ({percent(shares[part])})"
        for part in ("in", "core", "out")
    ]
    return Section(
        findings=[finding] if shares["core"] < 1 else [],
        lead=lead,
        bow_tie=BowTie.of(sizes["in"], sizes["core"], sizes["out"], captions),
        tables=[Table("The parts", columns, rows)],
        method=method,
        commands=commands,
    )
