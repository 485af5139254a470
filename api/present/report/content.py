"""What a section holds. All of it is plain text, which only the page escapes.

Showing sets of nodes, which may be large and overlap.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hopscope.present.report.drawing import Chart
from hopscope.present.report.study import Study
from hopscope.storage.native.arrays import Nodes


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
    """What a number sorts by."""
    labels: Sequence[str] = ()
    """Nodes, which come before the text."""
    curve: Chart | None = None


class Column(NamedTuple):
    title: str
    kind: str = "number"
    """`number`, `label`, `labels` or `curve`."""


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
    """For the top of the page."""
    lead: str = ""
    figures: Sequence[Figure] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    left_out: Sequence[str] = ()
    """What is missing, and why."""
    method: str = ""
    commands: Sequence[str] = ()
    """Those that give the same figures."""


class Chapter(NamedTuple):
    """A section in its place on the page."""

    key: str
    title: str
    section: Section
    seconds: float


def number(value: float | None, style: str = ",.0f") -> Cell:
    return Cell("–") if value is None else Cell(format(value, style), value)


_ROWS, _MEMBERS = 8, 6


def apart(sets: Iterable[Nodes]) -> list[int]:
    """The places of the first few sets, passing over any that mostly repeats those before."""
    places, seen = list[int](), set[int]()
    for place, each in enumerate(sets):
        nodes = set(each.tolist())
        if 2 * len(nodes & seen) <= len(nodes):
            places.append(place)
            seen |= nodes
        if len(places) == _ROWS:
            break
    return places


def members(study: Study, nodes: Nodes) -> Cell:
    """The first few by name. Fewer, if names are long."""
    labels = study.labels(nodes[: 2 * _MEMBERS].tolist())
    if sum(map(len, labels)) > 120:
        labels = labels[: _MEMBERS if sum(map(len, labels)) < 300 else _MEMBERS // 2]
    more = len(nodes) - len(labels)
    return Cell(f"and {more:,} more" if more else "", labels=labels)
