"""What the readers of Parquet and Arrow files share: opening, checking and partition columns."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from urllib.parse import unquote

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.tables.arrow_types import in_classic_layouts
from hopscope.storage.io.source import Source
from hopscope.storage.native.arrow import text_scalar
from hopscope.storage.native.limits import MAX_COLUMNS, check_fits, check_room

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@contextmanager
def arrow_file(source: Source, title: str, streamed: bool = False) -> Iterator[pa.NativeFile]:
    """The file, for Arrow to read. Unless `streamed`, a remote or packed one is fetched whole."""
    with arrow_errors(source.name, title):
        if source.local_path is None and streamed:
            with source.open_seekable() as stream:
                yield pa.PythonFile(stream, "r")
        elif source.local_path is None:
            yield pa.BufferReader(source.read(growth=2))
        else:
            with pa.OSFile(str(source.local_path)) as file:
                yield file


@contextmanager
def arrow_errors(name: str, title: str) -> Iterator[None]:
    """Turn what Arrow raises into an `InputError`. `title` names the format."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{name} is cut short, damaged or not {title}: {reason}\nFetch or write the file again."
        ) from None


def gather(name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> pa.Table:
    """Validate the batches and join them into one table, checking that memory suffices."""
    if len(schema.names) > MAX_COLUMNS:
        raise InputError(
            f"{name} has more than {MAX_COLUMNS:,} columns, the limit. Keep only those of the arcs."
        )
    kept, rows, size, checked = [], 0, 0, 0
    for batch in batches:
        batch.validate(full=True)
        rows, size = rows + batch.num_rows, size + _size_of(batch)
        if size > checked * 5 // 4:  # asking for the free memory is too slow to do for every batch
            check_fits(name, 0, rows)
            check_room(name, size)
            checked = size
        kept.append(batch)
    return in_classic_layouts(pa.Table.from_batches(kept, schema))


def _size_of(batch: pa.RecordBatch) -> int:
    try:
        return int(batch.nbytes)
    except pa.ArrowException:  # pyarrow 21 to 23 cannot measure string views
        return int(batch.get_total_buffer_size())


def partition_values(source: Source) -> dict[str, str | None]:
    """The columns that Hive partitioning keeps in folder names such as `year=2024/kind=road/`."""
    values: dict[str, str | None] = {}
    for folder in reversed(source.name.replace("\\", "/").split("/")[:-1]):
        if (match := re.fullmatch(r"([^=]+)=([^=]*)", folder)) is None:
            break
        values.setdefault(unquote(match[1]), None if match[2] == _NULL_PARTITION else match[2])
    return {key: value and unquote(value) for key, value in reversed(values.items())}


def with_partition_columns(table: pa.Table, source: Source) -> pa.Table:
    """The table, followed by those partition columns of its file that it does not store itself."""
    for key, value in partition_values(source).items():
        if key not in table.column_names:
            cell = pa.nulls(1, pa.large_string())[0] if value is None else text_scalar(value)
            table = table.append_column(key, pa.repeat(cell, table.num_rows))
    return table
