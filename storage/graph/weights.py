"""Adjacency lists with a weight for each arc, and how the weights of repeated arcs are combined.

A graph keeps its weights as an ordinary column of its listed rows. `weigh` turns such a column into
one number for each distinct arc, by looking each row up in the lists that the graph already has.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows, transpose
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import MemoryGraph, Part
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Floats, Ints, Nodes, Words, frozen
from hopscope.storage.native.arrow import to_numpy
from hopscope.storage.native.jit import kernel

Combine: TypeAlias = Literal["min", "sum"]
"""What repeated arcs become: the shortest of lengths, or the sum of strengths."""


class WeightedLists(NamedTuple):
    """The arc to `lists.targets[i]` has the weight `weights[i]`, which is finite and at least 0."""

    lists: Adjacency
    weights: Floats


class WeightedPart(ABC):
    """A `Part` whose arcs have weights."""

    @abstractmethod
    def lists(self) -> Adjacency: ...

    @abstractmethod
    def keys(self) -> Words: ...

    @abstractmethod
    def weights(self) -> Floats:
        """The weight of each arc of its lists."""


class WeightedGraph(MemoryGraph):
    """A directed graph in memory whose parts have their weights."""

    def __init__(self, weighted: WeightedLists, labels: LabelTable) -> None:
        super().__init__(weighted.lists, labels, directed=True)
        self._weights = weighted.weights

    @property
    def resident_bytes(self) -> int:
        return super().resident_bytes + self._weights.nbytes

    def part(self, low: int, high: int) -> WeightedPart:
        offsets = self.adjacency.offsets
        weights = self._weights[offsets[low] : offsets[high]]
        return _WeightedMemoryPart(super().part(low, high), weights)


@dataclass(frozen=True)
class _WeightedMemoryPart(WeightedPart):
    plain: Part
    values: Floats

    def lists(self) -> Adjacency:
        return self.plain.lists()

    def keys(self) -> Words:
        return self.plain.keys()

    def weights(self) -> Floats:
        return self.values


class WeightedArcs(NamedTuple):
    """Arcs in any order and with repeats, each with a weight."""

    sources: Nodes
    targets: Nodes
    weights: Floats


class RowsDiffer(Exception):
    """The listed rows are not the arcs of the lists, so a stored graph is damaged."""


def weighted_arcs(rows: ArcList, weights: Floats, direction: str = "out") -> WeightedArcs:
    """The arcs that rows stand for: as they are (`out`), reversed (`in`) or `both`.

    A row that is an undirected edge gives both of its arcs, and a self-loop always gives one.
    """
    sources, targets = rows.sources, rows.targets
    if direction == "in":
        sources, targets = targets, sources
    if rows.directed and rows.mutual is None and direction != "both":
        return WeightedArcs(sources, targets, weights)
    back = (sources != targets) & (rows.edge_rows() | (direction == "both"))
    return WeightedArcs(
        np.append(sources, targets[back]),
        np.append(targets, sources[back]),
        np.append(weights, weights[back]),
    )


def weigh(lists: Adjacency, arcs: WeightedArcs, combine: Combine, first: int = 0) -> WeightedLists:
    """Give the lists of the nodes from `first` on the weights of the same arcs as listed.

    The weights of a repeated arc are added from the smallest up, so a sum does not depend on the
    order of the rows.
    """
    places = np.empty(len(arcs.sources), np.int64)
    if not _find_arcs(lists, first, frozen(arcs.sources), frozen(arcs.targets), places):
        raise RowsDiffer
    counts = np.bincount(places, minlength=lists.arcs)
    if not counts.all():
        raise RowsDiffer
    weights = np.empty(lists.arcs)
    weights[places] = arcs.weights
    if len(places) > lists.arcs:
        repeated = np.flatnonzero(counts[places] > 1)
        places, values = places[repeated], arcs.weights[repeated]
        if combine == "min":
            np.minimum.at(weights, places, values)
        else:
            ascending = np.argsort(values)
            weights[places] = 0
            with np.errstate(over="ignore"):
                np.add.at(weights, places[ascending], values[ascending])
    return WeightedLists(lists, frozen(weights))


def as_chances(strengths: WeightedLists) -> WeightedLists:
    """Each arc's share of its list's total strength. Arcs whose share is 0 are left out."""
    lists, weights = strengths
    offsets, targets = np.zeros_like(lists.offsets), np.empty_like(lists.targets)
    chances = np.empty(len(weights))
    _divide_by_totals(strengths, offsets, targets, chances)
    return WeightedLists(adjacency(offsets, targets[: offsets[-1]]), frozen(chances[: offsets[-1]]))


def weighted_batches(rows: ArcList, size: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The arcs of rows whose column `weight` has floats, for writing. Repeated arcs stay.

    They come by source, target and weight, so the order of the rows leaves no trace.
    """
    sources, targets, weights = weighted_arcs(rows, to_numpy(rows.columns[WEIGHT]))
    order = np.lexsort((weights, arc_keys(sources, targets)))
    for start in range(0, len(order), size):
        some = order[start : start + size]
        yield sources[some].astype(np.int64), targets[some].astype(np.int64), weights[some]


def transpose_weighted(weighted: WeightedLists) -> WeightedLists:
    """Reverse every arc, with its weight."""
    lists, weights = transpose(weighted.lists), np.empty(weighted.lists.arcs)
    _deal_weights(weighted, lists.offsets[:-1].copy(), weights)
    return WeightedLists(lists, frozen(weights))


def pick_weighted_rows(weighted: WeightedLists, rows: Ints) -> WeightedLists:
    """A copy of some lists with their weights, in the order given."""
    lists = pick_rows(weighted.lists, rows)
    shifts = weighted.lists.offsets[rows] - lists.offsets[:-1]
    places = np.repeat(shifts, np.diff(lists.offsets)) + np.arange(lists.arcs)
    return WeightedLists(lists, frozen(weighted.weights[places]))


@kernel
def _find_arcs(lists: Adjacency, first: int, sources: Nodes, targets: Nodes, places: Ints) -> bool:
    """Find each arc's place in `lists.targets`. Returns False if some arc is not there."""
    for i in range(len(sources)):
        row = np.int64(sources[i]) - first
        if not 0 <= row < len(lists.offsets) - 1:
            return False
        low, high = lists.offsets[row], lists.offsets[row + 1]
        while high - low > 1:
            middle = (low + high) // 2
            if lists.targets[middle] <= targets[i]:
                low = middle
            else:
                high = middle
        if low == high or lists.targets[low] != targets[i]:
            return False
        places[i] = low
    return True


@kernel
def _divide_by_totals(
    strengths: WeightedLists, offsets: Ints, targets: Nodes, chances: Floats
) -> None:
    lists, count = strengths.lists, 0
    for x in range(len(offsets) - 1):
        total = 0.0
        for at in range(lists.offsets[x], lists.offsets[x + 1]):
            total += strengths.weights[at]
        for at in range(lists.offsets[x], lists.offsets[x + 1]):
            if total > 0 and strengths.weights[at] / total > 0:
                targets[count], chances[count] = lists.targets[at], strengths.weights[at] / total
                count += 1
        offsets[x + 1] = count


@kernel
def _deal_weights(weighted: WeightedLists, places: Ints, weights: Floats) -> None:
    """Put each arc's weight in the next free place of its target's list."""
    for at, target in enumerate(weighted.lists.targets):
        weights[places[target]] = weighted.weights[at]
        places[target] += 1
