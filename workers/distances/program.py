"""ANF as a vertex program: a superstep is a hop, and a slice holds the rows that the hop changed.

A partition that stays in memory reads its own rows of the last hop in place, from the other side of
its table. One that takes turns in memory has a table of one side, and reads them from the store
like any other piece's.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Bytes, Floats, Ints, Words
from hopscope.storage.native.bitsets import count_bits, flags_of
from hopscope.storage.native.vectors import aligned_rows
from hopscope.workers.distances import saving
from hopscope.workers.distances.active_blocks import ActiveBlocks
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.ull import census
from hopscope.workers.distances.curves import Curves, Tracing
from hopscope.workers.distances.partition import (
    HopInputs,
    HopSummary,
    new_buffers,
    new_partition,
)
from hopscope.workers.distances.readings import Probe
from hopscope.workers.distances.rows import RowSlice, copied, pack, whole_slice
from hopscope.workers.supersteps.buckets import Bucket, bucket_from, targets_of
from hopscope.workers.supersteps.program import (
    Inputs,
    PartitionSpec,
    Program,
    Slices,
    WorkerResources,
)
from hopscope.workers.supersteps.store import Arrays, Slice

_WORTH_ALL_ROWS = 0.75  # from this share on, all rows are sent: that needs no packing or ranking
_READS_WORTH_A_COPY = 2  # arcs for each row


class Pass(NamedTuple):
    """What the partitions are told before each pass over the hops."""

    counter: Counter
    is_first: bool
    """Whether it is the first of all, so that the nodes' sums start from zero."""
    ends_run: bool


class DistanceProgram(Program):
    """One partition of ANF. Its `parameters` are a `PartitionQuery`."""

    def __init__(self, spec: PartitionSpec, resources: WorkerResources) -> None:
        self._spec, self._resources = spec, resources
        self.partition = new_partition(spec, resources.thread_pool)
        self.keeps_state = not spec.parameters.by_target
        self._width: int = spec.parameters.width
        self._in_files = resources.store.kind != "memory"
        self._stays_in_memory = resources.store.kind != "streamed"
        self._own_blocks: ActiveBlocks | None = None
        self._other_blocks: dict[int, ActiveBlocks] = {}
        self._wanted: Words | None = None
        self._scratch: Bytes | None = None
        self._has_rows = False

    def buckets(self) -> Iterable[tuple[int, Arrays]]:
        partition, resources = self.partition, self._resources
        if not self._stays_in_memory:
            made = partition.make_buckets(resources.bounds, own_in_place=False)
            return [(piece, bucket) for piece, bucket in enumerate(made) if len(bucket.targets)]
        pieces, bounds = resources.with_own_joined(self._spec)
        made = partition.make_buckets(bounds, own_in_place=True)
        for piece, bucket in zip(pieces, made, strict=True):
            if piece == self._spec.pieces.start:
                self._own_blocks = ActiveBlocks(bucket, partition.rows, resources.thread_pool.size)
            elif len(bucket.targets):
                self._other_blocks[piece] = self._active_blocks(piece, bucket)
        return [(piece, blocks.bucket) for piece, blocks in self._other_blocks.items()]

    def announce(self) -> Iterator[tuple[int, Arrays]]:
        """Tell each other partition which of its rows are wanted here. Files must hold them all."""
        if not self._in_files:
            for piece, blocks in self._other_blocks.items():
                yield piece, [targets_of(blocks.bucket, self._resources.piece_size(piece))]

    def listen(self, messages: Iterable[tuple[int, Arrays]]) -> None:
        for _, (wanted,) in messages:
            self._wanted = wanted if self._wanted is None else self._wanted | wanted

    def enter(self) -> None:
        resources, partition = self._resources, self.partition
        if "table" not in resources.buffers:
            rows = max(resources.largest_partition, partition.rows)
            sides = 2 if self._stays_in_memory else 1
            resources.buffers["table"] = new_buffers(rows, self._width, sides)
            # Fresh memory for each hop's slices would cost as much again in page faults.
            if resources.copies_slices and not self._in_files:
                self._scratch = aligned_rows(int(np.diff(resources.bounds).max()), self._width)
        partition.use(resources.buffers["table"])
        self._has_rows = False

    def begin(self, settings: Pass) -> None:
        """Begin a pass, or take it up again after a fault."""
        self._pass = settings
        if self.partition.curves is not None:
            self.partition.curves.begin_pass(settings.ends_run)

    def start(self, inputs: Inputs, probe: Probe | None) -> tuple[Slices, HopSummary]:
        self.partition.probe = probe
        if self._pass.is_first:
            self.partition.tally.sums.fill(0)
        summary, self._has_rows = self.partition.seed(self._pass.counter), True
        return self._to_files(inputs) if self._in_files else self._to_engine(), summary

    def step(self, inputs: Inputs, probe: Probe | None) -> tuple[Slices, HopSummary]:
        self.partition.probe = probe
        if not self._has_rows:
            inputs.store.replay(inputs.last, self._spec.pieces, "values", self._restore_rows)
            self._has_rows = True
        merges = HopInputs(self._merges(inputs), len(inputs.pieces) + self._stays_in_memory)
        summary = self.partition.hop(self._pass.counter, inputs.step, merges)
        return self._to_files(inputs) if self._in_files else self._to_engine(), summary

    def save(self, piece: int, whole: bool) -> Arrays:
        return saving.tally_arrays(self.partition, self._span(piece), whole)

    def restore(self, piece: int, saved: Slice) -> None:
        saving.restore_tally(self.partition, self._span(piece), saved)

    def census(self, k: int, seed: int) -> Ints:
        """How many of the partition's targets fall on each rank of each `ull` register."""
        return census(self.partition.target_keys(), k, seed)

    def begin_tracing(self, tracing: Tracing) -> None:
        """Record each source's curve in the passes that follow."""
        self.partition.curves = Curves(tracing, count_bits(self.partition.sources))

    def trace_up_to(self, last_hop: int) -> None:
        """Carry a pass's final counts on to the hops that it did not need to run."""
        self.partition.trace(last_hop)

    def sums(self, low: int, high: int) -> Floats:
        """The tally's sums for the sources in a range of nodes. `low` is a multiple of 64."""
        is_source = flags_of(self.partition.sources[low // 64 :], high - low)
        return self.partition.tally.sums[low:high].compress(is_source, axis=0)

    def curves(self, rows: int, start: int, stop: int) -> Floats:
        """The first rows of `Curves.sums`, for a range of the partition's sources."""
        curves = self.partition.curves
        assert curves is not None
        return np.array([curves.sums.read(row, start, stop) for row in range(rows)])

    def _merges(self, inputs: Inputs) -> Iterator[tuple[ActiveBlocks, RowSlice]]:
        """Each bucket with the rows that it must merge. The partition's own bucket is last."""
        if inputs.pieces:
            yield from inputs.read(self._from_file if self._in_files else self._from_engine)
        if self._own_blocks is not None:
            yield self._own_blocks, self.partition.own_slice()

    def _from_engine(self, piece: int, _: Arrays, values: Slice) -> tuple[ActiveBlocks, RowSlice]:
        blocks, (rows, marks, places) = self._other_blocks[piece], values.arrays
        last = RowSlice(rows, marks, values.changed, places)
        # The object store's pages are small, so rows that are read often repay a copy into ours.
        reads = len(blocks.bucket.targets)
        is_read_often = reads >= _READS_WORTH_A_COPY * self._resources.piece_size(piece)
        if is_read_often and self._scratch is not None:
            last = copied(last, self._resources.thread_pool, self._scratch)
        return blocks, last

    def _from_file(self, piece: int, bucket: Arrays, saved: Slice) -> tuple[ActiveBlocks, RowSlice]:
        blocks = self._other_blocks.get(piece) or self._active_blocks(piece, bucket_from(bucket))
        return blocks, saving.rows_from(saved, self._resources.piece_size(piece), self._width)

    def _to_engine(self) -> Slices:
        """The changed rows that another partition wants. In a graph with locality they are few."""
        if self._wanted is None:
            return ()
        partition = self.partition
        every = partition.table.last(0, partition.nodes)
        chosen = every.marks & self._wanted
        if not (count := count_bits(chosen)):
            return ()
        if count > _WORTH_ALL_ROWS * partition.nodes:
            sent = whole_slice(every.rows, every.marks.copy())
        else:
            sent = pack(every, chosen, partition.thread_pool, self._scratch)
        arrays = sent.rows, sent.marks, sent.places
        return [(self._spec.pieces.start, Slice(arrays, sent.changed, whole=not len(sent.places)))]

    def _to_files(self, inputs: Inputs) -> Iterator[tuple[int, Slice]]:
        for piece in self._spec.pieces:
            nodes = self._span(piece)
            changed = self.partition.table.last(nodes.start, nodes.stop).changed
            # In hops 0 and 1, counts grow even where no row changes.
            whole = inputs.step <= 1 or inputs.store.wants_whole(inputs.last, piece, changed)
            if whole or changed:
                arrays = saving.row_arrays(self.partition, nodes, whole, self._pass.counter)
                yield piece, Slice(arrays, changed, whole)

    def _restore_rows(self, piece: int, saved: Slice, is_new: bool) -> None:
        saving.restore_rows(self.partition, self._span(piece), saved, is_new)

    def _active_blocks(self, piece: int, bucket: Bucket) -> ActiveBlocks:
        resources = self._resources
        return ActiveBlocks(bucket, resources.piece_size(piece), resources.thread_pool.size)

    def _span(self, piece: int) -> slice:
        return self._resources.span(self._spec, piece)
