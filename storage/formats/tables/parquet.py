"""Apache Parquet.

Parquet files in pieces of whole row groups.

A Parquet table of `source` and `target`: int64 if the labels are integers, else strings.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import (
    DIRECTIONS,
    ArcBatch,
    BadLines,
    Conclusion,
    NeedsMemory,
    Parsed,
    Piece,
    ReadOptions,
)
from hopscope.storage.formats.tables.arcs import (
    NO_END,
    arrow_file,
    ends_note,
    gather,
    may_give_directions,
    other_columns,
    read_table,
    whole_rows,
)
from hopscope.storage.formats.tables.column_names import choose_ends, is_weight
from hopscope.storage.graph.arc_keys import arc_batches
from hopscope.storage.graph.arc_list import ArcList, shared_type
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import LabelTable, plain_integers
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Column, Texts, to_arrow, to_numpy, whole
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


_BUFFER = 1 << 20  # without one, Arrow reads a row group's column whole


class _File(NamedTuple):
    source: Source
    schema: pa.Schema
    ends: tuple[int, int]
    groups: list[int]
    """The rows in each row group."""


class ParquetListing:
    directed = True

    def __init__(self, sources: Sequence[Source], options: ReadOptions) -> None:
        self.sources, self._options = sources, options
        self._files = [_opened(source, options) for source in sources]
        self._bad_lines: list[BadLines] = []
        self.rows = sum(sum(file.groups) for file in self._files)
        kinds: dict[str, set[pa.DataType]] = {}
        for file in self._files:
            for place, name in other_columns(file.schema.names, file.ends).items():
                kinds.setdefault(name, set()).add(file.schema.types[place])
        self._types = {name: shared_type(each) for name, each in kinds.items()}
        self.columns: Sequence[str] = list(kinds)

    def pieces(self, rows: int | None) -> Iterator[Piece]:
        self._bad_lines = [BadLines(self._options) for _ in self._files]
        for index, file in enumerate(self._files):
            before = np.cumsum([0, *file.groups]).tolist()
            start, most = 0, rows if rows and file.source.seekable else before[-1]
            for stop in range(1, len(before)):
                if stop == len(file.groups) or before[stop + 1] - before[start] > most:
                    yield _Groups(index, file, range(start, stop), before[start], self._types)
                    start = stop

    def absorb(self, report: tuple[int, int, int]) -> None:
        index, row, count = report
        if count:
            self._bad_lines[index].add(self.sources[index].name, row, NO_END, count)

    def finish(
        self, labels: LabelTable, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> Conclusion:
        notes = [ends_note(file.schema.names, file.ends) for file in self._files]
        return functools.partial(
            Parsed,
            weighted=any(map(is_weight, self.columns)),
            notes=list(dict.fromkeys(notes)),
            skipped_lines=sum(each.finish() for each in self._bad_lines),
            direction_known=False,
        )

    def settled(self, arcs: ArcList) -> ArcList:
        return arcs


def _opened(source: Source, options: ReadOptions) -> _File:
    with arrow_file(source, "Parquet", streamed=True) as stream:
        file = pq.ParquetFile(stream)
        groups = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
        check_rows(source.name, file.metadata.num_rows, sum(groups))
        schema = gather(source.name, file.schema_arrow, []).schema
    return _File(source, schema, choose_ends(source.name, schema.names, options.columns), groups)


@dataclass(frozen=True)
class _Groups:
    index: int
    file: _File
    groups: range
    rows_before: int
    types: dict[str, pa.DataType]

    def read(self, take: Callable[[ArcBatch], None]) -> tuple[int, int, int]:
        """Reports the file, its first row that lacks an end, and how many do."""
        name, rows, first_bad, bad = self.file.source.name, 0, 0, 0
        for table in self._tables():
            ends, columns, missing = whole_rows(name, table, self.file.ends)
            if missing.any():
                first_bad = first_bad or self.rows_before + rows + int(missing.argmax()) + 1
                bad += int(missing.sum())
            if not self.rows_before + rows and may_give_directions(columns):
                raise NeedsMemory(*DIRECTIONS)
            rows += len(table)
            others = {
                each: whole(
                    columns[each].cast(kind) if each in columns else pa.nulls(len(ends[0]), kind)
                )
                for each, kind in self.types.items()
            }
            take(ArcBatch(_labels(ends[0]), _labels(ends[1]), others))
        check_rows(name, sum(self.file.groups[i] for i in self.groups), rows)
        return self.index, first_bad, bad

    def _tables(self) -> Iterator[pa.Table]:
        with arrow_file(self.file.source, "Parquet", streamed=True) as stream:
            file = pq.ParquetFile(
                stream, page_checksum_verification=True, buffer_size=_BUFFER, pre_buffer=False
            )
            narrow = all(map(pa.types.is_primitive, self.file.schema.types))
            size = 8 * BATCH_ROWS if narrow else BATCH_ROWS
            for batch in file.iter_batches(size, self.groups, use_threads=False):
                yield gather(self.file.source.name, batch.schema, [batch])


def _labels(column: Column) -> Ints | Texts:
    if column.type == pa.int64():
        return to_numpy(column)
    plain, numbers = plain_integers(texts := whole(column))
    return numbers if plain.all() else texts


_ROW_GROUP = 1 << 20


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    labels = graph.labels.whole()
    are_texts = labels.named or labels.kind == "text"
    kind = pa.large_string() if are_texts else pa.int64()
    schema = pa.schema([("source", kind), ("target", kind)])
    # Integers seldom repeat enough for a dictionary, which takes longer than all else.
    options = {"compression": "zstd", "write_page_checksum": True, "use_dictionary": are_texts}
    with replacing(path) as file, pq.ParquetWriter(file, schema, **options) as writer:
        for ends in arc_batches(graph.scan(), _ROW_GROUP):
            columns = [labels.take(n) if are_texts else to_arrow(labels.numbers(n)) for n in ends]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
