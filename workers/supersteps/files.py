"""The store of a worker that exchanges slices through a work folder, on a disk or on S3.

Reads run ahead of the computation, and writes run side by side, on a few threads of their own.
"""

from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count
from typing import Literal, NamedTuple, TypeVar

from hopscope.storage.errors import WorkLost
from hopscope.storage.io.work_folder import Blob, WorkFolder, read_blob, write_blob
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import in_order, result_of
from hopscope.workers.supersteps.chains import Chains, Link
from hopscope.workers.supersteps.store import Arrays, Handle, Slice, StoreKind

R = TypeVar("R")
T = TypeVar("T")

READS_UNDER_WAY = 2
WRITES_UNDER_WAY = 2

_QUIET = 32  # a superstep is quiet if it changed under one node in this many
_WORTH_A_THREAD = 1 << 19  # bytes: a smaller local file is handled sooner than a thread wakes


class FileSettings(NamedTuple):
    """Where and how a group of workers uses files."""

    folder: WorkFolder
    attempt: str
    """The prefix of the group's objects, so that a worker presumed dead overwrites nothing."""
    kind: StoreKind


class FileStore:
    """A `Store` whose slices are the links of chains."""

    def __init__(
        self, settings: FileSettings, worker: int, bounds: Ints, own: Container[int]
    ) -> None:
        self._folder, attempt, self.kind = settings
        self._bounds, self._own, self.fetched = bounds, own, 0
        self._names = (f"{attempt}-{worker}-{number}" for number in count())
        self._pool = ThreadPoolExecutor(READS_UNDER_WAY + WRITES_UNDER_WAY, "hopscope-files")
        self._backwards = False
        self._writing: deque[Future[None]] = deque()
        self._written: dict[int, Link] = {}

    def put(self, suffix: str, items: Iterable[tuple[int, Arrays]]) -> dict[int, Handle]:
        def write(name: str, piece: int, arrays: Arrays) -> tuple[int, Handle]:
            return piece, write_blob(self._folder, f"{name}.{suffix}", arrays)

        if self.kind != "streamed":
            return dict(items)
        writes = (self._pool.submit(write, next(self._names), *item) for item in items)
        return dict(in_order(writes, READS_UNDER_WAY + WRITES_UNDER_WAY))

    def get(self, handles: Sequence[Handle]) -> Iterator[Arrays]:
        return self._read_ahead(self._arrays, handles, map(_file_size, handles))

    def changed(self, last: Chains, pieces: Iterable[int]) -> list[int]:
        # The order alternates, so that the slices still in the page cache are read first.
        self._backwards = not self._backwards
        return sorted(filter(last.has_changed, pieces), reverse=self._backwards)

    def is_quiet(self, last: Chains) -> bool:
        changed = sum(chain[-1].changed for chain in last.pieces if chain[-1].step == last.step)
        return _QUIET * changed < int(self._bounds[-1])

    def slices(self, last: Chains, pieces: Sequence[int]) -> Iterator[Slice]:
        links = [last.pieces[piece][-1] for piece in pieces]
        return self._read_ahead(self._read, links, (link.values.size for link in links))

    def paired(
        self,
        last: Chains,
        pieces: Sequence[int],
        buckets: Mapping[int, Handle],
        decode: Callable[[int, Arrays, Slice], R],
    ) -> Iterator[R]:
        def read(piece: int) -> R:
            return decode(piece, self._arrays(buckets[piece]), self._read(last.pieces[piece][-1]))

        theirs = (last.pieces[piece][-1] for piece in pieces if piece not in self._own)
        self.fetched += sum(blob.size for link in theirs for blob in (link.values, *link.bands))
        sizes = (last.pieces[j][-1].values.size + _file_size(buckets[j]) for j in pieces)
        return self._read_ahead(read, pieces, sizes)

    def replay(
        self,
        last: Chains,
        pieces: Sequence[int],
        part: Literal["values", "state"],
        apply: Callable[[int, Slice, bool], None],
    ) -> None:
        def follow(piece: int) -> None:
            for link in last.pieces[piece]:
                apply(piece, self._read(link, part), link.step == last.step)

        sizes = (link.values.size for piece in pieces for link in last.pieces[piece])
        deque(self._read_ahead(follow, pieces, sizes), maxlen=0)

    def wants_whole(self, last: Chains, piece: int, changed: int) -> bool:
        nodes = int(self._bounds[piece + 1] - self._bounds[piece])
        return changed > 0 and last.is_too_long(piece, changed, nodes)

    def write(self, step: int, piece: int, values: Slice, state: Arrays | None) -> None:
        def write_link(name: str) -> None:
            written = write_blob(self._folder, f"{name}.rows", values.arrays)
            saved = None if state is None else write_blob(self._folder, f"{name}.tally", state)
            self._written[piece] = Link(step, values.whole, values.changed, written, saved)

        is_only_piece = len(self._bounds) == 2
        if is_only_piece or self._is_quick(array.nbytes for array in values.arrays):
            return write_link(next(self._names))
        self._writing.append(self._pool.submit(write_link, next(self._names)))
        self._wait_for_writes(WRITES_UNDER_WAY - 1)

    def flush(self) -> None:
        self._wait_for_writes(0)

    def finish(self) -> tuple[None, dict[int, Link]]:
        written, self._written = self._written, {}
        return None, written

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _arrays(self, handle: Handle) -> Arrays:
        return read_blob(self._folder, handle) if isinstance(handle, Blob) else handle

    def _read(self, link: Link, part: Literal["values", "state"] = "values") -> Slice:
        blob = link.values if part == "values" else link.state
        if blob is None:
            raise WorkLost(f"{link.values.name} in the work folder has no saved state.")
        bands = [read_blob(self._folder, band) for band in link.bands if part == "values"]
        return Slice(read_blob(self._folder, blob), link.changed, link.whole, blob.name, bands)

    def _read_ahead(
        self, read: Callable[[T], R], items: Sequence[T], sizes: Iterable[int]
    ) -> Iterator[R]:
        if len(items) == 1 or self._is_quick(sizes):
            return map(read, items)
        return in_order((self._pool.submit(read, item) for item in items), READS_UNDER_WAY)

    def _is_quick(self, sizes: Iterable[int]) -> bool:
        return self._folder.is_local and all(size < _WORTH_A_THREAD for size in sizes)

    def _wait_for_writes(self, leave: int) -> None:
        while len(self._writing) > leave:
            result_of(self._writing.popleft())


def _file_size(handle: Handle) -> int:
    return handle.size if isinstance(handle, Blob) else 0
