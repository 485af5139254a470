"""What the readers of Parquet and Arrow files share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.tables.arcs_layouts import in_classic_layouts
from hopscope.storage.io.source import Source
from hopscope.storage.native.limits import MAX_COLUMNS, check_fits, check_room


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
    """Turn what Arrow raises into an `InputError`."""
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
    """The batches as one table, each checked, for as long as there is memory for more."""
    if len(schema.names) > MAX_COLUMNS:
        raise InputError(
            f"{name} has more than {MAX_COLUMNS:,} columns, the limit. Keep only those of the arcs."
        )
    kept, rows, size, checked = [], 0, 0, 0
    for batch in batches:
        batch.validate(full=True)
        rows, size = rows + batch.num_rows, size + batch.nbytes
        if size > checked * 5 // 4:
            check_fits(name, 0, rows)
            check_room(name, size)
            checked = size
        kept.append(batch)
    return in_classic_layouts(pa.Table.from_batches(kept, schema))
