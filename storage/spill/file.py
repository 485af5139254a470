"""The temporary file in which a process keeps the data that does not fit in its memory.

Arrays, label pages and rows are all stored through `SpillFile`. The file has no name, so the system
removes it however the process ends. For the same reason other processes cannot read it: data that
tasks share goes to the work folder instead, through `sorted_runs.Scratch`.
"""

import io
import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.errors import RunError
from hopscope.storage.native.arrays import Bytes


class SpillFile:
    """Bytes that threads can read and write at any offset. Bytes never written read as zero.

    The content stays in memory until it grows past `memory` bytes. It then moves to a file in
    `folder`, which is the system's temporary folder by default.
    """

    def __init__(self, memory: int = 0, folder: str | None = None) -> None:
        self._memory, self._folder = memory, folder
        self._file: io.BytesIO | io.FileIO = io.BytesIO()
        self._lock = threading.RLock()
        self.size = 0

    def read(self, offset: int, size: int) -> Bytes:
        """Return a new array of `size` bytes."""
        content = np.zeros(size, np.uint8)
        unread = content.data
        with self._lock:
            self._file.seek(offset)
            while len(unread) and (count := self._file.readinto(unread)):
                unread = unread[count:]
        return content

    def write(self, offset: int, values: NDArray[Any]) -> None:
        """Write the bytes of an array, in row-major order."""
        content = values.ravel().view(np.uint8).data
        end = offset + len(content)
        with self._lock:
            try:
                if end > self._memory and isinstance(self._file, io.BytesIO):
                    self._file = self._copied_to_disk(self._file)
                _write_all(self._file, offset, content)
            except OSError as error:
                raise self._write_error(error) from None
            self.size = max(self.size, end)

    def append(self, values: NDArray[Any]) -> int:
        """Write an array at the end, and return its offset."""
        with self._lock:
            offset = self.size
            self.write(offset, values)
        return offset

    def _copied_to_disk(self, buffer: io.BytesIO) -> io.FileIO:
        # Without buffering, a full disk fails the write that fills it, and not a later close.
        file = tempfile.TemporaryFile(buffering=0, prefix="hopscope-", dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, file.close)
        _write_all(file, 0, buffer.getbuffer())
        return file

    def _write_error(self, error: OSError) -> RunError:
        setting = "TMPDIR" if self._folder is None else "--work-dir or TMPDIR"
        folder = self._folder or _temporary_folder()
        return RunError(
            f"Cannot write a temporary file in {folder}: {error.strerror or error}.\n"
            f"Free some space there, or choose another folder with {setting}."
        )


def _write_all(file: io.BytesIO | io.FileIO, offset: int, content: memoryview) -> None:
    """Write all of `content`. A single call to an unbuffered file may write only a part."""
    file.seek(offset)
    while len(content):
        content = content[file.write(content) :]


def _temporary_folder() -> str:
    try:
        return tempfile.gettempdir()
    except OSError:  # none of the usual folders can be written
        return "any temporary folder"
