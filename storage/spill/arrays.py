"""A two-dimensional array of floats that moves to a temporary file when it grows large."""

from typing import Any

import numpy as np

from hopscope.storage.native.arrays import Bytes, Floats
from hopscope.storage.spill.file import SpillFile

_MEMORY_BYTES = 16 << 20
_FLOAT_BYTES = 8


class SpilledArray:
    """Any number of rows of `length` floats. Values that were never written read as zero."""

    def __init__(self, length: int, content: Bytes | None = None) -> None:
        self.length = length
        self._file = SpillFile(_MEMORY_BYTES)
        if content is not None:
            self._file.append(content)

    def read(self, row: int, start: int = 0, stop: int | None = None) -> Floats:
        """Return a copy of a row, or of its columns from `start` up to `stop`."""
        count = (self.length if stop is None else stop) - start
        return self._file.read(self._offset(row, start), _FLOAT_BYTES * count).view(np.float64)

    def write(self, row: int, values: Floats, start: int = 0) -> None:
        """Store values in a row, beginning at column `start`."""
        self._file.write(self._offset(row, start), np.asarray(values, np.float64))

    def add(self, row: int, values: Floats) -> None:
        """Add values to a whole row, element by element."""
        self.write(row, self.read(row) + values)

    def __reduce__(self) -> tuple[Any, ...]:
        return SpilledArray, (self.length, self._file.read(0, self._file.size))

    def _offset(self, row: int, column: int) -> int:
        return _FLOAT_BYTES * (row * self.length + column)
