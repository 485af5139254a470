"""From a table with a row for each arc to a list of arcs, for every format that holds a table.

What the readers of Parquet and Arrow files share.

Arrow's newer layouts, which Polars writes and which pyarrow can neither filter nor take.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import choose_ends, is_index, is_weight
from hopscope.storage.graph.arc_list import ArcList, find_column, labelled_arcs
from hopscope.storage.io.source import Source
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import Column, to_arrow, to_numpy, to_texts
from hopscope.storage.native.limits import MAX_COLUMNS, check_fits, check_room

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


def in_classic_layouts(table: pa.Table) -> pa.Table:
    """The same values, without views or runs."""
    return pa.Table.from_arrays(list(map(_classic_column, table.columns)), table.column_names)


def _classic_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_run_end_encoded(column.type):
        import pyarrow.compute as pc

        column = pc.run_end_decode(column)
    kind = _classic_type(column.type)
    return column if kind == column.type else column.cast(kind)


def _classic_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _classic_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_classic_type(field.type)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        items = _classic_type(kind.value_type)
        return kind if items == kind.value_type else pa.large_list(items)
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind
