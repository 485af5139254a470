"""Reading graphs, matrices and tables that are Python objects.

No optional library is imported here. If the program has not loaded a library, the object cannot be
of one of its types.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import GraphBuilder, described
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import read_table
from hopscope.storage.formats.tables.arrow_types import in_classic_layouts
from hopscope.storage.formats.tables.column_names import is_index, usual_ends
from hopscope.storage.formats.tables.two_sided import NOT_SQUARE, as_bipartite
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrow import Column, Texts, to_arrow, to_texts
from hopscope.storage.native.limits import check_declared


def read_object(given: Any, options: ReadOptions) -> tuple[str, Parsed]:
    """The name of the object's kind, and its arcs."""
    if _is_a(given, "networkx", "Graph") or _is_a(given, "igraph", "Graph"):
        if options.bipartite:
            raise InputError("--bipartite is for tables and matrices, and this is a graph already.")
        if _is_a(given, "igraph", "Graph"):
            return "igraph graph", _from_igraph(given)
        return "NetworkX graph", _from_networkx(given)
    if _is_a(given, "scipy.sparse", "sparray") or _is_a(given, "scipy.sparse", "spmatrix"):
        return "SciPy matrix", _from_sparse(given, options)
    if _is_a(given, "pandas", "Series") and given.index.nlevels > 1:
        given = given.to_frame("weight" if given.name is None else given.name)  # from a group-by
    if _is_a(given, "pandas", "DataFrame"):
        return _from_pandas(given, options)
    if isinstance(given, np.ndarray) and _is_matrix(given, options):
        return "adjacency matrix", _from_dense(np.asarray(given), options)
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
    return described(rows.relabelled(_node_labels(numbers)), [])


def _from_igraph(graph: Any) -> Parsed:
    ends = np.array(graph.get_edgelist(), np.uint32).reshape(-1, 2)
    columns = {key: _column(graph.es[key]) for key in graph.es.attributes()}
    labels = Labels(range(graph.vcount()))
    rows = ArcList(ends[:, 0].copy(), ends[:, 1].copy(), labels, graph.is_directed(), columns)
    if "name" in graph.vs.attributes():
        rows = rows.named(to_texts(map(_text, graph.vs["name"])))
    return described(rows, [])


def pandas_columns(given: Any) -> list[tuple[str, Any]]:
    """The name and series of each column of a frame or series, and then of each named index level.

    An index may hold the ends. It goes last, where pandas itself stores it in a file.
    """
    frame = given.to_frame() if given.ndim == 1 else given
    named = [(str(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in dict(named) and not is_index(str(name)):
            named.append((str(name), frame.index.get_level_values(level).to_series()))
    return named


def _from_pandas(frame: Any, options: ReadOptions) -> tuple[str, Parsed]:
    if _is_labelled_matrix(frame, options) or _is_cross_table(frame, options):
        if not options.bipartite and not frame.index.equals(frame.columns):
            raise InputError(
                f"The pandas table is a cross table, not a list of arcs.\n{NOT_SQUARE}"
            )
        matrix = frame.fillna(0).to_numpy(float)
        return "adjacency matrix", _from_dense(matrix, options, frame.axes)
    named = pandas_columns(frame)
    table = _table([_column(column) for _, column in named], [name for name, _ in named])
    table, keys = in_classic_layouts(table), range(frame.shape[1], len(named))
    return "pandas table", read_table("the pandas table", table, options, first_row=0, keys=keys)


def _from_sparse(matrix: Any, options: ReadOptions) -> Parsed:
    bipartite = options.bipartite
    _check_shape(matrix, bipartite)
    check_declared("the matrix", sum(matrix.shape) if bipartite else matrix.shape[0], matrix.nnz)
    entries = matrix.tocoo()
    filled = entries.data != 0
    warn_of_stored_zeros("The matrix", entries.data, options)
    places = entries.row[filled], entries.col[filled]
    parsed = _from_entries(places, entries.data[filled], matrix.shape[0], options)
    if bipartite:
        return as_bipartite(
            parsed, (Labels(range(matrix.shape[0])), Labels(range(matrix.shape[1])))
        )
    return parsed


def warn_of_stored_zeros(name: str, values: Any, options: ReadOptions) -> None:
    """SciPy's shortest paths take a stored zero for an arc of length 0, and hopscope does not."""
    if options.weighs and (zeros := int(np.count_nonzero(values == 0))):
        warn(
            f"{name} stores {counted(zeros, 'zero')}, and a zero is no arc. For arcs of weight 0, "
            "give a table of sources, targets and weights."
        )


def _from_dense(matrix: Any, options: ReadOptions, axes: Sequence[Iterable[Any]] = ()) -> Parsed:
    """`axes` has the labels of the rows and of the columns, if they are not just numbered."""
    _check_shape(matrix, options.bipartite)
    places = np.nonzero((matrix != 0) & (matrix == matrix))  # NaN is no arc
    parsed = _from_entries(places, matrix[places], len(matrix), options)
    if options.bipartite:
        rows, columns = (Labels(_node_labels(axis)) for axis in axes or map(range, matrix.shape))
        return as_bipartite(parsed, (rows, columns))
    assert isinstance(parsed.content, ArcList)
    if axes:
        return replace(parsed, content=parsed.content.relabelled(_node_labels(axes[0])))
    return parsed


def _check_shape(matrix: Any, bipartite: bool) -> None:
    if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not bipartite):
        raise InputError(
            f"The matrix has the shape {matrix.shape}, and an adjacency matrix is square.\n"
            f"{NOT_SQUARE}"
        )


def _from_entries(places: Sequence[Any], values: Any, size: int, options: ReadOptions) -> Parsed:
    """The arcs of a matrix, from the rows and columns of its entries that are not zero."""
    weights = {"weight": _column(values)} if options.weighs or (values != 1).any() else {}
    rows, columns = (axis.astype(np.uint32) for axis in places)
    arcs = ArcList(rows, columns, Labels(range(size)), columns=weights)
    return replace(described(arcs, []), direction_known=False)


def _is_matrix(array: Any, options: ReadOptions) -> bool:
    """Whether an array is an adjacency matrix, and not rows of arcs."""
    if array.ndim != 2 or options.columns is not None or array.dtype.kind not in "biuf":
        return False
    height, width = array.shape
    if height != width:
        is_too_wide_for_arcs = width > 3 and height > 2
        return is_too_wide_for_arcs or (options.bipartite and bool(np.isin(array, (0, 1)).all()))
    if height > 3 or array.dtype.kind == "b":
        return True
    return height == 3 and (not array.diagonal().any() or bool(np.isin(array, (0, 1)).all()))


def _is_labelled_matrix(frame: Any, options: ReadOptions) -> bool:
    if not len(frame) or not frame.index.equals(frame.columns) or not _is_numeric(frame):
        return False
    by_default = list(frame.index) == list(range(len(frame)))
    return not by_default or _is_matrix(frame.fillna(0).to_numpy(float), options)


def _is_cross_table(frame: Any, options: ReadOptions) -> bool:
    """Whether a frame has one kind of node down its side and another along its top."""
    if options.columns or not _is_numeric(frame) or usual_ends(list(map(str, frame.columns))):
        return False
    if frame.index.name is not None and frame.columns.name is not None:
        return True  # as crosstab and pivot make it
    return (
        options.bipartite
        and frame.shape[1] > 2
        and bool(frame.fillna(0).isin((0, 1)).all(axis=None))
    )


def _is_numeric(frame: Any) -> bool:
    return all(kind.kind in "biuf" for kind in frame.dtypes)


def _node_labels(nodes: Iterable[Any]) -> Texts:
    """The text of each node, which must be its own."""
    seen: dict[str, None] = {}
    for label in map(_text, nodes):
        if label in seen or not label:
            problem = f"Two nodes have the label {quoted(label)}" if label else "A label is empty"
            raise InputError(f"{problem}. Rename the nodes, so that each has a text of its own.")
        seen[label] = None
    return to_texts(seen)


def _as_table(given: Any, options: ReadOptions) -> tuple[str, pa.Table]:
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
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return f"{value.to_integral_value():f}"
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
