"""One partition of an ANF run: a range of nodes, their rows (a slice of Mcur), and their tally.

`VirtualPartition` runs on a compressed graph, in which virtual nodes have rows too. A virtual node
adds no distance. So a hop begins by merging the last hop's changes into the virtual rows, level by
level and in place. The rows that grow count as changed in the last hop, and the hop then goes on as
usual.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.virtual import Layers, Stage, count_successors, stages
from hopscope.storage.native.arrays import Bytes, Floats, Ints, Words, frozen
from hopscope.storage.native.bitsets import bits_of, count_bits, flags_of, no_bits, ranked
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.native.vectors import aligned_rows
from hopscope.workers.distances.active_blocks import BLOCK, ActiveBlocks
from hopscope.workers.distances.columns import ColumnTotals
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.curves import Curves
from hopscope.workers.distances.hop import SUMS, Tally, Targets, merge_bucket, seed_rows
from hopscope.workers.distances.readings import Probe, Reading, read_tally
from hopscope.workers.distances.rows import RowSlice, RowTable, carry_over, table_in
from hopscope.workers.distances.window import MERGE_ONLY, Sweep, new_queue
from hopscope.workers.supersteps.buckets import Bucket, split, whole_bucket
from hopscope.workers.supersteps.chunks import chunks_of
from hopscope.workers.supersteps.program import PartitionSpec

WORTH_A_THREAD = 1 << 14
"""Fewer nodes or arcs than this are handled by one thread."""

_CHUNK_COST = 1 << 13  # arcs
_SPARE_ROWS = 2  # a band's measure reads a little beyond its row


class PartitionQuery(NamedTuple):
    """A partition's part of the query."""

    width: int
    """The bytes in a row."""
    sources: Ints | None = None
    """Numbered from the partition's first node. None stands for all nodes."""
    targets: Ints | None = None
    targets_before: int = 0
    """How many targets the earlier partitions have."""
    by_target: bool = False
    """Whether to count the sources that reach each target, in place of each source's targets."""
    sources_before: int | None = None
    """If counting by target keeps blocks of sources apart, how many the earlier partitions have."""


class Buffers(NamedTuple):
    """Memory for the rows and the tally, which a worker's partitions may use in turn."""

    rows: Bytes
    sides: int
    counts: Ints
    sums: Floats


def new_buffers(nodes: int, width: int, sides: int) -> Buffers:
    rows = aligned_rows(sides * nodes + _SPARE_ROWS, width)
    return Buffers(rows, sides, np.zeros(nodes, np.int64), np.zeros((nodes, SUMS)))


class HopInputs(NamedTuple):
    """The buckets that a hop must merge, each with its slice. There is at least one."""

    pairs: Iterable[tuple[ActiveBlocks, RowSlice]]
    buckets: int


class HopSummary(NamedTuple):
    """What a hop did in one partition."""

    growth: int | Ints
    """Its part of N(h) − N(h − 1), in units of 1 / SCALE. When counting by target, the number of
    sources that first reached each of the pass's targets."""
    changed: int
    """How many rows changed."""
    reading: Reading | None = None
    """The counts that the driver's probe asked for, if there was one and any count grew."""


class Partition:
    """Runs the kernels of a hop on a partition's table."""

    def __init__(self, spec: PartitionSpec, thread_pool: ThreadPool) -> None:
        self._spec, self.thread_pool = spec, thread_pool
        self._query: PartitionQuery = spec.parameters
        self.nodes = spec.high - spec.low
        self.rows = self.nodes
        """The number of rows in the table, which includes those of virtual nodes."""
        self.sources = _members(self._query.sources, self.nodes)
        self.curves: Curves | None = None
        self.probe: Probe | None = None
        """The counts to report at the end of the hop under way."""
        self._targets = _members(self._query.targets, self.nodes)
        self._queues = [new_queue() for _ in range(thread_pool.size)]
        self._columns: ColumnTotals | None = None
        if self._query.by_target:
            width, before = self._query.width, self._query.sources_before
            self._columns = ColumnTotals(width, self.sources, thread_pool, before)

    def make_buckets(self, bounds: Ints, own_in_place: bool) -> list[Bucket]:
        """Read the partition's arcs, and sort them by the range of nodes in which they end."""
        arcs = self._spec.part.lists()
        self._chunks = chunks_of(arcs.offsets, _CHUNK_COST, bounds)
        if own_in_place and len(bounds) == 2:
            return [whole_bucket(arcs, self._chunks)]
        return split(arcs, self._spec.low, bounds, self._chunks)

    def target_keys(self) -> Words:
        keys, targets = self._spec.part.keys(), self._query.targets
        return frozen(keys if targets is None else keys[targets])

    def use(self, buffers: Buffers) -> None:
        """Keep the table and the tally in these buffers, whatever they hold now."""
        self.table = table_in(buffers.rows, self.rows, buffers.sides)
        self._changed: int | None = None  # how many rows `table.before` marks, if that is known
        counts, sums = buffers.counts[: self.nodes], buffers.sums[: self.nodes]
        self.tally = Tally(self.sources, counts, sums, np.zeros(len(self._chunks) - 1, np.int64))

    def seed(self, counter: Counter) -> HopSummary:
        """Run hop 0."""
        self.table.before.fill(0)
        self.table.marks.fill(0)
        targets = Targets(ranked(self._targets), self.target_keys(), self._query.targets_before)
        work = counter, counter.blank(), targets, self.table, self.tally, self._chunks
        self.thread_pool.run(
            lambda cursor, _: seed_rows(*work, cursor), self.nodes < WORTH_A_THREAD
        )
        if self._columns is not None:
            self._columns.count_seeds(self.table)
        return self._end_hop()

    def hop(self, counter: Counter, hop: int, inputs: HopInputs) -> HopSummary:
        """Run a later hop."""
        self.trace(hop - 1)
        if self._columns is not None:
            self._columns.begin_hop(self.table)
            hop = MERGE_ONLY
        self.merge(counter, hop, inputs)
        return self._end_hop()

    def merge(self, counter: Counter, hop: int, inputs: HopInputs) -> None:
        """Merge each bucket with its slice of Mlast."""
        for number, (blocks, last) in enumerate(inputs.pairs, 1):
            due, arcs = blocks.due(last)
            sweep = Sweep(hop, blocks.bucket, due, last, number == inputs.buckets)
            self._sweep(counter, sweep, self.table, self._chunks, alone=arcs < WORTH_A_THREAD)

    def summarise(self, changed: int) -> HopSummary:
        """Summarise a hop that changed this many rows, and clear the tally's growth."""
        columns = self._columns
        growth = sum(self.tally.growth.tolist()) if columns is None else columns.end_hop()
        reading = self.probe and read_tally(self.probe, self.tally, self._chunks, self._spec.low)
        self.tally.growth.fill(0)
        return HopSummary(growth, changed, reading)

    def finished_rows(self, low: int, high: int) -> RowSlice:
        """A range of the rows as the last finished hop left them. `low` is a multiple of 64."""
        return self.table.last(low, high)

    def own_slice(self) -> RowSlice:
        """The partition's own slice of Mlast, read in place."""
        if self._changed is None:
            return self.table.last(0, self.rows)
        return RowSlice(frozen(self.table.old), frozen(self.table.before), self._changed)

    def trace(self, last_hop: int) -> None:
        """If curves are wanted, record that the present counts hold up to this hop."""
        if self.curves is not None:
            counts = self.tally.counts[flags_of(self.sources, self.nodes)]
            self.curves.record(counts / SCALE, last_hop)

    def _sweep(
        self, counter: Counter, sweep: Sweep, table: RowTable, chunks: Ints, alone: bool
    ) -> None:
        if self._columns is not None:
            return self._columns.sweep(counter, sweep, table, chunks, self._queues, alone)
        work = counter, sweep, table, self.tally, chunks
        self.thread_pool.run(lambda cursor, i: merge_bucket(*work, cursor, self._queues[i]), alone)

    def _end_hop(self) -> HopSummary:
        summary = self.summarise(count_bits(self.table.marks))
        self.table, self._changed = self.table.next_hop(), summary.changed
        return summary


class VirtualPartition(Partition):
    """The one partition of a run on a compressed graph."""

    def __init__(self, spec: PartitionSpec, thread_pool: ThreadPool, layers: Layers) -> None:
        super().__init__(spec, thread_pool)
        self.rows, self._layers = layers.lists.nodes, layers
        self._stages = [(stage, _bucket_of(stage)) for stage in stages(layers, WORTH_A_THREAD)]
        self._every_block = ~no_bits(layers.lists.arcs // BLOCK + 1)

    def seed(self, counter: Counter) -> HopSummary:
        for side in self.table.sides():
            side[self.nodes :] = counter.blank()
        return super().seed(counter)

    def hop(self, counter: Counter, hop: int, inputs: HopInputs) -> HopSummary:
        self._merge_virtual(counter)
        if hop == 1 and self._columns is None:
            return self._first_hop(counter, inputs)
        return super().hop(counter, hop, inputs)

    def _merge_virtual(self, counter: Counter) -> None:
        last = self.own_slice()
        into_last = RowTable(self.table.old, self.table.old, self.table.before, self.table.before)
        for stage, bucket in self._stages:
            sweep = Sweep(MERGE_ONLY, bucket, self._every_block, last, final=False)
            self._sweep(counter, sweep, into_last, stage.chunks, stage.alone)
        _carry_virtual(self.table, self.nodes)
        self._changed = None

    def _first_hop(self, counter: Counter, inputs: HopInputs) -> HopSummary:
        """Hop 1 is counted exactly, but here a merged row may stand for many targets."""
        self.trace(0)
        ((blocks, last),) = inputs.pairs
        counts: Ints = count_successors(self._layers, last.marks.copy(), self.thread_pool)
        self.tally.counts[:] += SCALE * counts * flags_of(self.sources, self.nodes)
        due, arcs = blocks.due(last)
        for sweep in (
            Sweep(MERGE_ONLY, blocks.bucket, due, last, final=False),
            Sweep(1, blocks.bucket, np.zeros_like(due), last, final=True),
        ):
            self._sweep(counter, sweep, self.table, self._chunks, arcs < WORTH_A_THREAD)
        return self._end_hop()


def _members(nodes: Ints | None, size: int) -> Words:
    flags = np.full(size, nodes is None)
    if nodes is not None:
        flags[nodes] = True
    return bits_of(flags)


@kernel
def _carry_virtual(table: RowTable, nodes: int) -> None:
    for word in range(nodes // 64, len(table.marks)):
        carry_over(table, word)


def _bucket_of(stage: Stage) -> Bucket:
    bucket = whole_bucket(stage.lists, stage.chunks)
    return bucket._replace(sources=frozen(stage.rows[bucket.sources]))
