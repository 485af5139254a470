"""How to cut a graph to suit the workers and their memory.

The nodes are cut into pieces, and consecutive pieces form a partition. In the ANF paper these are
the b2 slices of Mlast and the b1 slices of Mcur. Every partition may read every piece in a
superstep, so a plan takes the fewest partitions that fit.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import GraphSource, Part
from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.messages import size_text
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.supersteps.chunks import ALIGNMENT, NODE_COST
from hopscope.workers.supersteps.files import READS_UNDER_WAY, WRITES_UNDER_WAY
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


class Resources(NamedTuple):
    workers: int
    memory: int
    """The budget of each worker, in bytes."""
    checkpoints: bool
    """Whether slices must go through files even if they would fit in memory."""
    in_driver: bool
    """Whether the workers run in the driver's process, and so share its budget."""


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
    budget = max(resources.memory - held, resources.memory // 2)
    sizes = _Sizes(graph, needs)
    if bounds is None and not resources.checkpoints:
        layout = _in_memory(sizes, resources.workers)
        if layout.memory <= budget and np.diff(layout.bounds).max() <= _MOST_LOCAL_NODES:
            return layout
    choices = _ways_to_cut(sizes, budget, resources.workers) if bounds is None else [bounds]
    layouts = (_on_files(sizes, each, resources.workers, budget) for each in choices)
    layout = min(layouts, key=_cost_of_a_step)
    if max(map(len, layout.partitions)) * len(layout.bounds) > _MOST_BUCKETS:
        raise _too_little_memory(sizes, resources)
    return layout


class _Sizes(NamedTuple):
    """Running totals of work and bytes, over the nodes before each of some bounds."""

    graph: GraphSource
    needs: MemoryNeeds

    def total(self, bounds: Ints, cost: Cost, state: int = 0) -> Floats:
        nodes = (state + cost.per_node) * bounds.astype(np.float64)
        return nodes + cost.per_arc * self.graph.arcs_before(bounds)

    def work(self, bounds: Ints) -> Floats:
        return self.total(bounds, Cost(NODE_COST, 1))

    def resident(self, bounds: Ints, workers: int) -> Floats:
        buckets, shares_arcs = self.needs.buckets, workers == 1 and self.graph.resident_bytes > 0
        arcs = buckets.shared if shares_arcs else buckets.resident
        return self.total(bounds, arcs, self.needs.resident_bytes)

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


def _in_memory(sizes: _Sizes, workers: int) -> Layout:
    """One piece for each worker, with equal shares of the work."""
    nodes, slices = sizes.graph.nodes, sizes.all_slices
    candidates = np.append(np.arange(0, nodes, max(1, nodes // _CANDIDATE_CUTS)), nodes)
    bounds = candidates[_even_cuts(sizes.work(candidates), workers)]
    own = np.diff(sizes.resident(bounds, workers)).max()
    # A worker maps the others' slices, and copies its own twice on their way out.
    exchanged = 0 if workers == 1 else slices + slices // workers
    partitions = [[range(i, i + 1)] for i in range(workers)]
    read, written = (workers - 1) * slices, 0 if workers == 1 else slices
    return Layout("memory", bounds, partitions, int(own) + exchanged, 0, read, written)


def _ways_to_cut(sizes: _Sizes, budget: int, workers: int) -> list[Ints]:
    """Some choices of pieces that start on a word of a bit set and are small beside the budget."""
    nodes = sizes.graph.nodes
    step = ALIGNMENT * max(1, nodes // (ALIGNMENT * _CANDIDATE_CUTS))
    candidates = np.append(np.arange(0, max(1, nodes), step), nodes)
    cost, least = sizes.streamed(candidates), _PIECES_PER_WORKER * (workers - 1)
    largest = (min(_LARGEST_PIECE, max(1, budget // share)) for share in _PIECES_IN_BUDGET)
    counts = {min(max(int(cost[-1] // each) + 1, least), len(candidates)) for each in largest}
    return [candidates[np.unique(_even_cuts(cost, count))] for count in sorted(counts)]


def _cost_of_a_step(layout: Layout) -> int:
    """Larger pieces make fewer buckets, but leave less memory, and so may make more partitions."""
    buckets = sum(map(len, layout.partitions)) * (len(layout.bounds) - 1)
    return layout.read + _BUCKET_COST * buckets


def _on_files(sizes: _Sizes, bounds: Ints, workers: int, budget: int) -> Layout:
    """A layout with these pieces: resident if each worker's share fits, and else streamed."""
    graph, needs = sizes
    in_flight = _PIECES_IN_FLIGHT * needs.saved_bytes * int(np.diff(bounds).max())
    owners = _even_cuts(sizes.work(bounds), workers)
    shares = [range(*ends) for ends in pairwise(owners.tolist())]
    written = needs.saved_bytes * graph.nodes
    disk = int(_GENERATIONS_ON_DISK * written)

    own = np.diff(sizes.resident(bounds[owners], workers)).max()
    if own + in_flight <= budget and np.diff(bounds[owners]).max() <= _MOST_LOCAL_NODES:
        partitions = [[share] if share else [] for share in shares]
        read = (workers - 1) * sizes.all_slices
        return Layout("resident", bounds, partitions, int(own) + in_flight, disk, read, written)

    cost = sizes.streamed(bounds)
    available = min(budget - in_flight, needs.slice_bytes * _MOST_LOCAL_NODES)
    partitions = [_fewest_that_fit(cost, share, available) for share in shares]
    every = [partition for mine in partitions for partition in mine]
    largest = max(cost[p.stop] - cost[p.start] for p in every)
    lists, stored = min(graph.arcs, graph.nodes * (len(bounds) - 1)), needs.buckets.stored
    buckets = int(stored.per_arc * graph.arcs + stored.per_node * lists)
    # A worker starts each superstep with the partition on which it ended the last.
    read_back = written * (len(every) - sum(map(bool, partitions))) // len(every)
    read = len(every) * sizes.all_slices + buckets + read_back
    memory = int(largest) + in_flight
    return Layout("streamed", bounds, partitions, memory, disk + buckets, read, written)


def _even_cuts(cost: Floats, count: int) -> Ints:
    """Indices into a running total that cut it into about equal shares. A share may be empty."""
    goals = np.linspace(cost[0], cost[-1], count + 1)
    cuts = np.rint(np.interp(goals, cost, np.arange(len(cost)))).astype(np.int64)
    cuts[0], cuts[-1] = 0, len(cost) - 1
    return cuts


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
