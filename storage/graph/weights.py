"""Adjacency lists with a weight for each arc, and how the weights of repeated arcs are combined.

A graph keeps its weights as an ordinary column of its listed rows. `weigh` turns such a column into
one number for each distinct arc, by looking each row up in the lists that the graph already has.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, pick_rows, transpose
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel

Combine: TypeAlias = Literal["min", "sum"]
"""What repeated arcs become: the shortest of lengths, or the sum of strengths."""


class WeightedLists(NamedTuple):
    """The arc to `lists.targets[i]` has the weight `weights[i]`, which is finite and at least 0."""

    lists: Adjacency
    weights: Floats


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
def _deal_weights(weighted: WeightedLists, places: Ints, weights: Floats) -> None:
    """Put each arc's weight in the next free place of its target's list."""
    for at, target in enumerate(weighted.lists.targets):
        weights[places[target]] = weighted.weights[at]
        places[target] += 1
