"""What scans of a graph's arcs can answer, without having the whole graph in memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from hopscope.storage.graph.adjacency import (
    Adjacency,
    concatenate,
    in_degrees,
    pick_rows,
    predecessors_of,
    rows_between,
    spans,
)
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Flags, Ints

Scan: TypeAlias = Callable[[], Iterable[Adjacency]]
"""Gives the lists of all nodes in order, a piece at a time, as often as it is called."""

NODE_WEIGHT = 6
"""In the size of a batch, a node counts as this many arcs, since it takes that much memory."""
_ARCS_AT_ONCE = 1 << 22


def ranges(graph: GraphSource, size: int | None = None) -> Iterator[tuple[int, Adjacency]]:
    """The same as `graph.scan`, with pieces cut to about `size` nodes and arcs together."""
    for first, lists in graph.scan():
        for start, stop in spans(lists.offsets, size or _ARCS_AT_ONCE):
            yield first + start, rows_between(lists, start, stop)


def batches(pieces: Iterable[Adjacency], size: int) -> Iterator[Adjacency]:
    """Regroup lists into batches of as many nodes as fit the size, and at least one.

    The batches do not depend on where the pieces end.
    """
    held: list[Adjacency] = []
    room = size
    for piece in pieces:
        weights, start = piece.offsets + NODE_WEIGHT * np.arange(piece.nodes + 1), 0
        while start < piece.nodes:
            fitting = int(np.searchsorted(weights, weights[start] + room, side="right")) - 1
            stop = max(fitting, start + (not held))
            if stop > start:
                held.append(rows_between(piece, start, stop))
            room, start = room - int(weights[stop] - weights[start]), stop
            if stop < piece.nodes:
                held, room = [concatenate(held)], size
                yield held.pop()
    if held:
        held = [concatenate(held)]
        yield held.pop()


def transposed(scan: Scan, nodes: int, size: int) -> Iterator[Adjacency]:
    """Each node's predecessors, in pieces of about this size. Each piece takes one scan."""
    degrees, start = in_degrees(scan(), nodes), 0
    while start < nodes:
        candidates = degrees[start:][: size // NODE_WEIGHT + 1]
        weights = np.cumsum(candidates + np.int64(NODE_WEIGHT))
        count = max(1, int(np.searchsorted(weights, size, side="right")))
        yield predecessors_of(scan(), start, candidates[:count])
        start += count


def first_difference(
    ours: Iterable[Adjacency], theirs: Iterable[Adjacency]
) -> tuple[int, int, bool] | None:
    """The first arc that only one side has, and whether that is ours. Both have the same nodes."""
    others, first = iter(theirs), 0
    other, used = concatenate([]), 0
    for piece in ours:
        start = 0
        while start < piece.nodes:
            while used == other.nodes:
                other, used = next(others), 0
            count = min(piece.nodes - start, other.nodes - used)
            a, b = (
                rows_between(piece, start, start + count),
                rows_between(other, used, used + count),
            )
            if not (np.array_equal(a.offsets, b.offsets) and np.array_equal(a.targets, b.targets)):
                keys, other_keys = (arc_keys(each.sources(), each.targets) for each in (a, b))
                key = np.setxor1d(keys, other_keys, assume_unique=True)[0]
                return first + (int(key) >> 32), int(key) & 0xFFFFFFFF, key in keys
            start, used, first = start + count, used + count, first + count
    return None


def out_and_in_degrees(graph: GraphSource) -> tuple[Ints, Ints]:
    """The number of arcs from each node, and to it."""
    out = np.zeros(graph.nodes, np.int64)

    def noting_out_degrees() -> Iterator[Adjacency]:
        for first, lists in graph.scan():
            out[first : first + lists.nodes] = np.diff(lists.offsets)
            yield lists

    return out, in_degrees(noting_out_degrees(), graph.nodes).astype(np.int64)


def degrees(graph: GraphSource, directed: bool) -> Ints:
    """The number of arcs to and from each node, or of its edges. A self-loop counts twice."""
    if directed:
        out, into = out_and_in_degrees(graph)
        return out + into
    counts = np.zeros(graph.nodes, np.int64)
    for first, lists in ranges(graph):
        counts[first : first + lists.nodes] = np.diff(lists.offsets)
        counts[lists.targets[lists.sources() + np.int64(first) == lists.targets]] += 1
    return counts


def with_successors(graph: GraphSource, sets: Sequence[Ints]) -> list[Ints]:
    """Each ascending set of nodes, together with its members' successors."""
    grown = list(sets)
    for first, lists in ranges(graph):
        for index, members in enumerate(sets):
            here = members[slice(*members.searchsorted([first, first + lists.nodes]))] - first
            successors = pick_rows(lists, here).targets
            grown[index] = np.union1d(grown[index], successors.astype(np.int64))
    return grown


def has_arcs(graph: GraphSource, arcs: Ints) -> Flags:
    """Which of these pairs, given as rows of a source and a target, are arcs of the graph."""
    found = np.zeros(len(arcs), np.bool_)
    for first, lists in ranges(graph):
        for row in np.flatnonzero((first <= arcs[:, 0]) & (arcs[:, 0] < first + lists.nodes)):
            x, y = arcs[row, 0] - first, arcs[row, 1]
            found[row] = y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]
    return found
