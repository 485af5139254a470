"""Reading a column of any type as weights, and telling which columns hold numbers.

Rows may be read in batches, in any process. Each batch gives `Findings`, which add up to the same
whatever the batches were, so the same error is reported in memory and past it.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import PLACE
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Floats
from hopscope.storage.native.arrow import Column, text_scalar, to_arrow, to_numpy, whole

SAMPLED_CELLS = 100
"""How many of a column's first cells show whether it holds numbers."""
_SAMPLED_COLUMNS = 50

_DECIMAL = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_NOT_FINITE = r"[-+]?(?i:inf|infinity|nan)"
_THOUSANDS = r"\A\+?[1-9][0-9]{0,2},[0-9]{3}\z"
_MISSING = ("", "na", "n/a", "null", "none", "nan", "\\n", "-")
# NetworkX writes an arc's attributes as one cell, such as {'weight': np.float64(1.5), 'kind': 'a'}.
_ATTRIBUTE = r"""[{{,]\s*['"]{key}['"]:\s*(?:np\.\w+\(|Decimal\()?['"]?(?P<value>[^,}})'"]*)"""
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


class BadWeight(NamedTuple):
    """A row whose cell is no weight. The least of several is the first in the file."""

    place: int
    """Its cell of the column `PLACE`, or -1 if the rows have none."""
    source: int
    target: int
    problem: str
    """The end of a sentence that starts with "the weight", such as `"-3" is negative`."""


class Findings(NamedTuple):
    """What reading some rows' weights has found. The three texts are examples, or are empty."""

    bad: BadWeight | None = None
    total: float = 0.0
    point: str = ""
    """A number with a decimal point."""
    comma: str = ""
    """A number with a comma."""
    decimal_comma: str = ""
    """A number whose comma cannot separate thousands, as that of `1,250` can."""

    def plus(self, other: "Findings") -> "Findings":
        return Findings(
            min(filter(None, (self.bad, other.bad)), default=None),
            self.total + other.total,
            self.point or other.point,
            self.comma or other.comma,
            self.decimal_comma or other.decimal_comma,
        )


class WeightColumn(NamedTuple):
    """Where the weights are, and how they are written."""

    name: str
    attribute: str | None = None
    """If the cells are NetworkX's dictionaries, the key of the weight."""
    decimal_commas: bool = True

    def read(self, rows: ArcList) -> tuple[Floats, Findings]:
        """Each row's weight. A duration counts in seconds, and true and false as 1 and 0.

        If the findings have a bad weight, the values are of no use.
        """
        cells, findings = self._cells(rows.columns[self.name]), Findings()
        if _is_text(cells.type):
            values, findings = _parse_texts(cells, self.decimal_commas)
        elif pa.types.is_duration(cells.type):
            values = _floats(cells.cast(pa.int64())) / _TICKS_PER_SECOND[cells.type.unit]
        elif _is_numeric(cells.type) or pa.types.is_boolean(cells.type):
            values = _floats(cells)
        else:
            values = np.full(len(cells), np.nan)
        if len(bad := np.flatnonzero(~((values >= 0) & (values < np.inf)))):
            has_places = PLACE in rows.columns
            places = to_numpy(rows.columns[PLACE]) if has_places else np.full(len(rows), -1)
            keys = places[bad], rows.sources[bad], rows.targets[bad]
            least = np.lexsort(keys[::-1])[0]
            place, source, target = (int(key[least]) for key in keys)
            row = int(bad[least])
            first = BadWeight(place, source, target, _problem(cells[row], values[row]))
            return values, findings._replace(bad=first)
        with np.errstate(over="ignore"):
            return values + 0.0, findings._replace(total=float(values.sum()))  # -0 + 0 is 0

    def _cells(self, column: Column) -> pa.Array:
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        cells = whole(column.cast(pa.large_string()) if _is_text(column.type) else column)
        if self.attribute is None:
            return cells
        import pyarrow.compute as pc

        found = pc.extract_regex(cells, _ATTRIBUTE.format(key=re.escape(self.attribute)))
        return pc.struct_field(found, "value").fill_null(text_scalar(""))


def numeric_columns(columns: Mapping[str, Column]) -> list[str]:
    """The names of the columns that hold numbers, to judge by their type or their first cells."""

    def sample(column: Column) -> Sequence[str | None]:
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if _is_text(kind):
            return list(column.slice(0, SAMPLED_CELLS).to_pylist())
        return ["0"] if _is_numeric(kind) else []

    return numeric_names((name, sample(cells)) for name, cells in columns.items() if name != PLACE)


def numeric_names(samples: Iterable[tuple[str, Sequence[str | None]]]) -> list[str]:
    """The same from columns of text. One of NetworkX's dictionaries gives their numeric keys."""
    found = []
    for name, cells in itertools.islice(samples, _SAMPLED_COLUMNS):
        if are_numbers(cells):
            found.append(name)
        elif name.isdigit():
            found += [key for key, values in attributes_in(cells).items() if are_numbers(values)]
    return found


def attributes_in(cells: Iterable[object]) -> dict[str, list[str]]:
    """The values of each key, if the cells are dictionaries as NetworkX writes them."""
    found: dict[str, list[str]] = {}
    for cell in cells:
        if isinstance(cell, str) and cell.startswith("{"):
            for key, value in re.findall(_ATTRIBUTE.format(key=r"""([^'"]{1,100})"""), cell):
                found.setdefault(key, []).append(value)
    return found


def are_numbers(cells: Iterable[object]) -> bool:
    """Whether most of the cells that are filled hold a number."""
    texts = [str(cell).strip() for cell in cells]
    filled = [text for text in texts if text.lower() not in _MISSING]
    return 2 * sum(bool(re.fullmatch(_DECIMAL, text)) for text in filled) > len(filled)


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


def _parse_texts(cells: pa.Array, decimal_commas: bool) -> tuple[Floats, Findings]:
    """Cells of text as floats, with NaN for those that are no numbers."""
    import pyarrow.compute as pc

    def first(among: pa.Array, flags: pa.Array) -> str:
        return str(among.filter(flags)[0].as_py()) if flags.true_count else ""

    point = first(cells, pc.match_substring(cells, "."))
    try:
        return _floats(cells), Findings(point=point)
    except pa.ArrowInvalid:
        cells = pc.utf8_trim_whitespace(cells)
    pattern = _DECIMAL if decimal_commas else _DECIMAL.replace("[.,]", r"\.")
    is_number = to_numpy(pc.match_substring_regex(cells, rf"\A(?:{pattern}|{_NOT_FINITE})\z"))
    numbers, values = cells.filter(to_arrow(is_number)), np.full(len(cells), np.nan)
    values[is_number] = _floats(pc.replace_substring(numbers, ",", "."))
    commas = numbers.filter(pc.match_substring(numbers, ","))
    return values, Findings(
        point=point,
        comma=str(commas[0].as_py()) if len(commas) else "",
        decimal_comma=first(commas, pc.invert(pc.match_substring_regex(commas, _THOUSANDS))),
    )


def _problem(cell: pa.Scalar, value: float) -> str:
    if not cell.is_valid:
        return "is missing"
    if not _is_text(cell.type) and not _is_numeric(cell.type):
        return f"is a {cell.type}, and not a number"
    if not (text := str(value if pa.types.is_duration(cell.type) else cell.as_py()).strip()):
        return "is missing"
    if np.isnan(value):
        return f"{quoted(text)} is not a number"
    return f"{quoted(text)} is {'not finite' if np.isinf(value) else 'negative'}"
