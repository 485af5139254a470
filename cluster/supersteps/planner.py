"""How to cut a graph to suit the workers and their memory.

The nodes are cut into pieces, and consecutive pieces form a partition. In the ANF paper these are
the b2 slices of Mlast and the b1 slices of Mcur. If each worker's share fits in memory, it is one
partition, and `traffic.py` says into how many bands the values are best cut. Otherwise partitions
take turns. Each may then read every piece in a superstep, so a plan takes the fewest that fit.
`shares.py` fits the shares to workers of unequal size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hopscope.cluster.engines.protocol import WorkerSize
from hopscope.cluster.supersteps.shares import Capacities, proportional_cuts
from hopscope.cluster.supersteps.traffic import SUMMARY_BYTES, Traffic
from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import GraphSource, Part
from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.messages import size_text
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.supersteps.chunks import ALIGNMENT, NODE_COST
from hopscope.workers.supersteps.files import READS_UNDER_WAY, WRITES_UNDER_WAY
from hopscope.workers.supersteps.program import Team
from hopscope.workers.supersteps.store import StoreKind

_PIECES_IN_FLIGHT = READS_UNDER_WAY + WRITES_UNDER_WAY
_LARGEST_PIECE = 1 << 29  # bytes
_PIECES_IN_BUDGET = range(12, 25, 2)  # a piece is tried at each of these fractions of the budget
_PIECES_PER_WORKER = 4  # enough to share the work evenly again if a worker is lost
_PIECES_IN_A_PARTITION = 32  # a generous guess, used only to suggest a budget
_BUCKET_COST = 4 << 20  # of fetching and sweeping a bucket, however small, as bytes read
_MOST_BUCKETS = 1 << 17  # on one worker
_MOST_LOCAL_NODES = 2**32 - ALIGNMENT  # buckets number a partition's nodes in 32 bits
_CANDIDATE_CUTS = 1 << 16  # about how many places are considered for a cut
_LEAST_SPEED_IN_BANDS = 0.8  # of all the workers' speed, since a band waits for the slowest
_COPIES = 2  # of a value in a resident partition: the last superstep's and this one's
_GENERATIONS_ON_DISK = 2.5  # the old chains, with their changes, stay until the new ones are whole


class Cost(NamedTuple):
    """A cost that grows with the size of a range of nodes."""

    per_node: float
    per_arc: float


class BucketBytes(NamedTuple):
    """The bytes that a program's arcs take. The defaults suit buckets of 32-bit node numbers."""

    resident: Cost = Cost(per_node=32, per_arc=17)
    """The lists as read, their buckets, and an index from targets back to arcs."""
    shared: Cost = Cost(per_node=32, per_arc=5)
    """The same, where the one bucket is the graph that this process already holds."""
    factored: Cost = Cost(per_node=48, per_arc=13)
    """The lists of a compressed graph with its virtual nodes, their stages, and the index."""
    building: Cost = Cost(per_node=16, per_arc=13)
    """A streamed partition's lists and its buckets, while those are being made."""
    streamed: Cost = Cost(per_node=10, per_arc=4.25)
    """Its buckets while they are read back."""
    stored: Cost = Cost(per_node=4, per_arc=4.25)
    """Its buckets in files, where a node counts once for each bucket in which it has a list."""


class MemoryNeeds(NamedTuple):
    """The bytes that a program needs for each node, and for its arcs."""

    slice_bytes: int
    """What another partition reads in a superstep."""
    saved_bytes: int
    """What is written to files in a superstep, or held while a piece is read or written."""
    resident_bytes: int
    """The state of a partition that stays in memory."""
    streamed_bytes: int
    """The state of a partition that takes turns in memory, during its turn."""
    buckets: BucketBytes = BucketBytes()
    takes_virtual_nodes: bool = False
    """Whether the program can work on a compressed graph without expanding it."""
    bands: Sequence[int] = (1,)
    """The numbers of bands into which the program can cut its values."""

    def in_bands(self, bands: int) -> "MemoryNeeds":
        """The needs of the first band, which keeps a summary of each band's part of a value."""
        if bands == 1:
            return self
        part = self.slice_bytes // bands
        resident = self.resident_bytes - _COPIES * (self.slice_bytes - part) + SUMMARY_BYTES * bands
        return self._replace(slice_bytes=part, resident_bytes=resident)


class Resources(NamedTuple):
    sizes: Sequence[WorkerSize]
    checkpoints: bool
    """Whether slices must go through files even if they would fit in memory."""
    in_driver: bool
    """Whether the workers run in the driver's process, and so share its budget."""
    crosses_network: bool = False
    """Whether what the workers exchange leaves their machine."""

    @property
    def workers(self) -> int:
        return len(self.sizes)

    @property
    def memory(self) -> int:
        """The smallest budget of any worker, in bytes."""
        return min(size.memory for size in self.sizes)


@dataclass(frozen=True)
class Layout:
    """The planner's choice, and what it is expected to cost in bytes."""

    store: StoreKind
    bounds: Ints
    """The first node of each piece, and then the number of nodes."""
    partitions: list[list[range]]
    """For each worker, the pieces of each of its partitions."""
    memory: int
    """The most that a worker needs."""
    disk: int
    read: int
    """What all workers fetch in a superstep in which every node changes."""
    written: int
    factored: FactoredPart | None = None
    """The one partition's arcs, if it works through a compressed graph's virtual nodes."""
    bands: int = 1
    """Each band is an equal run of the workers, and all have the same partitions."""

    @property
    def first_band(self) -> list[list[range]]:
        """The partitions of the workers that own the results."""
        return self.partitions[: len(self.partitions) // self.bands]

    def team(self, worker: int) -> Team:
        """Whom a worker exchanges messages with."""
        size = len(self.partitions) // self.bands
        band = range(worker - worker % size, worker - worker % size + size)
        others = [i for i in band if i != worker and self.partitions[i]]
        peers = {} if self.store == "streamed" else {i: self.partitions[i][0] for i in others}
        return Team(worker, peers, range(worker % size, len(self.partitions), size))

    def part(self, graph: GraphSource, pieces: range) -> tuple[int, int, Part]:
        """Where a partition starts and ends, and its arcs."""
        low, high = self.bounds[[pieces.start, pieces.stop]].tolist()
        return low, high, self.factored or graph.part(low, high)


def plan(
    graph: GraphSource, needs: MemoryNeeds, resources: Resources, bounds: Ints | None = None
) -> Layout:
    """Choose a layout. `bounds` are the pieces of a run that is under way, which must be kept."""
    factored = graph.factored() if needs.takes_virtual_nodes else None
    if factored and (layout := _through_virtual_nodes(factored, needs, resources)):
        return layout
    held = graph.resident_bytes if resources.in_driver else 0
    workers = Capacities.of(resources.sizes).less(min(held, resources.memory // 2))
    sizes = _Sizes(graph, needs, Traffic(graph, resources.crosses_network))
    band_counts = sorted(
        sizes.traffic.best_bands(resources.workers, needs.slice_bytes, needs.bands),
        key=lambda bands: _wastes_speed(workers, bands),
    )

    def first_that_fits(lay_out: Callable[[int], Layout | None]) -> Layout | None:
        return next(filter(None, map(lay_out, band_counts)), None)

    def on_files(pieces: Ints) -> Layout:
        resident = first_that_fits(lambda bands: _resident(sizes, pieces, workers, bands))
        return resident or _streamed(sizes, pieces, workers)

    needs_files = bounds is not None or resources.checkpoints
    if not needs_files and (layout := first_that_fits(lambda b: _in_memory(sizes, workers, b))):
        return layout
    layouts = map(on_files, _ways_to_cut(sizes, workers) if bounds is None else [bounds])
    layout = min(layouts, key=_cost_of_a_step)
    if max(map(len, layout.partitions)) * len(layout.bounds) > _MOST_BUCKETS:
        raise _too_little_memory(sizes, resources)
    return layout


def _wastes_speed(workers: Capacities, bands: int) -> bool:
    """Whether fast workers would spend much of their time waiting for slow ones in other bands."""
    used = bands * workers.in_bands(bands).speeds.sum()
    return bool(used < _LEAST_SPEED_IN_BANDS * workers.speeds.sum())


class _Sizes(NamedTuple):
    """Running totals of work and bytes, over the nodes before each of some bounds."""

    graph: GraphSource
    needs: MemoryNeeds
    traffic: Traffic

    def total(self, bounds: Ints, cost: Cost, state: int = 0) -> Floats:
        nodes = (state + cost.per_node) * bounds.astype(np.float64)
        return nodes + cost.per_arc * self.graph.arcs_before(bounds)

    def work(self, bounds: Ints) -> Floats:
        return self.total(bounds, Cost(NODE_COST, 1))

    def resident(self, bounds: Ints, workers: int) -> Floats:
        buckets, shares_arcs = self.needs.buckets, workers == 1 and self.graph.resident_bytes > 0
        arcs = buckets.shared if shares_arcs else buckets.resident
        return self.total(bounds, arcs, self.needs.resident_bytes)

    def in_bands(self, bands: int) -> "_Sizes":
        return self._replace(needs=self.needs.in_bands(bands))

    def share(self, bounds: Ints, workers: Capacities, bands: int) -> tuple[Ints, int] | None:
        """Share the nodes among a band's workers, if each share can stay in memory.

        Returns the cuts, as indices into `bounds`, and the most memory that a worker needs.
        """
        band, work = workers.in_bands(bands), self.work(bounds)
        if band.are_equal:
            cuts, budget = proportional_cuts(work, band.speeds), int(band.budgets[0])
            memory = self.with_messages(bounds[cuts], workers.workers, budget)
            return (cuts, memory) if memory <= budget else None
        # At worst a worker receives every value, and sends each of its own. By the sample, its
        # messages take what an equal share's would, or more in proportion to a larger share.
        sampled = self.traffic.copies_held(band.workers)
        choices = []
        for fixed, copies in (
            (self.all_slices, 1.0),
            (int(sampled * self.all_slices / band.workers), sampled),
        ):
            held = self.resident(bounds, workers.workers) + copies * self.needs.slice_bytes * bounds
            if (found := band.less(fixed).fitting_cuts(work, held)) is not None:
                choices.append((found, int(np.diff(held[found]).max()) + fixed))
        return min(choices, key=lambda choice: band.duration(work, choice[0]), default=None)

    def with_messages(self, cuts: Ints, workers: int, budget: int) -> int:
        """The most memory that a worker needs for one of these partitions and its messages.

        The graph is sampled only if the messages would not fit where every node is wanted by all.
        """
        parts, own = len(cuts) - 1, int(np.diff(self.resident(cuts, workers)).max())
        if parts == 1:
            return own
        share = self.all_slices // parts
        most = own + (parts + 1) * share
        if most <= budget or own > budget:
            return most
        return min(most, own + int(self.traffic.copies_held(parts) * share))

    def read(self, parts: int, bands: int) -> int:
        """What the workers of all bands fetch if every node changes, and is wanted by all."""
        return (
            bands * (parts - 1) * self.all_slices + (bands - 1) * SUMMARY_BYTES * self.graph.nodes
        )

    def streamed(self, bounds: Ints) -> Floats:
        """The larger of what a superstep needs and what making the buckets needs."""
        buckets = self.needs.buckets
        running = np.diff(self.total(bounds, buckets.streamed, self.needs.streamed_bytes))
        building = np.diff(self.total(bounds, buckets.building))
        return np.append(0, np.cumsum(np.maximum(running, building)))

    @property
    def all_slices(self) -> int:
        return self.graph.nodes * self.needs.slice_bytes


def _through_virtual_nodes(
    factored: FactoredPart, needs: MemoryNeeds, resources: Resources
) -> Layout | None:
    """One partition on a compressed graph, if there is one worker and it has the memory."""
    lists, cost = factored.layers.lists, needs.buckets.factored
    memory = int((needs.resident_bytes + cost.per_node) * lists.nodes + cost.per_arc * lists.arcs)
    is_alone = resources.in_driver and resources.workers == 1 and not resources.checkpoints
    if not is_alone or memory > resources.memory or lists.nodes > _MOST_LOCAL_NODES:
        return None
    bounds = np.array([0, factored.layers.nodes])
    return Layout("memory", bounds, [[range(1)]], memory, 0, 0, 0, factored)


def _in_memory(sizes: _Sizes, workers: Capacities, bands: int) -> Layout | None:
    """One piece for each worker of a band, if that fits."""
    sizes, nodes, parts = sizes.in_bands(bands), sizes.graph.nodes, workers.workers // bands
    candidates = np.append(np.arange(0, nodes, max(1, nodes // _CANDIDATE_CUTS)), nodes)
    if (shared := sizes.share(candidates, workers, bands)) is None:
        return None
    bounds, memory = candidates[shared[0]], shared[1]
    if np.diff(bounds).max() > _MOST_LOCAL_NODES:
        return None
    partitions, read = [[range(i, i + 1)] for i in range(parts)], sizes.read(parts, bands)
    return Layout("memory", bounds, partitions * bands, memory, 0, read, read, bands=bands)


def _ways_to_cut(sizes: _Sizes, workers: Capacities) -> list[Ints]:
    """Some choices of pieces that start on a word of a bit set and are small beside the budget."""
    nodes, budget = sizes.graph.nodes, int(workers.budgets.min())
    step = ALIGNMENT * max(1, nodes // (ALIGNMENT * _CANDIDATE_CUTS))
    candidates = np.append(np.arange(0, max(1, nodes), step), nodes)
    shares = round(workers.speeds.sum() / workers.speeds.min())  # of the slowest worker's size
    cost, least = sizes.streamed(candidates), _PIECES_PER_WORKER * (shares - 1)
    largest = (min(_LARGEST_PIECE, max(1, budget // share)) for share in _PIECES_IN_BUDGET)
    counts = {min(max(int(cost[-1] // each) + 1, least), len(candidates)) for each in largest}
    return [candidates[np.unique(proportional_cuts(cost, np.ones(n)))] for n in sorted(counts)]


def _cost_of_a_step(layout: Layout) -> tuple[bool, int]:
    """Larger pieces make fewer buckets, but leave less memory, and so may make more partitions."""
    buckets = sum(map(len, layout.partitions)) * (len(layout.bounds) - 1)
    return layout.store == "streamed", layout.read + _BUCKET_COST * buckets


def _resident(sizes: _Sizes, bounds: Ints, workers: Capacities, bands: int) -> Layout | None:
    """A layout with these pieces in which each worker's share stays in memory, if that fits."""
    in_flight = _in_flight(sizes, bounds)
    sizes, parts = sizes.in_bands(bands), workers.workers // bands
    if (shared := sizes.share(bounds, workers.less(in_flight), bands)) is None:
        return None
    owners, memory = shared[0], shared[1] + in_flight
    if np.diff(bounds[owners]).max() > _MOST_LOCAL_NODES:
        return None
    partitions = [[range(a, b)] if a < b else [] for a, b in pairwise(owners.tolist())]
    read, saved = sizes.read(parts, bands), sizes.needs.saved_bytes * sizes.graph.nodes
    disk = int(_GENERATIONS_ON_DISK * saved) + _COPIES * read
    return Layout(
        "resident", bounds, partitions * bands, memory, disk, read, read + saved, bands=bands
    )


def _in_flight(sizes: _Sizes, bounds: Ints) -> int:
    """The memory for the pieces that are being read or written."""
    return _PIECES_IN_FLIGHT * sizes.needs.saved_bytes * int(np.diff(bounds).max())


def _streamed(sizes: _Sizes, bounds: Ints, workers: Capacities) -> Layout:
    """A layout with these pieces in which each worker's partitions take turns in memory."""
    graph, needs, in_flight = sizes.graph, sizes.needs, _in_flight(sizes, bounds)
    # Half the memory means twice the partitions, and each may read every piece.
    speeds, budgets = workers
    weights = np.minimum(speeds / speeds.max(), budgets / budgets.max())
    owners = proportional_cuts(sizes.work(bounds), weights)
    shares = [range(*ends) for ends in pairwise(owners.tolist())]
    written = needs.saved_bytes * graph.nodes
    disk = int(_GENERATIONS_ON_DISK * written)
    cost = sizes.streamed(bounds)
    available = np.minimum(workers.budgets - in_flight, needs.slice_bytes * _MOST_LOCAL_NODES)
    partitions = [_fewest_that_fit(cost, *each) for each in zip(shares, available, strict=True)]
    every = [partition for mine in partitions for partition in mine]
    largest = max(cost[p.stop] - cost[p.start] for p in every)
    lists, stored = min(graph.arcs, graph.nodes * (len(bounds) - 1)), needs.buckets.stored
    buckets = int(stored.per_arc * graph.arcs + stored.per_node * lists)
    # A worker starts each superstep with the partition on which it ended the last.
    read_back = written * (len(every) - sum(map(bool, partitions))) // len(every)
    read = len(every) * sizes.all_slices + buckets + read_back
    memory = int(largest) + in_flight
    return Layout("streamed", bounds, partitions, memory, disk + buckets, read, written)


def _fewest_that_fit(cost: Floats, pieces: range, available: float) -> list[range]:
    """Group a worker's pieces into partitions. A piece that is too large is a partition alone."""
    cuts = [pieces.start]
    while cuts[-1] < pieces.stop:
        furthest = int(np.searchsorted(cost, cost[cuts[-1]] + available, "right")) - 1
        cuts.append(min(pieces.stop, max(furthest, cuts[-1] + 1)))
    return [range(*ends) for ends in pairwise(cuts)]


def _too_little_memory(sizes: _Sizes, resources: Resources) -> InputError:
    """The number of buckets grows as the inverse square of the budget, which gives the advice."""
    total = sizes.streamed(np.array([0, sizes.graph.nodes]))[-1]
    # The graph itself may take half of the budget.
    least = 2 * total * (_PIECES_IN_A_PARTITION / (_MOST_BUCKETS * resources.workers)) ** 0.5
    return InputError(
        f"{size_text(resources.memory)} of memory is too little for this graph.\n"
        f"Give --memory at least {size_text(least)}, or add workers."
    )
