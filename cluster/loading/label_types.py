"""The Python types of the caller's labels, so that results can give each label back as it came.

Inside hopscope a label is text, and is only stored as an integer if all labels look like one. So
`7`, `"7"` and `(0, 1)` can be told apart only by a look at the input, which is taken on loading.
"""

import itertools
import numbers
import pickle
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.files import Files
from hopscope.storage.formats.reader import Parsed
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrow import Column

_SAMPLE = 100  # values that show whether labels that look like integers were given as text


@dataclass(frozen=True, eq=False)
class LabelTypes:
    """How to turn labels back into the caller's values. By default they stay text."""

    are_integers: bool = False
    objects: Mapping[str, Any] | None = None
    """Unless the labels are all int64s, the value of each one that was not given as text."""

    @classmethod
    def of_values(cls, values: Iterable[Any], labels: LabelTable) -> "LabelTypes":
        """The types of a graph's labels, which were given as these Python values."""
        if labels.kind != "text":
            first = itertools.islice(filter(_is_present, values), _SAMPLE)
            return TEXT if {isinstance(value, str) for value in first} == {True} else INTEGERS
        others = {label_of(v): v for v in values if not isinstance(v, str) and _is_present(v)}
        return cls(objects=others) if others else TEXT

    def values(self, labels: Column) -> list[Any]:
        """Each label as the caller knows it. A null gives None."""
        texts: list[Any] = labels.to_pylist()
        if self.objects is not None:
            return [self.objects.get(text, text) for text in texts]
        return [text and int(text) for text in texts] if self.are_integers else texts

    def __reduce__(self) -> tuple[Any, ...]:
        """If the caller's nodes cannot be pickled, a copy has them as text."""
        try:
            pickle.dumps(self.objects)
        except (pickle.PicklingError, TypeError, AttributeError):
            return LabelTypes, ()
        return LabelTypes, (self.are_integers, self.objects)


TEXT, INTEGERS = LabelTypes(), LabelTypes(are_integers=True)


def label_of(value: Any) -> str:
    """The label that a Python value has in a graph."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def types_in_files(files: Files, parsed: Parsed) -> LabelTypes:
    """Labels that all look like integers are integers, unless the file declares them as text."""
    if parsed.content.labels.kind == "text":
        return TEXT
    if files.format.name not in ("parquet", "arrow"):
        return INTEGERS
    source = files.sources[0]
    with source.open() as stream:
        file = stream if source.seekable else pa.BufferReader(stream.read())
        if files.format.name == "parquet":
            import pyarrow.parquet as pq

            schema = pq.read_schema(file)
        else:
            is_feather = source.head.startswith(b"ARROW1")
            schema = (pa.ipc.open_file if is_feather else pa.ipc.open_stream)(file).schema
    stored = [end for end in parsed.ends or () if end < len(schema)]  # not in a folder's name
    return TEXT if stored and all(_is_text(schema.types[end]) for end in stored) else INTEGERS


def types_in_object(given: Any, kind: str, parsed: Parsed) -> LabelTypes:
    """The label types of a Python object, which the reader has found to be of this `kind`."""
    values = itertools.chain.from_iterable(_label_columns(given, kind, parsed.ends or ()))
    return LabelTypes.of_values(values, parsed.content.labels)


def _label_columns(given: Any, kind: str, ends: Iterable[int]) -> list[Iterable[Any]]:
    """The values that name the object's nodes. They are read only as far as they are used."""
    if kind == "NetworkX graph":
        return [given]
    if kind == "igraph graph":
        names = given.vs["name"] if "name" in given.vs.attributes() else []
        are_labels = len({label_of(name) for name in names if name not in (None, "")}) == len(names)
        return [names] if are_labels else []
    if kind == "adjacency matrix":
        return [getattr(given, "index", ())]
    if kind == "pandas table":
        from hopscope.storage.formats.tables.objects import pandas_columns

        columns = pandas_columns(given)
        return [_cells(columns[end][1]) for end in ends]
    if kind == "Polars table":
        names = given.collect_schema().names()
        return [_cells(given[names[end]]) for end in ends]
    if isinstance(given, pa.Table):
        return [_cells(given.column(end)) for end in ends]
    if kind == "table":
        return [_cells(list(given.values())[end]) for end in ends]
    if kind == "pair of arrays":
        return list(map(_cells, given))
    if kind == "array of pairs":
        return [_cells(np.asarray(given)[:, end]) for end in (0, 1)]
    if kind == "list of pairs":
        return [(end for row in given for end in itertools.islice(row, 2))]
    return []


def _cells(column: Any) -> Iterator[Any]:
    """All values of a column of Python objects or of integers, and one of a column of text."""
    if isinstance(column, list | tuple) or str(getattr(column, "dtype", "")) == "object":
        yield from column
        return
    values = (cell.as_py() if isinstance(cell, pa.Scalar) else cell for cell in column)
    first = next(filter(_is_present, values), None)
    if isinstance(first, numbers.Integral) and not isinstance(first, bool):
        yield from map(int, itertools.chain([first], filter(_is_present, values)))
    elif isinstance(first, str):
        yield first


def _is_present(value: Any) -> bool:
    is_nan = isinstance(value, float) and value != value
    return not (value is None or is_nan or type(value).__name__ == "NAType")


def _is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_text(kind.value_type)
    return kind in (pa.string(), pa.large_string(), pa.string_view())
