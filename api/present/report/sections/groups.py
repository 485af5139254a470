"""The section on the largest self-referring groups.

A graph can have exponentially many, and no least size suits every graph. So the search starts at
the largest size that the graph could hold, and works down until it has enough to show.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from hopscope.cluster.algorithms.group_table import GroupCollector
from hopscope.cluster.algorithms.groups import CoreSearch
from hopscope.present.report.budget import OutOfTime
from hopscope.present.report.content import (
    Cell,
    Column,
    Finding,
    Section,
    Table,
    distinct_sets,
    members,
    number,
)
from hopscope.present.report.drawing import Axis, Chart, Point, Series
from hopscope.present.report.study import NeedsWholeGraph, Study
from hopscope.present.report.wording import percent
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Nodes

_MIN_REF = Fraction(9, 10)
_LEAST_SIZE = 3
_ENOUGH, _MOST_GROUPS = 100, 20_000
_SHARE_OF_A_SEARCH = 0.2  # a search that takes longer has probably become exponential


class _Found(NamedTuple):
    min_size: int
    tally: GroupCollector
    complete: bool

    @property
    def groups(self) -> int:
        return self.tally.sizes.total()


def groups(study: Study) -> Section:
    lead = (
        f"A group is a set of nodes in which each links to at least {percent(float(_MIN_REF))} "
        f"of the others{', in either direction' * study.graph.directed}."
    )
    if not study.fits:
        raise NeedsWholeGraph
    found = _search_downwards(study)
    sized = f"of {found.min_size:,} or more nodes"
    if not found.groups:
        return Section(
            lead=f"{lead} This graph has none {sized}.", **_method_and_gaps(study, found, sized)
        )

    at_least = "" if found.complete else "at least "
    count, largest = f"{at_least}{counted(found.groups, 'group')} {sized}", max(found.tally.sizes)
    assert found.tally.kept is not None
    rows = [row for block in found.tally.kept for row in block]
    shown = [rows[place] for place in distinct_sets(row[:-1] for row in rows)]
    finding = Finding(
        f"The largest tight-knit group{' found' * (not found.complete)} has {largest:,} nodes.",
        f"Each of them links to at least {percent(float(_MIN_REF))} of the others"
        f"{', in either direction' * study.graph.directed}. The graph has "
        f"{count}{', which may overlap' * (found.groups > 1)}.",
    )
    return Section(
        findings=[finding],
        lead=f"{lead} Leaving aside those within a larger one, the graph has {count}.",
        charts=[_chart(found)] if len(found.tally.sizes) > 1 else [],
        tables=[_table(study, shown, len(shown) < found.groups)],
        **_method_and_gaps(study, found, sized),
    )


def _method_and_gaps(study: Study, found: _Found, sized: str) -> dict[str, Any]:
    left_out = []
    if not found.complete:
        left_out.append(
            f"Further groups {sized}, and all smaller ones. The search was cut short, so a group "
            "that is shown may also lie within a larger one."
        )
    elif found.min_size > _LEAST_SIZE and found.groups < _ENOUGH:
        left_out.append(
            f"Groups of under {found.min_size:,} nodes. The search for them was cut short."
        )
    flags = {"min_ref": float(_MIN_REF), "min_size": found.min_size}
    return {
        "left_out": left_out,
        "method": "An exact search for maximal self-referring groups, or quasi-cliques. It began "
        f"at the largest size that the graph could hold, and lowered it until it had {_ENOUGH} "
        "groups, or they became too many or too slow to list.",
        "commands": [
            study.commands.line("cliques", **flags, time_limit=None if found.complete else 60)
        ],
    }


def _search_downwards(study: Study) -> _Found:
    """Search at ever smaller sizes. Return the last complete answer, unless it had no groups."""
    study.budget.check()
    search = CoreSearch(study.context, study.graph, _MIN_REF)

    whole = None
    for size in _sizes(search.size_bound):
        if not study.budget.left():
            break
        seconds = min(study.budget.left(), _SHARE_OF_A_SEARCH * study.budget.seconds)
        tally, complete = search.run(size, _MOST_GROUPS, seconds, study.progress.show)
        found = _Found(size, tally, complete)
        if found.complete:
            whole = found
        if whole is not None and whole.groups and (whole.groups >= _ENOUGH or not found.complete):
            break
        if found.groups and not found.complete:
            return found
    if whole is None:
        raise OutOfTime
    return whole


def _sizes(largest: int) -> Iterator[int]:
    while largest > _LEAST_SIZE:
        yield largest
        largest -= max(1, largest // 10)
    yield _LEAST_SIZE


def _table(study: Study, rows: list[Nodes], has_more: bool) -> Table:
    columns = [Column("Nodes"), Column("Fewest links"), Column("Members", "labels")]
    cells: list[list[Cell]] = [
        [number(len(row) - 1), number(int(row[-1])), members(study, row[:-1])] for row in rows
    ]
    note = "Fewest links: the least number of the others that a member links to."
    more = " A group is passed over if most of its members are in the rows above it."
    return Table("The largest groups", columns, cells, note + more * has_more)


def _chart(found: _Found) -> Chart:
    points = [
        Point(size, count, f"{counted(count, 'group')} of {size:,} nodes")
        for size, count in sorted(found.tally.sizes.items())
    ]
    return Chart(
        "Groups of each size",
        Axis("Nodes in the group", whole=True),
        Axis("Groups", whole=True),
        [Series("Groups", points, "bars")],
    )
