"""A file of nodes that is a table: a header, and a row for each node with other cells beside it."""

import re
from typing import NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import quoted
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.text.sample import is_number
from hopscope.storage.formats.text.spellings import find_cells
from hopscope.storage.formats.text.split import REMARK, UNCLOSED, Rows, split
from hopscope.storage.io.text import Text
from hopscope.storage.labels.table import Naming
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.native.limits import MAX_COLUMNS

NODE_HEADING = re.compile(r"(node|vertex)s?|((node|vertex)[ _]?)?(id|label|name)", re.IGNORECASE)
_ABOVE_HEADER = re.compile(r'[\s,;]*|#(\s.*)?|"?sep=.?"?')


class NodeTable(NamedTuple):
    text: Text
    delimiter: str
    headings: list[str]
    line: int
    """The header's."""

    @classmethod
    def of(cls, text: Text, labels: Naming) -> "NodeTable | None":
        """None unless the first row names several columns, one of them as nodes usually are."""
        lines = (each for each in text.lines() if not _ABOVE_HEADER.fullmatch(each[1]))
        number, line = next(lines, (0, ""))
        delimiter = next((each for each in "\t;,|" if each in line), None)
        if delimiter is None or not re.search("node|vertex|id|label|name", line.lower()):
            return None
        # A row with an open quote comes only once the text has ended.
        rows = next(filter(len, split([line.encode() + b"\n"], delimiter)), None)
        headings = rows.strings(0, MAX_COLUMNS) if rows else []
        is_data = (labels.find(to_texts([line, *headings])) >= 0).any()
        if is_data or any(map(is_number, headings)) or usual_ends(headings):
            return None
        table = cls(text, delimiter, headings, number)
        return table if any(map(NODE_HEADING.fullmatch, headings)) else None

    def nodes(self, labels: Naming) -> list[tuple[int, str]]:
        """Each row's line and label. Of an id and a name, that counts which finds more nodes."""

        def merit(cells: list[tuple[int, str]]) -> int:
            return int((find_cells(labels, to_texts(cell for _, cell in cells)) >= 0).sum())

        places = [at for at, each in enumerate(self.headings) if NODE_HEADING.fullmatch(each)]
        places.sort(key=lambda at: self.headings[at].lower().endswith("id") == labels.named)
        return max(map(self.column, places[:4]), key=merit)

    def column(self, place: int) -> list[tuple[int, str]]:
        """Each row's line and cell, which is empty if the row stops before it."""
        found: list[tuple[int, str]] = []
        for rows in split(self.text.blocks(), self.delimiter):
            rows = rows.only((rows.filled > 0) & (rows.lines > self.line) & ~rows.having(REMARK))
            self._check(rows)
            present = rows.widths > place
            cells = rows.texts(np.where(present, rows.firsts + place, 0)).to_pylist()
            each_row = zip(rows.lines.tolist(), cells, present.tolist(), strict=True)
            found += [(line, cell * is_there) for line, cell, is_there in each_row]
        return found

    def _check(self, rows: Rows) -> None:
        if (bad := (rows.filled > len(self.headings)) | rows.having(UNCLOSED)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{self.text.name}, line {rows.lines[row]} does not fit the header: "
                f"{quoted(self.delimiter.join(rows.strings(row)))}\n"
                "Fix the line. A cell that holds the delimiter needs quotes."
            )
