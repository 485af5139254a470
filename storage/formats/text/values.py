"""Collecting a text format's own values, such as a matrix's entries, as the column `weight`."""

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.text.split import TextRows
from hopscope.storage.graph.places import PLACE, place_column
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Column, to_arrow


class ValueCells:
    """A cell for each arc. They are not checked here, since only `--weight` needs them to be sound.

    Unless `options.values` asks for them, nothing is collected.
    """

    def __init__(self, options: ReadOptions) -> None:
        self.are_wanted, self._needs_lines = options.values, options.weighs
        self._chunks: list[pa.Array] = []
        self._lines: list[Ints] = [np.empty(0, np.int64)]

    def add_cells(self, rows: TextRows, owners: Ints, cells: Ints) -> None:
        """Add some cells of a block. `owners` has the row of each."""
        if self.are_wanted:
            values = rows.labels(cells)
            self._add(to_arrow(values) if isinstance(values, np.ndarray) else values, rows, owners)

    def add_column(self, rows: TextRows, column: int) -> None:
        """Add one cell of each row, or a null if the row ends before it."""
        if not self.are_wanted:
            return
        owners, is_present = np.arange(len(rows)), rows.filled > column
        if is_present.all():
            self.add_cells(rows, owners, rows.firsts + column)
        elif is_present.any():
            self._add(rows.column(column), rows, owners)
        else:
            self._add(pa.nulls(len(rows), pa.int64()), rows, owners)

    def columns(self, name: str = WEIGHT) -> dict[str, Column]:
        """The values as integers if they all are, and else as text. Also their lines, if wanted."""
        if not self.are_wanted:
            return {}
        chunks, kind = self._chunks, pa.int64()
        if any(chunk.type != kind for chunk in chunks):
            chunks, kind = [chunk.cast(pa.large_string()) for chunk in chunks], pa.large_string()
        places = {PLACE: place_column(np.concatenate(self._lines))} if self._needs_lines else {}
        return {name: pa.chunked_array(chunks, kind), **places}

    def _add(self, chunk: pa.Array, rows: TextRows, owners: Ints) -> None:
        self._chunks.append(chunk)
        if self._needs_lines:
            self._lines.append(rows.lines[owners])
