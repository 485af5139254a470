"""Each source's centralities, as Boldi and Vigna define them for HyperBall."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.anf.question import NodeSums
from hopscope.present.results import frozen_rows
from hopscope.present.scores import highest
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.storage.native.arrow import to_arrow

COLUMNS = ("reach", "harmonic", "closeness", "lin", "nieminen", "hop_exponent")

_CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Centralities:
    """A table that is made a batch at a time, since it may be larger than memory."""

    labels: LabelTable
    sources: Ints | None
    """The node of each row, unless all nodes have one."""
    sums: NodeSums

    def batches(self) -> Iterator[pa.Table]:
        """At least one, so that an empty table has its columns."""
        for rows, columns in self._columns():
            yield self._table(rows, columns)

    def top(self, count: int, by: str) -> tuple[Mapping[str, Any], ...]:
        """The rows with the highest values in a column. Ties come in label order."""
        best: list[tuple[Ints, dict[str, Floats]]] = []
        for batch in self._columns():
            best = [_highest([*best, batch], count, by)]
        return frozen_rows(self._table(*best[0]))

    def _columns(self) -> Iterator[tuple[Ints, dict[str, Floats]]]:
        sums = self.sums
        step = max(1, _CELLS_AT_ONCE // (len(COLUMNS) + sums.curve_points))
        for start in range(0, max(1, sums.sources), step):
            stop = min(start + step, sums.sources)
            reach, distances, harmonic = sums.totals(start, stop)
            reaches_others = distances > 0
            divisor = np.where(reaches_others, distances, 1)
            columns = {
                "reach": reach,
                "harmonic": harmonic,
                "closeness": np.where(reaches_others, 1 / divisor, 0),
                "lin": np.where(reaches_others, reach * reach / divisor, 1),
                "nieminen": reach * reach - distances,
            }
            if sums.traced:
                columns["hop_exponent"] = sums.exponents(start, stop)
            for hop in range(sums.curve_points):
                columns[f"within_{hop}"] = sums.within(hop, start, stop)
            yield np.arange(start, stop), columns

    def _table(self, rows: Ints, columns: dict[str, Floats]) -> pa.Table:
        labels = self.labels.take(rows if self.sources is None else self.sources[rows])
        values = [
            pa.nulls(len(rows), pa.float64()) if np.isnan(column).any() else to_arrow(column)
            for column in columns.values()
        ]
        return pa.Table.from_arrays([labels, *values], names=["node", *columns])


def _highest(
    batches: list[tuple[Ints, dict[str, Floats]]], count: int, by: str
) -> tuple[Ints, dict[str, Floats]]:
    rows = np.concatenate([rows for rows, _ in batches])
    columns = {name: np.concatenate([b[name] for _, b in batches]) for name in batches[0][1]}
    chosen = highest(np.nan_to_num(columns[by]), count)
    return rows[chosen], {name: column[chosen] for name, column in columns.items()}
