"""Small questions that one scan of the arcs answers, also of a graph that is not in memory."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.parts import Divisible
from hopscope.storage.graph.scans import pick_rows
from hopscope.storage.native.arrays import Flags, Ints

_ARCS_AT_ONCE = 1 << 22


def out_and_in_degrees(pieces: Iterable[tuple[int, Adjacency]], nodes: int) -> tuple[Ints, Ints]:
    """The arcs from each node and to it, given the lists of consecutive ranges of nodes."""
    out, into = np.zeros((2, nodes), np.int64)
    for first, lists in pieces:
        out[first : first + lists.nodes] = np.diff(lists.offsets)
        np.add.at(into, lists.targets, 1)
    return out, into


def degrees(graph: Divisible, directed: bool) -> Ints:
    """The arcs to and from each node, or its edges. A self-loop counts twice."""
    if directed:
        out, into = out_and_in_degrees(ranges(graph), graph.nodes)
        return out + into
    counts = np.zeros(graph.nodes, np.int64)
    for first, lists in ranges(graph):
        counts[first : first + lists.nodes] = np.diff(lists.offsets)
        counts[lists.targets[lists.sources() + np.int64(first) == lists.targets]] += 1
    return counts


def with_successors(graph: Divisible, sets: Sequence[Ints]) -> list[Ints]:
    """Each ascending set of nodes, together with its members' successors."""
    grown = list(sets)
    for first, lists in ranges(graph):
        for index, members in enumerate(sets):
            here = members[slice(*members.searchsorted([first, first + lists.nodes]))] - first
            successors = pick_rows(lists, here).targets
            grown[index] = np.union1d(grown[index], successors.astype(np.int64))
    return grown


def has_arcs(graph: Divisible, arcs: Ints) -> Flags:
    """Which rows of a source and a target are arcs of the graph."""
    found = np.zeros(len(arcs), np.bool_)
    for first, lists in ranges(graph):
        for row in np.flatnonzero((first <= arcs[:, 0]) & (arcs[:, 0] < first + lists.nodes)):
            x, y = arcs[row, 0] - first, arcs[row, 1]
            found[row] = y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]
    return found


def ranges(graph: Divisible) -> Iterator[tuple[int, Adjacency]]:
    """The lists of consecutive ranges of nodes, each after its first node."""
    step = max(1, graph.nodes // (1 + graph.arcs // _ARCS_AT_ONCE))
    for first in range(0, graph.nodes, step):
        yield first, graph.part(first, min(first + step, graph.nodes)).lists()
