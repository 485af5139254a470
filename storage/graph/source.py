"""`GraphSource`, the one interface to a graph wherever its arcs are, and the graph in memory.

The other implementations are the views in `views.py`, the generated graphs in `generators.py`, and
the `.hop` and `.vnm` graphs in `storage/formats`. Methods take and return batches, so no kernel
ever calls one.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from hopscope.storage.graph.adjacency import (
    Adjacency,
    adjacency,
    assemble,
    count_loops,
    pick_rows,
)
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.native.arrays import Floats, Ints, Nodes, Words, frozen
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.limits import check_room
from hopscope.storage.native.threads import Map

if TYPE_CHECKING:
    from hopscope.storage.graph.virtual import FactoredPart


class Part(Protocol):
    """A range of a graph's nodes. It can be pickled, and the worker that gets it reads it."""

    def lists(self) -> Adjacency:
        """The successors of its nodes, as node numbers of the whole graph."""

    def keys(self) -> Words:
        """The keys of its nodes' labels, which seed every hash."""


class GraphSource(ABC):
    """Distinct arcs between the nodes 0 to n - 1, and the nodes' labels. It never changes.

    An undirected edge is two arcs. An implementation must provide `scan`. By default the other
    methods bring all the lists into memory, so it overrides those that it can answer without.
    """

    random_access = True
    """Whether `successors` costs about as much as the lists that it returns."""
    is_compressed = False
    """Whether it is stored with virtual nodes, which `decode_factored` gives."""

    def __init__(
        self, nodes: int, arcs: int, directed: bool, labels: LabelTable, name: str = "The graph"
    ) -> None:
        self.nodes, self.directed, self.labels = nodes, directed, labels
        self.name = name
        """What error messages call the graph."""
        self._arcs = arcs
        self._adjacency: Adjacency | None = None

    @property
    def arcs(self) -> int:
        return self._arcs

    @abstractmethod
    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        """The lists of consecutive ranges of nodes, each with the number of its first node."""

    def scan_lists(self) -> Iterator[Adjacency]:
        """The same as `scan`, without the numbers."""
        return (lists for _, lists in self.scan())

    @functools.cached_property
    def self_loops(self) -> int:
        return sum(count_loops(lists, first) for first, lists in self.scan())

    @property
    def links(self) -> int:
        """The number of arcs of a directed graph, or of edges of an undirected one."""
        return self.arcs if self.directed else (self.arcs + self.self_loops) // 2

    @property
    def adjacency(self) -> Adjacency:
        """All the lists in memory. They are read on first use, and then kept."""
        if self._adjacency is None:
            self._adjacency = self._read_adjacency()
        return self._adjacency

    @property
    def resident_bytes(self) -> int:
        """The memory that the arcs take in this process, which is 0 until they are read."""
        return 0 if self._adjacency is None else sum(array.nbytes for array in self._adjacency)

    def successors(self, nodes: Ints) -> Adjacency:
        """The lists of these nodes, in the order given."""
        return pick_rows(self.adjacency, nodes)

    def part(self, low: int, high: int) -> Part:
        """The nodes from `low` up to `high`, for a worker."""
        offsets, targets = self.adjacency
        labels = self.labels.between(low, high)
        # The keys of text labels are far less to send than the text.
        values = labels.keys(0, len(labels)).view(np.int64) if labels.kind == "text" else None
        return MemoryPart(
            offsets[low : high + 1],
            targets[offsets[low] : offsets[high]],
            Labels(labels.values if values is None else values),
        )

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        """About how many arcs start before each of these nodes, for cutting even parts."""
        return self.adjacency.offsets[nodes]

    def stored_transpose(self) -> "GraphSource | None":
        """The graph with its arcs reversed, if it is at hand without any work."""
        return None if self.directed else self

    def factored(self) -> "FactoredPart | None":
        """The lists with their virtual nodes, if a single worker should compute on those."""
        return None

    def decode_factored(self, budget: int, each: Map) -> "FactoredPart | None":
        """The stored lists with their virtual nodes, if there are any and they fit the budget."""
        return None

    @property
    def columns(self) -> Sequence[str]:
        """The names of the columns that the arcs have beside their two ends."""
        return ()

    def rows(self) -> ArcList | None:
        """The arcs as they were listed, with their other columns, or None if there are none."""
        return None

    @property
    def base(self) -> "GraphSource":
        """The graph that stores these arcs: this one, unless it only renames another's nodes."""
        return self

    def in_memory(self) -> "MemoryGraph":
        """The same arcs and labels in memory, without any other columns."""
        return MemoryGraph(self.adjacency, self.labels.whole(), self.directed)

    def _read_adjacency(self) -> Adjacency:
        check_room(self.name, 8 * self.nodes + 4 * self.arcs)
        return assemble(self.scan_lists(), self.nodes, self.arcs)


class MemoryGraph(GraphSource):
    """A graph in this process's memory. `rows` are its listed arcs, if they have other columns."""

    def __init__(
        self, lists: Adjacency, labels: LabelTable, directed: bool, rows: ArcList | None = None
    ) -> None:
        super().__init__(lists.nodes, lists.arcs, directed, labels)
        self._adjacency, self._rows = lists, rows

    @classmethod
    def of_rows(cls, rows: ArcList) -> "MemoryGraph":
        return cls(rows.adjacency(), rows.labels, rows.directed, rows if rows.columns else None)

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        yield 0, self.adjacency

    @property
    def columns(self) -> Sequence[str]:
        return () if self._rows is None else list(self._rows.columns)

    def rows(self) -> ArcList | None:
        return self._rows


@dataclass(frozen=True)
class MemoryPart:
    """A part that is a view of a graph's arrays, so its offsets need not start at 0."""

    offsets: Ints
    targets: Nodes
    labels: Labels

    def lists(self) -> Adjacency:
        start = self.offsets[0]
        return adjacency(self.offsets - start if start else self.offsets, self.targets)

    def keys(self) -> Words:
        return self.labels.keys(0, len(self.labels))


def numbered(pieces: Iterable[Adjacency]) -> Iterator[tuple[int, Adjacency]]:
    """The lists of consecutive ranges of nodes, as `GraphSource.scan` gives them."""
    first = 0
    for piece in pieces:
        yield first, piece
        first += piece.nodes


def listed_arcs(graph: GraphSource) -> ArcList:
    """A graph's arcs as rows, or if it is undirected, each of its edges once."""
    lists = graph.adjacency
    arcs = ArcList(lists.sources(), lists.targets, graph.labels.whole(), graph.directed)
    return arcs if graph.directed else arcs.filter(arcs.sources <= arcs.targets)


def fingerprint(piece: tuple[int, Part]) -> int:
    """Hash a part, given with its first node. A graph's sum is the same however it is cut."""
    first, part = piece
    return int(_sum_hashes(first, part.lists(), frozen(part.keys())))


@kernel
def _sum_hashes(first: int, arcs: Adjacency, keys: Words) -> np.uint64:
    total = np.uint64(0)
    for x in range(len(keys)):
        node = scramble(scramble(np.uint64(first + x) + GOLDEN) + keys[x])
        total += node
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            total += scramble(node + (np.uint64(y) + np.uint64(1)) * GOLDEN)
    return total
