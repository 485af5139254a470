"""`load`, and the `Graph` that it returns."""

from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.loader import load_graph, open_input
from hopscope.cluster.loading.options import (
    ArcSet,
    GraphOptions,
    Groups,
    NodeSet,
    check_selecting,
    takes_graph_options,
)
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.cluster.loading.selection import select
from hopscope.interop import igraph_graph, networkx_graph, scipy_matrix
from hopscope.storage.errors import InputError
from hopscope.storage.messages import counted


class Graph:
    """A graph in memory, from `load` or `generate`. It never changes.

    The methods that select give new graphs. They read no file again, and share with this one
    whatever is the same.
    """

    def __init__(self, loaded: LoadedGraph | None = None) -> None:
        if not isinstance(loaded, LoadedGraph):
            raise TypeError("A Graph comes from hopscope.load() or hopscope.generate().")
        self._stored, self._origin = loaded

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
        return self._stored.labels.whole().take()

    def to_arrow(self) -> pa.Table:
        """Every arc in node order, as the labels `source` and `target`."""
        arcs, labels = self._stored.adjacency, self._stored.labels.whole()
        ends = [labels.take(nodes.astype(np.int64)) for nodes in (arcs.sources(), arcs.targets)]
        return pa.Table.from_arrays(ends, names=["source", "target"])

    def to_networkx(self) -> Any:
        """A NetworkX `DiGraph`, or a `Graph` if this is undirected.

        Nodes have the type that they had in the input. The arcs' other columns become attributes.
        """
        return networkx_graph(unwrapped(self))

    def to_igraph(self) -> Any:
        """An igraph `Graph`. Its vertices are in the order of `labels`, and each has a `name`."""
        return igraph_graph(unwrapped(self))

    def to_scipy(self) -> Any:
        """The adjacency matrix as a SciPy `csr_array` of ones, in the order of `labels`."""
        return scipy_matrix(self._stored)

    def where(self, *conditions: str) -> "Graph":
        """The arcs that meet every condition, such as `kind=road` or `year<2020`. All nodes stay.

        The operators are `=`, `!=`, `^=` for a prefix, and `<`, `<=`, `>` and `>=` for numbers and
        ISO dates. The two ends are the columns `source` and `target`.
        """
        return self._selected({"where": conditions}) if conditions else self

    def without_nodes(self, nodes: NodeSet) -> "Graph":
        """The graph without some nodes and their arcs."""
        return self._selected({"without_nodes": _required(nodes, "without_nodes")})

    def without_edges(self, edges: ArcSet) -> "Graph":
        """The graph without some arcs, or in an undirected graph edges. All nodes stay."""
        return self._selected({"without_edges": _required(edges, "without_edges")})

    def only_nodes(self, nodes: NodeSet) -> "Graph":
        """These nodes, and the arcs between them."""
        return self._selected({"only_nodes": _required(nodes, "only_nodes")})

    def group_by(self, groups: Groups) -> "Graph":
        """The graph of the nodes' groups: by `"host"`, by `"domain"`, or from a file or mapping.

        Arcs within a group are dropped. The column `weight` counts the arcs that each one joins.
        """
        return self._selected({"group_by": _required(groups, "group_by")})

    def drop_isolated(self) -> "Graph":
        """The graph without the nodes that have no arc."""
        return self._selected({"drop_isolated": True})

    def largest(self, kind: str = "weak") -> "Graph":
        """The largest `"weak"` or `"strong"` component. Of several, it has the first label."""
        return self._selected({"largest": str(kind)})

    def __repr__(self) -> str:
        sizes = f"{counted(self.nodes, 'node')}, {counted(self.arcs, 'arc')}"
        return f"<hopscope.Graph: {sizes}, {'directed' if self.directed else 'undirected'}>"

    def _selected(self, options: GraphOptions) -> "Graph":
        check_selecting(options)
        return Graph(select(unwrapped(self), options))


@takes_graph_options
def load(graph: Any, **options: Unpack[GraphOptions]) -> Graph:
    """Read a graph, in whatever format it is.

    Args:
        graph: A path, fsspec URL, glob or folder of parts, or `"-"` for standard input; an Arrow,
            pandas or Polars table; a pair of arrays; a SciPy matrix; a NetworkX or igraph graph;
            or a `Graph`.
        format: The format, if the content does not show it.
        undirected: Let every arc run both ways.
        columns: The source and target columns, by name or by position from 1.
        delimiter: The column separator of a text file, such as `,` or `tab`.
        encoding: A text file's encoding.
        header: Whether the first row names the columns.
        labels: A file of ids and names, or a mapping. Nodes then go by these names.
        skip_bad_lines: Skip malformed lines with a warning, instead of refusing the file.
        bipartite: Whether sources and targets, or a matrix's rows and columns, are two kinds of
            node. Their labels then start with `L` and `R`, and the graph is undirected.
        node_list: Add these nodes, even if they have no arc: a file with one label a line, the
            labels, or the same file or mapping as `labels`.
        where: Keep the arcs that meet a condition such as `"kind=road"`, or all of several. See
            `Graph.where`.
        without_edges: Remove these arcs: an edge list, or pairs of labels.
        without_nodes: Remove these nodes: a file with one label a line, or the labels.
        only_nodes: Keep only these nodes, and the arcs between them.
        group_by: Join the nodes of each `"host"` or `"domain"`, or of each group in a file or a
            mapping from nodes to groups.
        drop_isolated: Remove the nodes that have no arc.
        largest: Keep only the largest `"weak"` or `"strong"` component.

    Raises:
        InputError: If the input is missing, malformed, ambiguous or too large.
    """
    given = unwrapped(graph)
    opened = open_input(given, options, sized=False, values=True)
    loaded, _ = load_graph(opened, context=None)
    return graph if loaded is given else Graph(loaded)


def unwrapped(given: Any) -> Any:
    """What a `Graph` holds, for the layers below. Anything else is returned as it is."""
    return LoadedGraph(given._stored, given._origin) if isinstance(given, Graph) else given


def _required(given: Any, method: str) -> Any:
    """As an option, None means that it is not given. A method has no use for that."""
    if given is None:
        raise InputError(f"{method} takes labels or the name of a file, not None.")
    return given
