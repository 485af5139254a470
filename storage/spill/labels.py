"""Pages of labels and names that the driver keeps in a temporary file."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import PAGE, Labels
from hopscope.storage.native.arrays import Bytes, Ints
from hopscope.storage.native.arrow import arrow_stream, text_buffers, to_arrow, to_numpy, whole
from hopscope.storage.spill.file import SpillFile
from hopscope.storage.spill.text_runs import TaggedTexts

PAGE_BYTES = 1 << 23
"""A page of text labels ends with the label that brings it to this size."""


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


class SpooledTexts(LabelPages):
    """Text labels, given in ascending order, as pages in a spool. Their tags are kept too."""

    def __init__(self, spool: Spool, pieces: Iterable[TaggedTexts]) -> None:
        self._spool, bounds = spool, [0]
        self._entries: list[tuple[SpoolEntry, SpoolEntry]] = []
        self.nbytes = 0
        for texts, tags in _in_pages(pieces):
            bounds.append(bounds[-1] + len(texts))
            self._entries.append((spool.put(texts), spool.put(to_arrow(tags))))
            self.nbytes += texts.nbytes
        super().__init__(bounds, self._read_page, "text")

    def tags(self, index: int) -> Bytes:
        """The tag of each label in a page."""
        return to_numpy(self._spool.get(self._entries[index][1])[0])

    def _read_page(self, index: int) -> Labels:
        return Labels(self._spool.get(self._entries[index][0])[0])


def _in_pages(pieces: Iterable[TaggedTexts]) -> Iterator[TaggedTexts]:
    """Split and join pieces so that each but the last has `PAGE` labels or `PAGE_BYTES` bytes."""

    def joined() -> TaggedTexts:
        texts, tags = zip(*page, strict=True)
        return TaggedTexts(pa.concat_arrays(texts), np.concatenate(tags))

    page, labels_left, bytes_left = list[TaggedTexts](), PAGE, PAGE_BYTES
    for texts, tags in pieces:
        while len(texts):
            offsets = text_buffers(texts)[0]
            count = min(len(texts), labels_left, int(offsets.searchsorted(offsets[0] + bytes_left)))
            page.append(TaggedTexts(texts[:count], tags[:count]))
            texts, tags = texts[count:], tags[count:]
            labels_left -= count
            bytes_left -= int(offsets[count] - offsets[0])
            if labels_left <= 0 or bytes_left <= 0:
                yield joined()
                page, labels_left, bytes_left = [], PAGE, PAGE_BYTES
    if page:
        yield joined()
