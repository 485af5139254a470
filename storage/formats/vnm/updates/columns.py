"""A file's labels or names during an update, read and rewritten in bounded memory.

A *column* has one value for each node. `StoredColumn` reads one from the file, a block of pages at
a time, and keeps nothing. `SplicedColumn` is the same after some nodes are removed and added.

The format fixes every page at 1,024 nodes, so one new node shifts all later labels to other pages.
A page is copied as it is if it still holds the same values: that is so before the first change, and
wherever the changes so far add up to a whole number of pages. The other pages are coded again. So
memory depends only on the size of the update, and time on the number of labels that shift.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hopscope.storage.formats.vnm.layout import (
    INT64,
    LABELS,
    NAMES,
    PAGE,
    RANGE,
    Flaw,
    Writer,
    flaws_of,
)
from hopscope.storage.formats.vnm.page_coding import (
    INTEGER_PAGES_PER_BLOCK,
    dump_pages,
    parse_pages,
    read_pages,
)
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.formats.vnm.updates.patches import Renumbering
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels, plain_integers
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts
from hopscope.storage.native.threads import Map

_INTEGERS_PER_BLOCK, _TEXTS_PER_BLOCK = INTEGER_PAGES_PER_BLOCK * PAGE, 4 * PAGE


class StoredColumn:
    """The labels or the names of an open file, as Arrow arrays of int64 or of text."""

    def __init__(self, file: VnmFile, kind: int) -> None:
        self.file, self.kind = file, kind
        self.is_range = kind == LABELS and file.facts.label_type == RANGE
        self.integers = self.is_range or (kind == LABELS and file.facts.label_type == INT64)
        self.block = _INTEGERS_PER_BLOCK if self.integers else _TEXTS_PER_BLOCK
        self._empty = to_arrow(np.empty(0, np.int64)) if self.integers else to_texts([])

    def __len__(self) -> int:
        return len(self.file)

    def between(self, low: int, high: int) -> pa.Array:
        """Return the values of the nodes from `low` up to `high`, which may be past the end."""
        high = min(high, len(self))
        if low >= high:
            return self._empty
        if self.is_range:
            return to_arrow(np.arange(low, high) + self.file.facts.first_label)
        pages = slice(low // PAGE, -(-high // PAGE))
        values = read_pages(self.file.name, self.file.directory, self.kind, pages)
        return values[low % PAGE :][: high - low]

    def blocks(self, size: int = 0) -> Iterator[tuple[int, pa.Array]]:
        """Yield the first node and the values of each block, of at least `size` nodes."""
        size = max(self.block, size - size % PAGE)
        return ((low, self.between(low, low + size)) for low in range(0, len(self), size))

    def take(self, nodes: Ints) -> pa.Array:
        """Return the values of any nodes, decoding each page that holds one of them once."""
        order = np.argsort(nodes)
        pages, starts = np.unique(nodes[order] // PAGE, return_index=True)
        pieces = [
            self.between(page * PAGE, (page + 1) * PAGE).take(to_arrow(some % PAGE))
            for page, some in zip(pages.tolist(), np.split(nodes[order], starts)[1:], strict=True)
        ]
        return pa.concat_arrays([self._empty, *pieces]).take(to_arrow(np.argsort(order)))

    def find(self, keys: pa.Array) -> Ints:
        """Return the node that has each of these int64 or text values, or -1."""
        return self.find_all([keys])[0]

    def find_all(self, requests: Sequence[pa.Array]) -> list[Ints]:
        """Do `find` for several arrays in one search."""
        possible, converted = zip(*map(self._converted, requests), strict=True)
        keys = pa.concat_arrays(converted)
        if self.kind == LABELS:
            ranks, found = self.locate(keys)
            nodes = np.where(found & np.concatenate(possible), ranks, -1)
        else:
            nodes = self._scan_for(keys)
        return np.split(nodes, np.cumsum([len(each) for each in requests])[:-1])

    def locate(self, keys: pa.Array) -> tuple[Ints, Flags]:
        """Return how many labels are below each key, and whether it is a label itself.

        This is one binary search over the blocks for all keys, so no block is decoded twice.
        """
        if self.is_range and len(self):
            numbers, first = to_numpy(keys), self.file.facts.first_label
            nearest = numbers.clip(first, first + len(self) - 1)
            return nearest - first + (numbers > nearest), numbers == nearest
        order, sought = _sorted(keys)
        ranks, found = np.empty(len(keys), np.int64), np.zeros(len(keys), np.bool_)
        searches = [(0, -(-len(self) // self.block), 0, len(keys))]
        while searches:
            low, high, start, stop = searches.pop()  # a range of blocks, and one of keys
            if start == stop or low == high:
                ranks[order[start:stop]] = min(low * self.block, len(self))
                continue
            middle = (low + high) // 2
            values = self.between(middle * self.block, (middle + 1) * self.block)
            first = start + int(sought[start:stop].searchsorted(values[0].as_py()))
            past = start + int(sought[start:stop].searchsorted(values[-1].as_py(), "right"))
            if first < past:
                labels = _comparable(values)
                places = labels.searchsorted(sought[first:past])
                ranks[order[first:past]] = middle * self.block + places
                found[order[first:past]] = labels[places] == sought[first:past]
            searches += [(low, middle, start, first), (middle + 1, high, past, stop)]
        return ranks, found

    def _converted(self, keys: pa.Array) -> tuple[Flags, pa.Array]:
        """Flag the keys that can have this column's type, and convert all of them to it."""
        if self.integers and not pa.types.is_integer(keys.type):
            plain, numbers = plain_integers(keys)
            return plain, to_arrow(numbers)
        same_type = keys.type == self._empty.type
        return np.ones(len(keys), np.bool_), keys if same_type else keys.cast(self._empty.type)

    def _scan_for(self, texts: pa.Array) -> Ints:
        """Find names, which are in no order. Each block is at least as long as the request."""

        nodes = np.full(len(texts), -1)
        for first, names in self.blocks(len(texts)) if len(texts) else ():
            places = to_numpy(pc.index_in(texts, value_set=names), null=-1).astype(np.int64)
            nodes = np.where(places < 0, nodes, first + places)
            if nodes.min() >= 0:
                break
        return nodes


@dataclass(frozen=True, eq=False)
class SplicedColumn:
    """A stored column, without the nodes that `step` removes and with those that it adds."""

    stored: StoredColumn
    step: Renumbering
    new: pa.Array
    """The value of each node in `step.new`."""

    @property
    def integers(self) -> bool:
        return bool(pa.types.is_integer(self.new.type))

    def __len__(self) -> int:
        return self.step.after

    def between(self, low: int, high: int) -> pa.Array:
        """Return the values of the new node numbers from `low` up to `high`."""
        ends = np.array([low, min(high, len(self))])
        first, stop = self.step.new.searchsorted(ends).tolist()
        new = self.new[first:stop]
        if len(new) == ends[1] - low:
            return new
        old_low, old_high = self.step.inverse.places(ends).tolist()
        size = 2 * self.stored.block  # one step, unless many of these nodes are removed
        kept = [self._kept(at, min(at + size, old_high)) for at in range(old_low, old_high, size)]
        if not len(new):
            return kept[0] if len(kept) == 1 else pa.concat_arrays(kept)
        count, places = sum(map(len, kept)), self.step.new[first:stop] - low
        picks = np.insert(
            np.arange(count), places - np.arange(len(new)), count + np.arange(len(new))
        )
        return pa.concat_arrays([*kept, new]).take(to_arrow(picks))

    def write(self, writer: Writer, each: Map = map) -> bool:
        """Write all pages. Return whether those that were coded again decode to their values."""
        file, kind = self.stored.file, self.stored.kind
        size, first = self.stored.block, 0
        for copied, run in groupby(self._unchanged_pages().tolist(), lambda page: page >= 0):
            numbers = list(run)
            nodes = range(first, min(first + PAGE * len(numbers), len(self)))
            first = nodes.stop
            if copied:
                for section in (file.directory.section(kind, number) for number in numbers):
                    with flaws_of(file.name, section.title):
                        writer.copy(file.directory, section)
                continue
            blocks = [nodes[at : at + size] for at in range(0, len(nodes), size)]
            for block, pages in zip(blocks, each(self._checked_pages, blocks), strict=True):
                if pages is None:
                    return False
                for start, page in zip(block[::PAGE], pages, strict=True):
                    writer.add(kind, page, min(PAGE, block.stop - start))
        return True

    def _checked_pages(self, nodes: range) -> list[bytes] | None:
        """Code the pages of some nodes. Return None unless they decode to the same values."""
        values = self.between(nodes.start, nodes.stop)
        pages = dump_pages(values)
        if self.stored.is_range and self.integers and _is_consecutive(values):
            return pages  # these hold no stored label, and checking them would double their cost
        arrays = [np.frombuffer(page, np.uint8) for page in pages]
        try:
            decoded = parse_pages(arrays, len(nodes), self.integers, self.stored.kind == LABELS)
        except Flaw:
            return None
        return pages if decoded.equals(values) else None

    def _unchanged_pages(self) -> Ints:
        """Return for each page the number of the stored page with the same values, or -1."""
        starts = np.arange(0, len(self), PAGE)
        if self.stored.is_range:
            return np.full(len(starts), -1)
        lasts = np.minimum(starts + PAGE, len(self)) - 1
        old_starts, old_lasts = self.step.inverse(starts), self.step.inverse(lasts)
        same = self.step.new.searchsorted(starts) == self.step.new.searchsorted(lasts, "right")
        same &= (old_starts % PAGE == 0) & (old_lasts - old_starts == lasts - starts)
        same &= old_lasts == np.minimum(old_starts + PAGE, len(self.stored)) - 1
        return np.where(same, old_starts // PAGE, -1)

    def _kept(self, low: int, high: int) -> pa.Array:
        """Return the values of the nodes that stay, in a range of old numbers."""
        gone = self.step.gone[slice(*self.step.gone.searchsorted([low, high]))]
        if len(gone) == high - low:
            return self.new[:0]
        values = self.stored.between(low, high)
        if not len(gone):
            return values
        return values.take(to_arrow(np.delete(np.arange(high - low), gone - low)))


_Column = StoredColumn | SplicedColumn


class ColumnLabels(LabelPages):
    """A column of labels and one of names as a label table, which is read a block at a time."""

    def __init__(self, labels: range | _Column, names: _Column | None) -> None:
        self._labels, self._names = labels, names
        kind = "range" if isinstance(labels, range) else "int64" if labels.integers else "text"
        bounds = [*range(0, len(labels), _TEXTS_PER_BLOCK), len(labels)]
        super().__init__(bounds, self._block, kind, named=names is not None)

    def _block(self, number: int) -> Labels:
        low, high = self.bounds[number : number + 2]
        names = None if self._names is None else self._names.between(low, high)
        if isinstance(self._labels, range):
            return Labels(self._labels[low:high], names)
        values = self._labels.between(low, high)
        return Labels(to_numpy(values) if self._labels.integers else values, names)


class StoredLabels(ColumnLabels):
    """The label table of an open file. Unlike `file.labels`, no look-up holds all the labels."""

    def __init__(self, file: VnmFile) -> None:
        labels = StoredColumn(file, LABELS)
        names = StoredColumn(file, NAMES) if file.facts.named else None
        super().__init__(labels, names)
        self._column = labels if names is None else names

    def take(self, nodes: Ints) -> Texts:
        return self._column.take(nodes).cast(pa.large_string())

    def find(self, texts: Texts) -> Ints:
        return self._column.find(texts)

    def find_all(self, requests: Sequence[pa.Array]) -> list[Ints]:
        """Return the node that each text or integer in some arrays names, or -1."""
        return self._column.find_all(requests)


def _is_consecutive(values: pa.Array) -> bool:
    return bool((np.diff(to_numpy(values)) == 1).all())


def _sorted(keys: pa.Array) -> tuple[Ints, NDArray[Any]]:
    """Return the order that sorts some keys, and the keys in that order."""
    if pa.types.is_integer(keys.type):
        order = np.argsort(to_numpy(keys))
        return order, to_numpy(keys)[order]
    indices = pc.sort_indices(keys)
    return to_numpy(indices).astype(np.int64), _comparable(keys.take(indices))


def _comparable(values: pa.Array) -> NDArray[Any]:
    """Convert values for NumPy's searches. Python's strings sort as their UTF-8 bytes do."""
    if pa.types.is_integer(values.type):
        return to_numpy(values)
    return np.array(values.to_pylist(), object)
