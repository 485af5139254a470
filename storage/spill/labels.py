"""Labels and names that the driver sets aside in a file. It has no name, and ends with its use."""

import tempfile
import threading
import weakref
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import RunError
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import arrow_stream, to_arrow, to_numpy, whole

PAGE = 1 << 18
"""The nodes in a page of labels."""


class SpoolEntry(NamedTuple):
    start: int
    size: int


class Spool:
    def __init__(self, folder: str | None) -> None:
        self._folder = folder or tempfile.gettempdir()
        self._lock, self._size = threading.Lock(), 0
        try:
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        except OSError as error:
            raise self._failure(error) from None
        weakref.finalize(self, self._file.close)

    def put(self, *columns: pa.Array) -> SpoolEntry:
        table = pa.Table.from_arrays(list(columns), list(map(str, range(len(columns)))))
        data = memoryview(arrow_stream(table, "lz4"))
        place = SpoolEntry(self._size, len(data))
        try:
            with self._lock:
                self._file.seek(place.start)
                while len(data):
                    data = data[self._file.write(data) :]
        except OSError as error:
            raise self._failure(error) from None
        self._size += place.size
        return place

    def get(self, place: SpoolEntry) -> list[pa.Array]:
        with self._lock:
            self._file.seek(place.start)
            data = self._file.read(place.size)
        return list(map(whole, pa.ipc.open_stream(data).read_all().columns))

    def _failure(self, error: OSError) -> RunError:
        return RunError(
            f"Cannot keep labels in {self._folder}: {error.strerror}.\n"
            "Free some space, or name a larger place with --work-dir or TMPDIR."
        )


def spooled_ids(spool: Spool, pieces: Iterable[Ints]) -> LabelPages:
    """Pages of integer labels, which come in ascending order."""
    bounds, places, ends = [0], [], []
    for ids in pieces:
        for page in (ids[at : at + PAGE] for at in range(0, len(ids), PAGE)):
            bounds.append(bounds[-1] + len(page))
            places.append(spool.put(to_arrow(np.diff(page, prepend=0))))  # gaps compress
            ends += [int(page[0]), int(page[-1])]
    if not ends or ends[-1] - ends[0] + 1 == bounds[-1]:
        return LabelPages.of(Labels(range(ends[0], ends[-1] + 1) if ends else range(0)), PAGE)

    def fetch(index: int) -> Labels:
        return Labels(np.cumsum(to_numpy(spool.get(places[index])[0])))

    return LabelPages(bounds, fetch, "int64")
