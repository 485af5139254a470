"""The label table of a `.vnm` file, which decodes a page only when one of its nodes is needed.

Small requests decode a few pages and cache them, and a large request decodes all labels and keeps
them. That suits repeated queries. An update must keep to a budget instead, so it reads the pages
through `updates/columns.py`.
"""

import bisect
import functools
import itertools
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
    require,
)
from hopscope.storage.formats.vnm.page_coding import INTEGER_PAGES_PER_BLOCK, read_pages
from hopscope.storage.labels.table import Labels, LabelTable, plain_integers
from hopscope.storage.native.arrays import Bytes, Ints
from hopscope.storage.native.arrow import (
    Texts,
    to_arrow,
    to_numpy,
    to_texts,
)
from hopscope.storage.native.limits import check_room

_CACHED_PAGES = 1024
_EXPANSION = 8  # decoded labels take about this many times their stored bytes
# A request decodes everything if it needs over a quarter of the pages, and more than a few.
_WHOLE_FROM_ONE_IN, _FEW_PAGES = 4, 64
_SEARCHES_PER_PAGE = 4  # more binary searches than this cost more than decoding everything


def paged(pieces: Iterable[pa.Array]) -> Iterator[pa.Array]:
    """Cut values that come in pieces of any size into pages."""
    rest = None
    for piece in pieces:
        values = piece if rest is None else pa.concat_arrays([rest, piece])
        whole = len(values) - len(values) % PAGE
        yield from (values[start : start + PAGE] for start in range(0, whole, PAGE))
        rest = values[whole:] if whole < len(values) else None
    if rest is not None:
        yield rest


class Pages:
    """The labels or the names of an open file, as Arrow arrays of int64 or of text."""

    def __init__(self, name: str, directory: Directory, kind: int) -> None:
        self._name, self._directory, self._kind = name, directory, kind
        self._integers = kind == LABELS and directory.facts.label_type == INT64
        self._pages = len(directory.bounds(kind)) - 1
        self._cached_page = functools.lru_cache(_CACHED_PAGES)(self._page)
        self._whole: pa.Array | None = None
        self._empty = to_arrow(np.empty(0, np.int64)) if self._integers else to_texts([])

    def __iter__(self) -> Iterator[pa.Array]:
        """Yield every page, and check that labels ascend from one page to the next."""
        last, step = None, INTEGER_PAGES_PER_BLOCK if self._integers else 1
        for number in range(0, self._pages, step):
            block = read_pages(
                self._name, self._directory, self._kind, slice(number, number + step)
            )
            if self._kind == LABELS and last is not None:
                with flaws_of(self._name):
                    require(last < block[0].as_py(), "its labels are not in order")
            last = block[-1].as_py()
            yield from paged([block])

    def whole(self) -> pa.Array:
        """Return all values, which are then kept."""
        if self._whole is None:
            check_room(
                f"The labels of {self._name}", _EXPANSION * self._directory.bytes_of([self._kind])
            )
            self._whole = pa.concat_arrays([self._empty, *self])
        return self._whole

    def take(self, nodes: Ints) -> pa.Array:
        """Return the values of any nodes."""
        if not len(nodes):
            return self._empty
        if self._whole is None and len(nodes) < self._pages * PAGE // _WHOLE_FROM_ONE_IN:
            numbers, places = np.unique(nodes // PAGE, return_inverse=True)
            if len(numbers) <= max(_FEW_PAGES, self._pages // _WHOLE_FROM_ONE_IN):
                pages = pa.concat_arrays([self._cached_page(number) for number in numbers.tolist()])
                return pages.take(to_arrow(places * PAGE + nodes % PAGE))
        return self.whole().take(to_arrow(nodes))

    def search(self, texts: Texts) -> Ints:
        """Return the node of each label, or -1, by a binary search that decodes few pages."""
        keys: list[Any] = texts.to_pylist()  # code points sort as their UTF-8 bytes do
        if self._integers:
            plain, numbers = plain_integers(texts)
            keys = [n if p else None for p, n in zip(plain, numbers.tolist(), strict=True)]
        return np.array([self._search(key) for key in keys], np.int64)

    def _search(self, key: Any) -> int:
        if key is None:
            return -1
        numbers = range(self._pages)
        number = max(
            0, bisect.bisect(numbers, key, key=lambda n: self._cached_page(n)[0].as_py()) - 1
        )
        page = self._cached_page(number)
        at = bisect.bisect_left(page, key, key=lambda value: value.as_py())
        return number * PAGE + at if at < len(page) and page[at].as_py() == key else -1

    def _page(self, number: int) -> pa.Array:
        return read_pages(self._name, self._directory, self._kind, slice(number, number + 1))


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
        few = PAGE * len(texts) <= _SEARCHES_PER_PAGE * (len(self) + PAGE - 1)
        if few and self._labels and not self.named:  # names are in no order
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
