"""Label tables: from nodes to the texts by which the user knows them, and back."""

import functools
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.hashing import hash_texts
from hopscope.storage.native.arrays import Bytes, Flags, Ints, Words
from hopscope.storage.native.arrow import Texts, text_buffers, to_arrow, to_numpy, to_texts
from hopscope.storage.native.jit import inline, kernel

PAGE = 1 << 18
"""The number of nodes in a page of labels, unless a file has pages of its own."""

_MINUS, _ZERO = b"-0"
_SEARCH_COST = 400  # one binary search costs as much as hashing this many texts
_SORT_COST = 8  # sorting the texts costs as much as hashing all of them this many times


class LabelTable(ABC):
    """The labels of a graph's nodes, in memory or in pages that are read on demand.

    Labels are distinct and ascend with the nodes: by value if all are plain decimal int64s, and
    otherwise by their UTF-8 bytes. A table may also have a name for each node (`--labels`). The
    user then types and sees the names, while the order and the hashes still follow the labels.
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def kind(self) -> str:
        """How the labels are stored: `range`, `int64` or `text`."""

    @property
    @abstractmethod
    def named(self) -> bool:
        """Whether the nodes have names beside their labels."""

    @abstractmethod
    def take(self, nodes: Ints) -> Texts:
        """The text by which the user knows each of these nodes."""

    @abstractmethod
    def find(self, texts: Texts) -> Ints:
        """The node that each text names, or -1."""

    @abstractmethod
    def pages(self) -> Iterator["Labels"]:
        """The labels of consecutive ranges of nodes, each small enough for memory."""

    @abstractmethod
    def whole(self) -> "Labels":
        """The whole table in memory."""

    def between(self, low: int, high: int) -> "Labels":
        """The labels of the nodes from `low` up to `high`."""
        return self.whole().between(low, high)

    def column(self) -> pa.Array:
        """All labels, never the names, as int64 or as text."""
        return self.whole().column()

    def label_pages(self) -> Iterator[pa.Array]:
        """The same as `column`, a page at a time."""
        return (page.column() for page in self.pages())

    def name_pages(self) -> Iterator[Texts]:
        """The names of a table that has them, a page at a time."""
        return (page.names for page in self.pages())

    def as_range(self) -> range | None:
        """The labels as a range, if they are consecutive integers."""
        numbers = range(0)
        for values in (page.values for page in self.pages() if len(page)):
            if isinstance(values, pa.Array):
                return None
            numbers = numbers or range(int(values[0]), int(values[0]) + len(self))
            if values[-1] >= numbers.stop:
                return None
        return numbers

    def texts(self, nodes: Ints | list[int]) -> list[str]:
        """The same as `take`, as Python strings."""
        return list(self.take(np.asarray(nodes, np.int64)).to_pylist())


@dataclass(frozen=True, eq=False)
class Labels(LabelTable):
    """A label table in memory, or one page of a larger table."""

    values: range | Ints | Texts
    names: Texts | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def kind(self) -> str:
        return {range: "range", np.ndarray: "int64"}.get(type(self.values), "text")

    @property
    def named(self) -> bool:
        return self.names is not None

    def take(self, nodes: Ints | None = None) -> Texts:
        """The text by which the user knows each of these nodes, or every node."""
        values = self.values if self.names is None else self.names
        if isinstance(values, pa.Array):
            return values if nodes is None else values.take(to_arrow(np.asarray(nodes, np.int64)))
        if len(numbers := self.numbers(nodes)) <= 256:  # a cast would import pyarrow.compute
            return to_texts(map(str, numbers.tolist()))
        return to_arrow(numbers).cast(pa.large_string())

    def find(self, texts: Texts) -> Ints:
        if self.names is not None or isinstance(self.values, pa.Array):
            return self._index.find(texts)
        plain, numbers = plain_integers(texts)
        return np.where(plain, self.find_numbers(numbers), -1)

    def find_numbers(self, numbers: Ints) -> Ints:
        """The node with each of these labels, or -1. The table's labels must be integers."""
        if not len(known := self.values):
            return np.full(len(numbers), -1)
        if isinstance(known, range):
            return np.where((known[0] <= numbers) & (numbers <= known[-1]), numbers - known[0], -1)
        nodes = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
        return np.where(known[nodes] == numbers, nodes, -1)

    def pages(self) -> Iterator["Labels"]:
        return (self.between(low, low + PAGE) for low in range(0, len(self), PAGE))

    def whole(self) -> "Labels":
        return self

    def between(self, low: int, high: int) -> "Labels":
        return Labels(self.values[low:high], None if self.names is None else self.names[low:high])

    def column(self) -> pa.Array:
        return self.values if isinstance(self.values, pa.Array) else to_arrow(self.numbers(None))

    def numbers(self, nodes: Ints | None) -> Ints:
        """The integer labels of these nodes, or of every node."""
        if isinstance(self.values, range):
            places = np.arange(len(self)) if nodes is None else np.asarray(nodes, np.int64)
            return places + self.values.start
        return self.values if nodes is None else self.values[nodes]

    def keys(self, start: int, stop: int) -> Words:
        """A 64-bit key for each node in a range. It depends on the node's label alone."""
        values = self.values[start:stop]
        if isinstance(values, range):
            return (np.arange(len(values), dtype=np.int64) + values.start).view(np.uint64)
        if isinstance(values, np.ndarray):
            return values.view(np.uint64)
        hashes = np.empty(len(values), np.uint64)
        hash_texts(*text_buffers(values), hashes)
        plain, numbers = plain_integers(values)
        return np.where(plain, numbers.view(np.uint64), hashes)

    @functools.cached_property
    def _index(self) -> "TextIndex":
        return TextIndex(self.take(), ascending=self.names is None)


class TextIndex:
    """Finds texts among distinct ones: a few by binary search, and many by hashing.

    If the texts are not ascending, they are sorted only after enough small calls to pay for it.
    """

    def __init__(self, texts: Texts, ascending: bool) -> None:
        self._texts, self._ascending, self._small_calls = texts, ascending, 0

    def find(self, sought: Texts) -> Ints:
        """The place of each text, or -1."""
        if _SEARCH_COST * len(sought) < len(self._texts):
            self._small_calls += 1
            if self._ascending or self._small_calls > _SORT_COST:
                return np.array([self._search(text) for text in sought.to_pylist()], np.int64)
        import pyarrow.compute as pc

        return to_numpy(pc.index_in(sought, value_set=self._texts), null=-1).astype(np.int64)

    @functools.cached_property
    def _order(self) -> range | Ints:
        if self._ascending:
            return range(len(self._texts))
        import pyarrow.compute as pc

        return to_numpy(pc.sort_indices(self._texts)).astype(np.int64)

    def _search(self, text: str | None) -> int:
        if text is None:
            return -1
        # Code points sort as their UTF-8 bytes do.
        at = bisect_left(self._order, text, key=lambda place: self._texts[place].as_py())
        place = int(self._order[min(at, len(self._order) - 1)])
        return place if self._texts[place].as_py() == text else -1


def plain_integers(texts: Texts) -> tuple[Flags, Ints]:
    """Which texts are an int64 written the one plain way, and their values (else 0)."""
    plain, numbers = np.empty(len(texts), np.bool_), np.empty(len(texts), np.int64)
    _parse_integers(*text_buffers(texts), plain, numbers)
    return plain, numbers


@kernel
def _parse_integers(offsets: Ints, data: Bytes, plain: Flags, numbers: Ints) -> None:
    for i in range(len(plain)):
        plain[i], numbers[i] = _integer(data, offsets[i], offsets[i + 1])


@inline
def _integer(data: Bytes, start: int, stop: int) -> tuple[bool, int]:
    negative = start < stop and data[start] == _MINUS
    first = start + negative
    if not 1 <= stop - first <= 19 or (data[first] == _ZERO and stop - start > 1):
        return False, 0
    size, digits_only = np.uint64(0), True
    for at in range(np.uint64(first), np.uint64(stop)):
        digit = np.uint64(data[at]) - np.uint64(_ZERO)
        digits_only &= bool(digit <= np.uint64(9))
        size = size * np.uint64(10) + digit
    if not digits_only or size > np.uint64(2**63 - 1) + np.uint64(negative):
        return False, 0
    return True, int(-np.int64(size) if negative else np.int64(size))
