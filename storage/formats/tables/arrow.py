"""Arrow's IPC formats: the file, which is also called Feather, and the stream."""

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import arrow_errors, gather, read_table
from hopscope.storage.io.source import Source

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def read(source: Source, options: ReadOptions) -> Parsed:
    return read_table(source.name, table_in(source), options)


def table_in(source: Source) -> pa.Table:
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
    """Arrow takes a stream that stops between batches for whole, and ignores what follows one."""
    file.seek(max(0, file.tell() - len(_END_OF_STREAM)))
    if file.read(len(_END_OF_STREAM) + 1) != _END_OF_STREAM:
        raise InputError(
            f"{name} does not end where its stream does: it is cut short, or holds several.\n"
            "Write the table again, and close the writer."
        )
