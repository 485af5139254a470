"""Finding the columns of a file of sets or scenarios, whose rows hold a name and some labels.

The graph's labels settle what an edge list's reader must guess: the right delimiter and columns are
those that name the most nodes, and a header is a row that names none.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.side_files.matching import find_labels
from hopscope.storage.formats.side_files.side_file import SideFile, plain_heading
from hopscope.storage.formats.tables.column_names import is_index, usual_ends
from hopscope.storage.formats.text.sample import (
    DELIMITERS,
    PREAMBLE_ROWS,
    Row,
    commonest,
    is_number,
    take_sample,
)
from hopscope.storage.formats.text.split import MARKED, REMARK
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import to_texts

_NODE = re.compile(r"(node|vertex|member)s?(id|label|name)?|id")
_MAX_HEADINGS = 100


class CollectionKind(NamedTuple):
    """Describes the rows of `--sets` or of `--scenarios`."""

    flag: str
    row: str
    """What a row holds, for messages."""
    name_at: int
    """The column of the name, in the documented order."""
    ends: int
    """The number of labels in a row."""
    heading: re.Pattern[str]
    """The usual headings of the column of names."""


class KeyedColumns(NamedTuple):
    """Where a file has the name and the labels of each row."""

    delimiter: str
    name: int
    ends: tuple[int, ...]
    width: int
    """The most cells that a row may fill."""
    start: int = 1
    """The first line of data."""


class _LayoutGuess(NamedTuple):
    columns: KeyedColumns
    has_header: bool
    rows: list[Row]
    """The sampled rows of data."""
    fits: Flags

    def score(self) -> tuple[bool, bool, int, int]:
        """Higher is likelier. A header outranks the count of nodes, since sets may be numbered."""
        splits = sum(len(row.cells) > len(self.columns.ends) for row in self.rows)
        return bool(self.fits.any()), self.has_header, int(self.fits.sum()), splits


def find_columns(kind: CollectionKind, labels: LabelTable, file: SideFile) -> KeyedColumns:
    """Try each delimiter and order of columns on the first rows, and return the likeliest."""
    (text, headed), guesses = file, []
    for delimiter in "," if headed else DELIMITERS:
        rows = [r for r in take_sample(text, delimiter).rows if r.cells and not r.traits & REMARK]
        for columns, has_header in _layouts(kind, labels, delimiter, rows, headed):
            data = [row for row in rows if row.line >= columns.start]
            guesses.append(_LayoutGuess(columns, has_header, data, _fitting(labels, columns, data)))
    best = max(guesses, key=_LayoutGuess.score)
    return best.columns if best.has_header else _below_top(kind, labels, text.name, best)


def _layouts(
    kind: CollectionKind, labels: LabelTable, delimiter: str, rows: list[Row], headed: bool
) -> Iterator[tuple[KeyedColumns, bool]]:
    """Yield the layouts to try, and whether each has a header.

    That is the one that a header names, or else the documented order and then its reverse.
    """
    size = kind.ends + 1
    for row in rows[: 1 if headed else PREAMBLE_ROWS]:
        is_label = labels.find(to_texts(row.cells[:_MAX_HEADINGS])) >= 0
        if (named := _named_columns(kind, row, rows, is_label & (not headed))) is not None:
            yield KeyedColumns(delimiter, *named, row.width, row.line + 1), True
            return
        if len(row.cells) >= size and is_label.any():
            break  # the data has begun
    skips_first = rows and (headed or re.fullmatch("sep=.?", rows[0].cells[0]))
    start = rows[0].line + 1 if skips_first else 1
    # The first column may hold a data frame's row numbers, or be a spreadsheet's empty margin.
    is_wide = commonest(len(row.cells) for row in rows) > size
    first = int(is_wide and any(is_index(row.cells[0]) for row in rows[:PREAMBLE_ROWS]))
    for name in (kind.name_at, kind.ends - kind.name_at):
        ends = tuple(first + column for column in range(size) if column != name)
        yield KeyedColumns(delimiter, first + name, ends, first + size, start), False


def _named_columns(
    kind: CollectionKind, row: Row, rows: list[Row], is_label: Flags
) -> tuple[int, tuple[int, ...]] | None:
    """The columns of the name and the labels, if a row has usual headings for either."""
    plain = list(map(plain_heading, row.cells[:_MAX_HEADINGS]))
    names = [at for at, cell in enumerate(plain) if kind.heading.fullmatch(cell)]
    others = [at for at, cell in enumerate(plain) if at not in names and not is_index(cell)]
    if kind.ends == 2:
        ends = [*(usual_ends(row.cells[:_MAX_HEADINGS]) or ())]
    else:
        ends = [at for at in others if _NODE.fullmatch(plain[at])][:1]
    # A single usual heading may be chance: a node called "id", or a set called "group".
    if not (names and ends) and (is_label.any() or any(map(is_number, row.cells))):
        return None
    if names and not ends and len(others) == kind.ends:
        ends = others
    if not names and len(rest := [at for at in others if at not in ends]) == 1:
        names = rest
    if not ends or not names:
        return None
    below = (each for each in rows if each.cells != row.cells)
    recurs = any(each.cell(names[0]) == row.cells[names[0]] for each in below)
    return None if recurs else (names[0], tuple(ends))


def _fitting(labels: LabelTable, columns: KeyedColumns, rows: list[Row]) -> Flags:
    """Which rows have a name, and a node in each column of labels."""
    fits = np.array([bool(row.cell(columns.name)) for row in rows], np.bool_)
    for end in columns.ends:
        fits &= find_labels(labels, to_texts(row.cell(end) for row in rows)) >= 0
    return fits


def _below_top(
    kind: CollectionKind, labels: LabelTable, origin: str, guess: _LayoutGuess
) -> KeyedColumns:
    """Skip a title and a header of unusual names, but not data with a wrong label."""
    columns, rows, start = guess.columns, guess.rows, guess.columns.start
    names = [row.cell(columns.name) for row in rows]
    for row, name in zip(rows[: int(guess.fits.argmax()) if rows else 0], names, strict=False):
        cells = [row.cell(end) for end in columns.ends]
        if not row.traits & MARKED:
            has_labels = any(map(is_number, cells)) or (labels.find(to_texts(cells)) >= 0).any()
            if has_labels or (name and names.count(name) > 1):
                break
            if name and all(cells) and not kind.heading.fullmatch(plain_heading(name)):
                warn(
                    f"{origin}, line {row.line} is taken for a header, since the graph has no "
                    f"node {quoted(cells[0])}."
                )
        start = row.line + 1
    return columns._replace(start=start)
