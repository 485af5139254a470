"""A graph in memory."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, count_loops
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.native.arrays import Floats, Ints, Words


@dataclass(frozen=True, eq=False)
class LabelledGraph:
    """Arcs between nodes 0..n-1, and each node's label. An undirected edge is two arcs.

    A stored graph answers everything below the fields without bringing those into memory.
    """

    adjacency: Adjacency
    labels: Labels
    directed: bool

    @property
    def nodes(self) -> int:
        return self.adjacency.nodes

    @property
    def arcs(self) -> int:
        return self.adjacency.arcs

    @functools.cached_property
    def self_loops(self) -> int:
        return sum(count_loops(lists, first) for first, lists in self.pieces())

    @property
    def naming(self) -> LabelTable:
        """The labels, for looking some up."""
        return self.labels

    def pieces(self) -> Iterator[tuple[int, Adjacency]]:
        """The lists of consecutive ranges of nodes, each after its first node."""
        yield 0, self.adjacency


def join_pieces(pieces: Iterable[tuple[int, Adjacency]], nodes: int, arcs: int) -> Adjacency:
    """The lists of a whole graph of this size."""
    offsets, targets = np.zeros(nodes + 1, np.int64), np.empty(arcs, np.uint32)
    for first, piece in pieces:
        start = offsets[first]
        offsets[first : first + piece.nodes + 1] = start + piece.offsets
        targets[start : start + piece.arcs] = piece.targets
    return adjacency(offsets, targets)


class Part(Protocol):
    def lists(self) -> Adjacency:
        """The successors of its nodes, as node numbers of the whole graph."""

    def keys(self) -> Words:
        """The keys of its nodes' labels."""


class GraphSource(Protocol):
    @property
    def nodes(self) -> int: ...

    @property
    def arcs(self) -> int: ...

    @property
    def resident_bytes(self) -> int:
        """The bytes that its arcs take in this process."""

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        """About how many arcs start before each of these nodes."""

    def part(self, low: int, high: int) -> Part: ...

    def factored(self) -> Any: ...
