"""ANF as a vertex program: a superstep is a hop.

A partition that stays in memory reads its own rows of the last hop in place, from the other side of
its table. It gets the changes to its peers' rows as messages (`deltas.py`), may hold only one band
of each row (`bands.py`), and writes slices only for a checkpoint. A partition that takes turns in
memory has a table of one side. It writes the rows that each hop changed as slices, and reads its
own from the store like any other piece's.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.native.arrays import Bytes, Floats, Ints, frozen
from hopscope.storage.native.bitsets import count_bits, flags_of
from hopscope.workers.distances import saving
from hopscope.workers.distances.active_blocks import ActiveBlocks, leads_to_change
from hopscope.workers.distances.counters.band import RegisterBand, band_of
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.ull import UltraLogLog, census
from hopscope.workers.distances.curves import Curves, Tracing
from hopscope.workers.distances.partition import (
    HopInputs,
    HopSummary,
    Partition,
    VirtualPartition,
    new_buffers,
)
from hopscope.workers.distances.readings import Probe
from hopscope.workers.distances.rows import RowSlice
from hopscope.workers.supersteps.buckets import bucket_from
from hopscope.workers.supersteps.messages import Inbox, Message
from hopscope.workers.supersteps.program import (
    Inputs,
    PartitionSpec,
    Program,
    Slices,
    WorkerResources,
)
from hopscope.workers.supersteps.store import Arrays, Slice

if TYPE_CHECKING:
    from hopscope.workers.distances.bands import BandPartition
    from hopscope.workers.distances.deltas import RowExchange


class Pass(NamedTuple):
    """What the partitions are told before each pass over the hops."""

    counter: Counter
    is_first: bool
    """Whether it is the first of all, so that the nodes' sums start from zero."""
    ends_run: bool


class DistanceProgram(Program):
    """One partition of ANF. Its `parameters` are a `PartitionQuery`."""

    def __init__(self, spec: PartitionSpec, resources: WorkerResources) -> None:
        self._spec, self._resources, self._team = spec, resources, resources.team
        self._in_band = _band_partition(spec, resources) if len(self._team.bands) > 1 else None
        self.partition = self._in_band or _whole_partition(spec, resources)
        self.keeps_state = not spec.parameters.by_target and not self._team.band
        self._width: int = spec.parameters.width // len(self._team.bands)
        self._stays_in_memory = resources.store.kind != "streamed"
        self._has_rows = False
        self._known_to_peers: Bytes | None = None
        """What the peers know of each changed row, unless that is its value of the hop before."""

    @functools.cached_property
    def _exchange(self) -> "RowExchange":
        from hopscope.workers.distances.deltas import RowExchange  # a lone worker never loads it

        return RowExchange(self._width, self._resources.thread_pool, self._resources.copies_slices)

    def buckets(self) -> Iterable[tuple[int, Arrays]]:
        partition, resources, team = self.partition, self._resources, self._team
        if not self._stays_in_memory:
            made = partition.make_buckets(resources.bounds, own_in_place=False)
            return [(piece, bucket) for piece, bucket in enumerate(made) if len(bucket.targets)]
        workers, bounds = resources.by_peer(self._spec)
        made = partition.make_buckets(bounds, own_in_place=True)
        for worker, bucket, nodes in zip(workers, made, np.diff(bounds).tolist(), strict=True):
            if worker == team.worker:
                self._own_blocks = ActiveBlocks(bucket, partition.rows, resources.thread_pool.size)
            elif len(bucket.targets):
                self._exchange.add_bucket(worker, bucket, nodes, len(team.peers))
        return ()

    def requests(self) -> Sequence[Message]:
        return self._exchange.requests

    def take_requests(self, inbox: Inbox) -> None:
        self._exchange.take_requests(inbox, self.partition.nodes)

    def enter(self) -> None:
        resources, partition = self._resources, self.partition
        if "table" not in resources.buffers:
            rows = max(resources.largest_partition, partition.rows)
            sides = 2 if self._stays_in_memory else 1
            resources.buffers["table"] = new_buffers(rows, self._width, sides)
        partition.use(resources.buffers["table"])
        self._has_rows = False

    def begin(self, settings: Pass) -> None:
        """Begin a pass, or take it up again after a fault."""
        self._pass, self._counter = settings, settings.counter
        if self._in_band:
            assert isinstance(settings.counter, UltraLogLog)
            self._counter = band_of(settings.counter, self._team.band, len(self._team.bands))
        if self.partition.curves is not None:
            self.partition.curves.begin_pass(settings.ends_run)

    def start(self, inputs: Inputs, probe: Probe | None) -> tuple[Slices, HopSummary]:
        self.partition.probe = probe
        if self._pass.is_first and not self._team.band:
            self.partition.tally.sums.fill(0)
        summary, self._has_rows = self.partition.seed(self._counter), True
        self._known_to_peers = self._counter.blank()
        return () if self._stays_in_memory else self._to_files(inputs), summary

    def step(self, inputs: Inputs, probe: Probe | None) -> tuple[Slices, HopSummary | None]:
        """Run a hop. Only the first band has a summary."""
        self.partition.probe, self._known_to_peers = probe, None
        if not self._stays_in_memory:
            self._restore_rows(inputs)
            merges = HopInputs(inputs.read(self._from_file), len(inputs.pieces))
            summary = self.partition.hop(self._counter, inputs.step, merges)
            return self._to_files(inputs), summary
        if self._in_band:
            return (), self._step_in_band(self._in_band, inputs)
        return (), self.partition.hop(self._counter, inputs.step, self._merges(inputs.inbox))

    def run_ahead(self, inputs: Inputs) -> None:
        assert self._in_band and isinstance(self._counter, RegisterBand)
        merges, self._known_to_peers = self._merges(inputs.inbox.sent_by(self._team.peers)), None
        self._in_band.merge_ahead(self._counter, inputs.step, merges)

    def messages(self) -> Sequence[Message]:
        messages = self._exchange.send(self.partition.table, self._known_to_peers)
        if (in_band := self._in_band) and in_band.band and in_band.report:
            messages.append(Message([self._team.bands[0]], in_band.report))
        return messages

    def resend(self, inputs: Inputs) -> None:
        self._restore_rows(inputs)
        self._known_to_peers = self._counter.blank()

    def is_affected(self, inputs: Inputs) -> bool:
        merges = inputs.read(self._from_file)
        return any(leads_to_change(frozen(blocks.bucket.targets), last) for blocks, last in merges)

    def snapshot(self) -> Iterator[tuple[int, Slice]]:
        return ((piece, self._slice_of(piece, whole=True)) for piece in self._spec.pieces)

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

    def _step_in_band(self, partition: "BandPartition", inputs: Inputs) -> HopSummary | None:
        """Finish this hop, whose rows were merged in the last superstep, and merge the next."""
        summary, bands, counter = None, self._team.bands, self._pass.counter
        if not partition.band:
            assert isinstance(counter, UltraLogLog)
            reports = [(bands.index(i), each) for i, each in inputs.inbox.sent_by(bands).read()]
            summary = partition.finish_hop(counter, inputs.step, reports)
        self.run_ahead(inputs._replace(step=inputs.step + 1))
        return summary

    def _merges(self, inbox: Inbox) -> HopInputs:
        return HopInputs(self._buckets_with_rows(inbox), len(inbox.refs) + 1)

    def _buckets_with_rows(self, inbox: Inbox) -> Iterator[tuple[ActiveBlocks, RowSlice]]:
        """Each bucket with the rows that it must merge. The partition's own bucket is last."""
        if inbox.refs:
            yield from self._exchange.receive(inbox)
        yield self._own_blocks, self.partition.own_slice()

    def _from_file(self, piece: int, bucket: Arrays, saved: Slice) -> tuple[ActiveBlocks, RowSlice]:
        nodes = self._resources.piece_size(piece)
        blocks = ActiveBlocks(bucket_from(bucket), nodes, self._resources.thread_pool.size)
        return blocks, saving.rows_from(saved, nodes, self._width)

    def _to_files(self, inputs: Inputs) -> Iterator[tuple[int, Slice]]:
        for piece in self._spec.pieces:
            changed = self._changed_in(piece)
            # In hops 0 and 1, counts grow even where no row changes.
            whole = inputs.step <= 1 or inputs.store.wants_whole(inputs.last, piece, changed)
            if whole or changed:
                yield piece, self._slice_of(piece, whole)

    def _slice_of(self, piece: int, whole: bool) -> Slice:
        arrays = saving.row_arrays(self.partition, self._span(piece), whole, self._counter)
        return Slice(arrays, self._changed_in(piece), whole)

    def _changed_in(self, piece: int) -> int:
        nodes = self._span(piece)
        return self.partition.finished_rows(nodes.start, nodes.stop).changed

    def _restore_rows(self, inputs: Inputs) -> None:
        def restore(piece: int, saved: Slice, is_new: bool) -> None:
            saving.restore_rows(self.partition, self._span(piece), saved, is_new, self._team)

        if not self._has_rows:
            inputs.store.replay(inputs.last, self._spec.pieces, "values", restore)
            self._has_rows = True

    def _span(self, piece: int) -> slice:
        return self._resources.span(self._spec, piece)


def _whole_partition(spec: PartitionSpec, resources: WorkerResources) -> Partition:
    if isinstance(spec.part, FactoredPart):
        return VirtualPartition(spec, resources.thread_pool, spec.part.layers)
    return Partition(spec, resources.thread_pool)


def _band_partition(spec: PartitionSpec, resources: WorkerResources) -> "BandPartition":
    from hopscope.workers.distances.bands import BandPartition  # most runs never load it

    return BandPartition(spec, resources.thread_pool, resources.team)
