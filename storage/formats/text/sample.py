"""The first rows of a text, and the delimiter that they show."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.text.split import MARKED, SPACES, TextRows, split
from hopscope.storage.io.text import Text
from hopscope.storage.messages import quoted

NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
DELIMITERS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "pipes", SPACES: "spaces"}
PREAMBLE_ROWS = 30
"""How far down a header may lie."""

_LEAST_BYTES, _MOST_BYTES = 1 << 18, 1 << 22
_MOST_ROWS = 2000
_MOST_LINES = 100_000
_MOST_CELLS = 1 << 16
_NUMBER = re.compile(NUMBER)
_DIGITS = re.compile("[0-9]{1,40}")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the empty cells at the end."""
    width: int
    """With them."""
    traits: int

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sample:
    name: str
    delimiter: str
    rows: list[Row]
    """Every row from the first on, empty or not."""
    complete: bool
    """Whether the text has no more."""

    @functools.cached_property
    def plain(self) -> list[Row]:
        """The rows that are not empty, and cannot be comments."""
        rows = [row for row in self.rows if row.cells and not row.traits & MARKED]
        return rows[1:] if rows and re.fullmatch("sep=.?", rows[0].cells[0]) else rows

    @functools.cached_property
    def comments(self) -> list[str]:
        """The marked rows above all plain ones, with their cells parted by spaces."""
        end = self.plain[0].line if self.plain else float("inf")
        return [" ".join(row.cells) for row in self.rows if row.cells and row.line < end]

    @property
    def note(self) -> str:
        """What the summary says of the delimiter."""
        return f"separated by {DELIMITERS.get(self.delimiter) or quoted(self.delimiter)}"


def take_sample(text: Text, delimiter: str | None) -> Sample:
    """The start of a text, split at the given delimiter or else at the one that it shows."""
    blocks, start, complete = text.blocks(), b"", False
    while len(start) < _LEAST_BYTES or (len(start) < _MOST_BYTES and _all_marked(start)):
        if (block := next(blocks, None)) is None:
            complete = True
            break
        start += block
    if declared := re.match(rb'"?sep=([\t -~])"?[\r\n]', start):  # a line for Excel
        delimiter = delimiter or declared[1].decode()
    if delimiter is not None:
        return _sample(text.name, start, delimiter, complete)
    # The attributes that NetworkX writes have commas and spaces of their own.
    bare = re.sub(rb"\{['\"][^\r\n]*", b"{}", start)
    present = [each for each in DELIMITERS if each == SPACES or each.encode() in bare]
    if len(present) == 2 and b" " not in bare and b"\t\t" not in bare:
        return _sample(text.name, start, present[0], complete)
    best = _best([_sample(text.name, bare, each, complete) for each in present])
    return best if bare == start else _sample(text.name, start, best.delimiter, complete)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def as_integers(cells: Iterable[str]) -> list[int] | None:
    """The cells' values, if all are whole numbers without a sign."""
    cells = list(cells)
    return list(map(int, cells)) if all(map(_DIGITS.fullmatch, cells)) else None


def commonest(values: Iterable[int]) -> int:
    """The most frequent value, or of several the first. 0 if there is none."""
    return next((value for value, _ in Counter(values).most_common(1)), 0)


def share(facts: Iterable[object]) -> float:
    """The part of the facts that are true."""
    truths = list(map(bool, facts))
    return sum(truths) / max(1, len(truths))


def _all_marked(text: bytes) -> bool:
    return not re.search(rb"(?:\A|[\r\n])[^#%\r\n]", text)


def _sample(name: str, start: bytes, delimiter: str, complete: bool) -> Sample:
    taken: list[Row] = []
    for rows in split([start] if start else [], delimiter):
        counted = np.cumsum(~rows.having(MARKED) & (rows.filled > 0))
        wanted = (counted <= _MOST_ROWS) & ((rows.firsts < _MOST_CELLS) | (counted <= 8))
        wanted[_MOST_LINES:] = False
        taken += _as_strings(rows.only(wanted))
        if not wanted.all():
            return Sample(name, delimiter, taken, False)
    return Sample(name, delimiter, taken, complete)


def _as_strings(rows: TextRows) -> list[Row]:
    rows = replace(rows, filled=np.minimum(rows.filled, _MOST_CELLS))
    cells = iter(rows.texts(rows.from_column(0)[1]).to_pylist())
    by_row = (values.tolist() for values in (rows.lines, rows.filled, rows.widths, rows.traits))
    return [
        Row(line, list(itertools.islice(cells, filled)), width, traits)
        for line, filled, width, traits in zip(*by_row, strict=True)
    ]


def _best(samples: list[Sample]) -> Sample:
    """Choose among the ways to split a text. The last is at spaces."""
    *explicit, spaced = samples
    reach = max(map(_share_split, samples))
    torn = min(_share_torn(each) for each in samples if _share_split(each) >= reach / 2)
    explicit = [
        each
        for each in explicit
        if not _cuts_labels(each) and (each.delimiter == "\t" or _share_torn(each) <= torn)
    ]
    for each in explicit:
        named = any(usual_ends(row.cells) for row in each.plain[:PREAMBLE_ROWS])
        if named and _evenness(each) >= 0.3:
            return each
    rivals = [each for each in explicit if _share_split(each) >= reach / 2 > 0]
    if not rivals:
        if _cuts_labels(spaced):
            raise _unclear(spaced, "the labels seem to hold the delimiter")
        return spaced
    best = max(rivals, key=_merit)
    tied = [DELIMITERS[each.delimiter] for each in rivals if _merit(each) == _merit(best)]
    if len(tied) > 1:
        raise _unclear(best, f"cells may be parted by {' or '.join(tied)}")
    return spaced if _spaces_fit_better(spaced, best) else best


def _rows(sample: Sample) -> Sequence[Row]:
    return sample.plain or [row for row in sample.rows if row.cells]


def _share_split(sample: Sample) -> float:
    return share(row.width > 1 for row in _rows(sample))


def _share_torn(sample: Sample) -> float:
    """The part of the rows in which a pair of quotes, or the space between two URLs, is missed."""

    def is_torn(cell: str) -> bool:
        return cell.count('"') % 2 == 1 or bool(re.search(r"\S[ ,;|]https?://", cell))

    return share(any(map(is_torn, row.cells[:8])) for row in _rows(sample)[:200])


def _evenness(sample: Sample) -> float:
    """The part of the rows that have the usual width, of two or more."""
    usual = commonest(row.width for row in _rows(sample) if row.width > 1)
    return share(row.width == usual for row in _rows(sample))


def _share_numeric(sample: Sample) -> float:
    return share(is_number(row.cell(0)) and is_number(row.cell(1)) for row in _rows(sample))


def _merit(sample: Sample) -> tuple[float, ...]:
    """Greater for a likelier delimiter: it is on every row, and leaves clean, recurring labels."""
    rows = _rows(sample)
    sources, targets = ({row.cell(end) for row in rows} for end in (0, 1))
    clean = share(not re.search(r"[\t,;|]", label) for label in (*sources, *targets))
    is_tab = sample.delimiter == "\t"
    return round(_share_split(sample), 1), is_tab, _evenness(sample), clean, len(sources & targets)


def _cuts_labels(sample: Sample) -> bool:
    """Whether the split falls inside labels such as `(0, 1)`, or after the true delimiter."""
    firsts = [row.cells[0] for row in _rows(sample)]
    padded = sample.delimiter == "\t" and share(cell[-1:] in tuple(",;|") for cell in firsts) > 0.9
    return padded or share(cell[:1] == "(" and ")" not in cell for cell in firsts) > 0.9


def _spaces_fit_better(spaced: Sample, other: Sample) -> bool:
    rows = _rows(other)
    if _evenness(spaced) == 1 and _evenness(other) < 0.9 and len(rows) >= 10:
        return True
    # Numbers parted by both tabs and spaces, unless a cell is missing or labels are like "1 2".
    has_gaps = _evenness(other) == 1 and 0 < share("" in row.cells[:2] for row in rows) < 1
    in_labels = all(" " in row.cell(0) and " " in row.cell(1) for row in rows)
    numeric = _share_numeric(spaced)
    return numeric > max(0.6, _share_numeric(other)) and not has_gaps and not in_labels


def _unclear(sample: Sample, doubt: str) -> InputError:
    row = _rows(sample)[0]
    return InputError(
        f"{sample.name}, line {row.line}: {doubt}: {quoted(sample.delimiter.join(row.cells))}\n"
        "Say what parts the cells with --delimiter, or put the labels in quotes."
    )
