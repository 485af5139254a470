"""One worker of an ANF run: a thread pool, some partitions, and the store that they use."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.io.object_store import Published
from hopscope.storage.native.arrays import Floats, Ints, Words
from hopscope.storage.native.bitsets import count_bits, flags_of
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.ull import RANKS, census
from hopscope.workers.distances.curves import Curves, Tracing
from hopscope.workers.distances.partition import (
    HopSummary,
    Partition,
    PartitionSpec,
    VirtualPartition,
)
from hopscope.workers.supersteps.exchange import Store
from hopscope.workers.supersteps.files import FileStore, Filing
from hopscope.workers.supersteps.memory import MemoryStore


@dataclass(frozen=True)
class Assignment:
    shares: list[PartitionSpec]
    bounds: Ints
    """Where each piece of the graph starts, and where the last ends."""
    threads: int
    filing: Filing | None
    """None to keep everything in memory. The worker then has one partition, of one piece."""


class Worker:
    def __init__(self, assignment: Assignment) -> None:
        self._thread_pool = ThreadPool(assignment.threads)
        self._partitions = [_partition(share, self._thread_pool) for share in assignment.shares]
        setting = assignment.bounds, assignment.threads
        self._store: Store
        if assignment.filing is None:
            self._store = MemoryStore(self._partitions[0], *setting)
        else:
            self._store = FileStore(self._partitions, *setting, assignment.filing)

    def announce(self) -> tuple[dict[int, Words] | None, None]:
        assert isinstance(self._store, MemoryStore)
        return self._store.announce(), None

    def listen(self, wants: Published[dict[int, Words]]) -> None:
        assert isinstance(self._store, MemoryStore)
        self._store.listen(wants)

    def census(self, k: int, seed: int) -> Ints:
        cells = (census(partition.target_keys(), k, seed) for partition in self._partitions)
        return sum(cells, np.zeros((k, RANKS), np.int64))

    def begin(self, counter: Counter, last_pass: bool) -> None:
        """Begin a pass, or take one up again. `last_pass` says that it completes a run."""
        self._counter = counter
        self._store.begin(counter)
        for partition in self._partitions:
            if partition.curves is not None:
                partition.curves.begin_pass(last_pass)

    def hop(self, hop: int, last: Any) -> tuple[Any, tuple[list[HopSummary], Any]]:
        """Merge the slices that the last hop published, and publish the next. Hop 0 seeds."""
        steps = []
        for partition in self._store.order():
            if hop == 0:
                self._store.visit(partition, last, rows=False)
                steps.append(partition.seed(self._counter))
            elif inputs := self._store.inputs(partition, last):
                self._store.visit(partition, last, rows=True)
                steps.append(partition.hop(self._counter, hop, inputs))
            else:
                continue
            self._store.publish(partition, hop, last)
        for_workers, for_driver = self._store.finish()
        return for_workers, (steps, for_driver)

    def trace(self, tracing: Tracing) -> None:
        """Record each source's curve in the passes that follow."""
        for partition in self._partitions:
            partition.curves = Curves(tracing, count_bits(partition.sources))

    def end_trace(self, last_hop: int, last: Any) -> None:
        """Carry a pass's final counts on to the hops that it did not need."""
        for partition in self._store.order():
            self._store.visit(partition, last, rows=False)
            partition.trace(last_hop)

    def sums(self, index: int, low: int, high: int, last: Any) -> Floats:
        """The tally's sums for the sources in a range of a partition's nodes that starts a word."""
        partition = self._partitions[index]
        self._store.visit(partition, last, rows=False)
        is_source = flags_of(partition.sources[low // 64 :], high - low)
        return partition.tally.sums[low:high].compress(is_source, axis=0)

    def curves(self, index: int, rows: int, start: int, stop: int) -> Floats:
        """The first rows of `Curves.sums`, for a range of a partition's sources."""
        curves = self._partitions[index].curves
        assert curves is not None
        return np.array([curves.sums.read(row, start, stop) for row in range(rows)])

    def close(self) -> None:
        self._store.close()
        self._thread_pool.close()


def _partition(share: PartitionSpec, thread_pool: ThreadPool) -> Partition:
    if isinstance(share.part, FactoredPart):
        return VirtualPartition(share, thread_pool, share.part.layers)
    return Partition(share, thread_pool)
