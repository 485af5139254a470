"""The store of a worker whose one partition stays in memory. Slices go through the engine."""

from collections.abc import Iterator, Sequence

import numpy as np

from hopscope.storage.io.object_store import Published
from hopscope.storage.native.arrays import Bytes, Ints, Words
from hopscope.storage.native.bitsets import count_bits
from hopscope.storage.native.vectors import aligned_rows
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.partition import Inputs, Partition, new_room
from hopscope.workers.distances.rows import Slice, copied, pack, whole_slice
from hopscope.workers.supersteps.buckets import ActiveBlocks, targets_of

_WORTH_ALL = 0.75  # of the rows: a whole slice needs no packing, and is quicker to read


class MemoryStore:
    def __init__(self, partition: Partition, bounds: Ints, threads: int) -> None:
        self._partition, self._own = partition, partition.share.pieces.start
        self._sizes = np.diff(bounds).tolist()
        self._sizes[self._own] = partition.rows
        self._agendas = {
            j: ActiveBlocks(bucket, self._sizes[j], threads)
            for j, bucket in enumerate(partition.make_buckets(bounds, own_in_place=True))
            if len(bucket.targets) or j == self._own
        }
        self._others = [j for j in self._agendas if j != self._own]
        self._wanted: Words | None = None
        self._entered = self._is_copied = False
        self._scratch: Bytes | None = None
        self._published: Slice | None = None

    def announce(self) -> dict[int, Words] | None:
        """Which rows of each other partition this one's arcs lead to."""
        wants = {j: targets_of(self._agendas[j].bucket, self._sizes[j]) for j in self._others}
        return wants or None

    def listen(self, wants: Published[dict[int, Words]]) -> None:
        """Learn which rows to publish. On a graph with locality, few are wanted."""
        self._is_copied = wants.store.copies
        for _, wanted in wants.fetch(range(len(self._sizes))):
            if (mine := wanted.get(self._own)) is not None:
                self._wanted = mine if self._wanted is None else self._wanted | mine

    def begin(self, counter: Counter) -> None:
        if not self._entered:
            self._partition.enter(new_room(self._partition.rows, counter.width, sides=2))
            self._entered = True
            if self._is_copied:  # fresh memory for each hop would cost as much again in page faults
                self._scratch = aligned_rows(max(self._sizes), counter.width)

    def order(self) -> Sequence[Partition]:
        return [self._partition]

    def inputs(self, partition: Partition, last: Published[Slice]) -> Inputs:
        def pairs() -> Iterator[tuple[ActiveBlocks, Slice]]:
            for j, published in last.fetch(others):
                # The store's pages are small, so rows that are read often repay a copy into ours.
                often = len(self._agendas[j].bucket.targets) >= 2 * self._sizes[j]
                if often and self._scratch is not None:
                    published = copied(published, partition.thread_pool, self._scratch)
                yield self._agendas[j], published
            yield self._agendas[self._own], partition.table.last(0, partition.rows)

        others = [j for j in self._others if j in last.handles]
        return Inputs(pairs(), len(others) + 1)

    def visit(self, partition: Partition, last: object, rows: bool) -> None:
        """It never left."""

    def publish(self, partition: Partition, hop: int, last: object) -> None:
        if self._wanted is not None:
            whole = partition.table.last(0, partition.nodes)
            chosen = whole.marks & self._wanted
            if count_bits(chosen) > _WORTH_ALL * partition.nodes:
                self._published = whole_slice(whole.rows, whole.marks.copy())
            else:
                self._published = pack(whole, chosen, partition.thread_pool, self._scratch)

    def finish(self) -> tuple[Slice | None, None]:
        published, self._published = self._published, None
        return published if published is not None and published.changed else None, None

    def close(self) -> None:
        """There is nothing to let go of."""
