"""From a table with a row for each arc to a list of arcs, for every format that holds a table."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.tables.arrow_files import partition_values, with_partition_columns
from hopscope.storage.formats.tables.arrow_types import label_column, sampled_cells
from hopscope.storage.formats.tables.column_names import ColumnPair, is_index, is_weight
from hopscope.storage.formats.tables.column_sample import SAMPLE_ROWS, TableSample
from hopscope.storage.formats.tables.doubtful_labels import (
    markers_in_list,
    warn_of_labels,
    warn_of_missing,
)
from hopscope.storage.formats.tables.ends import Ends, find_ends
from hopscope.storage.formats.tables.two_sided import as_bipartite
from hopscope.storage.graph.arc_list import ArcList, find_column, join_lists, labelled_arcs
from hopscope.storage.graph.places import PLACE, Region, place_column
from hopscope.storage.io.source import Source
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import Column, to_arrow, to_numpy, to_texts
from hopscope.storage.native.limits import check_fits

NO_END = "this row has no source or no target"

# The words of Gephi's column "Type", and whether each makes its row an undirected edge.
_IS_EDGE = {"directed": False, "": False, "undirected": True, "mutual": True}
_MOST_WORDS = 50
_MOST_SAMPLED_PARTS = 20


class TablePart(NamedTuple):
    """One of the tables that make up a graph, of which only the first rows may have been read."""

    name: str
    names: Sequence[str]
    keys: Sequence[int]
    """The columns that come from a data frame's index or from partition folders."""
    rows: int
    head: Callable[[int], pa.Table]
    """Fetches up to this many of the first rows."""


def read_table(
    name: str, table: pa.Table, options: ReadOptions, first_row: int = 1, keys: Sequence[int] = ()
) -> Parsed:
    """The arcs of an Arrow table. Messages number its rows from `first_row`."""
    keys = keys or _index_columns(table.schema)
    part = TablePart(name, table.column_names, keys, len(table), functools.partial(table.slice, 0))
    return _read_parts([part], options, first_row)


def read_table_files(
    sources: Sequence[Source], table_in: Callable[[Source], pa.Table], options: ReadOptions
) -> Parsed:
    """The arcs of files that each hold a part of one table."""
    parts = []
    for source in sources:
        table = table_in(source)
        parts.append(file_part(source, table.schema, len(table), functools.partial(table.slice, 0)))
    return _read_parts(parts, options, first_row=1)


def file_part(
    source: Source, schema: pa.Schema, rows: int, head: Callable[[int], pa.Table]
) -> TablePart:
    """A file's table with its partition columns. `schema` and `head` are without them."""
    added = [key for key in partition_values(source) if key not in schema.names]
    keys = [*_index_columns(schema), *range(len(schema), len(schema) + len(added))]
    names = [*schema.names, *added]
    return TablePart(
        source.name, names, keys, rows, lambda count: with_partition_columns(head(count), source)
    )


def ends_of_parts(parts: Sequence[TablePart], options: ReadOptions) -> list[Ends]:
    """Each part's ends. They are chosen once for all parts that have the same columns."""
    groups: dict[tuple[str, ...], list[TablePart]] = {}
    for part in parts:
        groups.setdefault(tuple(part.names), []).append(part)
    chosen = {names: find_ends(_sample(group), options) for names, group in groups.items()}
    return [chosen[tuple(part.names)] for part in parts]


def warn_of_ends(ends: Sequence[Ends]) -> None:
    for doubt in dict.fromkeys(doubt for each in ends for doubt in each.doubts):
        warn(doubt)


def whole_rows(
    name: str, table: pa.Table, ends: ColumnPair
) -> tuple[list[Column], dict[str, Column], Flags]:
    """The labels and other columns of the rows that have both ends, and which rows do not."""
    names = table.column_names
    labels = [label_column(name, names[end], table.column(end)) for end in ends]
    columns = {column: table.column(place) for place, column in other_columns(names, ends).items()}
    missing = _missing(labels[0]) | _missing(labels[1])
    if missing.any():
        keep = to_arrow(~missing)
        labels = [column.filter(keep) for column in labels]
        columns = {each: column.filter(keep) for each, column in columns.items()}
    return labels, columns, missing


def ends_note(names: Sequence[str], ends: ColumnPair) -> str:
    """What the summary says of the chosen columns."""
    return f"columns {quoted(names[ends[0]])} and {quoted(names[ends[1]])}"


def other_columns(names: Sequence[str], ends: ColumnPair) -> dict[int, str]:
    """The name, by position, of each column that is kept beside the two ends."""
    others: dict[str, int] = {}
    for place, name in enumerate(names):
        if place not in ends and not is_index(name):
            others[f"{name} ({place + 1})" if name in others else name] = place
    return {place: name for name, place in others.items()}


def with_columns(arcs: ArcList, columns: Mapping[str, Column], notes: Sequence[str]) -> Parsed:
    """Attach the other columns, and apply one that gives each row's direction, as Gephi's does."""
    arcs = replace(arcs, columns=columns)
    names = list(columns)
    place = find_column(names, "type")
    mutual = None if place is None else _mutual_rows(columns[names[place]])
    return Parsed(
        arcs if mutual is None else arcs.with_mutual(mutual),
        weighted=any(map(is_weight, names)),
        notes=[*notes, *([] if mutual is None else ['direction from the column "Type"'])],
        direction_known=mutual is not None or not arcs.directed,
    )


def may_give_directions(columns: Mapping[str, Column]) -> bool:
    """Whether these first rows suggest a column that gives each row's direction."""
    place = find_column(list(columns), "type")
    words = None if place is None else _words(list(columns.values())[place])
    return words is not None and all(word in _IS_EDGE for word in words.values())


def _read_parts(parts: Sequence[TablePart], options: ReadOptions, first_row: int) -> Parsed:
    name, all_ends = parts[0].name, ends_of_parts(parts, options)
    check_fits(name, 0, sum(part.rows for part in parts))
    results, all_bad_lines = [], [BadLines(options) for _ in parts]
    for region, part in enumerate(parts):
        ends, bad_lines = all_ends[region], all_bad_lines[region]
        labels, columns, missing = whole_rows(part.name, part.head(part.rows), ends.pair)
        bad_lines.count_rows(part.rows)
        if missing.any():
            bad_lines.add(part.name, int(missing.argmax()) + first_row, NO_END, int(missing.sum()))
        if options.weighs and columns:
            columns[PLACE] = place_column(np.flatnonzero(~missing) + first_row, region)
        notes = [ends_note(part.names, ends.pair)]
        results.append(with_columns(labelled_arcs(*labels), columns, notes))
    lists = [each.content for each in results if isinstance(each.content, ArcList)]
    arcs = lists[0] if len(lists) == 1 else join_lists(lists)
    warn_of_ends(all_ends)
    warn_of_missing(name, markers_in_list(arcs), arcs.labels, len(arcs))
    parsed = Parsed(
        arcs,
        weighted=any(each.weighted for each in results),
        notes=list(dict.fromkeys(note for each in results for note in each.notes)),
        skipped_lines=sum(each.finish() for each in all_bad_lines),
        direction_known=all(each.direction_known for each in results),
        ends=all_ends[0].pair,
        regions=[Region(part.name, "row") for part in parts],
    )
    warn_of_labels(name, arcs.labels)
    return as_bipartite(parsed) if options.bipartite else parsed


def _sample(parts: Sequence[TablePart]) -> TableSample:
    """The first rows of several parts, since a partition column has one value in each."""
    sampled = [part for part in parts if part.rows][:_MOST_SAMPLED_PARTS]
    each = SAMPLE_ROWS // max(1, len(sampled))
    heads = functools.cache(lambda: [part.head(each) for part in sampled])

    def cells_of(place: int) -> list[str]:
        return [cell for head in heads() for cell in sampled_cells(head.column(place))]

    complete = sum(min(each, part.rows) for part in sampled) == sum(part.rows for part in parts)
    return TableSample(parts[0].name, parts[0].names, cells_of, complete, parts[0].keys)


def _index_columns(schema: pa.Schema) -> list[int]:
    """The named columns that were a pandas index. pandas stores them after all others."""
    try:
        listed = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        return [at for at, name in enumerate(schema.names) if name in listed and not is_index(name)]
    except (KeyError, TypeError, ValueError, RecursionError):
        return []


def _missing(labels: Column) -> Flags:
    if labels.type == pa.int64():
        return to_numpy(labels.is_null())
    import pyarrow.compute as pc

    return ~to_numpy(pc.binary_length(labels)).astype(np.bool_)


def _mutual_rows(column: Column) -> Flags | None:
    """Which rows are edges, if the column holds nothing but words for directions."""
    import pyarrow.compute as pc

    if (words := _words(column)) is None:
        return None
    others = [word for word, plain in words.items() if plain not in _IS_EDGE]
    if others and "undirected" in words.values():
        warn(f'The column "Type" gives no directions, since it also holds {quoted(others[0])}.')
    if others or not any(words.values()):
        return None
    edges = to_texts(word for word, plain in words.items() if _IS_EDGE[plain])
    return to_numpy(pc.is_in(column.cast(pa.large_string()), value_set=edges))


def _words(column: Column) -> dict[str, str] | None:
    """The first distinct cells of a column of text, each with its form in lower case."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type not in (pa.string(), pa.large_string(), pa.string_view()):
        return None
    cells = column.cast(pa.large_string()).unique().drop_null()[:_MOST_WORDS].to_pylist()
    return {word: word.strip().lower() for word in cells}
