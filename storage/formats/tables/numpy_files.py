"""NumPy's `.npy` and `.npz` files, including the sparse matrices of `scipy.sparse.save_npz`.

Arrays of Python objects are pickles, which can run code, so they are refused. `numpy.load` is not
used, since it allocates whatever size a header claims. SciPy need not be installed.
"""

import functools
import io
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy
from numpy.typing import NDArray

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import read_table
from hopscope.storage.formats.tables.column_names import is_weight, possible_ends, usual_ends
from hopscope.storage.formats.tables.objects import read_object, warn_of_stored_zeros
from hopscope.storage.formats.tables.two_sided import NOT_SQUARE, SIDES_NOTE, as_bipartite
from hopscope.storage.graph.arc_list import ArcList, find_column
from hopscope.storage.graph.places import Region
from hopscope.storage.io.packing import zip_members
from hopscope.storage.io.source import Source, temporary_copy
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_arrow, to_texts
from hopscope.storage.native.limits import MAX_COLUMNS, check_declared, check_room, check_used

Array = NDArray[Any]
Arrays = Mapping[str, Callable[[], Array]]
"""The arrays of an `.npz` by name. Each is read when it is called for."""

_NUMBERS, _TEXTS = "biuf", "SU"  # kinds of dtype
_BLOCK_BYTES = 1 << 24
_BYTES_PER_TEXT_LABEL = 150  # while the labels of two sides are made and sorted
_SPARSE_PREFIXES = ("", "adj_", "adj_matrix.")  # SciPy's, and those of graph-learning data sets
_GRAPH_KEYS = ("edge_index", "edges", "edge_list", "edgelist", "adjacency", "adj")


class _Entries(NamedTuple):
    """The stored entries of a sparse matrix."""

    rows: Ints
    columns: Ints
    values: Array


def read(source: Source, options: ReadOptions) -> Parsed:
    if not source.head.startswith(b"PK"):
        return _from_array(source.name, _read_array(source), options)
    if not source.seekable:  # or each array would fetch or decompress the whole file again
        with source.open() as stream:
            source = temporary_copy(stream, source.name)
    arrays = {
        path.removesuffix(".npy"): functools.cache(functools.partial(_read_array, member))
        for path, member in zip_members(source).items()
    }
    for prefix in _SPARSE_PREFIXES:
        if {f"{prefix}shape", f"{prefix}data"} <= arrays.keys():
            own = {key[len(prefix) :]: get for key, get in arrays.items() if key.startswith(prefix)}
            return _from_sparse(source.name, own, options)
    return _from_named_arrays(source.name, arrays, options)


def _read_array(source: Source) -> Array:
    start = io.BytesIO(source.head)  # a header is far shorter, whatever length it claims
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of Python 2's headers
            is_first_version = npy.read_magic(start) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, is_fortran, dtype = read(start)
    except Exception:  # NumPy parses the header as Python, which can fail in many ways
        raise _damaged(source.name, "its header is not that of a NumPy array") from None
    if dtype.hasobject:
        raise InputError(
            f"{source.name} holds Python objects as a pickle, which hopscope never loads.\n"
            "Save an array of numbers or text, or a SciPy matrix with scipy.sparse.save_npz."
        )
    size, content = math.prod(shape) * dtype.itemsize, bytearray()
    with source.open() as stream:
        stream.read(start.tell())
        while len(content) <= size and (block := stream.read(_BLOCK_BYTES)):
            content += block
            check_room(source.name, 2 * len(content))
    if len(content) != size:
        raise _damaged(source.name, f"its header declares {size:,} bytes of data")
    try:
        array = np.frombuffer(content, dtype).reshape(shape, order="F" if is_fortran else "C")
    except (ValueError, TypeError):
        raise _damaged(source.name, "its header declares an impossible array") from None
    if any(map(_has_invalid_text, [array, *(array[key] for key in array.dtype.names or ())])):
        raise _damaged(source.name, "its text is not Unicode")
    return array


def _has_invalid_text(array: Array) -> bool:
    """NumPy stores text as 32-bit code points, and makes Python strings of them unchecked."""
    if array.dtype.kind != "U":
        return False
    codes = np.frombuffer(array.tobytes(), f"{array.dtype.str[0]}u4")
    return bool(codes.max(initial=0) > sys.maxunicode)


def _from_array(name: str, array: Array, options: ReadOptions) -> Parsed:
    """Read one array as records, rows of arcs, an index of shape (2, m), or an adjacency matrix."""
    if array.dtype.names and array.ndim == 1:
        return _from_columns(name, {key: array[key] for key in array.dtype.names}, options)
    if array.ndim != 2 or array.dtype.kind not in _NUMBERS + _TEXTS or array.shape[1] == 1:
        raise _not_a_graph(name, array)
    height, width = array.shape
    if options.columns is not None and width <= MAX_COLUMNS:
        return _from_columns(name, {str(i + 1): array[:, i] for i in range(width)}, options)
    if height == 3 < width and not options.bipartite and not np.isin(array, (0, 1)).all():
        array = array.T  # sources, targets and weights
    try:
        kind, parsed = read_object(array, options)
    except InputError as error:
        if height != 2 and width not in (2, 3) and height != width:
            raise _not_a_graph(name, array) from None
        raise type(error)(f"{name}: {error}") from None
    sides = [SIDES_NOTE] if options.bipartite else []
    notes = [f"{kind} of shape {height:,} × {width:,}", *sides]
    return replace(parsed, notes=notes, regions=[Region(name, "row")])


def _from_named_arrays(name: str, arrays: Arrays, options: ReadOptions) -> Parsed:
    """Read what `numpy.savez` wrote: one array that is the graph, or an array for each end."""
    keys = list(arrays)
    graphs = keys if len(keys) == 1 else [key for key in _GRAPH_KEYS if key in arrays]
    if graphs and (len(keys) == 1 or options.columns is None):
        array, weights = arrays[graphs[0]](), [key for key in keys if key.endswith("weight")]
        if array.ndim == 2 and weights and (values := arrays[weights[0]]()).ndim == 1:
            ends = array if array.shape == (2, len(values)) != (2, 2) else array.T
            if ends.shape == (2, len(values)):
                columns = {"source": ends[0], "target": ends[1], "weight": values}
                return _from_columns(name, columns, options)
        parsed = _from_array(name, array, options)
        return replace(parsed, notes=[f"array {quoted(graphs[0])}", *parsed.notes])

    places = [find_column(keys, wanted) for wanted in options.columns or ()]
    places = places or list(usual_ends(keys) or possible_ends(keys) or [None])
    if None in places:
        raise InputError(
            f"{name} is no SciPy matrix, and holds the arrays {', '.join(map(quoted, keys[:12]))}."
            "\nName the arrays of sources and targets with --columns SRC,DST."
        )
    columns = {keys[place]: arrays[keys[place]]() for place in places if place is not None}
    shape = next(iter(columns.values())).shape
    columns |= {
        key: arrays[key]() for key in keys if is_weight(key) and arrays[key]().shape == shape
    }
    return _from_columns(name, columns, options)


def _from_columns(name: str, columns: Mapping[str, Array], options: ReadOptions) -> Parsed:
    length = next(iter(columns.values()), np.empty(0)).shape[:1]
    for key, array in columns.items():
        if array.shape != length or not length or array.dtype.kind not in _NUMBERS + _TEXTS + "Mm":
            raise InputError(
                f"{name}: {quoted(key)} does not have one number or text for each arc.\n"
                "Save arrays of one dimension and of equal length."
            )
    table = pa.Table.from_arrays(list(map(_to_column, columns.values())), list(columns))
    return read_table(name, table, options)


def _to_column(array: Array) -> pa.Array:
    if array.dtype.kind == "S":
        return to_texts(cell.decode(errors="backslashreplace") for cell in array.tolist())
    if array.dtype.kind not in _NUMBERS:
        return to_texts(array.astype(str).tolist())
    is_float = array.dtype.kind == "f"
    return to_arrow(array.astype(np.float64 if is_float else array.dtype.newbyteorder("=")))


def _from_sparse(name: str, arrays: Arrays, options: ReadOptions) -> Parsed:
    """An arc for each entry that is not zero. The values are the column `weight`."""
    try:
        layout = _sparse_layout(arrays)
        height, width = _indices(arrays["shape"]()).tolist()
        nodes = height + width if options.bipartite else max(height, width)
        check_declared(name, nodes)
        values = arrays["data"]()
        if values.dtype.kind not in _NUMBERS + "c":
            raise ValueError("the values are not numbers")
        entries = _SPARSE_LAYOUTS[layout](arrays, values, (height, width))
        for indices, size in ((entries.rows, height), (entries.columns, width)):
            if indices.shape != entries.values.shape or (indices >= size).any():
                raise ValueError("the indices do not fit the values or the shape")
    except KeyError as error:
        raise _damaged(name, f"its sparse matrix has no {error}") from None
    except (ValueError, TypeError, IndexError) as error:
        raise _damaged(name, f"its sparse matrix is invalid ({error})") from None

    warn_of_stored_zeros(name, entries.values, options)
    rows, columns, values = (each[entries.values != 0] for each in entries)
    check_used(name, nodes, len(rows))
    if height != width and not options.bipartite:
        raise InputError(
            f"{name} has {height:,} rows and {width:,} columns, and an adjacency matrix is square."
            f"\n{NOT_SQUARE}"
        )
    is_weighted = values.dtype.kind != "c" and bool((values != 1).any())
    has_values = values.dtype.kind in "iuf" or (values.dtype.kind == "b" and options.weighs)
    weights = {"weight": _to_column(values)} if has_values else {}
    ends = rows.astype(np.uint32), columns.astype(np.uint32)
    arcs = ArcList(*ends, Labels(range(height)), columns=weights)
    parsed = Parsed(arcs, is_weighted, [f"SciPy {layout.upper()} matrix"], direction_known=False)
    if not options.bipartite:
        return parsed
    check_room(name, nodes * _BYTES_PER_TEXT_LABEL)
    return as_bipartite(parsed, (Labels(range(height)), Labels(range(width))))


def _sparse_layout(arrays: Arrays) -> str:
    if "format" not in arrays:  # as people saved matrices before SciPy had `save_npz`
        return "csr" if "indptr" in arrays else "coo"
    layout = str(arrays["format"]().astype(str).item())
    if layout not in _SPARSE_LAYOUTS:
        raise ValueError(f"the layout {quoted(layout)} is unknown")
    return layout


def _indices(array: Array) -> Ints:
    if array.dtype.kind not in "iu" or (array.astype(np.int64) < 0).any():
        raise ValueError("an index is negative or not an integer")
    return array.astype(np.int64)


def _compressed_indices(arrays: Arrays, lines: int, entries: int) -> tuple[Ints, Ints]:
    """The major and the minor index of each entry, from `indptr` and `indices`."""
    starts = _indices(arrays["indptr"]())
    if starts.shape != (lines + 1,) or starts[0] or starts[-1] != entries or starts.max() > entries:
        raise ValueError("indptr does not fit the values or the shape")
    return np.repeat(np.arange(lines), np.diff(starts)), _indices(arrays["indices"]())


def _csr(arrays: Arrays, values: Array, shape: tuple[int, int]) -> _Entries:
    return _Entries(*_compressed_indices(arrays, shape[0], values.size), values)


def _csc(arrays: Arrays, values: Array, shape: tuple[int, int]) -> _Entries:
    columns, rows = _compressed_indices(arrays, shape[1], values.size)
    return _Entries(rows, columns, values)


def _coo(arrays: Arrays, values: Array, shape: tuple[int, int]) -> _Entries:
    rows, columns = arrays["coords"]() if "coords" in arrays else (arrays["row"](), arrays["col"]())
    return _Entries(_indices(rows), _indices(columns), values)


def _bsr(arrays: Arrays, values: Array, shape: tuple[int, int]) -> _Entries:
    """CSR whose entries are dense blocks."""
    blocks, height, width = values.shape
    rows, columns = _compressed_indices(arrays, shape[0] // max(1, height), blocks)
    block, row, column = np.nonzero(values)
    columns = np.minimum(columns, shape[1])  # so that the product below cannot overflow
    return _Entries(
        rows[block] * height + row, columns[block] * width + column, values[values != 0]
    )


def _dia(arrays: Arrays, values: Array, shape: tuple[int, int]) -> _Entries:
    """`values[d, j]` lies in column j of diagonal d. What falls outside the matrix is padding."""
    diagonals, columns = np.nonzero(values)
    rows = columns - arrays["offsets"]().astype(np.int64, casting="safe")[diagonals]
    inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
    return _Entries(rows[inside], columns[inside], values[diagonals, columns][inside])


_SPARSE_LAYOUTS = {"csr": _csr, "csc": _csc, "coo": _coo, "bsr": _bsr, "dia": _dia}


def _not_a_graph(name: str, array: Array) -> InputError:
    return InputError(
        f"{name} holds a NumPy array of {array.dtype} with the shape {array.shape}, and no graph.\n"
        "Save an array of shape (m, 2), (m, 3) or (2, m), or a square matrix. For a wider table "
        "pass --columns SRC,DST, and for a matrix of two kinds of node --bipartite."
    )


def _damaged(name: str, problem: str) -> InputError:
    return InputError(f"{name} is cut short or damaged: {problem}.\nFetch or write the file again.")
