"""A label table that is read a page at a time, since all of it may not fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import PAGE, Labels, LabelTable, plain_integers
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.arrow import Texts, to_arrow, to_texts


class LabelPages(LabelTable):
    """`fetch(i)` gives the labels of the nodes from `bounds[i]` up to `bounds[i + 1]`."""

    def __init__(
        self, bounds: Sequence[int], fetch: Callable[[int], Labels], kind: str, named: bool = False
    ) -> None:
        self.bounds = bounds
        self.fetch, self._kind, self._named = fetch, kind, named
        self._last_page: tuple[int, Labels] | None = None
        self._whole: Labels | None = None

    @classmethod
    def of(cls, table: LabelTable, size: int = PAGE) -> "LabelPages":
        """Any table in pages: its own if it has them, and otherwise pages of this size."""
        if isinstance(table, LabelPages):
            return table
        bounds = [*range(0, len(table), size), len(table)]
        return cls(bounds, lambda i: table.between(*bounds[i : i + 2]), table.kind, table.named)

    def __len__(self) -> int:
        return self.bounds[-1]

    @property
    def kind(self) -> str:
        return self._kind

    @property
    def named(self) -> bool:
        return self._named

    def take(self, nodes: Ints) -> Texts:
        if self._is_in_memory:
            return self.whole().take(nodes)
        order = np.argsort(nodes, kind="stable")
        ascending = nodes[order]
        cuts = np.searchsorted(ascending, self.bounds)
        texts = [
            self.page(i).take(ascending[cuts[i] : cuts[i + 1]] - self.bounds[i])
            for i in np.flatnonzero(np.diff(cuts)).tolist()
        ]
        return _concatenated(texts).take(to_arrow(np.argsort(order, kind="stable")))

    def find(self, texts: Texts) -> Ints:
        if self._is_in_memory:
            return self.whole().find(texts)
        nodes = np.full(len(texts), -1)
        for index, first in enumerate(self.bounds[:-1]):
            if not len(sought := np.flatnonzero(nodes < 0)):
                break
            found = self.page(index).find(texts.take(to_arrow(sought)))
            nodes[sought] = np.where(found < 0, -1, first + found)
        return nodes

    def page(self, index: int) -> Labels:
        last = self._last_page  # read once, since another thread may replace it
        if last is None or last[0] != index:
            self._last_page = last = index, self.fetch(index)
        return last[1]

    def pages(self) -> Iterator[Labels]:
        return map(self.page, range(len(self.bounds) - 1))

    def whole(self) -> Labels:
        if self._whole is None:
            self._whole = self._read_whole()
        return self._whole

    def between(self, low: int, high: int) -> Labels:
        first = np.searchsorted(self.bounds, low, "right") - 1
        pieces = [
            self.page(i).between(max(0, low - self.bounds[i]), high - self.bounds[i])
            for i in range(first, np.searchsorted(self.bounds, high))
        ]
        names = _concatenated([piece.names for piece in pieces]) if self.named else None
        values: list[Any] = [piece.values for piece in pieces if len(piece)]
        if self.kind == "range":
            return Labels(range(values[0].start, values[-1].stop) if values else range(0), names)
        if self.kind == "int64":
            return Labels(frozen(np.concatenate([np.empty(0, np.int64), *values])), names)
        return Labels(_concatenated(values), names)

    def without_names(self) -> "LabelPages":
        return LabelPages(self.bounds, lambda i: Labels(self.fetch(i).values), self.kind)

    def __reduce__(self) -> tuple[Any, ...]:
        """The pages may be in a temporary file, so a copy takes all the labels along."""
        whole = self.between(0, len(self))
        return Labels, (whole.values, whole.names)

    def _read_whole(self) -> Labels:
        return self.between(0, len(self))

    @property
    def _is_in_memory(self) -> bool:
        """A range takes no memory, so it need not be paged."""
        return self._whole is not None or (self.kind == "range" and not self.named)


def labels_kept(table: LabelTable, is_kept: Flags) -> tuple[LabelTable, Nodes | None]:
    """The labels of the marked nodes. A paged table stays paged.

    They keep their order, unless they were sorted as text and are now all integers.
    The second result then gives the new number of each, and is otherwise None.
    """
    if isinstance(table, LabelPages):
        left = _pages_kept(table, is_kept)
        if left.kind != "text" or not all(plain_integers(p.values)[0].all() for p in left.pages()):
            return left, None
    whole, kept = table.whole(), np.flatnonzero(is_kept)
    labels, (places,) = number(whole.column().take(to_arrow(kept)))
    if whole.named:
        labels = Labels(labels.values, whole.take(kept[np.argsort(places)]))
    return labels, None if labels.kind == whole.kind or whole.kind != "text" else places


def _pages_kept(table: LabelPages, is_kept: Flags) -> LabelPages:
    flags = [is_kept[low:high] for low, high in pairwise(table.bounds)]
    sizes = np.array([np.count_nonzero(each) for each in flags], np.int64)
    old_indices = np.flatnonzero(sizes).tolist()

    def fetch(index: int) -> Labels:
        old = old_indices[index]
        page, kept = table.page(old), np.flatnonzero(flags[old])
        values = page.column().take(to_arrow(kept)) if page.kind == "text" else page.numbers(kept)
        return Labels(values, page.take(kept) if page.named else None)

    bounds = [0, *np.cumsum(sizes[old_indices]).tolist()]
    return LabelPages(bounds, fetch, "text" if table.kind == "text" else "int64", table.named)


def _concatenated(pieces: list[Any]) -> Texts:
    return pa.concat_arrays([to_texts([]), *pieces])
