"""Showing sets of nodes, which may be large and overlap."""

from collections.abc import Iterable

from hopscope.report.content import Cell
from hopscope.report.study import Study
from hopscope.storage.native.arrays import Nodes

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
