"""The labels of a graph's nodes, in node order.

Finding texts among many, a few at a time or many at once.
"""

import functools
from bisect import bisect_left
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.hashing import hash_texts
from hopscope.storage.native.arrays import Bytes, Flags, Ints, Words
from hopscope.storage.native.arrow import Texts, text_buffers, to_arrow, to_numpy, to_texts
from hopscope.storage.native.jit import inline, kernel

_SEARCH = 400  # a binary search costs as much as hashing this many texts
_SORT = 8  # and sorting them as much as hashing them all this many times


class TextIndex:
    """Of distinct texts. Those that are not ascending are sorted once that has proved to pay."""

    def __init__(self, texts: Texts, ascending: bool) -> None:
        self._texts, self._ascending, self._small_calls = texts, ascending, 0

    def find(self, sought: Texts) -> Ints:
        """The place of each text, or -1."""
        if _SEARCH * len(sought) < len(self._texts):
            self._small_calls += 1
            if self._ascending or self._small_calls > _SORT:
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


_MINUS, _ZERO = b"-0"


class LabelTable(Protocol):
    """From nodes to the texts that the user knows them by, and back."""

    @property
    def named(self) -> bool: ...

    def __len__(self) -> int: ...

    def take(self, nodes: Ints) -> Texts: ...

    def find(self, texts: Texts) -> Ints: ...


@dataclass(frozen=True, eq=False)
class Labels:
    """Distinct labels, ascending: by value if all are plain decimal int64s, else by UTF-8 bytes."""

    values: range | Ints | Texts
    names: Texts | None = None
    """What to show and accept for each node instead of its label (`--labels`)."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def named(self) -> bool:
        return self.names is not None

    @property
    def kind(self) -> str:
        """`range`, `int64` or `text`."""
        return {range: "range", np.ndarray: "int64"}.get(type(self.values), "text")

    def between(self, low: int, high: int) -> "Labels":
        """The labels of a range of nodes."""
        return Labels(self.values[low:high], None if self.names is None else self.names[low:high])

    def take(self, nodes: Ints | None = None) -> Texts:
        """The text by which the user knows these nodes, or all nodes."""
        values = self.values if self.names is None else self.names
        if isinstance(values, pa.Array):
            return values if nodes is None else values.take(to_arrow(np.asarray(nodes, np.int64)))
        if len(numbers := self.numbers(nodes)) <= 256:  # a cast would import pyarrow.compute
            return to_texts(map(str, numbers.tolist()))
        return to_arrow(numbers).cast(pa.large_string())

    def find(self, texts: Texts) -> Ints:
        """The node that each text names, or -1."""
        if self.names is not None or isinstance(self.values, pa.Array):
            return self._index.find(texts)
        if not len(self):
            return np.full(len(texts), -1)
        plain, numbers = plain_integers(texts)
        if isinstance(known := self.values, range):
            plain &= (known[0] <= numbers) & (numbers <= known[-1])
            return np.where(plain, numbers - known[0], -1)
        nodes = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
        return np.where(plain & (known[nodes] == numbers), nodes, -1)

    @functools.cached_property
    def _index(self) -> TextIndex:
        return TextIndex(self.take(), ascending=self.names is None)

    def keys(self, start: int, stop: int) -> Words:
        """64 bits that stand for each label in a range of nodes, whatever the graph around it."""
        values = self.values[start:stop]
        if isinstance(values, range):
            return (np.arange(len(values), dtype=np.int64) + values.start).view(np.uint64)
        if isinstance(values, np.ndarray):
            return values.view(np.uint64)
        hashes = np.empty(len(values), np.uint64)
        hash_texts(*text_buffers(values), hashes)
        plain, numbers = plain_integers(values)
        return np.where(plain, numbers.view(np.uint64), hashes)

    def column(self) -> pa.Array:
        """The labels themselves, never the names, as int64 or as text."""
        return self.values if isinstance(self.values, pa.Array) else to_arrow(self.numbers(None))

    def numbers(self, nodes: Ints | None) -> Ints:
        """The integer labels of these nodes, or of all."""
        if isinstance(self.values, range):
            places = np.arange(len(self)) if nodes is None else np.asarray(nodes, np.int64)
            return places + self.values.start
        return self.values if nodes is None else self.values[nodes]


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
