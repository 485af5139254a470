"""How an edge list is laid out: its columns, its comments, and what its top declares."""

import re
from dataclasses import dataclass

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.tables.column_names import choose_ends, usual_ends
from hopscope.storage.formats.text.header import Top, commented_names, find_top
from hopscope.storage.formats.text.sample import Row, Sample, as_integers, commonest, is_number
from hopscope.storage.formats.text.split import MARKED, REMARK, SPACES
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.limits import MAX_COLUMNS

_KONECT = re.compile(r"% ?(sym|asym|bip) (\w+).*(?:\n% ?(\d{1,18}) \d+ \d+$)?", re.MULTILINE)


@dataclass(frozen=True)
class Declared:
    """What the comments of SNAP and KONECT say of a graph."""

    directed: bool | None = None
    rows: int | None = None
    bipartite: bool = False
    """The two columns number their nodes apart."""
    konect: bool = False
    dynamic: bool = False
    """Some rows say that an edge was removed."""

    @classmethod
    def of(cls, sample: Sample) -> "Declared":
        top = "\n".join(sample.comments[:100])
        if konect := _KONECT.match(top):
            form, weights, count = konect.groups()
            rows = int(count) if count else None
            return cls(form == "asym", rows, form == "bip", True, weights == "dynamic")
        counts = re.search(r"^# ?Nodes: \d+ Edges: (\d{1,18})$", top, re.M)
        kind = re.search(r"^# ?(Directed|Undirected) graph( ?\(.*\))?:", top, re.M)
        return cls(kind[1] == "Directed" if kind else None, int(counts[1]) if counts else None)


@dataclass(frozen=True)
class EdgeListLayout:
    delimiter: str
    top: Top
    start: int
    """The first line that may hold an arc."""
    names: list[str]
    """Of each column. Without a header, its position from 1."""
    ends: tuple[int, int]
    widths: range
    """How many cells a row may have. Empty ones at its end may be more."""
    marks_are_labels: bool
    """Whether a row that starts with `#` or `%` and fits the columns is an arc."""
    weighted: bool
    notes: list[str]


def find_layout(sample: Sample, options: ReadOptions) -> EdgeListLayout:
    top = _top(sample, options)
    start = max(top.last_line, _last_comment(sample, top)) + 1
    rows = [row for row in sample.plain if row.line >= start] or [
        row for row in sample.rows if row.line >= start and row.cells and not row.traits & REMARK
    ]
    width = max(2, commonest(row.width for row in rows if row.width > 1))
    if max(width, top.header.width if top.header else 0) > MAX_COLUMNS:
        raise InputError(
            f"{sample.name} has more than {MAX_COLUMNS:,} columns, the limit for an edge list. "
            "Check --format and --delimiter."
        )
    header = top.header
    if header is None and options.header is not False:
        header = commented_names(sample, width)
    optional = options.columns is not None or Declared.of(sample).konect or _has_attributes(rows)

    if header is None:
        widest = min(max((len(row.cells) for row in rows), default=0), MAX_COLUMNS)
        names = _positions(0, max(width, widest) if optional else width)
        ends = _unnamed_ends(sample, rows, names, options)
        notes = ["no header", f"columns {ends[0] + 1} and {ends[1] + 1}"]
    else:
        start = max(start, header.line + 1)
        names = _names(header, rows, width)
        ends = choose_ends(sample.name, names, options.columns)
        optional = optional or sample.delimiter in (SPACES, "\t")  # editors trim the ends of lines
        shown = " and ".join(quoted(names[end]) for end in ends)
        notes = [f"header on line {header.line}", f"columns {shown}"]
    title = [f"a title of {counted(len(top.title), 'line')}"] if top.title else []

    least = 0 if optional else min(commonest(len(row.cells) for row in rows), len(names))
    most = MAX_COLUMNS if header is None and options.columns else len(names)
    numeric = bool(rows) and all(is_number(row.cell(end)) for row in rows for end in ends)
    return EdgeListLayout(
        sample.delimiter,
        top,
        start,
        names,
        ends,
        range(max(least, max(ends) + 1), most + 1),
        marks_are_labels=top.header is not None or not numeric,
        weighted=_has_weights(rows, names, ends),
        notes=[sample.note, *title, *notes],
    )


def _top(sample: Sample, options: ReadOptions) -> Top:
    """The title and header. There is a header if `--columns` gives names, or `--header` says so."""
    header = options.header
    if header is None and options.columns and as_integers(options.columns) is None:
        header = True
    if not header:
        return find_top(sample, header)
    width = commonest(row.width for row in sample.plain)
    found = find_top(sample, None)
    if found.header is None and commented_names(sample, width):
        return found
    return find_top(sample, True)


def _last_comment(sample: Sample, top: Top) -> int:
    """The line of the last comment above the first arc, whose source may also have a mark."""
    if top.header is not None:
        return 0
    first = next((row for row in sample.plain if row.line > top.last_line), None)
    above = [row for row in sample.rows if row.cells and (first is None or row.line < first.line)]
    if first is not None and above and _is_prose(above[-1], first, sample):
        warn(
            f"{sample.name}, line {above[-1].line} fits the columns, but is taken for a comment. "
            "If it is an arc, give the file a header."
        )
        return above[-1].line
    return max((row.line for row in above if row.traits != MARKED), default=0)


def _is_prose(row: Row, first_plain: Row, sample: Sample) -> bool:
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
    names = header.cells + [""] * (header.width - len(header.cells))
    if (
        width == len(names) + 1
        and _counts_rows(rows)
        and not _overlap(rows, 0, 1) > _overlap(rows, 1, 2)
    ):
        return ["", *names]  # R and pandas leave out the name of their row numbers
    extra = [cell for row in rows for cell in row.cells[len(names) :]]
    if all(is_number(cell) or cell.startswith("{") for cell in extra):
        return names + _positions(len(names), width)
    return names


def _unnamed_ends(
    sample: Sample, rows: list[Row], names: list[str], options: ReadOptions
) -> tuple[int, int]:
    """The first two columns that hold anything, unless the labels show that others are meant."""
    if options.columns is not None:
        return choose_ends(sample.name, names, options.columns)
    first = next((c for c in range(len(names) - 1) if any(row.cell(c) for row in rows)), 0)
    if first or len(names) < 3:
        return first, first + 1
    is_text = [not all(is_number(row.cell(column)) for row in rows) for column in range(3)]
    usual, skipping, shifted = (_overlap(rows, *pair) for pair in ((0, 1), (0, 2), (1, 2)))
    if _counts_rows(rows) and is_text[1] and is_text[2] and shifted > 0:
        return 1, 2
    if _counts_rows(rows) and len(rows) >= 8 and shifted > max(usual, 0.3):
        doubt, other = "the first column may only number the rows", "2,3"
    elif is_text[2] and usual == 0 and skipping > 0.1:
        doubt, other = "the third column has the labels of the first, and the second has not", "1,3"
    else:
        return 0, 1
    raise InputError(
        f"{sample.name}, line {rows[0].line}: {doubt}.\n"
        f"Name the source and target with --columns {other} or --columns 1,2."
    )


def _counts_rows(rows: list[Row]) -> bool:
    """Whether the first column is 0, 1, 2, ... or 1, 2, 3, ..."""
    numbers = as_integers(row.cells[0] for row in rows)
    return bool(rows) and numbers in (list(range(len(rows))), list(range(1, len(rows) + 1)))


def _overlap(rows: list[Row], one: int, other: int) -> float:
    """The part of two columns' values that both have."""
    left, right = ({row.cell(column) for row in rows} - {""} for column in (one, other))
    return len(left & right) / max(1, len(left | right))


def _has_attributes(rows: list[Row]) -> bool:
    """Whether a third cell is plainly no label, so that a row may also do without it."""
    thirds = [row.cells[2] for row in rows if len(row.cells) > 2]
    if any(not is_number(cell) and not cell.startswith("{") for cell in thirds):
        return False
    has_words = not any(is_number(row.cell(1)) for row in rows)
    return any(as_integers([cell]) is None for cell in thirds) or (has_words and bool(thirds))


def _has_weights(rows: list[Row], names: list[str], ends: tuple[int, int]) -> bool:
    """Whether an unnamed column after the ends holds numbers, or NetworkX's weights."""
    column = max(ends) + 1
    if column >= len(names) or names[column] != str(column + 1):
        return False
    cells = [cell for row in rows if (cell := row.cell(column))]
    return any(is_number(cell) or re.search(r"""['"]weight['"]:""", cell) for cell in cells)
