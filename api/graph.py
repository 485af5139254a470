"""A loaded graph, and its views."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.origin import Origin, describe
from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.formats.side_files.nodes import named_arcs, named_nodes
from hopscope.storage.graph import transform as selection
from hopscope.storage.graph.adjacency import symmetrise
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.graph.views import Renamed
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.limits import check_fits

if TYPE_CHECKING:
    from hopscope.storage.formats.vnm.reading import VnmFile

Label: TypeAlias = str | int
NodeSet: TypeAlias = PathOrUrl | Iterable[Label]
"""A file with one label a line, or the labels themselves."""
ArcSet: TypeAlias = PathOrUrl | Iterable[tuple[Label, Label]]
"""An edge list, or pairs of labels."""


class Graph:
    """A graph in memory, from `load` or `generate`. It never changes.

    `where`, `without_nodes` and `without_edges` give views: new graphs that read no file again,
    and share with this one whatever is the same.
    """

    _stored: LabelledGraph
    _origin: Origin
    _rows: Callable[[], ArcList | None]
    """Fetches the listed arcs with their other columns, if they have any."""

    def __init__(self) -> None:
        raise TypeError("A Graph comes from hopscope.load() or hopscope.generate().")

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self._stored.nodes

    @property
    def arcs(self) -> int:
        """The number of distinct arcs. An undirected edge is two, and a self-loop is one."""
        return self._stored.arcs

    @property
    def directed(self) -> bool:
        """False if every arc has its reverse by definition."""
        return self._stored.directed

    @property
    def labels(self) -> pa.Array:
        """Each node's label, as Arrow strings in node order."""
        return self._stored.labels.take()

    def to_arrow(self) -> pa.Table:
        """Every arc in node order, as the labels `source` and `target`."""
        arcs, labels = self._stored.adjacency, self._stored.labels
        ends = [labels.take(nodes.astype(np.int64)) for nodes in (arcs.sources(), arcs.targets)]
        return pa.Table.from_arrays(ends, names=["source", "target"])

    def where(self, *conditions: str) -> "Graph":
        """The arcs that meet every `COLUMN=VALUE` and `COLUMN!=VALUE`. All nodes stay."""
        if not conditions:
            return self
        parsed = [selection.Condition.parse(condition) for condition in conditions]
        rows = selection.rows_where(self._name, self._rows(), parsed)
        origin = self._origin.where(parsed)
        return Graph._with_rows(rows.build()[0], origin, rows)

    def without_nodes(self, nodes: NodeSet) -> "Graph":
        """The graph without some nodes and their arcs."""
        removed = self._select_nodes(nodes, "--without-nodes")
        left = selection.Survivors.without(self._stored.labels, removed)
        origin = self._origin.without(len(removed), "node", nodes)
        return self._view(left.graph(self._stored), origin, left.rows)

    def without_edges(self, edges: ArcSet) -> "Graph":
        """The graph without some arcs, or in an undirected graph edges. All nodes stay."""
        sources, targets = named_arcs(self._stored.labels, edges, "--without-edges")
        keys = selection.doomed_keys(sources, targets, self.directed)
        arcs, present = selection.without_arcs(self._stored.adjacency, keys)
        selection.warn_of_absent(present[: len(sources)])
        origin = self._origin.without(self.arcs - arcs.arcs, "arc", edges)
        stored = LabelledGraph(arcs, self._stored.labels, self.directed)
        return self._view(stored, origin, lambda rows: selection.rows_without(rows, keys))

    def __repr__(self) -> str:
        sizes = f"{counted(self.nodes, 'node')}, {counted(self.arcs, 'arc')}"
        return f"<hopscope.Graph: {sizes}, {'directed' if self.directed else 'undirected'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph._with_rows, (self._stored, self._origin, self._rows())

    # The rest is for the commands.

    @classmethod
    def _new(
        cls, stored: LabelledGraph, origin: Origin, rows: Callable[[], ArcList | None]
    ) -> "Graph":
        graph = object.__new__(cls)
        graph._stored, graph._origin, graph._rows = stored, origin, rows
        return graph

    @classmethod
    def _with_rows(cls, stored: LabelledGraph, origin: Origin, rows: ArcList | None) -> "Graph":
        return cls._new(stored, origin, lambda: rows)

    @classmethod
    def _of(cls, stored: LabelledGraph, *, name: str, format: str) -> "Graph":
        """Wrap a graph that was made, not read."""
        return cls._with_rows(stored, Origin(name, format), None)

    @property
    def _name(self) -> str:
        return self._origin.name

    @property
    def _inputs(self) -> tuple[str, ...]:
        """The files and folders that were read, which no output may replace."""
        return self._origin.paths

    @property
    def _unnamed(self) -> LabelledGraph:
        """What holds the arcs: a renamed `.vnm` leaves them to the graph that it was."""
        return self._stored.original if isinstance(self._stored, Renamed) else self._stored

    @property
    def _file(self) -> "VnmFile | None":
        """The compressed file that has this graph's arcs, whatever names it was given."""
        if self._origin.format != "vnm":
            return None
        from hopscope.storage.graph.streamed import vnm_file  # others need not import the decoder

        return vnm_file(self._unnamed)

    def _columns(self) -> list[str]:
        """The names of the input's columns beside the two ends."""
        if isinstance(self._stored, StoredGraph):
            return list(self._stored.reader.manifest.columns)
        return [] if (rows := self._rows()) is None else list(rows.columns)

    def _facts(self) -> dict[str, Any]:
        """What every command's JSON says of the graph."""
        return {
            "nodes": self.nodes,
            "arcs": self.arcs,
            "directed": self.directed,
            "format": self._origin.format,
            "self_loops": self._stored.self_loops,
            "duplicates": self._origin.duplicates,
            "weighted": self._origin.weighted,
            "skipped_lines": self._origin.skipped_lines,
        }

    def _describe(self) -> list[str]:
        """The lines that open a summary: the graph, and how it was read. Safe to print."""
        return describe(self._stored, self._origin)

    def _select_nodes(self, nodes: NodeSet, flag: str) -> Ints:
        """The distinct nodes that the user names, ascending."""
        return named_nodes(self._stored.naming, nodes, flag)

    def _view(
        self, stored: LabelledGraph, origin: Origin, change: Callable[[ArcList], ArcList]
    ) -> "Graph":
        """A changed graph, whose rows follow only if they are asked for."""
        fetch = self._rows
        return Graph._new(stored, origin, lambda: None if (r := fetch()) is None else change(r))

    def _undirected(self) -> "Graph":
        if not self.directed:
            return self
        check_fits(self._name, self.nodes, self.arcs)
        stored = LabelledGraph(symmetrise(self._stored.adjacency), self._stored.labels, False)
        return self._view(stored, self._origin, lambda r: replace(r, directed=False, mutual=None))

    def _named(self, names: PathOrUrl | Mapping[Label, str]) -> "Graph":
        from hopscope.storage.formats.side_files.names import with_names

        labels = with_names(self._stored.labels, names)
        if self._file is None:
            stored = LabelledGraph(self._stored.adjacency, labels, self.directed)
        else:
            stored = Renamed.of(self._unnamed, labels)
        origin = self._origin.named(names)
        return self._view(stored, origin, lambda rows: replace(rows, labels=labels))
