"""Apache Parquet: reading whole files, reading them in pieces of row groups, and writing.

A graph is written as the columns `source` and `target`: int64 if the labels are integers, and else
strings. If weights are asked for, they follow as the column `weight`.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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
    TablePart,
    ends_note,
    ends_of_parts,
    file_part,
    may_give_directions,
    other_columns,
    read_table_files,
    warn_of_ends,
    whole_rows,
)
from hopscope.storage.formats.tables.arrow_files import arrow_file, gather, with_partition_columns
from hopscope.storage.formats.tables.column_names import ColumnPair, is_weight
from hopscope.storage.formats.tables.doubtful_labels import (
    markers_in_batch,
    warn_of_labels,
    warn_of_missing,
)
from hopscope.storage.formats.tables.two_sided import SIDES_NOTE, two_sided_batch, without_sides
from hopscope.storage.graph.arc_keys import arc_batches
from hopscope.storage.graph.arc_list import ArcList, shared_type
from hopscope.storage.graph.places import PLACE, Region, place_column
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.graph.weight_column import SAMPLED_CELLS, numeric_columns
from hopscope.storage.graph.weights import weighted_batches
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import LabelTable, plain_integers
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Column, Texts, to_arrow, to_numpy, whole
from hopscope.storage.native.limits import check_fits

_BATCH_ROWS = 1 << 14  # few, since a dictionary of long strings can make a small page a vast batch
_BUFFER_BYTES = 1 << 20  # without a buffer, Arrow reads a row group's column whole
_BATCH_BYTES = 1 << 22
_SIZED_ROWS = 64
_ROW_GROUP = 1 << 20


def read(source: Source, options: ReadOptions) -> Parsed:
    return read_parts([source], options)


def read_parts(sources: Sequence[Source], options: ReadOptions) -> Parsed:
    """Read files that each hold a part of one table."""
    return read_table_files(sources, table_in, options)


def table_in(source: Source) -> pa.Table:
    """The whole table that a file stores."""
    with arrow_file(source, "Parquet") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        declared = file.metadata.num_rows
        check_fits(source.name, 0, declared)
        table = gather(source.name, file.schema_arrow, file.iter_batches(_BATCH_ROWS))
    _check_rows(source.name, declared, table.num_rows)
    return table


class _File(NamedTuple):
    """What a file's footer says."""

    source: Source
    stored: pa.Schema
    schema: pa.Schema
    """The stored columns, followed by the partition columns."""
    groups: list[int]
    """The rows in each row group."""

    @classmethod
    def open(cls, source: Source) -> "_File":
        with arrow_file(source, "Parquet", streamed=True) as stream:
            file = pq.ParquetFile(stream)
            groups = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
            _check_rows(source.name, file.metadata.num_rows, sum(groups))
            empty = gather(source.name, file.schema_arrow, [])
        return cls(source, empty.schema, with_partition_columns(empty, source).schema, groups)

    def as_part(self) -> TablePart:
        return file_part(self.source, self.stored, sum(self.groups), self._head)

    def tables(self, groups: range, size: int) -> Iterator[pa.Table]:
        """The stored columns of some row groups, `size` rows at a time."""
        with arrow_file(self.source, "Parquet", streamed=True) as stream:
            file = pq.ParquetFile(
                stream, page_checksum_verification=True, buffer_size=_BUFFER_BYTES, pre_buffer=False
            )
            for batch in file.iter_batches(size, groups, use_threads=False):
                yield gather(self.source.name, batch.schema, [batch])

    def row_bytes(self) -> int:
        """About how many bytes a row takes in memory, judged by the first rows."""
        head = self._head(_SIZED_ROWS)
        return int(head.nbytes) // max(1, len(head))

    def _head(self, rows: int) -> pa.Table:
        tables = [pa.Table.from_batches([], self.stored)]
        for table in self.tables(range(len(self.groups)), rows):
            tables.append(table)
            if sum(map(len, tables)) >= rows:
                break
        return pa.concat_tables(tables).slice(0, rows)


class _RowGroupsReport(NamedTuple):
    """What reading one piece found."""

    name: str
    rows: int
    first_bad: int
    """The number, from 1, of the first row that lacks an end."""
    bad: int
    markers: Counter[str]


class ParquetListing:
    """Parquet files as `ArcFiles`. A piece is one or more whole row groups."""

    def __init__(self, sources: Sequence[Source], options: ReadOptions) -> None:
        self.sources, self._options = sources, options
        self.directed = not options.bipartite
        self._files = list(map(_File.open, sources))
        self._ends = ends_of_parts([file.as_part() for file in self._files], options)
        self._bad_lines, self._markers = dict[str, BadLines](), Counter[str]()
        self.rows = sum(sum(file.groups) for file in self._files)
        self.row_bytes = max(self._files, key=lambda file: sum(file.groups)).row_bytes()
        kinds: dict[str, set[pa.DataType]] = {}
        for file, ends in zip(self._files, self._ends, strict=True):
            for place, name in other_columns(file.schema.names, ends.pair).items():
                kinds.setdefault(name, set()).add(file.schema.types[place])
        self._types = {name: shared_type(each) for name, each in kinds.items()}
        if options.weighs and kinds:
            self._types[PLACE] = pa.int64()
        self.columns: Sequence[str] = list(self._types)

    def pieces(self, rows: int | None) -> Iterator[Piece]:
        self._bad_lines = {source.name: BadLines(self._options) for source in self.sources}
        self._markers = Counter()
        for region, (file, ends) in enumerate(zip(self._files, self._ends, strict=True)):
            before = np.cumsum([0, *file.groups]).tolist()
            start, most = 0, rows if rows and file.source.seekable else before[-1]
            for stop in range(1, len(before)):
                if stop == len(file.groups) or before[stop + 1] - before[start] > most:
                    groups, bipartite = range(start, stop), self._options.bipartite
                    yield _RowGroups(file, region, ends.pair, groups, self._types, bipartite)
                    start = stop

    def absorb(self, report: _RowGroupsReport) -> None:
        self._markers += report.markers
        bad_lines = self._bad_lines[report.name]
        bad_lines.count_rows(report.rows)
        if report.bad:
            bad_lines.add(report.name, report.first_bad, NO_END, report.bad)

    def finish(
        self, labels: LabelTable, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> Conclusion:
        warn_of_ends(self._ends)
        warn_of_missing(self.sources[0].name, self._markers, labels, rows)
        chosen = zip(self._files, self._ends, strict=True)
        notes = dict.fromkeys(ends_note(file.schema.names, ends.pair) for file, ends in chosen)
        return functools.partial(
            Parsed,
            weighted=any(map(is_weight, self.columns)),
            notes=[*notes, *[SIDES_NOTE] * self._options.bipartite],
            skipped_lines=sum(each.finish() for each in self._bad_lines.values()),
            direction_known=self._options.bipartite,
            ends=self._ends[0].pair,
            numeric=self._numeric_columns(),
            regions=[Region(source.name, "row") for source in self.sources],
        )

    def settled(self, arcs: ArcList) -> ArcList:
        as_written = without_sides(arcs) if self._options.bipartite else arcs
        warn_of_labels(self.sources[0].name, as_written.labels)
        return arcs

    def _numeric_columns(self) -> list[str]:
        file = next((file for file in self._files if any(file.groups)), None)
        if file is None or not self.columns:
            return []
        head, ends = file.as_part().head(SAMPLED_CELLS), self._ends[self._files.index(file)]
        others = other_columns(head.column_names, ends.pair)
        return numeric_columns({name: head.column(place) for place, name in others.items()})


@dataclass(frozen=True)
class _RowGroups:
    """A piece of a Parquet file."""

    file: _File
    region: int
    """The number of the file."""
    ends: ColumnPair
    groups: range
    types: dict[str, pa.DataType]
    """The type that each other column has in the graph, whatever it has in this file."""
    bipartite: bool

    def read(self, take: Callable[[ArcBatch], None]) -> _RowGroupsReport:
        source, rows_before = self.file.source, sum(self.file.groups[: self.groups.start])
        rows, first_bad, bad, markers = 0, 0, 0, Counter[str]()
        is_narrow = all(map(pa.types.is_primitive, self.file.stored.types))
        size = 8 * _BATCH_ROWS
        if not is_narrow:
            size = min(_BATCH_ROWS, 1 + _BATCH_BYTES // max(1, self.file.row_bytes()))
        for table in self.file.tables(self.groups, size):
            table = with_partition_columns(table, source)
            ends, columns, missing = whole_rows(source.name, table, self.ends)
            if missing.any():
                first_bad = first_bad or rows_before + rows + int(missing.argmax()) + 1
                bad += int(missing.sum())
            if not rows_before + rows and may_give_directions(columns):
                raise NeedsMemory(*DIRECTIONS)
            if PLACE in self.types:
                numbers = np.flatnonzero(~missing) + rows_before + rows + 1
                columns[PLACE] = place_column(numbers, self.region)
            rows += len(table)
            others = {
                each: whole(
                    columns[each].cast(kind) if each in columns else pa.nulls(len(ends[0]), kind)
                )
                for each, kind in self.types.items()
            }
            batch = ArcBatch(_labels(ends[0]), _labels(ends[1]), others)
            markers += markers_in_batch(batch)
            take(two_sided_batch(batch) if self.bipartite else batch)
        _check_rows(source.name, sum(self.file.groups[i] for i in self.groups), rows)
        return _RowGroupsReport(source.name, rows, first_bad, bad, markers)


def _labels(column: Column) -> Ints | Texts:
    if column.type == pa.int64():
        return to_numpy(column)
    plain, numbers = plain_integers(texts := whole(column))
    return numbers if plain.all() else texts


def _check_rows(name: str, declared: int, found: int) -> None:
    if found != declared:
        raise InputError(
            f"{name} declares {declared:,} rows and has {found:,}: it is damaged.\n"
            "Fetch or write the file again."
        )


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    labels = graph.labels.whole()
    are_texts = labels.named or labels.kind == "text"
    kind = pa.large_string() if are_texts else pa.int64()
    weight = [] if rows is None else [(WEIGHT, pa.float64())]
    schema = pa.schema([("source", kind), ("target", kind), *weight])
    batches: Iterable[tuple[Any, ...]] = (
        arc_batches(graph.scan(), _ROW_GROUP)
        if rows is None
        else weighted_batches(rows, _ROW_GROUP)
    )
    # Integers seldom repeat enough to pay for a dictionary, which would take most of the time.
    options = {"compression": "zstd", "write_page_checksum": True, "use_dictionary": are_texts}
    with replacing(path) as file, pq.ParquetWriter(file, schema, **options) as writer:
        for batch in batches:
            ends, weights = batch[:2], map(to_arrow, batch[2:])
            columns = [labels.take(n) if are_texts else to_arrow(labels.numbers(n)) for n in ends]
            writer.write_table(pa.Table.from_arrays([*columns, *weights], schema=schema))
