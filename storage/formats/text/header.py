"""Finding the row that names an edge list's columns, and the title above it."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hopscope.storage.formats.tables.column_names import possible_ends, usual_ends
from hopscope.storage.formats.text.sample import (
    PREAMBLE_ROWS,
    Row,
    Sample,
    as_integers,
    commonest,
    is_number,
)
from hopscope.storage.formats.text.split import MARKED, REMARK, SPACES

_MISSING = {"", "-", "?", "na", "n/a", "nan", "none", "null", "inf", "-inf"}
_SHAPES: list[Callable[[str], object]] = [
    re.compile(pattern).search for pattern in (r"[0-9]", r"\w\.\w", "/", "@", ":")
]
_CASES = (str.islower, str.isupper, lambda cell: cell[:1].isupper() and not cell.isupper())


class Top(NamedTuple):
    """What lies above the data."""

    title: Sequence[Row] = ()
    header: Row | None = None
    certain: bool = True
    """False for a header that is one only as long as its cells never recur as labels."""

    @property
    def last_line(self) -> int:
        return self.header.line if self.header else self.title[-1].line if self.title else 0


def find_top(sample: Sample, header: bool | None) -> Top:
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
    top = _by_names(rows) or (Top() if above else _by_shape(rows))
    if header and top.header is None:
        return Top(top.title, above or rows[len(top.title)])
    return top._replace(certain=True) if header else top


def commented_names(sample: Sample, width: int) -> Row | None:
    """Column names in a comment above the data, as SNAP and NumPy write them."""
    first = sample.plain[0].line if sample.plain else PREAMBLE_ROWS
    above = [row for row in sample.rows if row.cells and row.line < first]
    for row in reversed(above[-PREAMBLE_ROWS:]):
        cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        # A mark by itself is either no cell at all, or the name of a column of row numbers.
        if not cells[0] and (len(cells) > width or sample.delimiter == SPACES):
            cells = cells[1:]
        ends = usual_ends(cells) if len(cells) == width else None
        # Between spaces, a sentence may have the same words.
        if ends is not None and (sample.delimiter != SPACES or not _is_prose(cells)):
            return row._replace(cells=cells, width=width)
    return None


def _by_names(rows: list[Row]) -> Top | None:
    for at, row in enumerate(rows[:PREAMBLE_ROWS]):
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
    """Take the rows at the top that never recur and are unlike the rest."""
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
    ends = set(row.cells[:2]) - {""}
    return any(cell in ends for each in rest for cell in each.cells[:2])


def _could_be_names(row: Row, rest: list[Row]) -> bool:
    """Whether a row is like `node1,node2` or `0,1`, and no label is like `node3` or `2`."""
    numbered = row.cells == [str(column) for column in range(len(row.cells))]
    ends = (0, 1) if numbered else possible_ends(row.cells)
    if ends is None or (numbered and len(rest) < 2):
        return False
    stem = re.escape(row.cells[ends[0]][:-1])
    alike = re.compile(r"[-+0-9.].*" if numbered else rf"{stem}([0-9]+|\w)")
    return not any(alike.fullmatch(each.cell(end)) for each in rest for end in ends)


def _differs(row: Row, rest: list[Row]) -> bool:
    """Whether the cells of some column all have a shape that this row's cell lacks."""
    if not rest or any(map(is_number, row.cells[:2])):
        return False
    for column, name in enumerate(row.cells[:20]):
        cells = [cell for each in rest if (cell := each.cell(column)).lower() not in _MISSING]
        if not cells or name.lower() in _MISSING or is_number(name) or name.startswith("{"):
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
