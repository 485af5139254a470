"""The parts of a section: findings, figures and tables, and cells for numbers and sets of nodes.

All of it is plain text, which only the page escapes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hopscope.present.report.drawing import BowTie, Chart
from hopscope.present.report.study import Study
from hopscope.storage.native.arrays import Nodes

_MOST_ROWS = 8
_MEMBERS = 6  # named in a cell: twice as many if their labels are short, and half if they are long
_SHORT_LABELS, _LONG_LABELS = 120, 300  # in characters, for twice `_MEMBERS` labels


class Finding(NamedTuple):
    headline: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}".strip()


class Figure(NamedTuple):
    """A number that is shown large."""

    name: str
    value: str
    note: str = ""


class Cell(NamedTuple):
    text: str = ""
    order: float | None = None
    """The value by which a number is sorted."""
    labels: Sequence[str] = ()
    """The labels of nodes, which are shown before the text."""
    curve: Chart | None = None


class Column(NamedTuple):
    title: str
    kind: str = "number"
    """`number`, `text`, `label`, `labels` or `curve`."""


class Table(NamedTuple):
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    sorted_by: int | None = None
    """The column by which the rows descend, if the reader may sort them."""


@dataclass(frozen=True)
class Section:
    findings: Sequence[Finding] = ()
    """They are shown at the top of the page."""
    lead: str = ""
    figures: Sequence[Figure] = ()
    charts: Sequence[Chart] = ()
    bow_tie: BowTie | None = None
    tables: Sequence[Table] = ()
    left_out: Sequence[str] = ()
    """What is missing, and why."""
    method: str = ""
    commands: Sequence[str] = ()
    """The command lines that give the same figures."""


class Chapter(NamedTuple):
    """A section in its place on the page."""

    key: str
    title: str
    section: Section
    seconds: float


def number(value: float | None, style: str = ",.0f") -> Cell:
    return Cell("–") if value is None else Cell(format(value, style), value)


def distinct_sets(sets: Iterable[Nodes]) -> list[int]:
    """The places of the first few sets, leaving out any that mostly repeats earlier ones."""
    places, seen = list[int](), set[int]()
    for place, each in enumerate(sets):
        nodes = set(each.tolist())
        if 2 * len(nodes & seen) <= len(nodes):
            places.append(place)
            seen |= nodes
        if len(places) == _MOST_ROWS:
            break
    return places


def members(study: Study, nodes: Nodes) -> Cell:
    """A cell that names the first few nodes of a set, and counts the rest."""
    labels = study.labels(nodes[: 2 * _MEMBERS].tolist())
    if sum(map(len, labels)) > _SHORT_LABELS:
        labels = labels[: _MEMBERS if sum(map(len, labels)) < _LONG_LABELS else _MEMBERS // 2]
    more = len(nodes) - len(labels)
    return Cell(f"and {more:,} more" if more else "", labels=labels)
