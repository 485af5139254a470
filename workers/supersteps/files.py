"""The store of a worker that exchanges slices through a work folder, on a disk or on S3.

If the worker's one partition is resident, its buckets and Mcur stay in memory. Otherwise its
partitions take turns in one room: each visit reads Mcur back, and streams the buckets with their
slices. Reads run ahead of the merge, and writes side by side.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from hopscope.storage.io.work_folder import Blob, WorkFolder, read_blob, write_blob
from hopscope.storage.native.arrays import Bytes, Ints
from hopscope.storage.native.threads import in_order
from hopscope.workers.distances import saving
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.partition import Inputs, Partition, Room, new_room
from hopscope.workers.distances.rows import Slice
from hopscope.workers.distances.saving import Arrays, Chains, Link
from hopscope.workers.supersteps.buckets import ActiveBlocks, Bucket

R = TypeVar("R")
T = TypeVar("T")

READS_UNDER_WAY = 2
WRITES_UNDER_WAY = 2


class Filing(NamedTuple):
    folder: WorkFolder
    attempt: str
    """Starts the names of objects, so that a worker thought dead overwrites nothing."""
    resident: bool


class FileStore:
    def __init__(
        self, partitions: Sequence[Partition], bounds: Ints, threads: int, filing: Filing
    ) -> None:
        self._partitions, self._bounds, self._threads = partitions, bounds, threads
        self._folder, self._attempt, self._resident = filing
        self._pool = ThreadPoolExecutor(READS_UNDER_WAY + WRITES_UNDER_WAY, "hopscope-files")
        self._room: Room | None = None
        self._occupant: Partition | None = None
        self._has_rows = self._backwards = False
        self._writing: deque[Future[tuple[int, Link]]] = deque()
        self._written: dict[int, Link] = {}
        self._objects = 0
        self._buckets: dict[Partition, dict[int, ActiveBlocks | Blob]] = {}
        for partition in partitions:
            (self._keep_buckets if self._resident else self._file_buckets)(partition)

    def begin(self, counter: Counter) -> None:
        self._counter = counter
        if self._room is None:
            nodes = max((partition.nodes for partition in self._partitions), default=0)
            self._room = new_room(nodes, counter.width, sides=2 if self._resident else 1)

    def order(self) -> Sequence[Partition]:
        return sorted(self._partitions, key=lambda partition: partition is not self._occupant)

    def inputs(self, partition: Partition, last: Chains) -> Inputs | None:
        def fetch(j: int) -> tuple[ActiveBlocks, Slice]:
            bucket = buckets[j]
            if isinstance(bucket, Blob):
                bucket = self._agenda(_bucket_from(read_blob(self._folder, bucket)), j)
            return bucket, self._slice(last.pieces[j][-1], j)

        def pairs() -> Iterator[tuple[ActiveBlocks, Slice]]:
            yield from self._read_ahead(fetch, changed)
            if self._resident:
                yield self._own_bucket, partition.table.last(0, partition.nodes)

        buckets = self._buckets[partition]
        # To and fro, so that the slices read last, which the page cache still has, come first.
        self._backwards = not self._backwards
        changed = sorted((j for j in buckets if last.fresh(j)), reverse=self._backwards)
        count = len(changed) + self._resident
        return Inputs(pairs(), count) if count else None

    def visit(self, partition: Partition, last: Chains, rows: bool) -> None:
        def restore(piece: tuple[int, int, int]) -> None:
            j, low, high = piece
            for link in last.pieces[j]:
                if needs_tally:
                    arrays = read_blob(self._folder, link.tally)
                    saving.restore_tally(partition, low, high, link, arrays)
                if needs_rows:
                    saved, is_fresh = self._slice(link, j), link is last.fresh(j)
                    saving.restore_rows(partition, low, high, link, saved, is_fresh)

        assert self._room is not None
        if needs_tally := partition is not self._occupant:
            partition.enter(self._room)
            self._occupant, self._has_rows = partition, False
            if not last.pieces[partition.share.pieces.start]:
                partition.tally.sums.fill(0)
        needs_rows = rows and not self._has_rows
        if needs_tally or needs_rows:
            deque(self._read_ahead(restore, self._pieces(partition)), maxlen=0)
        self._has_rows |= rows

    def publish(self, partition: Partition, hop: int, last: Chains) -> None:
        self._has_rows = True
        for j, low, high in self._pieces(partition):
            changed = partition.table.last(low, high).changed
            whole = saving.wants_whole(last.pieces[j], hop, changed, high - low)
            if whole or changed:
                self._flush(WRITES_UNDER_WAY - 1)
                arrays = saving.link_arrays(partition, low, high, whole, self._counter)
                link = hop, whole, changed
                self._writing.append(self._pool.submit(self._write, self._name(j), j, link, arrays))
        self._flush(0)  # before another partition takes the room

    def finish(self) -> tuple[None, dict[int, Link]]:
        written, self._written = self._written, {}
        return None, written

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _keep_buckets(self, partition: Partition) -> None:
        """The partition's own pieces make one bucket, whose slice is read in place."""
        own = partition.share.pieces
        pieces = [*range(own.start + 1), *range(own.stop, len(self._bounds))]
        made = partition.make_buckets(self._bounds[pieces], own_in_place=True)
        self._own_bucket = ActiveBlocks(made[own.start], partition.nodes, self._threads)
        self._buckets[partition] = {
            j: self._agenda(bucket, j)
            for j, bucket in zip(pieces[:-1], made, strict=True)
            if j != own.start and len(bucket.targets)
        }

    def _file_buckets(self, partition: Partition) -> None:
        def write(job: tuple[int, str, Bucket]) -> tuple[int, ActiveBlocks | Blob]:
            j, name, bucket = job
            return j, write_blob(self._folder, f"{name}.arcs", bucket)

        made = partition.make_buckets(self._bounds, own_in_place=False)
        jobs = [(j, self._name(j), bucket) for j, bucket in enumerate(made) if len(bucket.targets)]
        self._buckets[partition] = dict(self._pool.map(write, jobs))

    def _agenda(self, bucket: Bucket, j: int) -> ActiveBlocks:
        return ActiveBlocks(bucket, self._nodes(j), self._threads)

    def _nodes(self, j: int) -> int:
        return int(self._bounds[j + 1] - self._bounds[j])

    def _pieces(self, partition: Partition) -> Iterator[tuple[int, int, int]]:
        """Each piece's number, and its range within the partition."""
        for j in partition.share.pieces:
            low, high = (self._bounds[j : j + 2] - partition.share.low).tolist()
            yield j, low, high

    def _slice(self, link: Link, j: int) -> Slice:
        arrays = read_blob(self._folder, link.rows)
        return saving.slice_from(link, arrays, self._nodes(j), self._counter.width)

    def _read_ahead(self, read: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        return in_order((self._pool.submit(read, item) for item in items), READS_UNDER_WAY)

    def _name(self, j: int) -> str:
        self._objects += 1
        return f"{self._attempt}-{self._partitions[0].share.low}-{self._objects}-{j}"

    def _write(
        self, name: str, j: int, link: tuple[int, bool, int], arrays: tuple[Arrays, Arrays]
    ) -> tuple[int, Link]:
        rows = write_blob(self._folder, f"{name}.rows", arrays[0])
        return j, Link(*link, rows, write_blob(self._folder, f"{name}.tally", arrays[1]))

    def _flush(self, leave: int) -> None:
        while len(self._writing) > leave:
            self._written.update([self._writing.popleft().result()])


def _bucket_from(arrays: Sequence[Bytes]) -> Bucket:
    targets, starts, sources, cuts = arrays
    lists = starts.view(np.uint64).reshape(-1, 2), sources.view(np.uint32)
    return Bucket(targets.view(np.uint32), *lists, cuts.view(np.int64))
