"""Graphs and tables that are already in Python.

A library is looked up among the modules that are loaded, and never imported: if it is not loaded,
the object is not one of its.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import GraphBuilder, described
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import in_classic_layouts, read_table
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrow import Column, to_arrow, to_texts
from hopscope.storage.native.limits import check_declared


def read_object(given: Any, options: ReadOptions) -> tuple[str, Parsed]:
    """What kind of thing the object is, and its arcs."""
    if _is_a(given, "networkx", "Graph"):
        return "NetworkX graph", _from_networkx(given)
    if _is_a(given, "igraph", "Graph"):
        return "igraph graph", _from_igraph(given)
    if _is_a(given, "scipy.sparse", "sparray") or _is_a(given, "scipy.sparse", "spmatrix"):
        return "SciPy matrix", _from_sparse(given)
    if _is_a(given, "pandas", "DataFrame") and _is_labelled_matrix(given, options):
        return "adjacency matrix", _from_dense(given.fillna(0).to_numpy(float), given.index)
    if isinstance(given, np.ndarray) and _is_matrix(given, options):
        return "adjacency matrix", _from_dense(np.asarray(given))
    kind, table = _as_table(given, options)
    return kind, read_table(f"the {kind}", in_classic_layouts(table), options, first_row=0)


def _is_a(given: Any, module: str, kind: str) -> bool:
    return isinstance(given, getattr(sys.modules.get(module), kind, ()))


def _from_networkx(graph: Any) -> Parsed:
    numbers = {node: number for number, node in enumerate(graph)}
    arcs = GraphBuilder("the NetworkX graph")
    for source, target, data in graph.edges(data=True):
        arcs.add(numbers[source], numbers[target], _attributes(data), mutual=False)
    rows = arcs.finish(Labels(range(len(numbers))), graph.is_directed())
    return described(_labelled(rows, numbers), [])


def _from_igraph(graph: Any) -> Parsed:
    ends = np.array(graph.get_edgelist(), np.uint32).reshape(-1, 2)
    columns = {key: _column(graph.es[key]) for key in graph.es.attributes()}
    labels = Labels(range(graph.vcount()))
    rows = ArcList(ends[:, 0].copy(), ends[:, 1].copy(), labels, graph.is_directed(), columns)
    if "name" in graph.vs.attributes():
        rows = rows.named(to_texts(map(_text, graph.vs["name"])))
    return described(rows, [])


def _from_sparse(matrix: Any) -> Parsed:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"The matrix has the shape {matrix.shape}, and an adjacency matrix is square.\n"
            "For a bipartite graph, pass scipy.sparse.bmat([[None, matrix], [matrix.T, None]])."
        )
    check_declared("the matrix", matrix.shape[0], matrix.nnz)
    entries = matrix.tocoo()
    filled = entries.data != 0
    return _from_entries(
        entries.row[filled], entries.col[filled], entries.data[filled], matrix.shape[0]
    )


def _from_dense(matrix: Any, labels: Iterable[Any] | None = None) -> Parsed:
    places = np.nonzero((matrix != 0) & (matrix == matrix))  # NaN is no arc
    parsed = _from_entries(places[0], places[1], matrix[places], len(matrix))
    assert isinstance(parsed.content, ArcList)
    return parsed if labels is None else replace(parsed, content=_labelled(parsed.content, labels))


def _from_entries(rows: Any, columns: Any, values: Any, size: int) -> Parsed:
    weights = {"weight": _column(values)} if (values != 1).any() else {}
    nodes = Labels(range(size))
    arcs = ArcList(rows.astype(np.uint32), columns.astype(np.uint32), nodes, columns=weights)
    return replace(described(arcs, []), direction_known=False)


def _is_matrix(array: Any, options: ReadOptions) -> bool:
    """Whether an array is an adjacency matrix, and not rows of arcs."""
    if array.ndim != 2 or array.shape[0] != array.shape[1] or options.columns is not None:
        return False
    if array.dtype.kind not in "biuf":
        return False
    if len(array) > 3 or array.dtype.kind == "b":
        return True
    return len(array) == 3 and (not array.diagonal().any() or bool(np.isin(array, (0, 1)).all()))


def _is_labelled_matrix(frame: Any, options: ReadOptions) -> bool:
    if not len(frame) or not frame.index.equals(frame.columns):
        return False
    numeric = all(kind.kind in "biuf" for kind in frame.dtypes)
    by_default = list(frame.index) == list(range(len(frame)))
    return numeric and (not by_default or _is_matrix(frame.fillna(0).to_numpy(float), options))


def _labelled(rows: ArcList, nodes: Iterable[Any]) -> ArcList:
    """The rows with the text of each node as its label."""
    seen: dict[str, None] = {}
    for label in map(_text, nodes):
        if label in seen or not label:
            problem = f"Two nodes have the label {quoted(label)}" if label else "A label is empty"
            raise InputError(f"{problem}. Rename the nodes, so that each has a text of its own.")
        seen[label] = None
    return rows.relabelled(to_texts(seen))


def _as_table(given: Any, options: ReadOptions) -> tuple[str, pa.Table]:
    if _is_a(given, "pandas", "DataFrame"):
        columns = [_column(given.iloc[:, place]) for place in range(given.shape[1])]
        return "pandas table", _table(columns, map(str, given.columns))
    if _is_a(given, "polars", "LazyFrame"):
        given = given.collect()
    if _is_a(given, "polars", "DataFrame"):
        return "Polars table", given.to_arrow()
    if isinstance(given, pa.Table):
        return "Arrow table", given
    if isinstance(given, Mapping) and (options.columns or usual_ends(list(map(str, given)))):
        return "table", _table(list(map(_column, given.values())), map(str, given))
    if _is_two_arrays(given):
        return "pair of arrays", _table(list(map(_column, given)), ["source", "target"])
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] in (2, 3):
        return "array of pairs", _from_columns(list(np.asarray(given).T))
    if hasattr(given, "__arrow_c_stream__"):
        try:
            return "Arrow table", pa.RecordBatchReader.from_stream(given).read_all()
        except pa.ArrowException:
            raise _unknown(given) from None
    return "list of pairs", _from_pairs(given)


def _is_two_arrays(given: Any) -> bool:
    """Whether this is `(sources, targets)`. `[(0, 1), (1, 2)]` is two pairs instead."""
    if isinstance(given, np.ndarray):
        return given.ndim == 2 and len(given) == 2 and given.shape[1] != 2
    if not isinstance(given, tuple | list) or len(given) != 2 or not all(map(_is_sequence, given)):
        return False
    if isinstance(given, tuple):
        return not all(isinstance(each, tuple) and len(each) == 2 for each in given)
    return not all(
        isinstance(each, tuple) or (isinstance(each, list) and len(each) == 2) for each in given
    )


def _from_pairs(given: Any) -> pa.Table:
    is_lookup = isinstance(given, Mapping) and not isinstance(given, Set)  # edge views are both
    if not isinstance(given, Iterable) or isinstance(given, bytes) or is_lookup:
        raise _unknown(given)
    rows = list(given)
    width = len(rows[0]) if rows and _is_sequence(rows[0]) else 2
    if width not in (2, 3) or not all(_is_sequence(row) and len(row) == width for row in rows):
        raise _unknown(given)
    return _from_columns(list(zip(*rows, strict=True)) or [[], []])


def _from_columns(columns: Sequence[Any]) -> pa.Table:
    return _table(list(map(_column, columns)), ["source", "target", "weight"][: len(columns)])


def _table(columns: list[Column], names: Iterable[str]) -> pa.Table:
    if len(lengths := {len(column) for column in columns}) > 1:
        raise InputError(
            f"The arrays have {min(lengths):,} and {max(lengths):,} items. "
            "Give each source one target."
        )
    return pa.Table.from_arrays(columns, list(names))


def _column(values: Any) -> Column:
    """Any sequence as an Arrow column: in its own type if it has one, or else as text."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if _is_a(values, "polars", "Series"):
        return values.to_arrow()
    if _is_a(values, "pandas", "Series") and values.dtype != object:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError):
            values = values.astype(object)
    if _is_a(values, "pandas", "Series"):
        values = values.where(values.notna(), None)
    if not _is_sequence(values) or getattr(values, "ndim", 1) != 1:
        raise _unknown(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf" and values.itemsize <= 8:
        return to_arrow(values.astype(values.dtype.newbyteorder("=")))
    return to_texts(map(_text, values))


def _attributes(data: Mapping[Any, Any]) -> dict[str, str]:
    return {str(key): _text(value) for key, value in data.items() if np.isscalar(value)}


def _text(value: Any) -> str:
    """A value as a label, or the empty text for a missing one."""
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        if value.is_integer() and abs(float(value)) < 2**53:
            return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def _is_sequence(value: Any) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes | Mapping | set | frozenset)


def _unknown(given: Any) -> InputError:
    return InputError(
        f"This {type(given).__name__} is not a graph that hopscope can read.\n"
        "Pass a path or URL, a table, two arrays, a list of pairs, a SciPy matrix, or a NetworkX "
        "or igraph graph."
    )
