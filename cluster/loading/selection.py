"""The selecting options, as a transform of the graph and as the steps that its summary lists."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.loading.apply import apply
from hopscope.cluster.loading.options import GraphOptions, changes_arcs, conditions_in
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.storage.formats.side_files.nodes import named_arcs
from hopscope.storage.graph.arc_keys import arc_keys, flipped, union
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import Condition, Transform
from hopscope.storage.graph.views import Renamed
from hopscope.storage.messages import counted, quoted, warn

if TYPE_CHECKING:
    from hopscope.storage.formats.hop.writing import HopWriter


def renamed(graph: GraphSource, names: Any) -> GraphSource:
    """The graph with the names of `--labels`, from a file or a mapping."""
    from hopscope.storage.formats.side_files.names import with_names

    return Renamed(graph, with_names(graph.labels.whole(), names))


def select(
    loaded: LoadedGraph,
    options: GraphOptions,
    context: Context | None = None,
    writer: "HopWriter | None" = None,
) -> LoadedGraph:
    """Apply `where`, `undirected`, `without_edges` and `without_nodes`, in that order.

    `context` and `writer` are passed on to `apply`.
    """
    graph, origin = loaded
    if not changes_arcs(options, graph.directed):
        return loaded
    asked = [Condition.parse(each) for each in conditions_in(options)]
    change = Transform(
        conditions=[each.for_columns(graph.columns, origin.name) for each in asked],
        direction="both" if options.get("undirected") and graph.directed else "out",
    )
    if (edges := options.get("without_edges")) is not None:
        listed = arc_keys(*named_arcs(graph.labels, edges, "--without-edges"))
        is_directed = change.keeps_directed(graph.directed)
        keys = union(listed) if is_directed else union(listed, flipped(listed))
        change = replace(change, without_arcs=keys)
    if (nodes := options.get("without_nodes")) is not None:
        gone = loaded.nodes_named(nodes, "--without-nodes")
        change = change.without_nodes(graph.labels, gone)

    result, matched, removed = apply(graph, change, context, writer)

    for condition in (c for c, found in zip(change.conditions, matched, strict=True) if not found):
        warn(f"--where: no arc has {quoted(condition.value)} in {quoted(condition.column)}.")
    if asked:
        origin = origin.after(f"where {' and '.join(map(str, asked))}")
    if edges is not None:
        if absent := int(np.count_nonzero(~removed[keys.searchsorted(listed)])):
            warn(f"--without-edges names {counted(absent, 'arc')} that the graph does not have.")
        origin = origin.after(f"without {counted(int(removed.sum()), 'arc')}", edges)
    if nodes is not None:
        origin = origin.after(f"without {counted(len(gone), 'node')}", nodes)
    return LoadedGraph(result, origin)
