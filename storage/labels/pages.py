"""Labels that are fetched a range of nodes at a time, since all of them may not fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.arrow import Texts, to_arrow, to_texts


@dataclass(frozen=True, eq=False)
class LabelPages:
    """Page i has the labels of the nodes from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Sequence[int]
    fetch: Callable[[int], Labels]
    kind: str
    """`range`, `int64` or `text`: what every page holds."""
    named: bool = False
    _last: list[tuple[int, Labels]] = field(default_factory=list, init=False)

    @classmethod
    def of(cls, labels: Labels, size: int) -> "LabelPages":
        """Labels in memory, in pages of this size."""
        bounds = [*range(0, len(labels), size), len(labels)]
        named = labels.names is not None
        return cls(bounds, lambda i: labels.between(*bounds[i : i + 2]), labels.kind, named)

    def __len__(self) -> int:
        return self.bounds[-1]

    def __iter__(self) -> Iterator[Labels]:
        return map(self.page, range(len(self.bounds) - 1))

    def page(self, index: int) -> Labels:
        last = self._last[:]
        if not last or last[0][0] != index:
            self._last[:] = last = [(index, self.fetch(index))]
        return last[0][1]

    def between(self, low: int, high: int) -> Labels:
        first = np.searchsorted(self.bounds, low, "right") - 1
        pieces = [
            self.page(i).between(max(0, low - self.bounds[i]), high - self.bounds[i])
            for i in range(first, np.searchsorted(self.bounds, high))
        ]
        names = _joined([piece.names for piece in pieces]) if self.named else None
        values: list[Any] = [piece.values for piece in pieces if len(piece)]
        if self.kind == "range":
            return Labels(range(values[0].start, values[-1].stop) if values else range(0), names)
        if self.kind == "int64":
            return Labels(frozen(np.concatenate([np.empty(0, np.int64), *values])), names)
        return Labels(_joined(values), names)

    def without_names(self) -> "LabelPages":
        return LabelPages(self.bounds, lambda i: Labels(self.fetch(i).values), self.kind)

    def whole(self) -> Labels:
        return self.between(0, len(self))

    def take(self, nodes: Ints) -> Texts:
        """The text by which the user knows these nodes."""
        order = np.argsort(nodes, kind="stable")
        ascending = nodes[order]
        cuts = np.searchsorted(ascending, self.bounds)
        texts = [
            self.page(i).take(ascending[cuts[i] : cuts[i + 1]] - self.bounds[i])
            for i in np.flatnonzero(np.diff(cuts)).tolist()
        ]
        return _joined(texts).take(to_arrow(np.argsort(order, kind="stable")))

    def find(self, texts: Texts) -> Ints:
        """The node that each text names, or -1."""
        nodes = np.full(len(texts), -1)
        for index, first in enumerate(self.bounds[:-1]):
            if not len(sought := np.flatnonzero(nodes < 0)):
                break
            found = self.page(index).find(texts.take(to_arrow(sought)))
            nodes[sought] = np.where(found < 0, -1, first + found)
        return nodes

    def __reduce__(self) -> tuple[Any, ...]:
        return LabelPages.of, (self.whole(), max(1, len(self)))


def _joined(pieces: list[Any]) -> Texts:
    return pa.concat_arrays([to_texts([]), *pieces])
