"""The first rows of a table, and what the cells of each column show about its contents."""

import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hopscope.storage.messages import quoted

NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SAMPLE_ROWS = 2000
"""How many rows a table's layout is judged from."""

MISSING = frozenset({"", "-", "?", "na", "n/a", "nan", "none", "null", "\\n", "inf", "-inf"})
"""What tools write, in any case, where there is no value."""

_NUMBER = re.compile(NUMBER)
_WHOLE = re.compile(r"[-+]?[0-9]{1,40}(\.0*)?|-?[0-9]\.[0-9]{1,30}e\+[0-9]{1,2}")
_DATE_OR_TIME = re.compile(
    r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d)([T ].*)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?"
)
_UNIX_SECONDS = range(300_000_000, 2_200_000_000)  # the years 1979 to 2039
_LEAST_TICK = 10  # ids seldom step by so much, and a sensor's clock often does
_NEARLY_ALL = 0.9

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_CHARACTERS = 3, 8, 20


@dataclass(frozen=True, eq=False)
class ColumnSample:
    """The first cells of one column, as text."""

    cells: Sequence[str]

    @functools.cached_property
    def filled(self) -> list[str]:
        """The cells that hold a value."""
        return [cell for cell in self.cells if cell.lower() not in MISSING]

    @functools.cached_property
    def values(self) -> frozenset[str]:
        """The distinct values. `3.0` is the same value as `3`."""
        return frozenset(self.filled if self.integers is None else map(str, self.integers))

    @functools.cached_property
    def integers(self) -> list[int] | None:
        """The values in order, if all are whole numbers."""
        if not self.filled or not all(map(_WHOLE.fullmatch, self.filled)):
            return None
        if all(map(str.isdigit, self.filled)):
            return list(map(int, self.filled))
        numbers = list(map(float, self.filled))
        return list(map(int, numbers)) if all(map(float.is_integer, numbers)) else None

    @functools.cached_property
    def is_numeric(self) -> bool:
        return bool(self.filled) and all(map(_NUMBER.fullmatch, self.filled))

    @property
    def is_fractional(self) -> bool:
        return self.is_numeric and self.integers is None

    @functools.cached_property
    def is_date(self) -> bool:
        """Whether the values are dates or times of day."""
        return bool(self.filled) and all(map(_DATE_OR_TIME.fullmatch, self.filled))

    @functools.cached_property
    def is_unix_time(self) -> bool:
        """Whether the values could be seconds or milliseconds since 1970."""
        if (numbers := self.integers) is None:
            return False
        bounds = min(numbers), max(numbers)
        return any(all(n // unit in _UNIX_SECONDS for n in bounds) for unit in (1, 1000))

    @functools.cached_property
    def has_ticks(self) -> bool:
        """Whether the values are whole numbers that lie a multiple of a large step apart."""
        if (numbers := self.integers) is None or len(self.values) < 4:
            return False
        return math.gcd(*(number - numbers[0] for number in numbers)) >= _LEAST_TICK

    @functools.cached_property
    def is_ascending(self) -> bool:
        return self.integers is not None and self.integers == sorted(self.integers)

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @property
    def counts_rows(self) -> bool:
        """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
        return any(self.integers == list(range(n, n + len(self.cells))) for n in (0, 1))

    @functools.cached_property
    def is_nearly_constant(self) -> bool:
        """Whether there are at most two values, or one fills nearly all rows."""
        most = max(Counter(self.cells).values(), default=0)
        return len(self.values) <= 2 or most >= _NEARLY_ALL * len(self.cells)

    @functools.cached_property
    def is_blank(self) -> bool:
        """Whether the cells are all empty, or all one separator such as `->` or `|`."""
        first = self.cells[0] if self.cells else ""
        return bool(re.fullmatch(r"|<?[-=]+>|--|[|│→]", first)) and set(self.cells) <= {first}

    @functools.cached_property
    def shape(self) -> str:
        """How most values begin, with `a` for words and `9` for digits: `a://` for URLs."""

        def outline(value: str) -> str:
            if code := re.match(r"0x|[A-Za-z]{1,8}[:_]?(?=[0-9]+$)", value):
                return code[0]  # the prefix of an id such as P04637 or user_17
            return re.sub(r"[0-9]+", "9", re.sub(r"[^\W\d][\w ]*", "a", value[:40]))[:4]

        outlines = Counter(map(outline, dict.fromkeys(self.filled[:200])))
        return max(outlines, key=outlines.__getitem__, default="")

    def overlap(self, other: "ColumnSample") -> float:
        """The share of the two columns' values that both have (the Jaccard index)."""
        shared = len(self.values & other.values)
        return shared / max(1, len(self.values) + len(other.values) - shared)

    def determines(self, other: "ColumnSample") -> bool:
        """Whether rows that agree in this column nearly always agree in the other."""
        pairs = set(zip(self.cells, other.cells, strict=True))
        return _NEARLY_ALL * len(pairs) <= len(set(self.cells))


@dataclass(frozen=True, eq=False)
class TableSample:
    """The first rows of a table in any format. A column is fetched only when it is asked for."""

    name: str
    """What messages call the table."""
    names: Sequence[str]
    """Each column's name. Without a header, its position from 1."""
    cells_of: Callable[[int], Sequence[str]]
    """Fetches the sampled cells of a column. All columns have equally many."""
    complete: bool
    """Whether the table has no more rows."""
    keys: Sequence[int] = ()
    """The columns that come from a data frame's index or from the names of partition folders."""
    _columns: dict[int, ColumnSample] = field(default_factory=dict)

    def __getitem__(self, place: int) -> ColumnSample:
        if place not in self._columns:
            self._columns[place] = ColumnSample(self.cells_of(place))
        return self._columns[place]

    @property
    def rows(self) -> int:
        return len(self[0].cells)

    def is_named(self, place: int) -> bool:
        return self.names[place] not in ("", str(place + 1))

    def title(self, place: int) -> str:
        """A column as a message names it, such as `3` or `3 ("origin")`."""
        name = f" ({quoted(self.names[place], _SHOWN_CHARACTERS)})" if self.is_named(place) else ""
        return f"{place + 1}{name}"

    def preview(self, wanted: Sequence[int]) -> str:
        """A few rows under numbered columns. Of a wide table, `wanted` and the first columns."""
        places = list(dict.fromkeys(itertools.chain(wanted, range(len(self.names)))))
        has_header = any(map(self.is_named, places))
        columns = []
        for place in sorted(places[:_SHOWN_COLUMNS]):
            cells = [*[self.names[place]] * has_header, *self[place].cells[:_SHOWN_ROWS]]
            shown = [str(place + 1), *(quoted(cell, _SHOWN_CHARACTERS)[1:-1] for cell in cells)]
            columns.append([cell.ljust(max(map(len, shown))) for cell in shown])
        lines = ["  " + "  ".join(cells) for cells in zip(*columns, strict=True)]
        lines[0] += f"  (of {len(places):,} columns)" if places[_SHOWN_COLUMNS:] else ""
        return "\n".join(line.rstrip() for line in lines)
