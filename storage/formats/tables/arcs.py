"""From a table with a row for each arc to a list of arcs, for every format that holds a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions, quoted, warn
from hopscope.storage.formats.tables.column_names import (
    choose_ends,
    find_column,
    is_index,
    is_weight,
)
from hopscope.storage.graph.arc_list import ArcList, labelled_arcs
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import Column, to_arrow, to_numpy, to_texts
from hopscope.storage.native.limits import check_fits

_DIRECTIONS = {"directed": False, "": False, "undirected": True, "mutual": True}

NO_END = "this row has no source or no target"


def read_table(name: str, table: pa.Table, options: ReadOptions, first_row: int = 1) -> Parsed:
    """The arcs of an Arrow table. Messages number its rows from `first_row`."""
    names = table.column_names
    ends = choose_ends(name, names, options.columns)
    check_fits(name, 0, table.num_rows)
    labels, columns, missing = whole_rows(name, table, ends)
    bad_lines = BadLines(options)
    if missing.any():
        bad_lines.add(name, int(missing.argmax()) + first_row, NO_END, int(missing.sum()))
    parsed = with_columns(labelled_arcs(*labels), columns, [ends_note(names, ends)])
    return replace(parsed, skipped_lines=bad_lines.finish())


def whole_rows(
    name: str, table: pa.Table, ends: tuple[int, int]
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


def ends_note(names: Sequence[str], ends: tuple[int, int]) -> str:
    return f"columns {quoted(names[ends[0]])} and {quoted(names[ends[1]])}"


def other_columns(names: Sequence[str], ends: tuple[int, int]) -> dict[int, str]:
    """The name, by position, of each column that is worth keeping beside the two ends."""
    others: dict[str, int] = {}
    for place, name in enumerate(names):
        if place not in ends and not is_index(name):
            others[f"{name} ({place + 1})" if name in others else name] = place
    return {place: name for name, place in others.items()}


def with_columns(arcs: ArcList, columns: Mapping[str, Column], notes: Sequence[str]) -> Parsed:
    """Attach the other columns, and heed one that gives each row's direction, as Gephi's does."""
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
    """Whether, by these first rows, there may be a column that gives each row's direction."""
    place = find_column(list(columns), "type")
    words = None if place is None else _words(list(columns.values())[place])
    return words is not None and all(word in _DIRECTIONS for word in words.values())


def label_column(name: str, column_name: str, column: Column) -> Column:
    """A column of any type as labels: int64 or text, with nulls where there is no label."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_floating(column.type):
        values = to_numpy(column.cast(pa.float64()))
        known = ~np.isnan(values)
        if np.abs(values[known]).max(initial=0) > 2**53:
            raise InputError(
                f"{name}: the ids in column {quoted(column_name)} are floating-point numbers too "
                "large to be exact.\nStore them as integers or as text."
            )
        if not known.all():
            import pyarrow.compute as pc

            column = pc.if_else(to_arrow(known), column, pa.nulls(len(column), column.type))
        if (values[known] % 1 == 0).all():
            return column.cast(pa.int64())
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        return column.cast(pa.int64())
    try:
        return column.cast(pa.large_string())
    except pa.ArrowException:
        raise InputError(
            f"{name}: column {quoted(column_name)} holds {column.type}, not numbers or text.\n"
            "Name the source and target with --columns SRC,DST."
        ) from None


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
    others = [word for word, plain in words.items() if plain not in _DIRECTIONS]
    if others and "undirected" in words.values():
        warn(f'The column "Type" gives no directions, since it also holds {quoted(others[0])}.')
    if others or not any(words.values()):
        return None
    edges = to_texts(word for word, plain in words.items() if _DIRECTIONS[plain])
    return to_numpy(pc.is_in(column.cast(pa.large_string()), value_set=edges))


def _words(column: Column) -> dict[str, str] | None:
    """The first distinct cells of a column of text, each with its plain spelling."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type not in (pa.string(), pa.large_string(), pa.string_view()):
        return None
    cells = column.cast(pa.large_string()).unique().drop_null()[:50].to_pylist()
    return {word: word.strip().lower() for word in cells}
