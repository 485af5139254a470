"""Handing graphs and tables to pandas, NetworkX, igraph and SciPy, none of which is required."""

import importlib
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.label_types import LabelTypes
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.arc_list import with_inferred_type
from hopscope.storage.graph.source import GraphSource, listed_arcs
from hopscope.storage.native.arrays import Nodes


def data_frame(table: pa.Table, label_columns: Collection[str], types: LabelTypes) -> Any:
    """A table in pandas, with the caller's own values in the columns that hold labels."""
    pandas, frame = _library("pandas", "to_pandas"), table.to_pandas()
    for name in set(label_columns) & set(table.column_names):
        labels = table[name]
        if types.objects is not None:
            kind = object if labels.null_count else None  # or integers would become floats
            frame[name] = pandas.Series(types.values(labels), dtype=kind)
        elif types.are_integers:
            nullable = {pa.int64(): pandas.Int64Dtype()} if labels.null_count else {}
            frame[name] = labels.cast(pa.int64()).to_pandas(types_mapper=nullable.get)
    return frame


def networkx_graph(loaded: LoadedGraph) -> Any:
    networkx = _library("networkx", "to_networkx")
    nodes, (sources, targets, columns) = _nodes(loaded), _links(loaded.graph)
    graph = networkx.DiGraph() if loaded.graph.directed else networkx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(
        (nodes[x], nodes[y], {k: v for k, v in zip(columns, cells, strict=True) if v is not None})
        for x, y, *cells in zip(sources.tolist(), targets.tolist(), *columns.values(), strict=True)
    )
    return graph


def igraph_graph(loaded: LoadedGraph) -> Any:
    igraph = _library("igraph", "to_igraph")
    sources, targets, columns = _links(loaded.graph)
    return igraph.Graph(
        n=loaded.graph.nodes,
        edges=list(zip(sources.tolist(), targets.tolist(), strict=True)),
        directed=loaded.graph.directed,
        vertex_attrs={"name": _nodes(loaded)},
        edge_attrs=columns,
    )


def scipy_matrix(graph: GraphSource) -> Any:
    sparse = _library("scipy.sparse", "to_scipy")
    # Some of SciPy's graph routines take only 32-bit indices.
    index = np.int32 if max(graph.nodes, graph.arcs) < 2**31 else np.int64
    offsets, targets = (array.astype(index) for array in graph.adjacency)
    return sparse.csr_array((np.ones(len(targets)), targets, offsets), shape=(graph.nodes,) * 2)


def _library(module: str, method: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{method}() needs the package {package}, which cannot be imported: {error}\n"
            f"Install it, as with: pip install {package}"
        ) from None


def _nodes(loaded: LoadedGraph) -> list[Any]:
    return loaded.label_types.values(loaded.graph.labels.whole().take())


def _links(graph: GraphSource) -> tuple[Nodes, Nodes, dict[str, list[Any]]]:
    """Each arc or edge once, in node order, with the other columns of its last row."""
    if (rows := graph.rows()) is None:
        rows = listed_arcs(graph)
        return rows.sources, rows.targets, {}
    rows = rows.unmixed()
    sources, targets = rows.sources, rows.targets
    if not graph.directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    last = len(rows) - 1 - np.unique(arc_keys(sources, targets)[::-1], return_index=True)[1]
    columns = rows.take(last).columns
    values = {name: with_inferred_type(cells).to_pylist() for name, cells in columns.items()}
    return sources[last], targets[last], values
