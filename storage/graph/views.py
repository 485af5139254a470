"""A graph less some nodes and arcs, which each worker leaves out of its own part.

Nodes keep their numbers and labels, so nothing is sorted or stored again.

A compressed graph under other names, whose arcs stay in their file.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.source import GraphSource, LabelledGraph, Part
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Bytes, Floats, Ints, Nodes, Words, frozen
from hopscope.storage.native.jit import inline, kernel


class Removed(NamedTuple):
    gone: Bytes
    """A bit for each node, set if the node has lost all its arcs."""
    sources: Ints
    """Of the closed arcs, which are in node order."""
    targets: Ints


@dataclass(frozen=True)
class Filtered:
    whole: GraphSource
    damage: Removed

    @classmethod
    def of(
        cls, whole: GraphSource, nodes: Ints | None = None, arcs: Ints | None = None
    ) -> "Filtered":
        """`arcs` has a row of a source and a target for each."""
        gone = np.zeros(whole.nodes, np.bool_)
        if nodes is not None:
            gone[nodes] = True
        ends = np.empty((0, 2), np.int64) if arcs is None else np.unique(arcs, axis=0)
        bits = np.packbits(gone, bitorder="little")
        return cls(whole, Removed(bits, ends[:, 0].copy(), ends[:, 1].copy()))

    @property
    def nodes(self) -> int:
        return self.whole.nodes

    @property
    def arcs(self) -> int:
        """At most."""
        return self.whole.arcs

    @property
    def resident_bytes(self) -> int:
        """The whole graph, and the copy of what is left."""
        return 2 * self.whole.resident_bytes

    def factored(self) -> None:
        return None

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        return self.whole.arcs_before(nodes)

    def part(self, low: int, high: int) -> "FilteredPart":
        return FilteredPart(self.whole.part(low, high), low, self.damage)


@dataclass(frozen=True)
class FilteredPart:
    whole: Part
    first: int
    damage: Removed

    def lists(self) -> Adjacency:
        arcs = self.whole.lists()
        offsets, targets = np.zeros(arcs.nodes + 1, np.int64), np.empty_like(arcs.targets)
        gone, closed_from, closed_to = self.damage
        damage = Removed(frozen(gone), frozen(closed_from), frozen(closed_to))
        _copy_open(arcs, self.first, damage, offsets, targets)
        return adjacency(offsets, targets[: offsets[-1]])

    def keys(self) -> Words:
        return self.whole.keys()


@kernel
def _copy_open(arcs: Adjacency, first: int, damage: Removed, offsets: Ints, targets: Nodes) -> None:
    count = closed = 0
    for place in range(len(offsets) - 1):
        x = first + place
        if not _is_gone(damage, x):
            for y in arcs.targets[arcs.offsets[place] : arcs.offsets[place + 1]]:
                arc = np.int64(x), np.int64(y)
                while closed < len(damage.sources) and _closed_arc(damage, closed) < arc:
                    closed += 1
                if closed == len(damage.sources) or _closed_arc(damage, closed) != arc:
                    targets[count] = y
                    count += not _is_gone(damage, y)
        offsets[place + 1] = count


@inline
def _is_gone(damage: Removed, node: int) -> bool:
    x = np.int64(node)
    return bool(damage.gone[x >> 3] >> (x & 7) & 1)


@inline
def _closed_arc(damage: Removed, index: int) -> tuple[np.int64, np.int64]:
    return damage.sources[index], damage.targets[index]


class Renamed(LabelledGraph):
    original: LabelledGraph

    @classmethod
    def of(cls, original: LabelledGraph, labels: Labels) -> "Renamed":
        graph = object.__new__(cls)
        vars(graph).update(original=original, labels=labels, directed=original.directed)
        return graph

    @property
    def nodes(self) -> int:
        return self.original.nodes

    @property
    def arcs(self) -> int:
        return self.original.arcs

    @functools.cached_property
    def self_loops(self) -> int:
        return self.original.self_loops

    @functools.cached_property
    def adjacency(self) -> Adjacency:
        return self.original.adjacency

    def pieces(self) -> Iterator[tuple[int, Adjacency]]:
        return self.original.pieces()

    def __reduce__(self) -> tuple[object, ...]:
        return LabelledGraph, (self.adjacency, self.labels, self.directed)
