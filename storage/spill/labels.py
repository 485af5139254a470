"""Pages of labels and names that the driver keeps in a temporary file."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import arrow_stream, to_arrow, to_numpy, whole
from hopscope.storage.spill.file import SpillFile

PAGE = 1 << 18
"""The number of nodes in a page of labels."""


class SpoolEntry(NamedTuple):
    """Where one `put` is in the spool's file, in bytes."""

    start: int
    size: int


class Spool:
    """Arrow columns, compressed into a temporary file in `folder` and read back on demand."""

    def __init__(self, folder: str | None) -> None:
        self._file = SpillFile(folder=folder)

    def put(self, *columns: pa.Array) -> SpoolEntry:
        """Store columns of equal length."""
        table = pa.Table.from_arrays(list(columns), list(map(str, range(len(columns)))))
        stream = np.frombuffer(arrow_stream(table, "lz4"), np.uint8)
        return SpoolEntry(self._file.append(stream), len(stream))

    def get(self, entry: SpoolEntry) -> list[pa.Array]:
        stream = pa.py_buffer(self._file.read(entry.start, entry.size))
        return list(map(whole, pa.ipc.open_stream(stream).read_all().columns))


def spooled_ids(spool: Spool, pieces: Iterable[Ints]) -> LabelPages:
    """Store integer labels, given in ascending order, and return pages that read them back."""
    bounds, entries, ends = [0], [], []
    for ids in pieces:
        for page in (ids[at : at + PAGE] for at in range(0, len(ids), PAGE)):
            bounds.append(bounds[-1] + len(page))
            entries.append(spool.put(to_arrow(np.diff(page, prepend=0))))  # gaps compress well
            ends += [int(page[0]), int(page[-1])]
    # Consecutive ids are only a range, and need no pages on disk.
    if not ends or ends[-1] - ends[0] + 1 == bounds[-1]:
        return LabelPages.of(Labels(range(ends[0], ends[-1] + 1) if ends else range(0)), PAGE)

    def fetch(index: int) -> Labels:
        return Labels(np.cumsum(to_numpy(spool.get(entries[index])[0])))

    return LabelPages(bounds, fetch, "int64")
