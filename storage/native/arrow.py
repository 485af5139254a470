"""Moving values between NumPy, Python and Arrow.

`pa.array`, `pa.scalar`, `to_numpy` and any Python value given to a compute function import pandas
if it is installed, which takes longer than reading most graphs. These functions do not.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hopscope.storage.native.arrays import Bytes, Ints, frozen

Texts: TypeAlias = pa.LargeStringArray
Column: TypeAlias = pa.Array | pa.ChunkedArray

# `to_pandas_dtype` needs pandas in some versions.
_KINDS = {pa.from_numpy_dtype(kind): kind for kind in map(np.dtype, "bhiqBHIQefd")}


def to_arrow(values: NDArray[Any]) -> pa.Array:
    """Convert numbers or flags to an Arrow array. Numbers are not copied."""
    data = np.packbits(values, bitorder="little") if values.dtype == np.bool_ else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def to_numpy(values: Column, null: int = 0) -> NDArray[Any]:
    """Convert numbers or flags to a read-only NumPy array, with `null` for missing values."""
    values = whole(values)
    if pa.types.is_boolean(values.type):
        return to_numpy(values.cast(pa.uint8()), null).view(np.bool_)
    if values.null_count:
        values = values.fill_null(to_arrow(np.array([null])).cast(values.type)[0])
    kind = _KINDS[values.type]
    data = values.buffers()[1] or b""
    return frozen(np.frombuffer(data, kind, len(values), values.offset * kind.itemsize))


def whole(values: Column) -> pa.Array:
    """Join the chunks of a column into one array."""
    if not isinstance(values, pa.ChunkedArray):
        return values
    if values.num_chunks == 0:
        return pa.nulls(0, values.type)
    return values.chunk(0) if values.num_chunks == 1 else pa.concat_arrays(values.chunks)


def to_texts(strings: Iterable[str]) -> Texts:
    """Convert Python strings to an Arrow array. A lone surrogate is written as its escape."""
    encoded = [string.encode(errors="backslashreplace") for string in strings]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    return packed_texts(offsets, b"".join(encoded))


def text_scalar(string: str) -> pa.Scalar:
    """Convert a string to a scalar that can be passed to a compute function."""
    return to_texts([string])[0]


def packed_texts(offsets: Ints, data: Bytes | bytes) -> Texts:
    """Wrap the texts `data[offsets[i]:offsets[i + 1]]` without a copy. They must be UTF-8."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def text_buffers(texts: Texts) -> tuple[Ints, Bytes]:
    """Return read-only views of the offsets and the bytes of some texts."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets or bytes(8), np.int64)[texts.offset :][: len(texts) + 1]
    return frozen(bounds), frozen(np.frombuffer(data or b"", np.uint8))


def arrow_stream(table: pa.Table, compression: str) -> pa.Buffer:
    """Serialise a table in Arrow's IPC stream format."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue()
