"""Reading a column of any type as weights, and telling which columns hold numbers."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Floats
from hopscope.storage.native.arrow import Column, to_arrow, to_numpy, whole

_DECIMAL = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_NOT_FINITE = r"[-+]?(?i:inf|infinity|nan)"
_THOUSANDS = r"\A\+?[1-9][0-9]{0,2},[0-9]{3}\z"
_MISSING = ("", "na", "n/a", "null", "none", "nan", "\\n", "-")
SAMPLED_CELLS = 100
"""How many of a column's first cells show whether it holds numbers."""
_SAMPLED_COLUMNS = 50


class Marks(NamedTuple):
    """How the numbers in some cells of text are written. Each field is an example, or empty."""

    point: str = ""
    comma: str = ""
    decimal_comma: str = ""
    """A number whose comma cannot be a separator of thousands, as that of `1,250` can."""

    def plus(self, other: "Marks") -> "Marks":
        return Marks(*(mine or theirs for mine, theirs in zip(self, other, strict=True)))


class BadWeight(NamedTuple):
    row: int
    problem: str
    """The end of a sentence that starts with "the weight", such as `"-3" is negative`."""


class ParsedWeights(NamedTuple):
    values: Floats
    bad: BadWeight | None
    """The first cell that is no weight. If there is one, the values are of no use."""
    marks: Marks


def parse_weights(column: Column, decimal_commas: bool) -> ParsedWeights:
    """The cells as floats. A duration counts in seconds, and true and false as 1 and 0."""
    cells, marks = _plain(column), Marks()
    if _is_text(cells.type):
        values, marks = _parse_texts(cells, decimal_commas)
    elif pa.types.is_duration(cells.type):
        ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
        values = _floats(cells.cast(pa.int64())) / ticks
    elif _is_numeric(cells.type) or pa.types.is_boolean(cells.type):
        values = _floats(cells)
    else:
        values = np.full(len(cells), np.nan)
    is_good = (values >= 0) & (values < np.inf)
    if is_good.all():
        return ParsedWeights(values + 0.0, None, marks)  # which turns -0 into 0
    row = int(is_good.argmin())
    return ParsedWeights(values, BadWeight(row, _problem(cells[row], values[row])), marks)


def numeric_columns(columns: Mapping[str, Column]) -> list[str]:
    """The names of the columns that hold numbers, to judge by their type or their first cells."""
    found = []
    for name, column in itertools.islice(columns.items(), _SAMPLED_COLUMNS):
        cells = _plain(column.slice(0, SAMPLED_CELLS))
        if are_numbers(cells.to_pylist()) if _is_text(cells.type) else _is_numeric(cells.type):
            found.append(name)
    return found


def are_numbers(cells: Iterable[str | None]) -> bool:
    """Whether most of the cells that are filled hold a number."""
    texts = [cell.strip() for cell in cells if cell]
    filled = [text for text in texts if text.lower() not in _MISSING]
    return 2 * sum(bool(re.fullmatch(_DECIMAL, text)) for text in filled) > len(filled)


def _plain(column: Column) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return whole(column.cast(pa.large_string()) if _is_text(column.type) else column)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_duration)
    return any(test(kind) for test in tests)


def _floats(cells: pa.Array) -> Floats:
    """Numbers as floats, with NaN for nulls."""
    if pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.large_string())  # a direct cast does not give the nearest float
    values = to_numpy(cells.cast(pa.float64(), safe=False))
    return np.where(to_numpy(cells.is_null()), np.nan, values) if cells.null_count else values


def _parse_texts(cells: pa.Array, decimal_commas: bool) -> tuple[Floats, Marks]:
    """Cells of text as floats, with NaN for those that are no numbers."""
    import pyarrow.compute as pc

    def example(among: pa.Array, pattern: str, matches: bool = True) -> str:
        found = pc.match_substring_regex(among, pattern)
        rest = among.filter(found if matches else pc.invert(found))
        return str(rest[0].as_py()) if len(rest) else ""

    try:
        values = _floats(cells)
    except pa.ArrowInvalid:
        pass
    else:
        fractions = cells.take(to_arrow(np.flatnonzero(values != np.floor(values))[:1]))
        return values, Marks(point=example(fractions, r"\."))
    cells = pc.utf8_trim_whitespace(cells)
    pattern = _DECIMAL if decimal_commas else _DECIMAL.replace("[.,]", r"\.")
    is_number = to_numpy(pc.match_substring_regex(cells, rf"\A(?:{pattern}|{_NOT_FINITE})\z"))
    numbers, values = cells.filter(to_arrow(is_number)), np.full(len(cells), np.nan)
    values[is_number] = _floats(pc.replace_substring(numbers, ",", "."))
    commas = numbers.filter(pc.match_substring(numbers, ","))
    return values, Marks(
        example(numbers, r"\."), example(commas, ","), example(commas, _THOUSANDS, matches=False)
    )


def _problem(cell: pa.Scalar, value: float) -> str:
    is_readable = _is_text(cell.type) or _is_numeric(cell.type)
    if cell.is_valid and not is_readable:
        return f"is a {cell.type}, and not a number"
    text = str(value if pa.types.is_duration(cell.type) else cell.as_py()).strip()
    if not cell.is_valid or not text:
        return "is missing"
    if np.isnan(value):
        return f"{quoted(text)} is not a number"
    return f"{quoted(text)} is {'not finite' if np.isinf(value) else 'negative'}"
