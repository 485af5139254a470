"""Labels and names, in pages that are decoded only when one of their nodes is asked for.

A page of integers holds their differences, and a page of texts is front-coded. Both are deflated.
"""

import bisect
import functools
import itertools
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.vnm.layout import (
    INT64,
    LABELS,
    NAMES,
    PAGE,
    RANGE,
    Directory,
    flaws_of,
    inflate,
    padded,
    require,
)
from hopscope.storage.labels.table import Labels, LabelTable, plain_integers
from hopscope.storage.native.arrays import Bytes, Ints, frozen
from hopscope.storage.native.arrow import (
    Texts,
    packed_texts,
    text_buffers,
    to_arrow,
    to_numpy,
    to_texts,
)
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.limits import check_room

_SIZE = struct.Struct("<Q")
_MOST_GROWTH = 1032  # of a deflated stream
_KEPT_PAGES = 1024


def paged(pieces: Iterable[pa.Array]) -> Iterator[pa.Array]:
    """The same values, a page at a time."""
    rest = None
    for piece in pieces:
        values = piece if rest is None else pa.concat_arrays([rest, piece])
        whole = len(values) - len(values) % PAGE
        yield from (values[start : start + PAGE] for start in range(0, whole, PAGE))
        rest = values[whole:] if whole < len(values) else None
    if rest is not None:
        yield rest


def dump_page(values: pa.Array) -> bytes:
    if pa.types.is_int64(values.type):
        content = _planes(np.diff(to_numpy(values), prepend=0).astype("<i8"))
    else:
        offsets, data = text_buffers(values)
        shared, tails = (
            np.empty(len(values), np.int64),
            np.empty(offsets[-1] - offsets[0], np.uint8),
        )
        size = _strip_fronts(offsets, data, shared, tails)
        lengths = np.append(shared, np.diff(offsets) - shared).astype("<u4")
        content = _planes(lengths) + tails[:size].tobytes()
    return _SIZE.pack(len(content)) + zlib.compress(content)


def dump_numbers(nodes: Ints) -> bytes:
    """Any number of ascending nodes, as one page after its length."""
    page = padded(dump_page(to_arrow(nodes))) if len(nodes) else b""
    return _SIZE.pack(len(page)) + page


def parse_numbers(data: Bytes, limit: int) -> tuple[Ints, Bytes]:
    """The reverse, for nodes below a limit. Also returns the bytes that follow."""
    require(len(data) >= _SIZE.size, "the nodes are cut short")
    (length,), rest = _SIZE.unpack_from(data.data), data[_SIZE.size :]
    require(length <= len(rest) and not length % 8, "the nodes are cut short")
    if not length:
        return np.empty(0, np.int64), rest
    content = _content(rest[:length], 1)
    nodes = to_numpy(_integers(content, len(content) // 8))
    require(nodes[0] >= 0 and nodes[-1] < limit, "a node is not in the graph")
    return nodes, rest[length:]


class Pages:
    """The labels or the names of an open file, as Arrow arrays of int64 or of text."""

    def __init__(self, name: str, directory: Directory, kind: int) -> None:
        self._name, self._directory, self._kind = name, directory, kind
        self._integers = kind == LABELS and directory.facts.label_type == INT64
        self._pages = len(directory.bounds(kind)) - 1
        self._kept = functools.lru_cache(_KEPT_PAGES)(self._page)
        self._whole: pa.Array | None = None
        self._empty = to_arrow(np.empty(0, np.int64)) if self._integers else to_texts([])

    def __iter__(self) -> Iterator[pa.Array]:
        """Every page, checked against the one before it too."""
        last = None
        for number in range(self._pages):
            page = self._page(number)
            if self._kind == LABELS and last is not None:
                with flaws_of(self._name):
                    require(last < page[0].as_py(), "its labels are not in order")
            last = page[-1].as_py()
            yield page

    def whole(self) -> pa.Array:
        if self._whole is None:
            check_room(f"The labels of {self._name}", 8 * self._directory.bytes_of([self._kind]))
            self._whole = pa.concat_arrays([self._empty, *self])
        return self._whole

    def take(self, nodes: Ints) -> pa.Array:
        if not len(nodes):
            return self._empty
        if self._whole is None and len(nodes) < self._pages * PAGE // 4:
            numbers, places = np.unique(nodes // PAGE, return_inverse=True)
            if len(numbers) <= max(_KEPT_PAGES // 16, self._pages // 4):
                pages = pa.concat_arrays([self._kept(number) for number in numbers.tolist()])
                return pages.take(to_arrow(places * PAGE + nodes % PAGE))
        return self.whole().take(to_arrow(nodes))

    def search(self, texts: Texts) -> Ints:
        """The node of each label, or -1, by binary search: only a few pages are decoded."""
        keys: list[Any] = texts.to_pylist()  # code points sort as their UTF-8 bytes do
        if self._integers:
            plain, numbers = plain_integers(texts)
            keys = [n if p else None for p, n in zip(plain, numbers.tolist(), strict=True)]
        return np.array([self._search(key) for key in keys], np.int64)

    def _search(self, key: Any) -> int:
        if key is None:
            return -1
        numbers = range(self._pages)
        number = max(0, bisect.bisect(numbers, key, key=lambda n: self._kept(n)[0].as_py()) - 1)
        page = self._kept(number)
        at = bisect.bisect_left(page, key, key=lambda value: value.as_py())
        return number * PAGE + at if at < len(page) and page[at].as_py() == key else -1

    def _page(self, number: int) -> pa.Array:
        section = self._directory.section(self._kind, number)
        with flaws_of(self._name, section.title):
            content = _content(self._directory.content(section), section.nodes)
            if self._integers:
                return _integers(content, section.nodes)
            return _texts(content, section.nodes, ascending=self._kind == LABELS)


class VnmLabels(LabelTable):
    """The label table of an open file. Small look-ups decode only the pages that they need."""

    def __init__(self, name: str, directory: Directory, data: Bytes) -> None:
        self._name, self._facts, self._data = name, directory.facts, data
        is_range = self._facts.label_type == RANGE
        self._labels = None if is_range else Pages(name, directory, LABELS)
        self._names = Pages(name, directory, NAMES) if self._facts.named else None
        self._numbers = range(self._facts.first_label, self._facts.first_label + len(self))

    def __len__(self) -> int:
        return self._facts.nodes

    @property
    def kind(self) -> str:
        return {RANGE: "range", INT64: "int64"}.get(self._facts.label_type, "text")

    @property
    def named(self) -> bool:
        return self._names is not None

    def take(self, nodes: Ints) -> Texts:
        pages = self._names or self._labels
        values = pages.take(nodes) if pages else to_arrow(nodes + self._numbers.start)
        return values.cast(pa.large_string())

    def find(self, texts: Texts) -> Ints:
        # Names are in no order, and many searches cost more than one look at every label.
        if self._labels and not self.named and PAGE * len(texts) <= 4 * (len(self) + PAGE - 1):
            return self._labels.search(texts)
        return self._searched.find(texts)

    def pages(self) -> Iterator[Labels]:
        starts = range(0, len(self), PAGE)
        numbers = (self._numbers[start : start + PAGE] for start in starts)
        values = map(_as_values, self._labels) if self._labels else numbers
        return map(Labels, values, self._names or itertools.repeat(None))

    def label_pages(self) -> Iterator[pa.Array]:
        return iter(self._labels) if self._labels else Labels(self._numbers).label_pages()

    def name_pages(self) -> Iterator[Texts]:
        return iter(self._names or ())

    def as_range(self) -> range | None:
        return None if self._labels else self._numbers

    def whole(self) -> Labels:
        return self._whole

    def __reduce__(self) -> tuple[Any, ...]:
        """A result that names its nodes through this table takes the file's bytes along."""
        return _labels_in, (self._data.tobytes(), self._name)

    @functools.cached_property
    def _whole(self) -> Labels:
        values = _as_values(self._labels.whole()) if self._labels else self._numbers
        return Labels(values, self._names.whole() if self._names else None)

    @functools.cached_property
    def _searched(self) -> Labels:
        """A table with all that `find` needs: if there are names, not the labels."""
        return Labels(self._numbers, self._names.whole()) if self._names else self._whole


def _labels_in(content: bytes, name: str) -> VnmLabels:
    data = np.frombuffer(content, np.uint8)
    return VnmLabels(name, Directory(data, name), data)


def _as_values(labels: pa.Array) -> Ints | Texts:
    return to_numpy(labels) if pa.types.is_int64(labels.type) else labels


def _content(page: Bytes, least_values: int) -> Bytes:
    size = _SIZE.unpack_from(page.data)[0] if len(page) else 0
    require(8 * least_values <= size <= _MOST_GROWTH * len(page), "the size is impossible")
    content = inflate(page[_SIZE.size :], size)
    require(len(content) == size, "the size is wrong")
    return content


def _planes(numbers: np.ndarray) -> bytes:
    """All first bytes, then all second bytes, and so on, which puts the zeros together."""
    return numbers.view(np.uint8).reshape(len(numbers), -1).T.tobytes()


def _from_planes(data: Bytes, kind: str) -> Ints:
    return data.reshape(np.dtype(kind).itemsize, -1).T.copy().view(kind).ravel().astype(np.int64)


def _integers(content: Bytes, count: int) -> pa.Array:
    require(len(content) == 8 * count, "the size is wrong")
    values = np.cumsum(_from_planes(content, "<i8"))
    require((values[:-1] < values[1:]).all(), "they are not in order")
    return to_arrow(values)


def _texts(content: Bytes, count: int, ascending: bool) -> Texts:
    shared, own = np.split(_from_planes(content[: 8 * count], "<u4"), 2)
    tails, lengths = frozen(content[8 * count :]), shared + own
    fits = own.sum() == len(tails) and (shared <= np.append(0, lengths[:-1])).all()
    require(fits, "their lengths do not add up")
    require(lengths.all(), "one of them is empty")
    offsets = np.append(0, np.cumsum(lengths))
    check_room("A page of labels", int(offsets[-1]))
    data = np.empty(offsets[-1], np.uint8)
    in_order = _restore_fronts(offsets, shared, tails, data)
    require(in_order or not ascending, "they are not in order")
    texts = packed_texts(offsets, data)
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        require(False, "they are not UTF-8")
    return texts


@kernel
def _strip_fronts(offsets: Ints, data: Bytes, shared: Ints, tails: Bytes) -> int:
    size = 0
    for i in range(len(shared)):
        start, before = offsets[i], offsets[max(i - 1, 0)]
        common, most = 0, min(start - before, offsets[i + 1] - start)
        while common < most and data[before + common] == data[start + common]:
            common += 1
        shared[i] = common
        for at in range(start + common, offsets[i + 1]):
            tails[size] = data[at]
            size += 1
    return size


@kernel
def _restore_fronts(offsets: Ints, shared: Ints, tails: Bytes, data: Bytes) -> bool:
    """Returns whether each text comes after the one before it."""
    used, ascending = 0, True
    for i in range(len(shared)):
        start, stop, before = offsets[i], offsets[i + 1], offsets[max(i - 1, 0)]
        for at in range(shared[i]):
            data[start + at] = data[before + at]
        if i and start + shared[i] == stop:
            ascending = False
        elif before + shared[i] < start:
            ascending &= tails[used] > data[before + shared[i]]
        for at in range(start + shared[i], stop):
            data[at] = tails[used]
            used += 1
    return ascending
