"""A score for each node, and the result that lists the highest."""

import functools
import importlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hopscope.cluster.context import Context
from hopscope.present.charts import altair, category_axis, saved
from hopscope.present.results import NodeResult, frozen_rows
from hopscope.present.terminal import printable
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.spill.arrays import SpilledArray

_ROWS_AT_ONCE = 1 << 17  # few, since their labels may be URLs
_MOST_BARS = 50


@dataclass(frozen=True, eq=False)
class Scores:
    """A table that is made a batch at a time, since it may be larger than memory."""

    labels: LabelTable
    column: str
    values: SpilledArray | tuple[Ints, Ints]
    """The score of every node, or some ascending nodes and their scores."""

    def batches(self) -> Iterator[pa.Table]:
        """The table in parts. There is at least one, so that an empty table has its columns."""
        return (self._table(*batch) for batch in self._batches())

    def top(self, count: int) -> tuple[Mapping[str, Any], ...]:
        """The rows with the highest scores. Ties come in label order."""
        batches = [_highest(*batch, count) for batch in self._batches()]
        nodes, values = (np.concatenate(column) for column in zip(*batches, strict=True))
        return frozen_rows(self._table(*_highest(nodes, values, count)))

    def _batches(self) -> Iterator[tuple[Ints, NDArray[Any]]]:
        if not isinstance(self.values, SpilledArray):
            yield self.values
            return
        for start in range(0, max(1, self.values.length), _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, self.values.length)
            yield np.arange(start, stop), self.values.read(0, start, stop)

    def _table(self, nodes: Ints, values: NDArray[Any]) -> pa.Table:
        columns = [self.labels.take(nodes), to_arrow(values)]
        return pa.Table.from_arrays(columns, names=["node", self.column])


@dataclass(frozen=True, repr=False, kw_only=True)
class Scored(NodeResult):
    """A result with one score for each node."""

    top: tuple[Mapping[str, Any], ...]
    """The highest rows of `table`."""
    _title: str = field(compare=False)
    _scores: Scores = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """The nodes and their scores, in label order."""
        return pa.concat_tables(self._scores.batches())

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """A bar for each node in `top`, up to 50, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        alt, column = altair(), self._scores.column
        rows = [{**row, "index": i} for i, row in enumerate(self.top[:_MOST_BARS])]
        names = category_axis([row["node"] for row in rows], longest=75)
        bars = alt.Chart(alt.Data(values=rows), title=printable(self._title), width=420).mark_bar()
        chart = bars.encode(
            x=alt.X(f"{column}:Q", title=column.capitalize()),
            y=alt.Y("index:N", title=None, axis=names),
            tooltip=["node:N", f"{column}:Q"],
        )
        return saved(chart, output)


def load_arrow(context: Context) -> None:
    """Showing the first label imports Arrow's functions, which is time to count as `start`."""
    with context.stopwatch.phase("start"):
        importlib.import_module("pyarrow.compute")


def _highest(nodes: Ints, values: NDArray[Any], count: int) -> tuple[Ints, NDArray[Any]]:
    chosen = highest(values, count)
    return nodes[chosen], values[chosen]


def highest(values: NDArray[Any], count: int) -> Ints:
    """The places of the `count` highest values, from the highest down. Ties keep their order."""
    if count >= len(values):
        return np.argsort(-values, kind="stable")
    near = np.flatnonzero(values >= np.partition(values, -1 - count)[-1 - count])
    return near[np.argsort(-values[near], kind="stable")[:count]]
