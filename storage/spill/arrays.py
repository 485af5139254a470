"""A table of floats that moves from memory to a temporary file when it grows large."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np

from hopscope.storage.errors import RunError
from hopscope.storage.native.arrays import Floats

_IN_MEMORY = 16 << 20


class SpilledArray:
    """Any number of rows of one length. What was never written reads as zero."""

    def __init__(self, length: int, content: bytes = b"") -> None:
        self.length = length
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._file.write(content)
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def read(self, row: int, start: int = 0, stop: int | None = None) -> Floats:
        values = np.zeros((self.length if stop is None else stop) - start)
        with self._lock:
            self._file.seek(8 * (row * self.length + start))
            self._file.readinto(values.view(np.uint8).data)
        return values

    def write(self, row: int, values: Floats, start: int = 0) -> None:
        place = 8 * (row * self.length + start)
        try:
            with self._lock:
                if place + values.nbytes > _IN_MEMORY:
                    self._file.rollover()
                self._file.seek(place)
                self._file.write(np.ascontiguousarray(values, np.float64).view(np.uint8).data)
                self._file.flush()
        except OSError as error:
            raise RunError(
                f"Cannot write per-node values in {tempfile.gettempdir()}: {error.strerror}.\n"
                "Free some space there, or set TMPDIR to another folder."
            ) from None

    def add(self, row: int, values: Floats) -> None:
        self.write(row, self.read(row) + values)

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            self._file.seek(0)
            return SpilledArray, (self.length, self._file.read())
