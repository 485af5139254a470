"""Arrow's newer layouts, which Polars writes and which pyarrow can neither filter nor take."""

import pyarrow as pa


def in_classic_layouts(table: pa.Table) -> pa.Table:
    """The same values, without views or runs."""
    return pa.Table.from_arrays(list(map(_classic_column, table.columns)), table.column_names)


def _classic_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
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
