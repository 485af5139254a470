"""The conditions of `--where`: how one is parsed, and which cells meet it."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_list import find_column
from hopscope.storage.labels.table import plain_integers
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import (
    Column,
    Texts,
    text_scalar,
    to_arrow,
    to_numpy,
    to_texts,
    whole,
)

_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPERATOR = re.compile(r"[!^<>=]?=|[<>]")
_NUMBER = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?|(?i:inf|infinity))"
_DATE = re.compile(r"([0-9]{4})(-[0-9]{2})?(-[0-9]{2}([T ].+)?)?")
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_NO_TIME = -(2**63)
_COLUMNS_LISTED = 20


class Matches(NamedTuple):
    """What a condition found among the cells that it tested."""

    tested: int = 0
    matched: int = 0
    """The cells that met it, or for `!=` that had its value."""
    incomparable: int = 0
    example: str | None = None
    """The least of the incomparable cells, so that it does not depend on their order."""

    def plus(self, other: "Matches") -> "Matches":
        examples = [each.example for each in (self, other) if each.example is not None]
        return Matches(
            self.tested + other.tested,
            self.matched + other.matched,
            self.incomparable + other.incomparable,
            min(examples, default=None),
        )


@dataclass(frozen=True)
class Condition:
    """A test of one of the arcs' columns, or of the labels at one of their ends."""

    column: str
    operator: str
    value: str
    end: int | None = None
    """0 if the column is the source, and 1 if it is the target."""

    @classmethod
    def readings(cls, text: object) -> list["Condition"]:
        """Each way to cut a text at an operator, since a column's name may hold `<`, `>` or `^`."""
        found = list(_readings(text)) if isinstance(text, str) else []
        if not found:
            raise InputError(
                f"--where must be COLUMN=VALUE, or have !=, <, <=, >, >= or ^= between the two, "
                f"not {text!r}."
            )
        return found

    @classmethod
    def parse(
        cls, text: object, columns: Sequence[str], ends: Mapping[str, int], graph_name: str
    ) -> "Condition":
        """A condition on a graph with these other columns, and these names for its two ends."""
        readings, end_names = cls.readings(text), list(ends)
        for names in (columns, end_names):
            for each in readings:
                if (place := find_column(names, each.column)) is not None:
                    end = None if names is columns else ends[names[place]]
                    return replace(each, column=names[place], end=end)._checked()
        listed = ", ".join(map(quoted, [*end_names, *columns[:_COLUMNS_LISTED]]))
        wanted = min((each.column for each in readings), key=len)
        raise InputError(f"--where: {graph_name} has no column {quoted(wanted)}. It has {listed}.")

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{self.value}"

    def test(self, column: Column) -> tuple[Flags, Matches]:
        """Which cells meet the condition. One that cannot be compared with its value does not."""
        import pyarrow.compute as pc

        texts = self._as_texts(column)
        if self.operator in _ORDERINGS:
            return self._in_order(texts)
        if self.operator == "^=":
            matches = to_numpy(pc.starts_with(texts, self.value))
        else:
            value = self.value.lower() if pa.types.is_boolean(column.type) else self.value
            matches = to_numpy(pc.is_in(texts, value_set=to_texts(_spellings(value))))
        return ~matches if self.operator == "!=" else matches, Matches(
            len(texts), int(matches.sum())
        )

    def _checked(self) -> "Condition":
        if self.operator in _ORDERINGS and not (_is_number(self.value) or _period(self.value)):
            raise InputError(
                f"--where {quoted(str(self))}: {self.operator} compares with a number, or with an "
                f"ISO date such as 2024-03-31, and {quoted(self.value)} is neither."
            )
        return self

    def _as_texts(self, column: Column) -> Texts:
        """The cells as text, which is empty for a missing one. Times are compared in UTC."""
        cells = column
        if pa.types.is_timestamp(cells.type) and self.operator in _ORDERINGS:
            cells = cells.cast(pa.timestamp(cells.type.unit))
        try:
            texts = whole(cells.cast(pa.large_string()))
        except pa.ArrowException:
            raise InputError(
                f"--where: column {quoted(self.column)} holds {column.type}, not numbers or text."
            ) from None
        return texts.fill_null(text_scalar("")) if texts.null_count else texts

    def _in_order(self, texts: Texts) -> tuple[Flags, Matches]:
        import pyarrow.compute as pc

        meets, comparable = np.zeros((2, len(texts)), np.bool_)
        if _is_number(self.value):
            meets, comparable = _compare_numbers(texts, self.operator, self.value)
        # A value such as 2024 is both a number and a year, so each cell decides.
        if (period := _period(self.value)) and not comparable.all():
            rest = ~comparable
            others = texts.filter(to_arrow(rest))
            meets[rest], comparable[rest] = _compare_times(others, self.operator, *period)
        failed = texts.filter(to_arrow(~comparable))
        return meets, Matches(len(texts), int(meets.sum()), len(failed), pc.min(failed).as_py())


def _readings(text: str) -> Iterator[Condition]:
    # The first `=` comes first, so that a column such as `a<b` or `x^` can be tested for equality.
    plain = re.fullmatch(r"([^=]+?)(!=|==?)(.*)", text, re.S)
    if plain and not plain[1].endswith(("<", ">")):
        yield Condition(plain[1].strip(), plain[2].replace("==", "="), plain[3].strip())
    for found in _OPERATOR.finditer(text, 1, text.find("=") + 1 or len(text)):
        if found[0] in _ORDERINGS or found[0] == "^=":
            column = text[: found.start()].strip()
            yield Condition(column, found[0], text[found.end() :].strip())


def _spellings(value: str) -> list[str]:
    """Tools write 3 as 3.0, and 3.0 as 3."""
    if not re.fullmatch(r"-?(0|[1-9][0-9]*)(\.0+)?", value):
        return [value]
    return [value, value.partition(".")[0], value.partition(".")[0] + ".0"]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(_NUMBER, text))


def _compare_numbers(texts: Texts, ordering: str, value: str) -> tuple[Flags, Flags]:
    """Which cells stand in this order to a number, and which are numbers at all."""
    import pyarrow.compute as pc

    # Integers are compared exactly, since a float cannot tell large ids or timestamps apart.
    is_number, integers = plain_integers(texts)
    bound = min(max(Decimal(value), Decimal(-(2**64))), Decimal(2**64))
    rounded = math.ceil(bound) if ordering in ("<", ">=") else math.floor(bound)
    meets = is_number & _ORDERINGS[ordering](integers, rounded)
    if len(rest := np.flatnonzero(~is_number)):
        others = pc.utf8_trim_whitespace(texts.take(to_arrow(rest)))
        are_floats = pc.match_substring_regex(others, rf"\A{_NUMBER}\z")
        floats, places = others.filter(are_floats).cast(pa.float64()), rest[to_numpy(are_floats)]
        is_number[places], meets[places] = (
            True,
            _ORDERINGS[ordering](to_numpy(floats), float(value)),
        )
    return meets, is_number


def _compare_times(texts: Texts, ordering: str, first: int, last: int) -> tuple[Flags, Flags]:
    """Which cells stand in this order to a period of time, and which are dates at all."""
    coded = texts.dictionary_encode()
    starts = (_start(text) if "-" in text else None for text in coded.dictionary.to_pylist())
    times = np.fromiter((_NO_TIME if start is None else start for start in starts), np.int64)
    times = times[to_numpy(coded.indices)]
    is_time = times != _NO_TIME
    return is_time & _ORDERINGS[ordering](
        times, first if ordering in ("<", ">=") else last
    ), is_time


def _start(text: str) -> int | None:
    """The microsecond, from 1970 in UTC, at which an ISO year, month, day or time begins."""
    if (found := _DATE.fullmatch(text.strip())) is None:
        return None
    try:
        time = datetime.fromisoformat(f"{found[1]}{found[2] or '-01'}{found[3] or '-01'}")
    except ValueError:
        return None
    return ((time if time.tzinfo else time.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND


def _period(text: str) -> tuple[int, int] | None:
    """The first and the last microsecond of an ISO year, month or day. A time is an instant."""
    if (first := _start(text)) is None:
        return None
    if re.search("[T ]", text):
        return first, first
    following = (np.datetime64(text) + 1).astype("datetime64[us]")
    return first, int(following.astype(np.int64)) - 1
