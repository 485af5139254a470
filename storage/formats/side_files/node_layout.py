"""The two layouts of a file of nodes: a table with a header, or one label on each line.

Either may start with a title. The graph's labels settle what is a title, a header or a comment,
since a line that names a node is never one of those.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.matching import (
    find_labels,
    has_integer_labels,
    without_formula_guard,
)
from hopscope.storage.formats.side_files.side_file import SideFile, is_common_heading
from hopscope.storage.formats.tables.column_names import is_weight, usual_ends
from hopscope.storage.formats.text.sample import PREAMBLE_ROWS, is_number
from hopscope.storage.formats.text.split import REMARK, UNCLOSED, TextRows, split
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.arrow import Texts, text_buffers, text_scalar, to_arrow, to_texts
from hopscope.storage.native.limits import MAX_COLUMNS

NODE_HEADING = re.compile(r"(node|vertex)s?|((node|vertex)[ _]?)?(id|label|name)", re.IGNORECASE)

PADDING = ",; \t"
"""What a spreadsheet writes for the empty cells beside a column."""

# Empty cells, a comment, or the line that tells Excel the delimiter.
_NO_DATA = re.compile(r'(?:[\s,;]|"")*+|\s*"?#(\s.*|"?[\s,;]*)|"?sep=.?"?')
_MAX_NODE_COLUMNS = 4


class NodeRows(NamedTuple):
    """The data rows of a table."""

    lines: Ints
    labels: Texts
    nodes: Ints
    """-1 for a label that the graph does not have."""
    values: Texts | None
    """The cells of another column, if one was asked for."""


class NodeFileTable(NamedTuple):
    """A table whose header names a column of nodes."""

    file: SideFile
    delimiter: str
    headings: list[str]
    header_line: int
    node_columns: list[int]
    """The columns that may hold the nodes, such as one of ids and one of names."""

    @classmethod
    def find(cls, file: SideFile, labels: LabelTable) -> "NodeFileTable | None":
        """The file as a table, or None if no header with several columns lies above its data."""
        lines = (each for each in file.text.lines() if not _NO_DATA.fullmatch(each[1]))
        for number, line in itertools.islice(lines, PREAMBLE_ROWS):
            delimiter = "," if file.has_header else next((d for d in "\t;,|" if d in line), None)
            cells = _cells(line, delimiter) if delimiter else [cell_of(line)]
            columns = [at for at, cell in enumerate(cells) if NODE_HEADING.fullmatch(cell)]
            if file.has_header:
                return cls(file, ",", cells, number, columns or _only_column(file, cells))
            filled = [cell for cell in cells if cell]
            is_label = find_labels(labels, to_texts([line, *filled[:1]])) >= 0
            if is_label[0] or any(map(is_number, filled[:1])):
                return None
            if delimiter and columns and not (is_label[1] and len(filled) == 1):
                is_header = not any(map(is_number, cells)) and not usual_ends(cells)
                return cls(file, delimiter, cells, number, columns) if is_header else None
            if is_label.any() or columns:
                return None
        return None

    def read(self, labels: LabelTable, value_column: int | None = None) -> NodeRows:
        """Read the rows. Of several columns of nodes, the one that names the most is used."""
        candidates = sorted(
            self.node_columns,
            key=lambda at: self.headings[at].lower().endswith("id") == labels.named,
        )[:_MAX_NODE_COLUMNS]
        wanted = candidates if value_column is None else [*candidates, value_column]
        lines, chunks = [np.empty(0, np.int64)], {at: [to_texts([])] for at in wanted}
        for block in self.file.rows(self.delimiter, self.header_line + 1):
            rows = self._without_comments(block, labels, candidates)
            self._check_widths(rows)
            lines.append(rows.lines)
            for at, cells in chunks.items():
                cells.append(_column(rows, at))
        columns = {at: pa.concat_arrays(cells) for at, cells in chunks.items()}
        found = {at: self._find(labels, columns[at]) for at in candidates}
        best = max(candidates, key=lambda at: int((found[at] >= 0).sum()))
        values = None if value_column is None else columns[value_column]
        return NodeRows(np.concatenate(lines), columns[best], found[best], values)

    def _find(self, labels: LabelTable, cells: Texts) -> Ints:
        """In a delimited table, which `-o` may have written, `'@a` is `@a` before it is `'@a`."""
        nodes = find_labels(labels, cells)
        if self.file.has_header or not (text_buffers(cells)[1] == ord("'")).any():
            return nodes
        unguarded = labels.find(without_formula_guard(cells))
        return np.where(unguarded >= 0, unguarded, nodes)

    def _without_comments(self, rows: TextRows, labels: LabelTable, columns: list[int]) -> TextRows:
        keep = ~rows.having(REMARK)
        if keep.all():
            return rows
        marked = rows.only(~keep)
        keep[~keep] = np.any([labels.find(_column(marked, at)) >= 0 for at in columns], axis=0)
        return rows.only(keep)

    def _check_widths(self, rows: TextRows) -> None:
        if (bad := (rows.filled > len(self.headings)) | rows.having(UNCLOSED)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{self.file.name}, line {rows.lines[row]} does not fit the header: "
                f"{quoted(self.delimiter.join(rows.strings(row)))}\n"
                "Fix the line. A cell that holds the delimiter needs quotes."
            )


def find_lines(labels: LabelTable, lines: list[str]) -> Ints:
    """The node whose label is the whole line, or else the line's only cell, or -1."""
    nodes = labels.find(to_texts(lines)).copy()
    for cell in (cell_of, lambda line: cell_of(line.strip(PADDING))):
        if len(unknown := np.flatnonzero(nodes < 0)):
            nodes[unknown] = find_labels(labels, to_texts(cell(lines[at]) for at in unknown))
    return nodes


def cell_of(line: str) -> str:
    """A line without the spaces and quotes around it."""
    cell = line.strip()
    in_quotes = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if in_quotes else cell


def data_lines(
    name: str, lines: Sequence[tuple[int, str]], known: Flags, labels: LabelTable, may_be_new: bool
) -> list[int]:
    """The positions of the lines that are no comment, title or header.

    `known` says which lines name a node. If others `may_be_new` nodes, more doubts are reported.
    """
    places = [at for at, (_, line) in enumerate(lines) if known[at] or not _NO_DATA.fullmatch(line)]
    unknown = list(itertools.takewhile(lambda at: not known[at], places[:PREAMBLE_ROWS]))
    cells = [cell_of(lines[at][1].strip(PADDING)) for at in unknown]
    cells = list(itertools.takewhile(lambda cell: any(map(str.isalpha, cell)), cells))
    if not cells:
        return places

    top = next((count for count, cell in enumerate(cells, 1) if _is_header(cell)), 0)
    is_certain = top == 1 or (top > 1 and not may_be_new)
    top = top or _doubtful_top(cells, [lines[at] for at in places], labels, may_be_new)
    if top and not is_certain:
        warn(
            f"{name}, line {lines[places[0]][0]} is taken for a title or a header: "
            f'{quoted(cells[0])}. If it is a label, put a line "node" above it.'
        )
    return places[top:]


def _is_header(line: str) -> bool:
    """Whether a line is like `node`, or like `node weight`."""
    *start, last = re.split(r"[\s,;]+", line)
    if NODE_HEADING.fullmatch(line):
        return True
    return bool(NODE_HEADING.fullmatch(cell_of(" ".join(start)))) and is_weight(last)


def _doubtful_top(
    cells: list[str], lines: list[tuple[int, str]], labels: LabelTable, may_be_new: bool
) -> int:
    """How many lines are a title or an unusual header. `cells` are the first, none a node."""
    # A title is set apart by a blank line, and has more words than any line below.
    for count in range(1, min(len(cells) + 1, len(lines))):
        if lines[count][0] > lines[count - 1][0] + 1:
            longest = max(len(line.split()) for _, line in lines[count : count + PREAMBLE_ROWS])
            if len(cells[0].split()) > longest or cells[0].endswith(":"):
                has_header = count < min(len(cells), len(lines) - 1)
                return count + (has_header and _is_unusual_header(cells[count]))
    if len(lines) > 1 and _is_unusual_header(cells[0]):
        return 1
    # Above integer labels, words are a title, unless one word may be a new node or has a weight.
    may_be_data = any(
        is_number(re.split(r"[\s,;]", cell)[-1]) or (may_be_new and " " not in cell)
        for cell in cells
    )
    is_above_integers = len(cells) < min(len(lines), 3) and has_integer_labels(labels)
    return len(cells) if is_above_integers and not may_be_data else 0


def _is_unusual_header(line: str) -> bool:
    """Whether a line is like `person`, or like `person,score`. `user1` is more likely a label."""
    *start, last = re.split(r"[\s,;]+", line)
    heading = " ".join(start) if start and is_weight(last) else line
    return is_common_heading(heading) and not heading[-1].isdigit() and '"' not in heading


def _cells(line: str, delimiter: str) -> list[str]:
    # The splitter holds back a row with an open quote until the text has ended.
    rows = next(filter(len, split([line.encode() + b"\n"], delimiter)), None)
    return rows.strings(0, MAX_COLUMNS) if rows else []


def _only_column(file: SideFile, headings: list[str]) -> list[int]:
    if len(headings) != 1:
        raise InputError(
            f"{file.name} has the columns {', '.join(map(quoted, headings[:12]))}.\n"
            'Call the one that holds the nodes "node".'
        )
    return [0]


def _column(rows: TextRows, column: int) -> Texts:
    """Each row's cell in a column, which is empty if the row ends before it."""
    if (present := rows.widths > column).all():
        return rows.texts(rows.firsts + column)
    import pyarrow.compute as pc

    cells = rows.texts(np.where(present, rows.firsts + column, 0))
    return pc.if_else(to_arrow(present), cells, text_scalar(""))
