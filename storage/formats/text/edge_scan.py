"""One pass over an edge list whose layout is known, which yields its arcs and counts other lines.

Most large edge lists are just two plain integers on every line. A block of such lines takes a
fast path, `integer_pairs`, and any other block is split into cells.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ArcBatch, BadLines, ReadOptions
from hopscope.storage.formats.tables.arcs import other_columns
from hopscope.storage.formats.text.integer_pairs import integer_pairs
from hopscope.storage.formats.text.layout import EdgeListLayout, doubtful_comment
from hopscope.storage.formats.text.sample import is_number
from hopscope.storage.formats.text.split import (
    MARKED,
    REMARK,
    SPACES,
    SPANNING,
    UNCLOSED,
    Splitter,
    TextRows,
)
from hopscope.storage.graph.places import PLACE, place_column
from hopscope.storage.io.text import Text
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import to_numpy

_MOST_LONE_MARKS = 100


class LoneMark(NamedTuple):
    """A line like `# bob`, which is a comment unless it is an arc from a node called `#`."""

    name: str
    line: int
    target: str | None
    """It is in doubt if this is a label. None if the rest of the line already looks like an arc."""


@dataclass
class OtherLines:
    """The lines that are neither plain arcs nor bad."""

    comments: int = 0
    headers: int = 0
    marked_arcs: int = 0
    doubt: tuple[str, int] | None = None
    """The file and line of the first comment that could be an arc."""
    lone_marks: list[LoneMark] = field(default_factory=list)

    def add(self, later: "OtherLines", lines_before: int) -> None:
        """Include those of a later piece, which numbers its lines from 1."""
        self.comments += later.comments
        self.headers += later.headers
        self.marked_arcs += later.marked_arcs
        moved = [mark._replace(line=mark.line + lines_before) for mark in later.lone_marks]
        self.lone_marks = [*self.lone_marks, *moved][:_MOST_LONE_MARKS]
        if self.doubt is None and later.doubt is not None:
            self.doubt = later.doubt[0], later.doubt[1] + lines_before

    def finish(self) -> list[str]:
        """Warn of what was doubtful, and return notes for the summary."""
        if self.doubt:
            warn(doubtful_comment(*self.doubt))
        counts = {
            f"{counted(self.comments, 'comment')} among the arcs": self.comments,
            f"{counted(self.marked_arcs, 'arc')} starting with # or %": self.marked_arcs,
            f"the header {counted(self.headers, 'more time')}": self.headers,
        }
        return [note for note, count in counts.items() if count]


class Scan:
    """Yields the arcs, block by block, and accounts for every other line."""

    def __init__(
        self, layout: EdgeListLayout, options: ReadOptions, bad_lines: BadLines | None = None
    ) -> None:
        self._layout = layout
        self._format_is_given = options.format is not None
        self.others = other_columns(layout.names, layout.ends)
        self._has_places = options.weighs and bool(self.others)
        self.columns = [*self.others.values(), *[PLACE] * self._has_places]
        """The names of the columns that each batch has."""
        self.bad_lines = bad_lines or BadLines(options)
        self.other_lines = OtherLines()
        self.lines = 0
        """The number of lines in the last text that was read to its end."""
        self.ended_in_quotes = False

    def batches(self, text: Text, start: int, region: int = 0) -> Iterator[ArcBatch]:
        """The arcs of one file, from line `start` on. Their places are in this region."""
        layout = self._layout
        splitter = Splitter(layout.delimiter)
        for block in map(layout.decoration.remove, text.blocks()):
            bare = len(layout.names) == 2 and splitter.line >= start and not splitter.held
            if bare and (pairs := integer_pairs(block, layout.delimiter)) is not None:
                self.bad_lines.count_rows(pairs.shape[1])
                splitter.line += pairs.shape[1]
                yield ArcBatch(pairs[layout.ends[0]].copy(), pairs[layout.ends[1]].copy(), {})
            else:
                yield self._batch(text.name, splitter.rows(block), start, region)
        if splitter.held:
            self.ended_in_quotes = True
            yield self._batch(text.name, splitter.rows(b""), start, region)
        self.lines = splitter.line - 1

    def _batch(self, name: str, rows: TextRows, start: int, region: int) -> ArcBatch:
        if self._layout.delimiter == SPACES and self._layout.marks_are_labels:
            self._note_lone_marks(name, rows)
        rows = self._arcs(name, rows.only((rows.filled > 0) & (rows.lines >= start)))
        sources, targets = (rows.labels(rows.firsts + end) for end in self._layout.ends)
        columns = {n: rows.column(place).cast(pa.string()) for place, n in self.others.items()}
        if self._has_places:
            columns[PLACE] = place_column(rows.lines, region)
        return ArcBatch(sources, targets, columns)

    def _arcs(self, name: str, rows: TextRows) -> TextRows:
        """The rows that are arcs. The others are counted, or reported as bad."""
        fits = self._fitting(rows)
        ignored = self._repeated_headers(rows)
        if rows.having(MARKED).any():
            ignored |= self._comments_in(name, rows, fits) & ~ignored
        self.bad_lines.count_rows(len(rows) - int(np.count_nonzero(ignored)))
        if (bad := ~fits & ~ignored).any():
            row = int(bad.argmax())
            problem, advice = self._problem(rows, row)
            self.bad_lines.add(name, int(rows.lines[row]), problem, int(bad.sum()), advice)
        return rows.only(fits & ~ignored)

    def _fitting(self, rows: TextRows) -> Flags:
        """Which rows have the right number of cells, and a label at both ends."""
        layout = self._layout
        fits = (rows.widths >= layout.widths.start) & (rows.filled < layout.widths.stop)
        fits &= ~rows.having(UNCLOSED)
        for end in layout.ends:
            fits &= rows.lengths.take(rows.firsts + end, mode="clip") > 0
        # A label with both a line end and the delimiter is really rows between two stray quotes.
        if len(spanning := np.flatnonzero(fits & rows.having(SPANNING))):
            import pyarrow.compute as pc

            delimiter = "".join(rf"\x{{{ord(each):x}}}" for each in layout.delimiter)
            pattern = rf"[\r\n].*{delimiter}|{delimiter}.*[\r\n]"
            for end in layout.ends:
                labels = rows.texts(rows.firsts[spanning] + end)
                fits[spanning] &= ~to_numpy(pc.match_substring_regex(labels, pattern))
        return fits

    def _repeated_headers(self, rows: TextRows) -> Flags:
        repeats = np.zeros(len(rows), np.bool_)
        if (header := self._layout.heading) is not None:
            source, target = self._layout.ends
            if header.cell(source) and header.cell(target) and not header.cell(source).isdigit():
                repeats = rows.holding(source, header.cell(source))
                repeats &= rows.holding(target, header.cell(target))
                self.other_lines.headers += int(repeats.sum())
        return repeats

    def _note_lone_marks(self, name: str, rows: TextRows) -> None:
        """Remember the lines that fit the columns and have only `#` or `%` as their first cell."""
        marks = self.other_lines.lone_marks
        if len(marks) >= _MOST_LONE_MARKS or not rows.having(REMARK).any():
            return
        rows = rows.only(rows.having(REMARK))
        for row in np.flatnonzero(self._fitting(rows))[: _MOST_LONE_MARKS - len(marks)]:
            cells = rows.strings(row, most=3)
            if len(cells) == 2:
                marks.append(LoneMark(name, int(rows.lines[row]), cells[1]))
            elif is_number(cells[2]) or cells[2].startswith("{"):
                target = None if cells[2].startswith("{") else cells[1]
                marks.append(LoneMark(name, int(rows.lines[row]), target))

    def _comments_in(self, name: str, rows: TextRows, fits: Flags) -> Flags:
        """Which of the rows that start with `#` or `%` are comments, and not arcs."""
        layout, marked, remarks = self._layout, rows.having(MARKED), rows.having(REMARK)
        after_header = layout.top.header is not None and layout.delimiter != SPACES
        data = marked & fits & (after_header | (~remarks & layout.marks_are_labels))
        comments = marked & ~data
        doubtful = comments & fits & (~remarks if not layout.marks_are_labels else True)
        if layout.delimiter != SPACES and doubtful.any() and not self.other_lines.doubt:
            self.other_lines.doubt = name, int(rows.lines[doubtful.argmax()])
        self.other_lines.marked_arcs += int(data.sum())
        self.other_lines.comments += int(comments.sum())
        return comments

    def _problem(self, rows: TextRows, row: int) -> tuple[str, str]:
        """What is wrong with a row, and advice on options that may put it right."""
        layout, width, filled = self._layout, int(rows.widths[row]), int(rows.filled[row])
        shown = quoted(layout.delimiter.join(rows.strings(row)))
        if rows.traits[row] & (UNCLOSED | SPANNING):
            return f"a quote does not close on its line: {shown}", ""
        if width >= layout.widths.start and filled < layout.widths.stop:
            return f"the source or the target is empty: {shown}", ""
        expected = layout.widths.start if width < layout.widths.start else layout.widths[-1]
        advice = []
        if np.mean(rows.widths == 1) > 0.75:
            advice.append("If another character separates the cells, name it with --delimiter.")
        if filled > max(layout.ends) and (layout.top.header is None or filled < expected):
            source, target = layout.ends
            advice.append(f"If columns are optional, pass --columns {source + 1},{target + 1}.")
        if layout.top.header is None and not self._format_is_given:
            advice.append("For an adjacency list, pass --format adjlist.")
        found = width if width < expected else filled
        return f"expected {expected} columns, found {found}: {shown}", " ".join(advice)


# The fast path
