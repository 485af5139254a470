"""Writing tables of results, such as a row for each node, in the format of the file's extension."""

import functools
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.matching import FORMULA_START
from hopscope.storage.formats.text.writing import (
    ROWS_AT_ONCE,
    compressing,
    extensions,
    joined,
    quoted_where,
    write_rows,
)
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.native.arrow import (
    Texts,
    text_buffers,
    text_scalar,
    to_arrow,
    to_numpy,
    to_texts,
    whole,
)

# A label that looks guarded already gets another apostrophe, so that reading back is unambiguous.
_FORMULA = rf"\A'*{FORMULA_START}"
_NEGATIVE_NUMBER = r"\A-[0-9]+(\.[0-9]+)?\z"


class _TableInParts(NamedTuple):
    schema: pa.Schema
    parts: Iterator[pa.Table]


def check_table_path(path: PathOrUrl) -> None:
    """Refuse a name that does not say in which format to write a table."""
    extension, compression = extensions(path)
    if extension not in _WRITERS or (compression and extension in (".parquet", ".arrow")):
        raise InputError(
            f"{path}: the name does not give a format for a table.\n"
            f"End it with one of {', '.join(_WRITERS)}."
        )


def write_table(table: pa.Table | Iterable[pa.Table], path: PathOrUrl) -> None:
    """Write a table, given whole or as one or more parts with the same schema."""
    check_table_path(path)
    parts = iter([table] if isinstance(table, pa.Table) else table)
    first = next(parts)
    with replacing(path) as file, compressing(file, path) as stream:
        _WRITERS[extensions(path)[0]](_TableInParts(first.schema, chain([first], parts)), stream)


def _write_delimited(table: _TableInParts, file: BinaryIO, delimiter: str) -> None:
    file.write(f"{delimiter.join(table.schema.names)}\n".encode())
    for columns in _batches(table):
        pieces = [piece for column in columns for piece in (_cells(column), delimiter)]
        write_rows(file, *pieces[:-1], "\n")


def _cells(column: pa.Array) -> Texts:
    if pa.types.is_large_list(column.type):
        column = _json_values(column)
    cells = column.cast(pa.large_string()).fill_null(text_scalar(""))
    if not _is_text(column):
        return cells
    # A spreadsheet runs a cell as a formula even if it is in quotes, but not after an apostrophe.
    is_formula = pc.and_not(
        pc.match_substring_regex(cells, _FORMULA), pc.match_substring_regex(cells, _NEGATIVE_NUMBER)
    )
    # Quote every delimiter that a spreadsheet may split at, or a formula could start after one.
    return quoted_where(r'[",;\t\r\n]|\A | \z', pc.if_else(is_formula, joined("'", cells), cells))


def _write_json_lines(table: _TableInParts, file: BinaryIO) -> None:
    for objects in _json_objects(table):
        write_rows(file, objects, "\n")


def _write_json(table: _TableInParts, file: BinaryIO) -> None:
    file.write(b"[")
    for batch, objects in enumerate(_json_objects(table)):
        write_rows(file, ",\n" if batch else "\n", objects[:1])
        write_rows(file, ",\n", objects[1:])
    file.write(b"\n]\n")


def _json_objects(table: _TableInParts) -> Iterator[Texts]:
    keys = [
        f"{', ' if i else '{'}{json.dumps(name)}: " for i, name in enumerate(table.schema.names)
    ]
    for columns in _batches(table):
        members = zip(keys, map(_json_values, columns), strict=True)
        yield joined(*(piece for member in members for piece in member), "}")


def _json_values(column: pa.Array) -> Texts:
    null = text_scalar("null")
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), column.cast(pa.large_string()), null).fill_null(
            null
        )
    if pa.types.is_large_list(column.type) and not column.null_count:
        offsets = to_numpy(column.offsets)
        items = _json_values(column.flatten())
        lists = pa.LargeListArray.from_arrays(to_arrow(offsets - offsets[0]), items)
        return joined("[", pc.binary_join(lists, text_scalar(", ")), "]")
    if pa.types.is_large_string(column.type) and not column.null_count and _needs_no_escape(column):
        return joined('"', column, '"')
    encoder = json.JSONEncoder(ensure_ascii=False, allow_nan=False)
    return to_texts(map(encoder.encode, column.to_pylist()))


def _needs_no_escape(texts: Texts) -> bool:
    offsets, data = text_buffers(texts)
    used = data[offsets[0] : offsets[-1]]
    return not np.any((used < ord(" ")) | (used == ord('"')) | (used == ord("\\")))


def _write_parquet(table: _TableInParts, file: BinaryIO) -> None:
    import pyarrow.parquet as pq

    with pq.ParquetWriter(file, table.schema, compression="zstd") as writer:
        for part in table.parts:
            writer.write_table(part)


def _write_arrow(table: _TableInParts, file: BinaryIO) -> None:
    with pa.ipc.new_file(file, table.schema) as writer:
        for part in table.parts:
            writer.write_table(part)


def _batches(table: _TableInParts) -> Iterator[list[pa.Array]]:
    for part in table.parts:
        for start in range(0, part.num_rows, ROWS_AT_ONCE):
            yield [whole(column) for column in part.slice(start, ROWS_AT_ONCE).columns]


def _is_text(column: pa.Array) -> bool:
    return not pa.types.is_primitive(column.type)


_WRITERS: dict[str, Callable[[_TableInParts, BinaryIO], None]] = {
    ".csv": functools.partial(_write_delimited, delimiter=","),
    ".tsv": functools.partial(_write_delimited, delimiter="\t"),
    ".parquet": _write_parquet,
    ".arrow": _write_arrow,
    ".jsonl": _write_json_lines,
    ".json": _write_json,
}
