"""How an edge list is laid out: where its arcs start, its columns, and which hold the ends."""

import re
from dataclasses import dataclass

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.tables.arcs import other_columns
from hopscope.storage.formats.tables.column_names import ColumnPair, usual_ends
from hopscope.storage.formats.tables.column_sample import ColumnSample, TableSample
from hopscope.storage.formats.tables.ends import Ends, find_ends
from hopscope.storage.formats.text.declared import Declared
from hopscope.storage.formats.text.decoration import Decoration
from hopscope.storage.formats.text.header import Top, commented_names, find_top, marked_header
from hopscope.storage.formats.text.sample import Row, TextSample, as_integers, commonest, is_number
from hopscope.storage.formats.text.split import MARKED, REMARK, SPACES
from hopscope.storage.graph.weight_column import SAMPLED_CELLS, numeric_names
from hopscope.storage.messages import counted, quoted
from hopscope.storage.native.limits import MAX_COLUMNS


@dataclass(frozen=True)
class EdgeListLayout:
    """All that is needed to read any line of an edge list by itself."""

    delimiter: str
    decoration: Decoration
    top: Top
    heading: Row | None
    """The row that names the columns, as it is written, even if it is a comment."""
    start: int
    """The first line that may hold an arc."""
    names: list[str]
    """Each column's name. Without a header, its position from 1."""
    ends: ColumnPair
    widths: range
    """How many cells a row may have. Any number of empty ones may follow."""
    marks_are_labels: bool
    """Whether a row that starts with `#` or `%` and fits the columns is an arc."""
    weighted: bool
    numeric: list[str]
    """What `--weight` could name, to judge by the first rows."""
    notes: list[str]
    doubts: list[str]
    """Warnings to give once the file has been read in this layout."""


def find_layout(sample: TextSample, options: ReadOptions) -> EdgeListLayout:
    """The layout that the sampled rows show, given what the user has said of it."""
    top = _top(sample, options)
    last_comment, doubts = _last_comment(sample, top)
    start = max(top.last_line, last_comment) + 1
    rows = [row for row in sample.plain if row.line >= start] or [
        row for row in sample.rows if row.line >= start and row.cells and not row.traits & REMARK
    ]
    width = max(2, commonest(row.width for row in rows if row.width > 1))
    if max(width, top.header.width if top.header else 0) > MAX_COLUMNS:
        raise InputError(
            f"{sample.name} has more than {MAX_COLUMNS:,} columns, the limit for an edge list. "
            "Check --format and --delimiter."
        )
    header, ends = top.header, None
    if header is None and options.header is not False:
        header = commented_names(sample, width)
        if header is None and (marked := marked_header(sample, width)) is not None:
            ends = _ends(sample, rows, _names(marked, rows, width), options)
            doubts, start = [], max(start, marked.line + 1)
            # Where a comment changes nothing, the columns go by position, as `--where 3=x` expects.
            header = marked if _depends_on(marked, rows, ends.pair, options) else None
    optional = options.columns is not None or Declared.of(sample).konect or _has_attributes(rows)

    if header is None:
        widest = min(max((len(row.cells) for row in rows), default=0), MAX_COLUMNS)
        names = _positions(0, max(width, widest) if optional else width)
        pair, more_doubts = ends or _ends(sample, rows, names, options)
        notes = ["no header", f"columns {pair[0] + 1} and {pair[1] + 1}"]
    else:
        start = max(start, header.line + 1)
        names = _names(header, rows, width)
        pair, more_doubts = ends or _ends(sample, rows, names, options)
        optional = optional or sample.delimiter in (SPACES, "\t")  # editors trim the ends of lines
        shown = " and ".join(quoted(names[end]) for end in pair)
        notes = [f"header on line {header.line}", f"columns {shown}"]
    title = [f"a title of {counted(len(top.title), 'line')}"] if top.title else []

    least = 0 if optional else min(commonest(len(row.cells) for row in rows), len(names))
    most = MAX_COLUMNS if header is None and options.columns else len(names)
    numeric = bool(rows) and all(is_number(row.cell(end)) for row in rows for end in pair)
    heading = header and next(row for row in sample.rows if row.line == header.line)
    return EdgeListLayout(
        sample.delimiter,
        sample.decoration,
        top,
        heading if header and heading and heading.width == header.width else None,
        start,
        names,
        pair,
        range(max(least, max(pair) + 1), most + 1),
        marks_are_labels=top.header is not None or not numeric,
        weighted=_has_weights(rows, names, pair),
        numeric=numeric_names(
            (name, [row.cell(place) for row in rows[:SAMPLED_CELLS]])
            for place, name in other_columns(names, pair).items()
        ),
        notes=[sample.note, *sample.decoration.notes, *title, *notes],
        doubts=[*doubts, *more_doubts],
    )


def _top(sample: TextSample, options: ReadOptions) -> Top:
    """The title and header. There is a header if `--columns` gives names, or `--header` says so."""
    header = True if options.header is None and _names_columns(options) else options.header
    if not header:
        return find_top(sample, header)
    width = commonest(row.width for row in sample.plain)
    found = find_top(sample, None)
    if found.header is None and commented_names(sample, width):
        return found
    if found.header is None and not options.header and _has_named(sample, width, options):
        return found
    return find_top(sample, True)


def _names_columns(options: ReadOptions) -> bool:
    return options.columns is not None and as_integers(options.columns) is None


def _has_named(sample: TextSample, width: int, options: ReadOptions) -> bool:
    """Whether a header after a comment mark has the names that `--columns` gives."""
    marked = marked_header(sample, width)
    names = {cell.casefold() for cell in marked.cells} if marked else set()
    return all(wanted.casefold() in names for wanted in options.columns or ())


def _depends_on(marked: Row, rows: list[Row], ends: ColumnPair, options: ReadOptions) -> bool:
    """Whether the file would be read differently without this header in a comment."""
    if options.columns is not None:
        return _names_columns(options)
    could_be_arc = marked.traits == MARKED and not all(is_number(row.cell(0)) for row in rows)
    return ends != (0, 1) or could_be_arc


def _ends(sample: TextSample, rows: list[Row], names: list[str], options: ReadOptions) -> Ends:
    if options.columns is None and names == _positions(0, len(names)):
        declared = Declared.of(sample)
        if declared.konect or declared.rows is not None:
            return Ends((0, 1))  # these formats say where the ends are
    table = TableSample(
        sample.name, names, lambda place: [row.cell(place) for row in rows], sample.complete
    )
    return find_ends(table, options)


def _last_comment(sample: TextSample, top: Top) -> tuple[int, list[str]]:
    """The line of the last comment above the first arc, and a warning if it may be an arc."""
    if top.header is not None:
        return 0, []
    first = next((row for row in sample.plain if row.line > top.last_line), None)
    above = [row for row in sample.rows if row.cells and (first is None or row.line < first.line)]
    if first is not None and above and _is_prose(above[-1], first, sample):
        return above[-1].line, [doubtful_comment(sample.name, above[-1].line)]
    return max((row.line for row in above if row.traits != MARKED), default=0), []


def doubtful_comment(name: str, line: int) -> str:
    """The warning for a line that is skipped as a comment, but could be an arc."""
    return (
        f"{name}, line {line} fits the columns, but is taken for a comment. "
        "If it is an arc, put its first label in quotes."
    )


def _is_prose(row: Row, first_plain: Row, sample: TextSample) -> bool:
    """Whether a line like `#my graph` could be an arc, but nothing else in the file is like it."""
    if sample.delimiter != SPACES or row.traits != MARKED or row.width != first_plain.width:
        return False
    if is_number(first_plain.cells[0]) or usual_ends(row.cells):
        return False
    others = [each for each in sample.rows if each is not row and not each.traits & REMARK]
    labels = {cell for each in others if each.width == row.width for cell in each.cells[:2]}
    is_escape = re.match(r"%[0-9A-F]{2}", row.cells[0])
    return not (is_escape or row.cell(1) in labels or any(c[:1] in "#%" for c in labels))


def _positions(start: int, stop: int) -> list[str]:
    return [str(column + 1) for column in range(start, stop)]


def _names(header: Row, rows: list[Row], width: int) -> list[str]:
    """A name for each column. The rows may have more columns than the header has names."""
    names = header.cells + [""] * (header.width - len(header.cells))
    if width == len(names) + 1:
        first, second, third = (ColumnSample([row.cell(at) for row in rows]) for at in range(3))
        if rows and first.counts_rows and first.overlap(second) <= second.overlap(third):
            return ["", *names]  # R and pandas leave out the name of their row numbers
    extra = [cell for row in rows for cell in row.cells[len(names) :]]
    if all(is_number(cell) or cell.startswith("{") for cell in extra):
        return names + _positions(len(names), width)
    return names


def _has_attributes(rows: list[Row]) -> bool:
    """Whether the third cells are plainly not labels, so that a row may also do without one."""
    thirds = [row.cells[2] for row in rows if len(row.cells) > 2]
    if any(not is_number(cell) and not cell.startswith("{") for cell in thirds):
        return False
    has_words = not any(is_number(row.cell(1)) for row in rows)
    return any(as_integers([cell]) is None for cell in thirds) or (has_words and bool(thirds))


def _has_weights(rows: list[Row], names: list[str], ends: ColumnPair) -> bool:
    """Whether an unnamed column after the ends holds numbers, or NetworkX's weights."""
    column = max(ends) + 1
    if column >= len(names) or names[column] != str(column + 1):
        return False
    cells = [cell for row in rows if (cell := row.cell(column))]
    return any(is_number(cell) or re.search(r"""['"]weight['"]:""", cell) for cell in cells)
