"""How to cut a graph for the workers and their memory.

The nodes are cut into pieces, the paper's b2 slices of Mlast. Consecutive pieces make a partition,
one of its b1 slices of Mcur. Every partition reads every piece in a hop, so a plan takes the
fewest partitions that fit.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import GraphSource, Part
from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.messages import size_text
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.supersteps.chunks import NODE_COST
from hopscope.workers.supersteps.files import READS_UNDER_WAY, WRITES_UNDER_WAY

_TALLY = 32  # bytes a node
_PIECES_IN_FLIGHT = READS_UNDER_WAY + WRITES_UNDER_WAY
_LARGEST_PIECE = 1 << 29
_PIECES_IN_BUDGET = range(12, 25, 2)
_BUCKET_COST = 4 << 20  # fetching and sweeping a bucket, however small, as bytes read
_PIECES_PER_WORKER = 4  # enough to share the work evenly again if a worker is lost
_MOST_BUCKETS = 1 << 17  # of one worker
_MOST_LOCAL_NODES = 2**32 - 64


class Resources(NamedTuple):
    workers: int
    memory: int
    """Of each worker."""
    checkpoints: bool
    in_driver: bool
    """Whether the one worker shares the driver's process, and so its budget."""


@dataclass(frozen=True)
class Layout:
    store: Literal["memory", "resident", "streamed"]
    """`memory` uses no files. `resident` keeps Mcur in memory, and `streamed` reads it back."""
    bounds: Ints
    """Where each piece starts, and where the last ends."""
    partitions: list[list[range]]
    """For each worker, the pieces of each of its partitions."""
    memory: int
    """The most that a worker needs, in bytes."""
    disk: int
    read: int
    """The bytes that all workers fetch in a hop in which every row changes."""
    written: int
    whole: FactoredPart | None = None
    """The one partition's arcs, if it works through a compressed graph's virtual nodes."""

    def part(self, graph: GraphSource, pieces: range) -> tuple[int, int, Part]:
        """Where a partition starts and ends, and its arcs."""
        low, high = self.bounds[[pieces.start, pieces.stop]].tolist()
        return low, high, self.whole or graph.part(low, high)


def plan(
    graph: GraphSource, width: int, resources: Resources, bounds: Ints | None = None
) -> Layout:
    """A layout for rows of this width. `bounds` are the pieces of a run that is under way."""
    if (whole := graph.factored()) and (layout := _unexpanded(whole, width, resources)):
        return layout
    held = graph.resident_bytes if resources.in_driver else 0
    budget = max(resources.memory - held, resources.memory // 2)
    sizes = _Sizes(graph, width)
    if bounds is None and not resources.checkpoints:
        layout = _in_memory(sizes, resources.workers)
        if layout.memory <= budget and np.diff(layout.bounds).max() <= _MOST_LOCAL_NODES:
            return layout
    choices = _ways_to_cut(sizes, budget, resources.workers) if bounds is None else [bounds]
    layout = min((_on_files(sizes, each, resources.workers, budget) for each in choices), key=_cost)
    if max(map(len, layout.partitions)) * len(layout.bounds) > _MOST_BUCKETS:
        raise _too_little(sizes, resources)
    return layout


class _Sizes(NamedTuple):
    """Work and bytes, summed over the nodes before each bound."""

    graph: GraphSource
    width: int

    def cost(self, bounds: Ints, of_node: float, of_arc: float) -> Floats:
        return of_node * bounds.astype(np.float64) + of_arc * self.graph.arcs_before(bounds)

    def work(self, bounds: Ints) -> Floats:
        return self.cost(bounds, NODE_COST, 1)

    def resident(self, bounds: Ints, shares_arcs: bool) -> Floats:
        """Both sides of the table, the tally, the buckets and their index."""
        return self.cost(bounds, 2 * self.width + _TALLY + 32, 5 if shares_arcs else 17)

    def streamed(self, bounds: Ints) -> Floats:
        """One side, the tally and the buckets in flight. Or before that, making the buckets."""
        running = np.diff(self.cost(bounds, self.width + _TALLY + 10, 4.25))
        return np.append(0, np.cumsum(np.maximum(running, np.diff(self.cost(bounds, 16, 13)))))

    @property
    def rows(self) -> int:
        return self.graph.nodes * self.width


def _unexpanded(whole: FactoredPart, width: int, resources: Resources) -> Layout | None:
    """Virtual nodes serve one worker, which must have all in its memory."""
    lists = whole.layers.lists
    memory = (2 * width + _TALLY + 48) * lists.nodes + 13 * lists.arcs
    is_alone = resources.in_driver and resources.workers == 1 and not resources.checkpoints
    if not is_alone or memory > resources.memory or lists.nodes > _MOST_LOCAL_NODES:
        return None
    return Layout("memory", np.array([0, whole.layers.nodes]), [[range(1)]], memory, 0, 0, 0, whole)


def _in_memory(sizes: _Sizes, workers: int) -> Layout:
    nodes = sizes.graph.nodes
    candidates = np.append(np.arange(0, nodes, max(1, nodes >> 16)), nodes)
    bounds = candidates[_even_cuts(sizes.work(candidates), workers)]
    alone = workers == 1
    own = np.diff(
        sizes.resident(bounds, shares_arcs=alone and sizes.graph.resident_bytes > 0)
    ).max()
    # A worker maps the others' slices, and copies its own twice on their way out.
    exchanged = 0 if alone else sizes.rows + sizes.rows // workers
    partitions = [[range(i, i + 1)] for i in range(workers)]
    read, written = (workers - 1) * sizes.rows, 0 if alone else sizes.rows
    return Layout("memory", bounds, partitions, int(own) + exchanged, 0, read, written)


def _ways_to_cut(sizes: _Sizes, budget: int, workers: int) -> list[Ints]:
    """Bounds of pieces that start a word of the marks, and are small beside the budget."""
    nodes = sizes.graph.nodes
    step = 64 * max(1, nodes >> 22)
    candidates = np.append(np.arange(0, max(1, nodes), step), nodes)
    cost, least = sizes.streamed(candidates), _PIECES_PER_WORKER * (workers - 1)
    largest = (min(_LARGEST_PIECE, max(1, budget // share)) for share in _PIECES_IN_BUDGET)
    counts = {min(max(int(cost[-1] // each) + 1, least), len(candidates)) for each in largest}
    return [candidates[np.unique(_even_cuts(cost, count))] for count in sorted(counts)]


def _cost(layout: Layout) -> int:
    """Larger pieces make fewer buckets, but leave less room, and so may make more partitions."""
    buckets = sum(map(len, layout.partitions)) * (len(layout.bounds) - 1)
    return layout.read + _BUCKET_COST * buckets


def _on_files(sizes: _Sizes, bounds: Ints, workers: int, budget: int) -> Layout:
    saved = sizes.width + _TALLY
    in_flight = _PIECES_IN_FLIGHT * saved * int(np.diff(bounds).max())
    owners = _even_cuts(sizes.work(bounds), workers)
    shares = [range(*ends) for ends in pairwise(owners.tolist())]
    written = saved * sizes.graph.nodes
    # The old chains, with their changes, stay until the new ones are whole.
    disk = int(2.5 * written)

    own = np.diff(
        sizes.resident(bounds[owners], workers == 1 and sizes.graph.resident_bytes > 0)
    ).max()
    if own + in_flight <= budget and np.diff(bounds[owners]).max() <= _MOST_LOCAL_NODES:
        partitions = [[share] if share else [] for share in shares]
        read = (workers - 1) * sizes.rows
        return Layout("resident", bounds, partitions, int(own) + in_flight, disk, read, written)

    cost = sizes.streamed(bounds)
    room = min(budget - in_flight, sizes.width * _MOST_LOCAL_NODES)
    partitions = [_fewest_that_fit(cost, share, room) for share in shares]
    every = [partition for mine in partitions for partition in mine]
    largest = max(cost[p.stop] - cost[p.start] for p in every)
    lists = min(sizes.graph.arcs, sizes.graph.nodes * (len(bounds) - 1))
    buckets = int(4.25 * sizes.graph.arcs + 4 * lists)
    # A worker starts each hop with the partition on which it ended the last.
    read_back = written * (len(every) - sum(map(bool, partitions))) // len(every)
    read = len(every) * sizes.rows + buckets + read_back
    memory = int(largest) + in_flight
    return Layout("streamed", bounds, partitions, memory, disk + buckets, read, written)


def _even_cuts(cost: Floats, count: int) -> Ints:
    """Indices into a running total that cut it into about equal shares. A share may be empty."""
    goals = np.linspace(cost[0], cost[-1], count + 1)
    cuts = np.rint(np.interp(goals, cost, np.arange(len(cost)))).astype(np.int64)
    cuts[0], cuts[-1] = 0, len(cost) - 1
    return cuts


def _fewest_that_fit(cost: Floats, pieces: range, room: float) -> list[range]:
    """Partitions of a worker's pieces. A piece that is too large by itself has one of its own."""
    cuts = [pieces.start]
    while cuts[-1] < pieces.stop:
        furthest = int(np.searchsorted(cost, cost[cuts[-1]] + room, "right")) - 1
        cuts.append(min(pieces.stop, max(furthest, cuts[-1] + 1)))
    return [range(*ends) for ends in pairwise(cuts)]


def _too_little(sizes: _Sizes, resources: Resources) -> InputError:
    total = sizes.streamed(np.array([0, sizes.graph.nodes]))[-1]
    least = 2 * total * (32 / (_MOST_BUCKETS * resources.workers)) ** 0.5
    return InputError(
        f"{size_text(resources.memory)} of memory is too little for this graph.\n"
        f"Give --memory at least {size_text(least)}, or add workers."
    )
