"""A table with a column of nodes, whose labels are looked up only a batch of rows at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Bytes, Flags, Nodes
from hopscope.storage.native.arrow import to_arrow, to_texts

_ROWS_AT_ONCE = 1 << 18


class NodeColumn(NamedTuple):
    """Other nodes, which are shown by their labels. The `missing` rows are null."""

    nodes: Nodes
    missing: Flags


class CodedColumn(NamedTuple):
    """One of a few words in each row, given by its place among them."""

    codes: Bytes
    words: Sequence[str]


@dataclass(frozen=True, eq=False)
class NodeTable:
    """The column `node`, and then the others. A column given as an Arrow type is all null."""

    labels: LabelTable
    nodes: Nodes | range
    columns: Mapping[str, NDArray[Any] | NodeColumn | CodedColumn | pa.DataType]

    def whole(self) -> pa.Table:
        return pa.concat_tables(self.batches())

    def batches(self) -> Iterator[pa.Table]:
        """The table in parts. There is at least one, so that an empty table has its columns."""
        for start in range(0, max(1, len(self.nodes)), _ROWS_AT_ONCE):
            rows = slice(start, min(start + _ROWS_AT_ONCE, len(self.nodes)))
            nodes = self.nodes[rows]
            numbers = np.arange(nodes.start, nodes.stop) if isinstance(nodes, range) else nodes
            cells = [self._cells(column, rows) for column in self.columns.values()]
            labels = self.labels.take(numbers.astype(np.int64))
            yield pa.Table.from_arrays([labels, *cells], names=["node", *self.columns])

    def _cells(self, column: Any, rows: slice) -> pa.Array:
        if isinstance(column, pa.DataType):
            return pa.nulls(rows.stop - rows.start, column)
        if isinstance(column, CodedColumn):
            return to_texts(column.words).take(to_arrow(column.codes[rows]))
        if isinstance(column, NodeColumn):
            import pyarrow.compute as pc

            texts = self.labels.take(column.nodes[rows].astype(np.int64))
            return pc.if_else(to_arrow(column.missing[rows]), pa.nulls(1, texts.type)[0], texts)
        values = column[rows]
        return to_arrow(values.astype(np.int64) if values.dtype.kind == "u" else values)
