"""`load`: reading a whole graph into memory."""

from typing import Any, Unpack

from hopscope.cluster.loading.options import (
    GraphOptions,
    check_loaded,
    conditions_in,
    reading_options,
    takes_graph_options,
)
from hopscope.cluster.loading.origin import Origin
from hopscope.graph import Graph
from hopscope.storage.formats.files import Loaded, read_graph
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.native.limits import check_fits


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
        delimiter: What parts the cells of a text file.
        encoding: A text file's encoding.
        header: Whether the first row names the columns.
        labels: A file of ids and names, or a mapping. Nodes then go by these names.
        skip_bad_lines: Skip malformed lines with a warning, instead of refusing the file.
        where: Keep the arcs that meet `"COLUMN=VALUE"` or `"COLUMN!=VALUE"`, or all of several.
        without_nodes: Remove these nodes: a file with one label a line, or the labels.
        without_edges: Remove these arcs: an edge list, or pairs of labels.

    Raises:
        InputError: If the input is missing, malformed, ambiguous or too large.
    """
    reading = reading_options(options)
    if not isinstance(graph, Graph):
        return selected(as_graph(read_graph(graph, reading)), options)
    check_loaded(options)
    return selected(graph, options)


def selected(loaded: Graph, options: GraphOptions) -> Graph:
    """Apply the options that hold for every format."""
    if (names := options.get("labels")) is not None:
        loaded = loaded._named(names)
    loaded = loaded.where(*conditions_in(options))
    if options.get("undirected"):
        loaded = loaded._undirected()
    # Arcs go first, while every label that they may name is still there.
    if (edges := options.get("without_edges")) is not None:
        loaded = loaded.without_edges(edges)
    if (nodes := options.get("without_nodes")) is not None:
        loaded = loaded.without_nodes(nodes)
    return loaded


def as_graph(loaded: Loaded) -> Graph:
    parsed, content = loaded.parsed, loaded.parsed.content
    if isinstance(content, ArcList):
        check_fits(loaded.name, len(content.labels), len(content))
        stored, repeats = content.build()
        rows = content if content.columns else None
        return Graph._with_rows(stored, Origin.of(loaded, repeats), rows)
    return Graph._new(content, Origin.of(loaded, 0), parsed.rows or (lambda: None))
