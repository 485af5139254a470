"""Finding the row that names an edge list's columns, and the title above it."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hopscope.storage.formats.tables.column_names import is_id, possible_ends, usual_ends
from hopscope.storage.formats.tables.column_sample import MISSING
from hopscope.storage.formats.text.sample import (
    PREAMBLE_ROWS,
    Row,
    TextSample,
    as_integers,
    commonest,
    is_number,
)
from hopscope.storage.formats.text.split import MARKED, REMARK, SPACES

# What all the labels of a column may have, and its name lack: digits, or parts of an address.
_SHAPES: list[Callable[[str], object]] = [
    re.compile(pattern).search for pattern in (r"[0-9]", r"\w\.\w", "/", "@", ":")
]
_CASES = (str.islower, str.isupper, lambda cell: cell[:1].isupper() and not cell.isupper())


class Top(NamedTuple):
    """The rows above the data: a title of any number of rows, and a header."""

    title: Sequence[Row] = ()
    header: Row | None = None
    certain: bool = True
    """False if the header is to be read as an arc, should its cells turn up as labels."""

    @property
    def last_line(self) -> int:
        return self.header.line if self.header else self.title[-1].line if self.title else 0


def find_top(sample: TextSample, header: bool | None) -> Top:
    """The title and header, given what the user said of a header."""
    if header is False or not sample.plain:
        return Top()
    first = sample.plain[0]
    rows = [
        row
        for row in sample.rows
        if row.cells and row.line >= first.line
        if not row.traits & MARKED or (row.width == first.width and not row.traits & REMARK)
    ]
    # A marked row that fits the columns may be an arc, and a row below an arc is no header.
    above = next((row for row in sample.rows if row.line == first.line - 1), None)
    if above is None or above.traits != MARKED or above.width != first.width:
        above = None
    top = _by_names(rows) or _by_rule(rows, sample) or (Top() if above else _by_shape(rows))
    if top.header is None and not above:
        top = _below_band(rows) or (top if top.title else _by_matching_names(rows))
    if header and top.header is None:
        return Top(top.title, above or rows[len(top.title)])
    return top._replace(certain=True) if header else top


def commented_names(sample: TextSample, width: int) -> Row | None:
    """Column names in a comment above the data, as SNAP and NumPy write them."""
    first = sample.plain[0].line if sample.plain else PREAMBLE_ROWS
    above = [row for row in sample.rows if row.cells and row.line < first]
    for row in reversed(above[-PREAMBLE_ROWS:]):
        cells = _without_mark(row, width, sample.delimiter)
        ends = usual_ends(cells) if len(cells) == width else None
        # Between spaces, a sentence may have the same words.
        if ends is not None and (sample.delimiter != SPACES or not _is_prose(cells)):
            return row._replace(cells=cells, width=width)
    return None


def marked_header(sample: TextSample, width: int) -> Row | None:
    """Less usual names on the last line above the data, after `#`, as BioGRID and STRING have."""
    rows = sample.plain
    above = [row for row in sample.rows if rows and row.cells and row.line < rows[0].line]
    if not above or not above[-1].traits & MARKED or len(rows) < 2:
        return None
    cells = _without_mark(above[-1], width, sample.delimiter)
    header = above[-1]._replace(cells=cells, width=width)
    if len(cells) != width or any(map(is_number, cells)) or _recurs(header, rows):
        return None
    if _could_be_names(header, rows):
        return header
    # Words between spaces may be any sentence, and other marked rows suggest labels like #tag.
    others = [row for row in sample.rows if row.traits == MARKED and row.width == width]
    is_alone = all(row.cells == above[-1].cells for row in others)
    is_prose = sample.delimiter == SPACES and not all(map(is_id, cells[:2]))
    return header if is_alone and not is_prose and _differs(header, rows) else None


def _without_mark(row: Row, width: int, delimiter: str) -> list[str]:
    cells = [row.cells[0].lstrip("#% "), *row.cells[1:], *[""] * (row.width - len(row.cells))]
    while len(cells) > max(width, 1) and not cells[-1]:
        cells.pop()
    # A mark by itself is either no cell at all, or the name of a column of row numbers.
    return cells[1:] if not cells[0] and (len(cells) > width or delimiter == SPACES) else cells


def _by_rule(rows: list[Row], sample: TextSample) -> Top | None:
    """The row above a table's ruled line, if it has as many cells as the rows below."""
    for at, row in enumerate(rows[:PREAMBLE_ROWS]):
        if row.line == sample.decoration.underlined:
            fits = len(row.cells) == commonest(len(each.cells) for each in rows[at + 1 :])
            return Top(rows[:at], row) if fits and not any(map(is_number, row.cells)) else None
    return None


def _below_band(rows: list[Row]) -> Top | None:
    """A header below rows that cannot be arcs: a band of group titles, or a block of metadata."""
    width = commonest(len(row.cells) for row in rows[len(rows) // 2 :][:PREAMBLE_ROWS])

    def is_partial(row: Row) -> bool:
        return len(row.cells) < width or not all(row.cells[:2]) or row.cells[0].endswith(":")

    title = list(itertools.takewhile(is_partial, rows[:PREAMBLE_ROWS]))
    if not title or len(rows) < len(title) + 3:
        return None
    header, *rest = rows[len(title) :]
    if any(map(is_number, header.cells)) or _recurs(header, rest):
        return None
    if any(row.cells[0] and (is_number(row.cells[0]) or _recurs(row, rest)) for row in title):
        return None
    columns = [[row.cell(column) for row in rest] for column in range(len(header.cells))]
    # Among words, the sign of a header is that it alone has nothing in common with other rows.
    is_apart = width > 2 and all(
        name not in cells and 2 * len(set(cells)) <= len(cells) + 4
        for name, cells in zip(header.cells, columns, strict=True)
    )
    is_header = is_apart or _could_be_names(header, rest) or _differs(header, rest)
    return Top(title, header, certain=False) if is_header else None


def _by_matching_names(rows: list[Row]) -> Top:
    """A first row with names like `from_x` and `to_x`, whatever the rows just below look like."""
    first, rest = rows[0], rows[1:]
    if first.width <= 2 or not rest or any(map(is_number, first.cells)):
        return Top()
    is_header = _could_be_names(first, rest) and not _recurs(first, rest)
    return Top(header=first, certain=False) if is_header else Top()


def _by_names(rows: list[Row]) -> Top | None:
    """The first row with usual names for the ends, unless an arc lies above it."""
    for at, row in enumerate(rows[:PREAMBLE_ROWS]):
        if all(map(str.isdigit, row.cells)):
            continue
        rest = rows[at + 1 :]
        if not usual_ends(row.cells) and not _heads_an_index(row, rest):
            continue
        width = commonest(each.width for each in rest) or row.width
        if len(row.cells) <= width + 1 or not _is_prose(row.cells):
            is_data = any(_may_be_data(above, row, rest) for above in rows[:at])
            return None if is_data else Top(rows[:at], row)
    return None


def _is_prose(cells: list[str]) -> bool:
    """Whether "from" and "to" are words of a title. As names, they stand side by side."""
    ends = usual_ends(cells)
    return ends is not None and (abs(ends[0] - ends[1]) > 1 or min(ends) > 1)


def _heads_an_index(row: Row, rest: list[Row]) -> bool:
    """Whether a row starts with the empty name that pandas gives to its row numbers."""
    if len(row.cells) < 3 or row.cells[0] or not all(row.cells[1:]):
        return False
    numbers = as_integers(each.cells[0] for each in rest)
    return numbers is not None and len(set(numbers)) == len(rest) > 0


def _may_be_data(row: Row, header: Row, rest: list[Row]) -> bool:
    """Whether a row above the usual names is an arc, so that those are labels too."""
    if len(row.cells) != len(header.cells) or not all(row.cells) or row.cells[0].endswith(":"):
        return False
    return _recurs(row, rest) or _recurs(header, [row, *rest])


def _by_shape(rows: list[Row]) -> Top:
    """The rows at the top whose cells never recur, and that look unlike the rest."""
    bulk = rows[max(1, min(PREAMBLE_ROWS, len(rows) // 2)) :]
    width = commonest(row.width for row in bulk)

    def fits(row: Row) -> bool:
        return 2 <= len(row.cells) <= width and width - 1 <= row.width

    def is_odd(at: int) -> bool:
        row, rest = rows[at], rows[at + 1 :]
        if _recurs(row, rest):
            return False
        if not fits(row):
            return not is_number(row.cells[0])
        return _differs(row, bulk) or _could_be_names(row, rest) or row.cells[0].endswith(":")

    count = len(list(itertools.takewhile(is_odd, range(len(rows) - len(bulk)))))
    if not bulk or not count:
        return Top()
    *title, last = rows[:count]
    rest = rows[count:]
    numeric = all(is_number(row.cell(0)) for row in rest)
    if any(fits(row) and not row.cells[0].endswith(":") for row in title) and not numeric:
        return Top()
    set_apart = rest[0].line > last.line + 1
    if set_apart and (title or not fits(last)):
        return Top(rows[:count])
    if fits(last) and (_differs(last, rest) or _could_be_names(last, rest)):
        return Top(title, last, certain=False)
    return Top()


def _recurs(row: Row, rest: list[Row]) -> bool:
    """Whether one of a row's first two cells is among the first two of another row."""
    ends = set(row.cells[:2]) - {""}
    return any(cell in ends for each in rest for cell in each.cells[:2])


def _could_be_names(row: Row, rest: list[Row]) -> bool:
    """Whether a row is like `node1,node2` or `0,1`, and no label is like `node3` or `2`."""
    numbered = row.cells == [str(column) for column in range(len(row.cells))]
    ends = (0, 1) if numbered else possible_ends(row.cells)
    if ends is None or (numbered and len(rest) < 2):
        return False
    labels = [each.cell(end) for each in rest for end in ends]
    if numbered:
        # Such a row is a header only where it has numbers and the rest have words.
        thirds = [each.cell(2) for each in rest]
        has_words = row.width > 2 and all(thirds) and not any(map(is_number, thirds))
        return has_words or 4 * sum(map(is_number, labels)) < len(labels)
    # Match labels that differ from the first name only in its last character, or in the 1 or A
    # that marks it as the first of a pair.
    source = row.cells[ends[0]]
    varied = re.sub(r"1|(?<![A-Za-z])[Aa](?![A-Za-z])", r"(?:[0-9]+|\\w)", re.escape(source))
    alike = re.compile(rf"{re.escape(source[:-1])}(?:[0-9]+|\w)|{varied}")
    return not any(map(alike.fullmatch, labels))


def _differs(row: Row, rest: list[Row]) -> bool:
    """Whether the cells of some column all have a shape that this row's cell lacks."""
    if not rest or any(map(is_number, row.cells[:2])):
        return False
    for column, name in enumerate(row.cells[:20]):
        cells = [cell for each in rest if (cell := each.cell(column)).lower() not in MISSING]
        if not cells or name.lower() in MISSING or is_number(name) or name.startswith("{"):
            continue
        if sum(map(is_number, cells)) > 0.9 * len(cells):
            return True
        if len(cells) > 1 and any(not has(name) and all(map(has, cells)) for has in _SHAPES):
            return True
        if len(cells) > 5 and " " not in name and all(" " in cell for cell in cells):
            return True
    labels = [cell for each in rest for cell in each.cells[:2]]
    return len(rest) > 2 and any(
        all(map(has, labels)) and not any(map(has, row.cells[:2])) for has in _CASES
    )
