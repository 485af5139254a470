"""Finding texts among many, a few at a time or many at once."""

import functools
from bisect import bisect_left

import numpy as np

from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_numpy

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
