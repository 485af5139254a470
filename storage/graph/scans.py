"""Lists in node order, a piece at a time: batching, turning and comparing them.

Small questions that one scan of the arcs answers, also of a graph that is not in memory.

A graph's arcs in node order, a few at a time, so that writing needs little memory.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from hopscope.storage.graph.adjacency import (
    Adjacency,
    adjacency,
    concatenate,
    pick_rows,
    rows_between,
)
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words
from hopscope.storage.native.jit import kernel

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""`map`, or the same on a pool of threads."""

Scan: TypeAlias = Callable[[], Iterable[Adjacency]]
"""Gives the lists of all nodes, in order, as often as it is called."""


NODE_WEIGHT = 6
"""In the size of a batch, a node counts as this many arcs, for it takes that much memory."""


def batches(pieces: Iterable[Adjacency], size: int) -> Iterator[Adjacency]:
    """As many nodes as fit the size, and at least one, wherever the pieces happen to end."""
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
    """Each node's predecessors, in pieces of about this size. Each piece takes a scan."""
    degrees = np.zeros(nodes, np.uint32)
    for piece in scan():
        _count_targets(piece.targets, degrees)
    start = 0
    while start < nodes:
        offsets = np.append(
            0, np.cumsum(degrees[start:][: size // NODE_WEIGHT + 1], dtype=np.int64)
        )
        weights = offsets + NODE_WEIGHT * np.arange(len(offsets))
        offsets = offsets[: max(2, int(np.searchsorted(weights, size, side="right")))]
        places, sources, first = offsets[:-1].copy(), np.empty(offsets[-1], np.uint32), 0
        for piece in scan():
            _deal_sources(piece, first, start, places, sources)
            first += piece.nodes
        yield adjacency(offsets, sources)
        start += len(places)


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
                keys = _arc_keys(a)
                key = np.setxor1d(keys, _arc_keys(b), assume_unique=True)[0]
                return first + (int(key) >> 32), int(key) & 0xFFFFFFFF, key in keys
            start, used, first = start + count, used + count, first + count
    return None


def _arc_keys(lists: Adjacency) -> Words:
    return lists.sources().astype(np.uint64) << np.uint64(32) | lists.targets


@kernel
def _count_targets(targets: Nodes, degrees: Nodes) -> None:
    for y in targets:
        degrees[y] += 1


@kernel
def _deal_sources(lists: Adjacency, first: int, start: int, places: Ints, sources: Nodes) -> None:
    for row in range(len(lists.offsets) - 1):
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            if 0 <= y - start < len(places):
                sources[places[y - start]] = first + row
                places[y - start] += 1


_ARCS_AT_ONCE = 1 << 22


def out_and_in_degrees(pieces: Iterable[tuple[int, Adjacency]], nodes: int) -> tuple[Ints, Ints]:
    """The arcs from each node and to it, given the lists of consecutive ranges of nodes."""
    out, into = np.zeros((2, nodes), np.int64)
    for first, lists in pieces:
        out[first : first + lists.nodes] = np.diff(lists.offsets)
        np.add.at(into, lists.targets, 1)
    return out, into


def degrees(graph: GraphSource, directed: bool) -> Ints:
    """The arcs to and from each node, or its edges. A self-loop counts twice."""
    if directed:
        out, into = out_and_in_degrees(ranges(graph), graph.nodes)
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
    """Which rows of a source and a target are arcs of the graph."""
    found = np.zeros(len(arcs), np.bool_)
    for first, lists in ranges(graph):
        for row in np.flatnonzero((first <= arcs[:, 0]) & (arcs[:, 0] < first + lists.nodes)):
            x, y = arcs[row, 0] - first, arcs[row, 1]
            found[row] = y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]
    return found


def ranges(graph: GraphSource) -> Iterator[tuple[int, Adjacency]]:
    """The lists of consecutive ranges of nodes, each after its first node."""
    step = max(1, graph.nodes // (1 + graph.arcs // _ARCS_AT_ONCE))
    for first in range(0, graph.nodes, step):
        yield first, graph.part(first, min(first + step, graph.nodes)).lists()


def arc_batches(pieces: Iterable[tuple[int, Adjacency]], size: int) -> Iterator[tuple[Ints, Ints]]:
    """The sources and targets of up to `size` arcs at a time."""
    for first_node, arcs in pieces:
        for start in range(0, arcs.arcs, size):
            stop = min(start + size, arcs.arcs)
            first, last = np.searchsorted(arcs.offsets, [start, stop - 1], side="right") - 1
            degrees = np.diff(arcs.offsets[first : last + 2].clip(start, stop))
            sources = np.repeat(np.arange(first, last + 1) + first_node, degrees)
            yield sources, arcs.targets[start:stop].astype(np.int64)
