"""The store of a worker that uses no files. It has one partition, which is one piece.

The partition's slice goes to the engine's object store, where it has the worker's number.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from hopscope.storage.io.object_store import Published
from hopscope.workers.supersteps.chains import Link
from hopscope.workers.supersteps.store import Arrays, Handle, Slice, StoreKind

R = TypeVar("R")


class MemoryStore:
    """A `Store` in which arrays are their own handles."""

    kind: StoreKind = "memory"

    def __init__(self, worker: int) -> None:
        self._worker, self.fetched = worker, 0
        self._published: Slice | None = None

    def put(self, suffix: str, items: Iterable[tuple[int, Arrays]]) -> dict[int, Handle]:
        return dict(items)

    def get(self, handles: Sequence[Any]) -> Iterable[Arrays]:
        return handles

    def changed(self, last: Published[Slice], pieces: Iterable[int]) -> list[int]:
        return [piece for piece in pieces if piece in last.handles]

    def is_quiet(self, last: object) -> bool:
        return False

    def slices(self, last: Published[Slice], pieces: Sequence[int]) -> Iterable[Slice]:
        return last.fetch(pieces)

    def paired(
        self,
        last: Published[Slice],
        pieces: Sequence[int],
        buckets: Mapping[int, Any],
        decode: Callable[[int, Arrays, Slice], R],
    ) -> Iterator[R]:
        for piece, values in zip(pieces, last.fetch(pieces), strict=True):
            if piece != self._worker:
                self.fetched += sum(array.nbytes for array in values.arrays)
            yield decode(piece, buckets[piece], values)

    def replay(self, last: object, pieces: Sequence[int], part: str, apply: object) -> None:
        """Do nothing: the partition is always in memory, so nothing was saved."""

    def wants_whole(self, last: object, piece: int, changed: int) -> bool:
        return False

    def write(self, step: int, piece: int, values: Slice, state: Arrays | None) -> None:
        self._published = values

    def flush(self) -> None:
        """Do nothing: the engine takes the slice when the superstep ends."""

    def finish(self) -> tuple[Slice | None, dict[int, Link]]:
        published, self._published = self._published, None
        return published, {}

    def close(self) -> None:
        self._published = None
