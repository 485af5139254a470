"""Apache Parquet."""

import pyarrow as pa
import pyarrow.parquet as pq

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import read_table
from hopscope.storage.formats.tables.arcs_batches import arrow_file, gather
from hopscope.storage.io.source import Source
from hopscope.storage.native.limits import check_fits

BATCH_ROWS = 1 << 14  # few, since a dictionary of long strings can make a small page a vast batch


def read(source: Source, options: ReadOptions) -> Parsed:
    return read_table(source.name, table_in(source), options)


def table_in(source: Source) -> pa.Table:
    with arrow_file(source, "Parquet") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        declared = file.metadata.num_rows
        check_fits(source.name, 0, declared)
        table = gather(source.name, file.schema_arrow, file.iter_batches(BATCH_ROWS))
    check_rows(source.name, declared, table.num_rows)
    return table


def check_rows(name: str, declared: int, found: int) -> None:
    if found != declared:
        raise InputError(
            f"{name} declares {declared:,} rows and has {found:,}: it is damaged.\n"
            "Fetch or write the file again."
        )
