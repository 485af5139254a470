"""Splitting text into rows and cells, a block at a time.

Quoting is that of RFC 4180, made safe for files that only happen to hold quotes: a quote counts
only if it opens a cell and its partner closes that cell.
"""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.table import plain_integers
from hopscope.storage.native.arrays import Bytes, Flags, Ints, frozen
from hopscope.storage.native.arrow import Texts, packed_texts, to_arrow
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.limits import MAX_SPANNING_BYTES

SPACES = " "
"""As a delimiter, any run of spaces and tabs."""

# The traits of a row, as bits.
MARKED = 1
"""The row starts with `#` or `%`, so it is a comment or its first label starts that way."""
REMARK = 2
"""A space or the end of the line follows that mark."""
SPANNING = 4
"""A quoted cell runs over several lines."""
UNCLOSED = 8
"""A quote opens a cell and nothing closes it."""

_TAB, _LF, _CR, _SPACE, _QUOTE, _APOSTROPHE, _BACKSLASH = b"\t\n\r \"'\\"
_HASH, _PERCENT, _OPEN, _CLOSE = b"#%{}"

# The roles of a byte, as bits.
_BLANK, _ENDS_CELL, _ENDS_LINE = 1, 2, 4

# What the search for a closing quote returns in place of a position: the quote is part of a bare
# cell, it is never closed, or it may close in the next block.
_INSIDE, _NEVER, _LATER = -1, -2, -3

_STAND_IN = b"\xff"  # for a delimiter of several bytes. UTF-8 never has this byte


class _Buffers(NamedTuple):
    """The kernel's output: the bytes of all cells, and the fields of `TextRows`."""

    offsets: Ints
    data: Bytes
    firsts: Ints
    filled: Ints
    lines: Ints
    traits: Bytes


@dataclass(frozen=True, eq=False)
class TextRows:
    """A block of rows. Cells have lost their quotes and the spaces around them."""

    cells: Texts
    lengths: Ints
    """The bytes in each cell."""
    firsts: Ints
    """The place in `cells` of each row's first cell."""
    widths: Ints
    filled: Ints
    """Each row's width without the empty cells at its end: 0 for an empty row."""
    lines: Ints
    traits: Bytes

    def __len__(self) -> int:
        return len(self.firsts)

    @functools.cached_property
    def integers(self) -> tuple[Flags, Ints]:
        """Which cells are plain integers, and their values."""
        return plain_integers(self.cells)

    def having(self, trait: int) -> Flags:
        return (self.traits & np.uint8(trait)).astype(np.bool_)

    def only(self, keep: Flags) -> "TextRows":
        """The rows for which `keep` is true."""
        if keep.all():
            return self
        by_row = (self.firsts, self.widths, self.filled, self.lines)
        firsts, widths, filled, lines = (values[keep] for values in by_row)
        return TextRows(self.cells, self.lengths, firsts, widths, filled, lines, self.traits[keep])

    def texts(self, cells: Ints) -> Texts:
        return self.cells.take(to_arrow(cells))

    def labels(self, cells: Ints) -> Ints | Texts:
        """Some cells as integers if they all are integers, and else as texts."""
        plain, numbers = self.integers
        return numbers[cells] if plain[cells].all() else self.texts(cells)

    def column(self, place: int) -> Texts:
        """The cells of a column, with nulls for the rows that stop before it."""
        present = to_arrow(self.widths > place).buffers()[1]
        cells = pa.py_buffer(self.firsts + place)
        return self.cells.take(pa.Array.from_buffers(pa.int64(), len(self), [present, cells]))

    def from_column(self, column: int) -> tuple[Ints, Ints]:
        """The row and the place of every cell from a column up to its row's last filled one."""
        counts = np.maximum(self.filled - column, 0)
        rows = np.repeat(np.arange(len(self)), counts)
        shifts = self.firsts + column - (np.cumsum(counts) - counts)
        return rows, np.arange(len(rows)) + shifts[rows]

    def holding(self, column: int, text: str) -> Flags:
        """Which rows have this text, which is not empty, in a column."""
        wanted = text.encode()
        _, offsets, data = self.cells.buffers()
        rows = np.flatnonzero(self.widths > column)
        rows = rows[self.lengths[self.firsts[rows] + column] == len(wanted)]
        starts = np.frombuffer(offsets, np.int64)[self.firsts[rows] + column]
        for at, byte in enumerate(wanted):
            same = np.frombuffer(data, np.uint8)[starts + at] == byte
            rows, starts = rows[same], starts[same]
        found = np.zeros(len(self), np.bool_)
        found[rows] = True
        return found

    def strings(self, row: int, most: int = 100) -> list[str]:
        """The first cells of one row."""
        return list(self.cells.slice(self.firsts[row], min(self.widths[row], most)).to_pylist())


class Splitter:
    """Splits one text, which it is given in blocks of whole lines."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter.encode()
        self._is_long = len(self._delimiter) > 1
        roles = np.zeros(256, np.uint8)
        roles[[_SPACE, _TAB]] = _BLANK | _ENDS_CELL if delimiter == SPACES else _BLANK
        if delimiter != SPACES:
            roles[ord(_STAND_IN if self._is_long else delimiter)] = _ENDS_CELL
        roles[[_LF, _CR]] = _ENDS_CELL | _ENDS_LINE
        self._roles = frozen(roles)
        self.line = 1
        """The number of the next line."""
        self.held = b""
        """The lines from a row whose quoted cell may close in the next block."""

    def rows(self, block: bytes) -> TextRows:
        """The rows of a block, empty ones included. An empty block ends the text."""
        block = block.replace(self._delimiter, _STAND_IN) if self._is_long else block
        lines = self.held + (block if block[-1:] in (b"", b"\n", b"\r") else block + b"\n")
        text = np.frombuffer(lines, np.uint8)
        most = np.count_nonzero(text <= _CR) + 1
        firsts, filled, numbers = np.zeros((3, most), np.int64)
        offsets, data = np.empty(len(text) + 1, np.int64), np.empty(len(text), np.uint8)
        out = _Buffers(offsets, data, firsts, filled, numbers, np.empty(most, np.uint8))
        count, used, self.line = _split(text, self._roles, self.line, not block, out)
        self.held = lines[used:]
        offsets, firsts = offsets[: firsts[count] + 1], firsts[: count + 1]
        if self._is_long and len(quoted := np.flatnonzero(data[: offsets[-1]] == ord(_STAND_IN))):
            restored = data[: offsets[-1]].tobytes().replace(_STAND_IN, self._delimiter)
            data = np.frombuffer(restored, np.uint8)
            offsets = offsets + (len(self._delimiter) - 1) * np.searchsorted(quoted, offsets)
        by_row = (firsts[:-1], np.diff(firsts), filled[:count], numbers[:count], out.traits[:count])
        return TextRows(packed_texts(offsets, data), np.diff(offsets), *by_row)


def split(blocks: Iterable[bytes], delimiter: str) -> Iterator[TextRows]:
    """The rows of a text, block by block."""
    splitter = Splitter(delimiter)
    yield from map(splitter.rows, blocks)
    if splitter.held:
        yield splitter.rows(b"")


@kernel
def _split(
    text: Bytes, roles: Bytes, line: int, is_last: bool, out: _Buffers
) -> tuple[int, int, int]:
    """Split text that ends with a line end. Returns the rows, the bytes used and the next line.

    It stops before a row whose quoted cell may close in the next block.
    """
    by_spaces = roles[_SPACE] & _ENDS_CELL != 0
    by_tabs = roles[_TAB] == _ENDS_CELL
    at = rows = cells = size = out.offsets[0] = 0
    while at < len(text):
        start, first, filled, traits, breaks = at, cells, 0, 0, 0
        at = _after_blanks(text, roles, at)
        if text[at] == _HASH or text[at] == _PERCENT:
            traits = MARKED | REMARK if text[at + 1] <= _SPACE else MARKED
        while not (by_spaces and roles[text[at]] & _ENDS_LINE):
            close = _INSIDE
            if text[at] == _QUOTE:
                may_span = not by_spaces and not traits & MARKED
                close, escape, spanned = _closing_quote(text, roles, at, may_span)
                if close == _LATER and not is_last:
                    return rows, start, line
                if close >= 0:
                    size = _copy_quoted(text, at + 1, close, escape, out.data, size)
                    at, breaks = close + 1, breaks + spanned
                elif close != _INSIDE and not by_tabs:  # tab-separated files seldom quote
                    traits |= UNCLOSED
            if close < 0:
                last = _ENDS_CELL
                if cells - first >= 2:
                    if by_spaces and text[at] == _HASH and text[at + 1] == _SPACE:
                        at = _line_end(text, roles, at)  # a comment after an arc
                        break
                    last = _ENDS_LINE if _opens_dictionary(text, at) else last
                at, size = _copy_bare(text, roles, at, last, out.data, size)
            cells += 1
            out.offsets[cells] = size
            filled = cells - first if size > out.offsets[cells - 1] else filled
            at = _after_blanks(text, roles, at)
            if not by_spaces:
                if roles[text[at]] & _ENDS_LINE:
                    break
                at = _after_blanks(text, roles, at + 1)
        out.filled[rows], out.lines[rows] = filled, line
        out.traits[rows] = traits | SPANNING if breaks else traits
        rows += 1
        out.firsts[rows] = cells
        line += 1 + breaks
        at += 2 if text[at] == _CR and at + 1 < len(text) and text[at + 1] == _LF else 1
    return rows, at, line


@inline
def _after_blanks(text: Bytes, roles: Bytes, at: int) -> int:
    while roles[text[np.uint64(at)]] & _BLANK:
        at += 1
    return at


@inline
def _line_end(text: Bytes, roles: Bytes, at: int) -> int:
    while not roles[text[at]] & _ENDS_LINE:
        at += 1
    return at


@inline
def _opens_dictionary(text: Bytes, at: int) -> bool:
    """Whether the attributes that NetworkX writes after an arc start here."""
    if text[at] != _OPEN:
        return False
    return bool(text[at + 1] == _CLOSE or text[at + 1] == _APOSTROPHE or text[at + 1] == _QUOTE)


@inline
def _copy_bare(
    text: Bytes, roles: Bytes, at: int, last: int, data: Bytes, size: int
) -> tuple[int, int]:
    """Copy an unquoted cell, which ends at a byte with the role `last`, without trailing blanks."""
    start = size
    while not roles[text[np.uint64(at)]] & last:  # an unsigned index needs no test of its sign
        data[np.uint64(size)] = text[np.uint64(at)]
        at, size = at + 1, size + 1
    while size > start and roles[data[np.uint64(size - 1)]] & _BLANK:
        size -= 1
    return at, size


@inline
def _closing_quote(text: Bytes, roles: Bytes, at: int, may_span: bool) -> tuple[int, int, int]:
    """Where the quote at `at` closes, the byte that escapes quotes, and the line ends between."""
    outcome = _NEVER
    for escape in (_QUOTE, _BACKSLASH):  # Spark escapes with a backslash
        end, breaks = at + 1, 0
        while end < len(text):
            if text[end] == escape and text[end + 1] == _QUOTE:
                end += 1
            elif text[end] == _QUOTE:
                break
            elif roles[text[end]] & _ENDS_LINE:
                if not may_span or end - at > MAX_SPANNING_BYTES:
                    break
                breaks += text[end] == _CR or text[end - 1] != _CR
            end += 1
        if end == len(text):
            return _LATER if outcome == _NEVER else outcome, escape, 0
        if text[end] == _QUOTE:
            after = _after_blanks(text, roles, end + 1)
            if (roles[text[end + 1]] | roles[text[after]]) & _ENDS_CELL:
                return end, escape, breaks
            outcome = outcome if breaks else _INSIDE
    return outcome, _QUOTE, 0


@inline
def _copy_quoted(text: Bytes, at: int, close: int, escape: int, data: Bytes, size: int) -> int:
    while at < close:
        if text[at] == escape and text[at + 1] == _QUOTE:
            at += 1
        data[size] = text[at]
        at, size = at + 1, size + 1
    return size
