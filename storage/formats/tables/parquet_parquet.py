"""A Parquet table of `source` and `target`: int64 if the labels are integers, else strings."""

import pyarrow as pa
import pyarrow.parquet as pq

from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.scans_batches import arc_batches
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.native.arrow import to_arrow

_ROW_GROUP = 1 << 20


def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None:
    labels = graph.labels
    are_texts = labels.named or labels.kind == "text"
    kind = pa.large_string() if are_texts else pa.int64()
    schema = pa.schema([("source", kind), ("target", kind)])
    # Integers seldom repeat enough for a dictionary, which takes longer than all else.
    options = {"compression": "zstd", "write_page_checksum": True, "use_dictionary": are_texts}
    with replacing(path) as file, pq.ParquetWriter(file, schema, **options) as writer:
        for ends in arc_batches(graph.pieces(), _ROW_GROUP):
            columns = [labels.shown(n) if are_texts else to_arrow(labels.numbers(n)) for n in ends]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
