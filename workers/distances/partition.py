"""One partition of an ANF run: a range of nodes, their slice of Mcur, and their tally.

The one partition of a run on a compressed graph, in which virtual nodes have rows too.

A virtual node adds no distance. So a hop begins by merging the last hop's changes into the virtual
rows, level by level and in place. Those that grow join Mlast, and the hop goes on as ever.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.source import Part
from hopscope.storage.graph.virtual import Layers, Stage, count_successors, stages
from hopscope.storage.native.arrays import Bytes, Floats, Ints, Words, frozen
from hopscope.storage.native.bitsets import bits_of, count_bits, flags_of, no_bits, ranked
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.native.vectors import aligned_rows
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.curves import Curves
from hopscope.workers.distances.hop import Tally, Targets, merge_bucket, seed_rows
from hopscope.workers.distances.rows import RowTable, Slice, carry_over, table_in
from hopscope.workers.distances.window import Sweep, new_queue
from hopscope.workers.supersteps.buckets import BLOCK, ActiveBlocks, Bucket, split, whole_bucket
from hopscope.workers.supersteps.chunks import chunks_of

WORTH_A_THREAD = 1 << 14
_CHUNK_COST = 1 << 13


@dataclass(frozen=True)
class PartitionSpec:
    """A partition's part of the graph and of the question."""

    pieces: range
    low: int
    high: int
    part: Part
    sources: Ints | None
    """Numbered from `low`. None for all nodes."""
    targets: Ints | None
    targets_before: int


class Room(NamedTuple):
    """Memory for Mcur and the tally, which a worker's partitions may take turns to use."""

    rows: Bytes
    sides: int
    counts: Ints
    sums: Floats


def new_room(nodes: int, width: int, sides: int) -> Room:
    rows = aligned_rows(sides * nodes, width)
    return Room(rows, sides, np.zeros(nodes, np.int64), np.zeros((nodes, 3)))


class Inputs(NamedTuple):
    """The buckets that a hop must merge, each with its slice. There is at least one."""

    pairs: Iterable[tuple[ActiveBlocks, Slice]]
    buckets: int


class HopSummary(NamedTuple):
    """What a hop did."""

    growth: int
    """The share of N(h) − N(h − 1), in units of 1 / SCALE."""
    changed: int


class Partition:
    def __init__(self, share: PartitionSpec, thread_pool: ThreadPool) -> None:
        self.share, self.nodes = share, share.high - share.low
        self.rows = self.nodes  # of its table, where virtual nodes may add theirs
        self.sources = _members(share.sources, self.nodes)
        self.curves: Curves | None = None
        self._targets = _members(share.targets, self.nodes)
        self.thread_pool, self._queues = thread_pool, [new_queue() for _ in range(thread_pool.size)]

    def make_buckets(self, bounds: Ints, own_in_place: bool) -> list[Bucket]:
        """Read the partition's arcs, and sort them by the range of nodes in which they end."""
        arcs = self.share.part.lists()
        self._chunks = chunks_of(arcs.offsets, _CHUNK_COST, bounds)
        if own_in_place and len(bounds) == 2:
            return [whole_bucket(arcs, self._chunks)]
        return split(arcs, self.share.low, bounds, self._chunks)

    def target_keys(self) -> Words:
        keys = self.share.part.keys()
        return frozen(keys if self.share.targets is None else keys[self.share.targets])

    def enter(self, room: Room) -> None:
        """Take over a room, with whatever it holds."""
        self.table = table_in(room.rows, self.rows, room.sides)
        growth = np.zeros(len(self._chunks) - 1, np.int64)
        self.tally = Tally(self.sources, room.counts[: self.nodes], room.sums[: self.nodes], growth)

    def seed(self, counter: Counter) -> HopSummary:
        """Hop 0."""
        self.table.before.fill(0)
        self.table.marks.fill(0)
        targets = Targets(ranked(self._targets), self.target_keys(), self.share.targets_before)
        work = counter, counter.blank(), targets, self.table, self.tally, self._chunks
        self.thread_pool.run(
            lambda cursor, _: seed_rows(*work, cursor), self.nodes < WORTH_A_THREAD
        )
        return self._end_hop()

    def hop(self, counter: Counter, hop: int, inputs: Inputs) -> HopSummary:
        """Merge each bucket with its slice of Mlast."""
        self.trace(hop - 1)
        for number, (agenda, last) in enumerate(inputs.pairs, 1):
            due, arcs = agenda.due(last)
            sweep = Sweep(hop, agenda.bucket, due, last, number == inputs.buckets)
            self._sweep(counter, sweep, self.table, self._chunks, alone=arcs < WORTH_A_THREAD)
        return self._end_hop()

    def trace(self, last_hop: int) -> None:
        """If curves are wanted, note that the counts as they stand hold up to this hop."""
        if self.curves is not None:
            counts = self.tally.counts[flags_of(self.sources, self.nodes)]
            self.curves.record(counts / SCALE, last_hop)

    def _sweep(
        self, counter: Counter, sweep: Sweep, table: RowTable, chunks: Ints, alone: bool
    ) -> None:
        work = counter, sweep, table, self.tally, chunks
        self.thread_pool.run(lambda cursor, i: merge_bucket(*work, cursor, self._queues[i]), alone)

    def _end_hop(self) -> HopSummary:
        step = HopSummary(sum(self.tally.growth.tolist()), count_bits(self.table.marks))
        self.tally.growth.fill(0)
        self.table = self.table.next_hop()
        return step


def _members(nodes: Ints | None, size: int) -> Words:
    flags = np.full(size, nodes is None)
    if nodes is not None:
        flags[nodes] = True
    return bits_of(flags)


_UNCOUNTED = 0
"""The hop of a sweep that only merges."""


class VirtualPartition(Partition):
    def __init__(self, share: PartitionSpec, thread_pool: ThreadPool, layers: Layers) -> None:
        super().__init__(share, thread_pool)
        self.rows, self._layers = layers.lists.nodes, layers
        self._stages = [(stage, _bucket_of(stage)) for stage in stages(layers, WORTH_A_THREAD)]
        self._every_block = ~no_bits(layers.lists.arcs // BLOCK + 1)

    def seed(self, counter: Counter) -> HopSummary:
        for side in self.table.sides():
            side[self.nodes :] = counter.blank()
        return super().seed(counter)

    def hop(self, counter: Counter, hop: int, inputs: Inputs) -> HopSummary:
        self._merge_virtual(counter)
        return super().hop(counter, hop, inputs) if hop > 1 else self._first_hop(counter, inputs)

    def _merge_virtual(self, counter: Counter) -> None:
        last = self.table.last(0, self.rows)
        into_last = RowTable(self.table.old, self.table.old, self.table.before, self.table.before)
        for stage, bucket in self._stages:
            sweep = Sweep(_UNCOUNTED, bucket, self._every_block, last, final=False)
            self._sweep(counter, sweep, into_last, stage.chunks, stage.alone)
        _carry_virtual(self.table, self.nodes)

    def _first_hop(self, counter: Counter, inputs: Inputs) -> HopSummary:
        """Hop 1 is counted exactly, and here a merged row is not always one target."""
        self.trace(0)
        ((agenda, last),) = inputs.pairs
        counts: Ints = count_successors(self._layers, last.marks.copy(), self.thread_pool)
        self.tally.counts[:] += SCALE * counts * flags_of(self.sources, self.nodes)
        due, arcs = agenda.due(last)
        for sweep in (
            Sweep(_UNCOUNTED, agenda.bucket, due, last, final=False),
            Sweep(1, agenda.bucket, np.zeros_like(due), last, final=True),
        ):
            self._sweep(counter, sweep, self.table, self._chunks, arcs < WORTH_A_THREAD)
        return self._end_hop()


@kernel
def _carry_virtual(table: RowTable, nodes: int) -> None:
    for word in range(nodes // 64, len(table.marks)):
        carry_over(table, word)


def _bucket_of(stage: Stage) -> Bucket:
    bucket = whole_bucket(stage.lists, stage.chunks)
    return bucket._replace(sources=frozen(stage.rows[bucket.sources]))
