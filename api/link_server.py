"""The link server: any node's links on demand, from a `.vnm` file or from any other graph."""

import threading
from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.graph import Label
from hopscope.loading import load
from hopscope.storage.errors import InputError
from hopscope.storage.graph.adjacency import (
    Adjacency,
    from_arcs,
    pick_rows,
    rows_between,
    spans,
    transpose,
)
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts, whole
from hopscope.storage.options import DIRECTIONS, one_of
from hopscope.workers.traversal.bfs import Links, shortest_path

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
        self._graph = load(graph, **options)
        self._file = self._graph._file
        self._naming = self._graph._stored.naming
        self._transposed: Adjacency | None = None
        self._lock = threading.Lock()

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
        incoming = one_of("direction", direction, DIRECTIONS[:2]) == "in"
        if self._file is not None and self._is_stored(incoming):
            return self._record_batches(self._file.scan(incoming), numbered)
        lists = self._in_memory(incoming)
        pieces = (rows_between(lists, *span) for span in spans(lists.offsets, _SCANNED))
        return self._record_batches(pieces, numbered)

    def __repr__(self) -> str:
        return f"<hopscope.LinkServer: {counted(self.nodes, 'node')}, {counted(self.arcs, 'arc')}>"

    # The rest is for the commands.

    def _path(self, source: int, target: int) -> list[int] | None:
        links = Links(
            self.nodes,
            self.arcs,
            lambda nodes: self._lists(nodes, "out"),
            (lambda nodes: self._lists(nodes, "in")) if self._is_stored(True) else None,
            lambda: self._in_memory(False),
        )
        return shortest_path(links, source, target)

    def _lists(self, nodes: Ints, direction: str) -> Adjacency:
        if one_of("--direction", direction, DIRECTIONS) == "both" and self.directed:
            sides = [self._lists(nodes, each) for each in ("out", "in")]
            rows = np.concatenate([side.sources() for side in sides])
            return from_arcs(rows, np.concatenate([side.targets for side in sides]), len(nodes))
        incoming = direction == "in"
        if self._file is not None and self._is_stored(incoming):
            return self._file.lists(nodes, incoming)
        return pick_rows(self._in_memory(incoming), nodes)

    def _is_stored(self, incoming: bool) -> bool:
        has_in_links = self._file is not None and self._file.facts.in_links
        return has_in_links or not (incoming and self.directed)

    def _in_memory(self, incoming: bool) -> Adjacency:
        if not (incoming and self.directed):
            return self._graph._stored.adjacency
        with self._lock:
            if self._transposed is None:
                if self._file is not None:
                    warn(
                        f"{self._file.name} has no in-links, so all of it is decoded to find them. "
                        "Compress it with --in-links to read them at once."
                    )
                self._transposed = transpose(self._graph._stored.adjacency)
            return self._transposed

    def _find(self, labels: Iterable[Label]) -> Ints:
        texts = _as_texts(labels)
        nodes = self._naming.find(texts)
        if (nodes < 0).any():
            label = quoted(texts[int(nodes.argmin())].as_py())
            raise InputError(f"{self._graph._name} has no node {label}.\nCorrect the label.")
        return nodes

    def _labels(self, nodes: Any) -> list[str]:
        return list(self._naming.take(np.asarray(nodes, np.int64)).to_pylist())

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
        return to_arrow(nodes) if numbered else self._naming.take(nodes.astype(np.int64))

    def _record_batches(
        self, pieces: Iterable[Adjacency], numbered: bool
    ) -> Iterator[pa.RecordBatch]:
        first = 0
        for piece in pieces:
            nodes = self._column(np.arange(first, first + piece.nodes, dtype=np.uint32), numbered)
            yield pa.RecordBatch.from_arrays(
                [nodes, self._as_arrow(piece, numbered)], ["node", "links"]
            )
            first += piece.nodes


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
