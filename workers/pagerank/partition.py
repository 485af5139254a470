"""One partition of a PageRank run: a range of nodes, their in-links and their out-degrees.

It keeps no ranks. Each iteration reads the last one's slices, its own among them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.source import Part
from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.io.object_store import Published
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.pagerank.inlinks import InLinks, bucket_in_runs, count_uses, in_runs
from hopscope.workers.pagerank.iteration import RankSweep, RankUpdate, add_bucket
from hopscope.workers.pagerank.shelves import Arrays, Shelf, Slices, joined
from hopscope.workers.pagerank.virtual import Merged, flow_through, merge_twins, no_flow
from hopscope.workers.supersteps.buckets import split
from hopscope.workers.supersteps.chunks import chunks_of

_CHUNK_COST = 1 << 15
_WORTH_A_THREAD = 1 << 16
_NO_COPIES = frozen(np.empty(0, np.uint32))


class Preference(NamedTuple):
    """The nodes to which rank jumps, ascending, and the weight of each."""

    nodes: Ints
    weights: Floats


@dataclass(frozen=True)
class Share:
    pieces: range
    low: int
    high: int
    part: Part
    """Its lists are of predecessors."""
    preference: Preference | None
    """Numbered from `low`. None for all nodes alike."""


class Partition:
    def __init__(self, share: Share, bounds: Ints, thread_pool: ThreadPool, shelf: Shelf) -> None:
        """Sort the in-links into a bucket for each other piece, and one for the own pieces."""
        self.share, self._bounds, self._thread_pool, self._shelf = share, bounds, thread_pool, shelf
        self._buckets: Slices = Published(shelf.store, {})
        self._degrees: Slices = Published(shelf.store, {})
        self.uses: dict[int, Any] = {}
        """For other pieces: the nodes that link here, and how often. Their owners add that up."""

        cut = partial(chunks_of, cost=_CHUNK_COST, bounds=bounds)
        self._twins: Merged | None = None
        if isinstance(part := share.part, FactoredPart):
            apart = np.empty(0, np.int64) if share.preference is None else share.preference.nodes
            self._twins = merge_twins(part.layers, part.out_degrees, apart, cut)
        lists = self._twins.layers.real_lists() if self._twins else part.lists()
        self.nodes = lists.nodes
        """That have a share of their own."""

        self._chunks = self._twins.chunks if self._twins else cut(lists.offsets)
        self._flow = no_flow(self._chunks)
        self._largest_chunk = int(np.diff(self._chunks).max(initial=0))
        is_all = len(share.pieces) == len(bounds) - 1
        self._keep_degrees(self._take_whole(lists) if is_all else self._take_split(lists))

    def add_uses(self, uses: Iterator[tuple[int, Arrays]]) -> None:
        """Complete the out-degrees with the links that lead to other partitions."""
        degrees = self._own(self._degrees, np.uint32).copy()
        for j, (nodes, counts) in uses:
            degrees[self._span(j)][nodes.view(np.uint32)] += counts.view(np.uint32)
        self._keep_degrees(degrees)

    def iterate(
        self, last: Slices | None, damping: float, jump: float
    ) -> tuple[dict[int, Floats], Floats]:
        """The new shares of each piece, and the partition's sums. `last` is None at first."""
        own, flow = self.share.pieces.start, self._flow
        others = [] if last is None else [j for j in self._buckets.handles if j != own]
        old = np.zeros(flow.length) if last is None else self._own(last, np.float64)
        new, sums = np.empty(flow.length), np.zeros((len(self._chunks) - 1, 2))
        new[0 if others else self.nodes :] = 0
        copies = self._twins.copies if self._twins else _NO_COPIES
        nodes = self._weights(), frozen(self._own(self._degrees, np.uint32)), copies
        update = RankUpdate(damping, jump, *nodes, self._chunks, flow.outlets, sums)

        if flow.stages:
            old[flow.virtual] = 0
        for links, alone in flow.stages:
            self._sweep(RankSweep(links, frozen(old), False, False), update, old, alone)
        slices = iter(()) if last is None else last.fetch(others)
        for j, (runs, cuts) in self._buckets.fetch([*others, own]):
            links = InLinks(frozen(runs.view(np.uint32)), frozen(cuts.view(np.int64)))
            shares = old if j == own else next(slices)[1][0].view(np.float64)
            work = len(links.runs) + self.nodes * (j == own)
            sweep = RankSweep(links, frozen(shares), not others, j == own)
            self._sweep(sweep, update, new, work < _WORTH_A_THREAD)
        if len(self.share.pieces) == 1:
            return {own: new}, sums.sum(axis=0)
        return {j: new[self._span(j)] for j in self.share.pieces}, sums.sum(axis=0)

    def ranks(self, last: Slices, j: int, start: int, stop: int) -> Floats:
        """Of a range of one piece's nodes."""
        nodes = slice(self.nodes) if self._twins else slice(start, stop)
        degrees = joined(self._degrees, [j], np.uint32)[nodes]
        # Extrapolation can take a rank that is next to nothing just below it.
        shares = np.maximum(joined(last, [j], np.float64)[nodes], 0)
        ranks: Floats = shares * np.maximum(degrees, 1)
        return ranks.take(self._twins.places[start:stop]) if self._twins else ranks

    def _take_whole(self, lists: Adjacency) -> Nodes:
        """Make the one bucket of a whole graph. Returns the out-degrees."""
        links = in_runs(lists, np.arange(self.nodes, dtype=np.uint32), self._chunks)
        self._buckets.handles[0] = self._shelf.put("arcs", *links)
        if self._twins is None:
            return count_uses(lists.targets, self.nodes)
        self._flow = flow_through(self._twins.layers, self._chunks, _WORTH_A_THREAD)
        return self._twins.degrees

    def _take_split(self, lists: Adjacency) -> Nodes:
        """Make the buckets. Returns the out-degrees within the partition."""
        own = self.share.pieces
        pieces = [*range(own.start + 1), *range(own.stop, len(self._bounds))]
        bounds = self._bounds[pieces]
        # Numbered from beyond the graph, no arc looks like a self-loop, and so all are kept.
        buckets = split(lists, int(bounds[-1]), bounds, self._chunks)
        for j, columns, bucket in zip(pieces, np.diff(bounds).tolist(), buckets, strict=False):
            if j == own.start or len(bucket.targets):
                self._buckets.handles[j] = self._shelf.put("arcs", *bucket_in_runs(bucket))
            if j != own.start and len(bucket.targets):
                counts = count_uses(bucket.targets, columns)
                used = np.flatnonzero(counts)
                self.uses[j] = self._shelf.put("tally", used.astype(np.uint32), counts[used])
        return count_uses(buckets[own.start].targets, self.nodes)

    def _keep_degrees(self, degrees: Nodes) -> None:
        for j in self.share.pieces:
            self._degrees.handles[j] = self._shelf.put("tally", degrees[self._span(j)])

    def _own(self, slices: Slices, kind: type[np.generic]) -> Any:
        return joined(slices, self.share.pieces, kind)

    def _span(self, j: int) -> slice:
        return slice(*(self._bounds[j : j + 2] - self.share.low).tolist())

    def _weights(self) -> Floats:
        if (preference := self.share.preference) is None:
            return np.empty(0)
        weights = np.zeros(self.nodes)
        nodes = self._twins.places[preference.nodes] if self._twins else preference.nodes
        weights[nodes] = preference.weights
        return weights

    def _sweep(self, sweep: RankSweep, update: RankUpdate, inflow: Floats, alone: bool) -> None:
        scratch = np.empty((self._thread_pool.size, self._largest_chunk * sweep.final))
        work = sweep, update, inflow
        self._thread_pool.run(lambda cursor, i: add_bucket(*work, scratch[i], cursor), alone)
