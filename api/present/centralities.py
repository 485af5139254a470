"""The sources' table of `anf`, and its top rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.anf.centralities import Centralities
from hopscope.present.results import frozen_rows
from hopscope.present.scores import highest
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Flags, Floats, Ints
from hopscope.storage.native.arrow import to_arrow


class _Rows(NamedTuple):
    rows: Ints
    columns: dict[str, Floats]
    exact: Flags

    def take(self, places: Ints | Flags) -> "_Rows":
        columns = {name: column[places] for name, column in self.columns.items()}
        return _Rows(self.rows[places], columns, self.exact[places])

    def followed_by(self, later: "_Rows") -> "_Rows":
        columns = {name: np.append(own, later.columns[name]) for name, own in self.columns.items()}
        return _Rows(np.append(self.rows, later.rows), columns, np.append(self.exact, later.exact))


@dataclass(frozen=True, eq=False)
class CentralityTable:
    """A table that is made a batch at a time, since it may be larger than memory."""

    labels: LabelTable
    centralities: Centralities
    marks_exact: bool
    """Whether the table has the column `exact`. The top rows always have it."""

    def batches(self) -> Iterator[pa.Table]:
        """The table in parts. There is at least one, so that an empty table has its columns."""
        for batch in self.centralities.batches():
            yield self._table(_Rows(*batch), self.marks_exact)

    def top(self, count: int, by: str) -> tuple[Mapping[str, Any], ...]:
        """The rows with the highest values in a column. Ties come in label order.

        If refinement has counted enough nodes, only those are listed: an estimate that is higher
        than all of theirs is most likely too high.
        """
        only_exact = len(self.centralities.sums.exact_rows) >= max(1, count)
        best: _Rows | None = None
        for batch in map(_Rows._make, self.centralities.batches()):
            rows = batch.take(batch.exact) if only_exact else batch
            rows = rows if best is None else best.followed_by(rows)
            best = rows.take(highest(np.nan_to_num(rows.columns[by]), count))
        assert best is not None
        return frozen_rows(self._table(best, marks_exact=True))

    def _table(self, batch: _Rows, marks_exact: bool) -> pa.Table:
        size = len(batch.rows)
        columns = {"node": self.labels.take(self.centralities.nodes(batch.rows))}
        for name, column in batch.columns.items():
            is_null = np.isnan(column).any()
            columns[name] = pa.nulls(size, pa.float64()) if is_null else to_arrow(column)
        if marks_exact:
            columns["exact"] = to_arrow(batch.exact)
        return pa.Table.from_arrays([*columns.values()], names=[*columns])
