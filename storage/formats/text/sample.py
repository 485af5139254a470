"""Sampling the first rows of a text, and detecting its delimiter from them."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.tables.column_sample import NUMBER, SAMPLE_ROWS
from hopscope.storage.formats.text.decoration import Decoration
from hopscope.storage.formats.text.split import MARKED, SPACES, TextRows, split
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.messages import quoted

DELIMITERS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "pipes", SPACES: "spaces"}
PREAMBLE_ROWS = 30
"""How far down a header may lie."""

_LONG_DELIMITERS = ("::", "<SEP>", "~|~", "-->", "->", "=>", "→", "│")
_LEAST_BYTES, _MOST_BYTES = 1 << 18, 1 << 22
_LEAST_LINES = 4  # enough to tell a transposed list, however long its lines are
_CHECKED_ROWS = 200  # by the slower tests
_MOST_LINES = 100_000
_MOST_CELLS = 1 << 16
_NUMBER = re.compile(NUMBER)
_DIGITS = re.compile("[0-9]{1,40}")


class Row(NamedTuple):
    """One sampled row."""

    line: int
    cells: list[str]
    """The cells up to the last one that is not empty."""
    width: int
    """The number of cells, including empty ones at the end."""
    traits: int
    """The bits defined in `split.py`, such as `MARKED`."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class TextSample:
    """The first rows of a text, split into cells."""

    name: str
    delimiter: str
    rows: list[Row]
    """Every row from the first on, empty or not."""
    complete: bool
    """Whether the text has no more rows."""
    decoration: Decoration = Decoration()  # noqa: RUF009 (it is immutable)
    """What was removed from the text before it was split."""

    def blocks(self, text: Text) -> Iterator[bytes]:
        """The whole text, prepared for splitting as this sample was."""
        return map(self.decoration.remove, text.blocks())

    @functools.cached_property
    def plain(self) -> list[Row]:
        """The rows that are not empty, and cannot be comments."""
        rows = [row for row in self.rows if row.cells and not row.traits & MARKED]
        return rows[1:] if rows and re.fullmatch("sep=.?", rows[0].cells[0]) else rows

    @functools.cached_property
    def comments(self) -> list[str]:
        """The marked rows above all plain ones, with their cells joined by spaces."""
        end = self.plain[0].line if self.plain else float("inf")
        return [" ".join(row.cells) for row in self.rows if row.cells and row.line < end]

    @property
    def note(self) -> str:
        """What the summary says of the delimiter."""
        return f"separated by {DELIMITERS.get(self.delimiter) or quoted(self.delimiter)}"


_SAMPLES: "WeakKeyDictionary[Source, tuple[ReadOptions, TextSample]]" = WeakKeyDictionary()
"""The sample by which an open file's format was recognised, so that its reader need not take it."""


def take_sample(text: Text, delimiter: str | None) -> TextSample:
    """The start of a text, split at the given delimiter or else at the one that it shows."""
    return _split_start(text.name, *_start_of(text), delimiter)


def sample_graph(text: Text, options: ReadOptions) -> TextSample:
    """The same without brackets or ruled lines, unless the options spell out the whole layout."""
    if (known := _SAMPLES.get(text.source)) is not None and known[0] == options:
        return known[1]
    start, complete = _start_of(text)
    decoration = Decoration() if options.format and options.delimiter else Decoration.of(start)
    sample = _split_start(text.name, decoration.remove(start), complete, options.delimiter)
    sample = replace(sample, decoration=decoration)
    _SAMPLES[text.source] = options, sample
    return sample


def _start_of(text: Text) -> tuple[bytes, bool]:
    """Enough whole lines to judge a text by, and whether they are all that it has."""
    start = b""
    for block in text.blocks():
        start += block
        if len(start) >= _LEAST_BYTES and (len(start) >= _MOST_BYTES or not _all_marked(start)):
            lines = itertools.islice(re.finditer(rb"[^\r\n]+", start), _LEAST_LINES)
            if len(list(lines)) == _LEAST_LINES or sum(map(start.count, b"\r\n")) > PREAMBLE_ROWS:
                return start, False
    return start, True


def _split_start(name: str, start: bytes, complete: bool, delimiter: str | None) -> TextSample:
    if declared := re.match(rb'"?sep=([\t -~])"?[\r\n]', start):  # a line for Excel
        delimiter = delimiter or declared[1].decode()
    if delimiter is not None:
        return _sample(name, start, delimiter, complete)
    # The attributes that NetworkX writes have commas and spaces of their own.
    bare = re.sub(rb"\{['\"][^\r\n]*", b"{}", start)
    present = [each for each in DELIMITERS if each == SPACES or each.encode() in bare]
    if len(present) == 2 and b" " not in bare and b"\t\t" not in bare:
        best = _sample(name, bare, present[0], complete)
    else:
        best = _best([_sample(name, bare, each, complete) for each in present], bare)
    delimiter = _long_delimiter(best) or best.delimiter
    is_split = bare == start and delimiter == best.delimiter
    return best if is_split else _sample(name, start, delimiter, complete)


def is_number(cell: str) -> bool:
    return (cell.isdigit() and cell.isascii()) or bool(_NUMBER.fullmatch(cell))


def as_integers(cells: Iterable[str]) -> list[int] | None:
    """The cells' values, if all are whole numbers without a sign."""
    cells = list(cells)
    return list(map(int, cells)) if all(map(_DIGITS.fullmatch, cells)) else None


def commonest(values: Iterable[int]) -> int:
    """The most frequent value, or of several the first. 0 if there is none."""
    return next((value for value, _ in Counter(values).most_common(1)), 0)


def share(facts: Iterable[object]) -> float:
    """The share of the facts that are true."""
    truths = list(map(bool, facts))
    return sum(truths) / max(1, len(truths))


def _all_marked(text: bytes) -> bool:
    return not re.search(rb"(?:\A|[\r\n])[^#%\r\n]", text)


def _sample(name: str, start: bytes, delimiter: str, complete: bool) -> TextSample:
    taken: list[Row] = []
    for rows in split([start] if start else [], delimiter):
        counted = np.cumsum(~rows.having(MARKED) & (rows.filled > 0))
        wanted = (counted <= SAMPLE_ROWS) & ((rows.firsts < _MOST_CELLS) | (counted <= 8))
        wanted[_MOST_LINES:] = False
        taken += _as_strings(rows.only(wanted))
        if not wanted.all():
            return TextSample(name, delimiter, taken, False)
    return TextSample(name, delimiter, taken, complete)


def _as_strings(rows: TextRows) -> list[Row]:
    rows = replace(rows, filled=np.minimum(rows.filled, _MOST_CELLS))
    cells = iter(rows.texts(rows.from_column(0)[1]).to_pylist())
    by_row = (values.tolist() for values in (rows.lines, rows.filled, rows.widths, rows.traits))
    return [
        Row(line, list(itertools.islice(cells, filled)), width, traits)
        for line, filled, width, traits in zip(*by_row, strict=True)
    ]


def _best(samples: list[TextSample], text: bytes) -> TextSample:
    """Choose among the samples of one text, each split at another delimiter, the last at spaces."""
    *explicit, spaced = samples
    reach = max(map(_share_split, samples))
    torn = {each.delimiter: _share_torn(each, text) for each in samples}
    least = min(torn[each.delimiter] for each in samples if _share_split(each) >= reach / 2)
    explicit = [
        each
        for each in explicit
        if not _cuts_labels(each) and (each.delimiter == "\t" or torn[each.delimiter] <= least)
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
        raise _unclear(best, f"the delimiter may be {' or '.join(tied)}")
    return spaced if _spaces_fit_better(spaced, best) else best


def _long_delimiter(best: TextSample) -> str | None:
    """A delimiter such as `::` that is on nearly every line, if no usual one splits them well."""
    rows = _rows(best)[:_CHECKED_ROWS]
    lines = [best.delimiter.join(row.cells) for row in rows]
    for delimiter in _LONG_DELIMITERS:
        if not any(delimiter in line for line in lines[:PREAMBLE_ROWS]):
            continue
        count = commonest(line.count(delimiter) for line in lines)
        if not count or share(line.count(delimiter) == count for line in lines) < 0.9:
            continue
        if delimiter == "->" and _lists_successors(lines):
            return None
        if _share_split(best) < 0.9 or _evenness(best) < 0.9:
            return delimiter
        # Names of two words each split evenly at spaces too, but around the delimiter.
        middles = (row.cells[1:-1] for row in rows if not is_number(row.cells[-1]))
        are_names = sum(delimiter in " ".join(cells) for cells in middles) == len(rows)
        return delimiter if best.delimiter == SPACES and are_names else None
    return None


def _lists_successors(lines: Sequence[str]) -> bool:
    """Whether lines like `a -> b c` are those of an adjacency list, each with a node of its own."""
    heads = {match[1] for line in lines if (match := re.match(r"(\S+) ?->(?:[\s,;|]|$)", line))}
    return len(heads) == len(lines)


def _rows(sample: TextSample) -> Sequence[Row]:
    return sample.plain or [row for row in sample.rows if row.cells]


def _share_split(sample: TextSample) -> float:
    return share(row.width > 1 for row in _rows(sample))


def _share_torn(sample: TextSample, text: bytes) -> float:
    """The share of the rows in which the split cuts a quoted cell, or leaves two URLs in one."""
    rows = _rows(sample)[:_CHECKED_ROWS]
    has_odd_quotes = b'"' in text and not _is_valid_csv(text, sample.delimiter)

    def is_torn(cell: str) -> bool:
        is_cut = has_odd_quotes and cell.count('"') % 2 == 1
        return is_cut or bool(re.search(r"\S[ ,;|]https?://", cell))

    return share(any(map(is_torn, row.cells[:8])) for row in rows)


def _is_valid_csv(text: bytes, delimiter: str) -> bool:
    """Whether the first lines have quotes only around whole cells, or doubled within those."""
    mark = re.escape(delimiter.encode())
    cell = rb'(?:"(?:[^"]|"")*+"|[^"%s]*+)' % mark
    lines = text[:_MOST_CELLS].splitlines()[:_CHECKED_ROWS]
    return all(re.fullmatch(rb"%s(?:%s%s)*+" % (cell, mark, cell), line) for line in lines)


def _evenness(sample: TextSample) -> float:
    """The share of the rows that have the usual width, of two or more."""
    usual = commonest(row.width for row in _rows(sample) if row.width > 1)
    return share(row.width == usual for row in _rows(sample))


def _share_numeric(sample: TextSample) -> float:
    return share(is_number(row.cell(0)) and is_number(row.cell(1)) for row in _rows(sample))


def _merit(sample: TextSample) -> tuple[float, ...]:
    """Greater for a likelier delimiter: it is on every row, and leaves clean, recurring labels."""
    rows = _rows(sample)
    sources, targets = ({row.cell(end) for row in rows} for end in (0, 1))
    clean = share(not re.search(r"[\t,;|]", label) for label in (*sources, *targets))
    is_tab = sample.delimiter == "\t"
    return round(_share_split(sample), 1), is_tab, _evenness(sample), clean, len(sources & targets)


def _cuts_labels(sample: TextSample) -> bool:
    """Whether the split falls inside labels such as `(0, 1)`, or after the true delimiter."""
    firsts = [row.cells[0] for row in _rows(sample)]
    padded = sample.delimiter == "\t" and share(cell[-1:] in tuple(",;|") for cell in firsts) > 0.9
    return padded or share(cell[:1] == "(" and ")" not in cell for cell in firsts) > 0.9


def _spaces_fit_better(spaced: TextSample, other: TextSample) -> bool:
    """Whether splitting at spaces gives more regular rows than splitting at another delimiter."""
    rows = _rows(other)
    if _evenness(spaced) == 1 and _evenness(other) < 0.9 and len(rows) >= 10:
        return True
    # Numbers separated by both tabs and spaces, unless a cell is missing or labels are like "1 2".
    has_gaps = _evenness(other) == 1 and 0 < share("" in row.cells[:2] for row in rows) < 1
    in_labels = all(" " in row.cell(0) and " " in row.cell(1) for row in rows)
    numeric = _share_numeric(spaced)
    return numeric > max(0.6, _share_numeric(other)) and not has_gaps and not in_labels


def _unclear(sample: TextSample, doubt: str) -> InputError:
    row = _rows(sample)[0]
    return InputError(
        f"{sample.name}, line {row.line}: {doubt}: {quoted(sample.delimiter.join(row.cells))}\n"
        "Name the delimiter with --delimiter, or put the labels in quotes."
    )
