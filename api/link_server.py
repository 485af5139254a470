"""The link server: any node's links on demand, from a `.vnm` file or from any other graph."""

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.graph import load, unwrapped
from hopscope.storage.errors import InputError
from hopscope.storage.graph.adjacency import (
    Adjacency,
)
from hopscope.storage.graph.scans import ranges
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.views import Neighbours
from hopscope.storage.labels.suggestions import did_you_mean
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts, whole
from hopscope.storage.options import DIRECTIONS, one_of

_SCANNED = 1 << 18  # lists and links in a batch of a scan


class LinkServer:
    """Answers for single nodes and for batches of them. Any number of threads may share one.

    A `.vnm` file is mapped into memory, and only the lists that are asked for are decoded. Any
    other graph is loaded first. Nodes are given and returned as labels, in label order.

    Args:
        graph: Anything that `load` takes.
        options: The reading and selecting options of `load`. One that changes the arcs makes a
            `.vnm` file be decoded whole.
    """

    @takes_graph_options
    def __init__(self, graph: Any, **options: Unpack[GraphOptions]) -> None:
        self._loaded: LoadedGraph = unwrapped(load(graph, **options))
        self._graph: GraphSource = self._loaded.graph
        self._neighbours = neighbours_in(self._loaded)

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self._graph.nodes

    @property
    def arcs(self) -> int:
        """The number of arcs."""
        return self._graph.arcs

    @property
    def directed(self) -> bool:
        """False if every arc has its reverse by definition."""
        return self._graph.directed

    def successors(self, node: Label) -> list[str]:
        """The nodes that this one links to."""
        return self._labels(self._lists(self._find([node]), "out").targets)

    def predecessors(self, node: Label) -> list[str]:
        """The nodes that link to this one. A directed `.vnm` should have been given `in_links`."""
        return self._labels(self._lists(self._find([node]), "in").targets)

    def degree(self, node: Label, *, direction: str = "out") -> int:
        """How many successors (`out`), predecessors (`in`) or neighbours (`both`) a node has."""
        return self._lists(self._find([node]), direction).arcs

    def has_arc(self, source: Label, target: Label) -> bool:
        """Whether the one node links to the other."""
        ends = self._find([source, target])
        return bool(ends[1] in self._lists(ends[:1], "out").targets)

    def batch(
        self, nodes: Iterable[Label], *, direction: str = "out", numbered: bool = False
    ) -> pa.LargeListArray:
        """The links of many nodes, as an Arrow array with a list of labels for each.

        Args:
            nodes: Labels in any order, as a sequence or a NumPy or Arrow array.
            direction: `out`, `in` or `both`.
            numbered: Take and return each node's place in label order, from 0, in place of its
                label. That saves looking up and copying text.
        """
        found = self._checked_numbers(nodes) if numbered else self._find(nodes)
        return self._as_arrow(self._lists(found, direction), numbered)

    def scan(self, *, direction: str = "out", numbered: bool = False) -> Iterator[pa.RecordBatch]:
        """Every node in order, in batches with the columns `node` and `links`, as from `batch`."""
        graph = self._neighbours.along(one_of("direction", direction, DIRECTIONS[:2]))
        return self._record_batches(graph, numbered)

    def __repr__(self) -> str:
        return f"<hopscope.LinkServer: {counted(self.nodes, 'node')}, {counted(self.arcs, 'arc')}>"

    def _lists(self, nodes: Ints, direction: str) -> Adjacency:
        return self._neighbours.lists(nodes, one_of("--direction", direction, DIRECTIONS))

    def _find(self, labels: Iterable[Label]) -> Ints:
        return find_nodes(self._loaded, labels)

    def _labels(self, nodes: Any) -> list[str]:
        return self._graph.labels.texts(nodes)

    def _checked_numbers(self, given: Any) -> Ints:
        is_arrow = isinstance(given, pa.Array | pa.ChunkedArray) and pa.types.is_integer(given.type)
        numbers = to_numpy(given, null=-1) if is_arrow else np.asarray(given)
        sound = numbers.ndim == 1 and (numbers.dtype.kind in "iu" or not len(numbers))
        if not sound or (len(numbers) and not 0 <= numbers.min() <= numbers.max() < self.nodes):
            raise InputError(f"With numbered=True, nodes are whole numbers below {self.nodes:,}.")
        return numbers.astype(np.int64)

    def _as_arrow(self, lists: Adjacency, numbered: bool) -> pa.LargeListArray:
        return pa.LargeListArray.from_arrays(
            to_arrow(lists.offsets), self._column(lists.targets, numbered)
        )

    def _column(self, nodes: Any, numbered: bool) -> pa.Array:
        return to_arrow(nodes) if numbered else self._graph.labels.take(nodes.astype(np.int64))

    def _record_batches(self, graph: GraphSource, numbered: bool) -> Iterator[pa.RecordBatch]:
        for first, lists in ranges(graph, _SCANNED):
            nodes = self._column(np.arange(first, first + lists.nodes, dtype=np.uint32), numbered)
            columns = [nodes, self._as_arrow(lists, numbered)]
            yield pa.RecordBatch.from_arrays(columns, ["node", "links"])


def neighbours_in(loaded: LoadedGraph) -> Neighbours:
    """Random access to a graph's lists. It warns if a `.vnm` must be decoded whole for them."""

    def warn_of_decoding() -> None:
        if loaded.graph.base.is_compressed:
            warn(
                f"{loaded.graph.name} has no in-links, so all of it is decoded to find them. "
                "Compress it with --in-links to read them at once."
            )

    return Neighbours(loaded.graph, warn_of_decoding)


def find_nodes(loaded: LoadedGraph, labels: Iterable[Label]) -> Ints:
    """The node of each label, in the order given. An unknown label is an error."""
    texts = _as_texts(labels)
    nodes = loaded.graph.labels.find(texts)
    if (nodes < 0).any():
        label = texts[int(nodes.argmin())].as_py()
        near = did_you_mean(loaded.graph.labels, label)
        raise InputError(f"{loaded.name} has no node {quoted(label)}.\n{near}Correct the label.")
    return nodes


def _as_texts(labels: Any) -> Texts:
    if isinstance(labels, np.ndarray) and labels.ndim == 1 and labels.dtype.kind in "iu":
        labels = to_arrow(labels.astype(labels.dtype.newbyteorder("=")))
    if isinstance(labels, pa.Array | pa.ChunkedArray):
        kind, types = labels.type, pa.types
        plain = types.is_integer(kind) or types.is_string(kind) or types.is_large_string(kind)
        if plain and not labels.null_count:
            return whole(labels).cast(pa.large_string())
        labels = labels.to_pylist()
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"Give the nodes as a list of labels, not as {labels!r}.")
    labels = list(labels)
    for label in labels:
        if isinstance(label, bool) or not isinstance(label, str | int | np.integer):
            raise InputError(f"A label is a text or a whole number, not {label!r}.")
    return to_texts(map(str, labels))
