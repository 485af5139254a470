"""Arrow's IPC formats: the file, which is also called Feather, and the stream."""

from collections.abc import Sequence

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import read_table_files
from hopscope.storage.formats.tables.arrow_files import arrow_errors, gather
from hopscope.storage.io.source import Source

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def read(source: Source, options: ReadOptions) -> Parsed:
    return read_parts([source], options)


def read_parts(sources: Sequence[Source], options: ReadOptions) -> Parsed:
    """Read files that each hold a part of one table."""
    return read_table_files(sources, table_in, options)


def table_in(source: Source) -> pa.Table:
    """The whole table that a file stores."""
    # From a file, Arrow would allocate whatever length a message claims. From memory it slices.
    file = pa.BufferReader(source.read(growth=2))
    with arrow_errors(source.name, "Arrow IPC"):
        if source.head.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(file)
            batches = map(reader.get_batch, range(reader.num_record_batches))
            return gather(source.name, reader.schema, batches)
        reader = pa.ipc.open_stream(file)
        table = gather(source.name, reader.schema, reader)
        _check_end(source.name, file)
        return table


def _check_end(name: str, file: pa.NativeFile) -> None:
    """Refuse a stream that stops between batches or has bytes after its end. Arrow accepts both."""
    file.seek(max(0, file.tell() - len(_END_OF_STREAM)))
    if file.read(len(_END_OF_STREAM) + 1) != _END_OF_STREAM:
        raise InputError(
            f"{name} does not end where its stream does: it is cut short, or holds several.\n"
            "Write the table again, and close the writer."
        )
