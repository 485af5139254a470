"""What all results share. They cannot be changed, but can be pickled and turned into JSON."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from hopscope.cluster.loading.label_types import TEXT, LabelTypes
from hopscope.interop import data_frame
from hopscope.present.layout import Block, as_html, as_text
from hopscope.storage.options import one_of

_LABEL_COLUMNS = ("node", "via")


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(ABC):
    """Only hopscope makes results, so that a later version can add fields."""

    seconds: Mapping[str, float] = field(compare=False)
    """Spent on `start` (imports, kernels and Ray), on `load` and on `compute`."""

    def to_dict(self) -> dict[str, Any]:
        """The figures, as `--json` prints them."""
        names = [each.name for each in fields(self) if not each.name.startswith("_")]
        names.sort(key=lambda name: name == "seconds")
        return {name: thawed(getattr(self, name)) for name in names}

    @property
    def _exit_code(self) -> int:
        """The command line's exit code after it has printed this result."""
        return 0

    @abstractmethod
    def _blocks(self) -> Sequence[Block]:
        """The summary."""

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


@dataclass(frozen=True, repr=False, kw_only=True)
class Described(Result):
    """A result that begins with what was read."""

    nodes: int
    arcs: int
    directed: bool
    format: str
    self_loops: int
    duplicates: int
    """Rows that repeated an earlier arc, or in an undirected format an earlier edge."""
    weighted: bool
    """Whether the input has weights. They count only under `--weight`."""
    skipped_lines: int
    _summary: Sequence[Block] = field(compare=False)
    """The whole summary, or the opening blocks if a subclass makes the rest from its fields."""
    _label_types: LabelTypes = field(default=TEXT, compare=False)

    def _blocks(self) -> Sequence[Block]:
        return self._summary


class NodeResult(Described):
    """A result whose `table` has a row for each node. Deriving from it is all that it takes."""

    if TYPE_CHECKING:

        @property
        def table(self) -> pa.Table: ...

    def to_pandas(self) -> Any:
        """`table` as a pandas data frame, with each label in the type that it had in the input."""
        return data_frame(self.table, _LABEL_COLUMNS, self._label_types)

    def by_node(self, column: str) -> dict[Any, Any]:
        """A column of `table`, keyed by node. Each label has the type that it had in the input."""
        table, as_given = self.table, self._label_types.values
        cells = table[one_of("The column", column, table.column_names)]
        values = as_given(cells) if column in _LABEL_COLUMNS else cells.to_pylist()
        return dict(zip(as_given(table["node"]), values, strict=True))


def exit_code(result: Result) -> int:
    return result._exit_code


class FrozenDict(Mapping[str, Any]):
    """A mapping that cannot be changed, and so can be hashed."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def frozen_rows(table: Any) -> tuple[Mapping[str, Any], ...]:
    """The rows of an Arrow table, with tuples for its lists."""
    return tuple(
        FrozenDict({key: tuple(v) if isinstance(v, list) else v for key, v in row.items()})
        for row in table.to_pylist()
    )


def thawed(value: Any) -> Any:
    """A copy made of plain dicts and lists."""
    if isinstance(value, Mapping):
        return {key: thawed(each) for key, each in value.items()}
    return [thawed(each) for each in value] if isinstance(value, tuple | list) else value
