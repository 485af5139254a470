"""Arrow's column types as labels, and in the layouts that every version of pyarrow can handle."""

import re

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrow import Column, Texts, to_arrow, to_numpy, to_texts, whole

_LARGEST_EXACT_FLOAT = 2**53
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f]"
_UUID_BYTES = 16
_UUID_DASHES = (8, 12, 16, 20)  # after so many hexadecimal digits


def label_column(name: str, column_name: str, column: Column) -> Column:
    """A column of any type as labels: int64 or text, with nulls where there is no label."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_floating(column.type):
        column = _float_labels(name, column_name, column)
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        return column.cast(pa.int64())
    try:
        return _as_text(column)
    except pa.ArrowException:
        raise InputError(
            f"{name}: column {quoted(column_name)} holds {column.type}, not numbers or text.\n"
            "Name the source and target with --columns SRC,DST."
        ) from None


def sampled_cells(column: Column) -> list[str]:
    """A few cells as text. A null is empty, and a list or a record is `{...}`."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    try:
        return [cell or "" for cell in _as_text(column).to_pylist()]
    except pa.ArrowException:
        return ["{...}"] * len(column)


def in_classic_layouts(table: pa.Table) -> pa.Table:
    """The same values without views, runs or UUIDs, which pyarrow cannot filter or compare."""
    columns = list(map(_classic_column, table.columns))
    return pa.Table.from_arrays(columns, table.column_names, metadata=table.schema.metadata)


def _as_text(column: Column) -> Column:
    kind = column.type
    if pa.types.is_decimal(kind):
        import pyarrow.compute as pc

        # A database may store ids as NUMBER(38, 10). Arrow writes such a zero as 0E-10.
        texts = column.cast(pa.large_string())
        return pc.replace_substring_regex(texts, r"\A(?:(-?[0-9]+)\.0+|(0)E-[0-9]+)\z", r"\1\2")
    if kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind):
        return _binary_labels(column.cast(pa.large_binary()))
    return column.cast(pa.large_string())


def _float_labels(name: str, column_name: str, column: Column) -> Column:
    """Floats with nulls for NaN, as integers if all are whole."""
    values = to_numpy(column.cast(pa.float64()))
    known = ~np.isnan(values)
    if np.abs(values[known]).max(initial=0) > _LARGEST_EXACT_FLOAT:
        raise InputError(
            f"{name}: the ids in column {quoted(column_name)} are floating-point numbers too "
            "large to be exact.\nStore them as integers or as text."
        )
    if not known.all():
        import pyarrow.compute as pc

        column = pc.if_else(to_arrow(known), column, pa.nulls(len(column), column.type))
    return column.cast(pa.int64()) if (values[known] % 1 == 0).all() else column


def _binary_labels(column: Column) -> Column:
    """Each value as the text that it holds, or else in hexadecimal after `0x`.

    The choice is made value by value, so that an id has one label in every column and part.
    """
    import pyarrow.compute as pc

    try:
        texts = column.cast(pa.large_string())
        if not pc.any(pc.match_substring_regex(texts, _CONTROL)).as_py():
            return texts
    except pa.ArrowInvalid:
        pass
    encoded = whole(column).dictionary_encode()
    return to_texts(map(_binary_label, encoded.dictionary.to_pylist())).take(encoded.indices)


def _binary_label(value: bytes) -> str:
    text = value.decode(errors="replace")
    return f"0x{value.hex()}" if text.encode() != value or re.search(_CONTROL, text) else text


def _uuid_texts(uuids: pa.Array) -> Texts:
    """UUIDs in their usual form: 32 hexadecimal digits in five groups."""
    stored, size = uuids.storage, _UUID_BYTES
    data = memoryview(stored.buffers()[1] or b"")[size * stored.offset :][: size * len(stored)]
    digits = np.frombuffer(data.hex().encode(), np.uint8).reshape(-1, 2 * size)
    characters = np.insert(digits, _UUID_DASHES, ord("-"), axis=1)
    offsets = np.arange(len(stored) + 1) * characters.shape[1]
    valid = to_arrow(to_numpy(stored.is_valid())).buffers()[1]
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(characters.ravel())]
    return pa.Array.from_buffers(pa.large_string(), len(stored), buffers)


def _classic_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type == pa.uuid():
        return pa.chunked_array(list(map(_uuid_texts, column.chunks)), pa.large_string())
    if pa.types.is_run_end_encoded(column.type):
        import pyarrow.compute as pc

        column = pc.run_end_decode(column)
    kind = _classic_type(column.type)
    return column if kind == column.type else column.cast(kind)


def _classic_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _classic_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_classic_type(field.type)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        items = _classic_type(kind.value_type)
        return kind if items == kind.value_type else pa.large_list(items)
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind
