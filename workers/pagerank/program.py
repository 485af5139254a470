"""PageRank as a vertex program: a superstep is an iteration, and a slice holds the nodes' shares.

A partition has a range of nodes, their in-links and their out-degrees. It keeps no ranks: each
iteration reads the last one's slices, its own among them. So there is no state to save, and the
driver can hand back earlier slices to extrapolate from. A partition that stays in memory does not
read the others' slices, but gets a message with the shares of just the nodes that link to it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.virtual import FactoredPart
from hopscope.storage.graph.weights import WeightedPart
from hopscope.storage.native.arrays import Bytes, Floats, Ints, Nodes, frozen
from hopscope.workers.pagerank.inlinks import InLinks, bucket_in_runs, count_uses, in_runs
from hopscope.workers.pagerank.iteration import (
    STRETCH,
    RankSweep,
    RankUpdate,
    add_bucket,
    add_products,
    add_weighted,
)
from hopscope.workers.pagerank.virtual import Merged, flow_through, merge_twins, no_flow
from hopscope.workers.pagerank.weighted import (
    PartitionChances,
    WeightedLinks,
    add_weighted_links,
    weighted_links_from,
)
from hopscope.workers.supersteps.buckets import Bucket, split
from hopscope.workers.supersteps.chunks import chunks_of
from hopscope.workers.supersteps.messages import Inbox, Message
from hopscope.workers.supersteps.program import (
    Inputs,
    PartitionSpec,
    Program,
    Slices,
    WorkerResources,
)
from hopscope.workers.supersteps.store import Arrays, Generation, Handle, Slice
from hopscope.workers.supersteps.wanted import members, narrow, routes_for, unpack_set

_CHUNK_COST = 1 << 15  # arcs
_WORTH_A_THREAD = 1 << 16  # arcs
_NO_COPIES = frozen(np.empty(0, np.uint32))

Links: TypeAlias = InLinks | WeightedLinks
_LayOut: TypeAlias = Callable[[Bucket], Links]


class Preference(NamedTuple):
    """The nodes to which rank jumps, in ascending order, and the weight of each."""

    nodes: Ints
    weights: Floats


class Jump(NamedTuple):
    """The arguments of one iteration."""

    damping: float
    rank: float
    """The rank that jumps to a node of weight 1."""


class RankProgram(Program):
    """One partition of PageRank. Its part of the graph lists each node's predecessors.

    Its `parameters` are a `Preference` numbered from its first node, or None for all nodes alike.
    If the part has weights, they are the chances of taking its links: see `weighted.py`.
    A summary is the L1 change of its ranks, and the rank of its nodes that have links.
    """

    def __init__(self, spec: PartitionSpec, resources: WorkerResources) -> None:
        self._spec, self._resources = spec, resources
        self._store, self._thread_pool = resources.store, resources.thread_pool
        self._preference: Preference | None = spec.parameters
        self._is_weighted = isinstance(spec.part, WeightedPart)
        self._twins: Merged | None = None
        self._degrees: dict[int, Handle] = {}
        self._predecessors: list[tuple[int, Nodes]] = []
        """During set-up, the members of the buckets for other pieces."""
        self._requests: list[Message] = []
        self._from_peers: dict[int, Links] = {}
        self._routes: list[tuple[list[int], Nodes]] = []
        """Some peers, and the nodes whose shares they want."""
        self._unsent: Floats | None = None

    def buckets(self) -> Iterator[tuple[int, Arrays]]:
        """Make one bucket for the partition's own pieces, and one for each other piece or peer."""
        part, bounds = self._spec.part, self._resources.bounds
        cut = partial(chunks_of, cost=_CHUNK_COST, bounds=bounds)
        if isinstance(part, FactoredPart):
            apart = np.empty(0, np.int64) if self._preference is None else self._preference.nodes
            self._twins = merge_twins(part.layers, part.out_degrees, apart, cut)
        lists = self._twins.layers.real_lists() if self._twins else part.lists()
        self._nodes = lists.nodes  # a set of twins counts once
        self._chunks = self._twins.chunks if self._twins else cut(lists.offsets)
        self._flow = no_flow(self._chunks)
        self._largest_chunk = int(np.diff(self._chunks).max(initial=0))
        is_whole_graph = len(self._spec.pieces) == len(bounds) - 1
        chances = (
            PartitionChances(lists, part.weights()) if isinstance(part, WeightedPart) else None
        )
        if is_whole_graph:
            return self._one_bucket(lists, chances)
        lay_out = chances.next_bucket if chances else bucket_in_runs
        return (self._split_by_peer if self._resources.team.peers else self._split)(lists, lay_out)

    def announce(self) -> Iterator[tuple[int, Arrays]]:
        """A link is stored where it ends, so tell its start's owner to add it to the out-degree."""
        while self._predecessors:
            piece, linking = self._predecessors.pop()
            counts = count_uses(linking, self._resources.piece_size(piece))
            used = np.flatnonzero(counts)
            yield piece, (used.astype(np.uint32), counts[used])

    def listen(self, messages: Iterable[tuple[int, Arrays]]) -> None:
        degrees = self._out_degrees(self._spec.pieces).copy()
        for piece, (nodes, counts) in messages:
            of_piece = degrees[self._resources.span(self._spec, piece)]
            of_piece[nodes.view(np.uint32)] += counts.view(np.uint32)
        self._keep_degrees(degrees)

    def requests(self) -> list[Message]:
        """Name the nodes whose shares are wanted here, with the number of their links to here."""
        requests, self._requests = self._requests, []
        return requests

    def take_requests(self, inbox: Inbox) -> None:
        degrees = self._out_degrees(self._spec.pieces).copy()
        requests: list[tuple[int, Bytes]] = []
        for peer, (request, counts) in inbox.read():
            degrees[unpack_set(request, self._nodes)] += counts.view(np.uint32)
            requests.append((peer, request))
        self._keep_degrees(degrees)
        routes = routes_for(requests, self._nodes)
        self._routes = [(route.receivers, members(route.wanted[:, 0].copy())) for route in routes]

    def messages(self) -> list[Message]:
        shares, self._unsent = self._unsent, None
        if shares is None:
            return []
        return [
            Message(peers, [shares if len(nodes) == len(shares) else shares.take(nodes)])
            for peers, nodes in self._routes
        ]

    def resend(self, inputs: Inputs) -> None:
        if self._routes:
            self._unsent = self._shares(inputs.last, self._spec.pieces)

    def start(self, inputs: Inputs, arguments: Jump) -> tuple[Slices, Floats]:
        return self._iterate(np.zeros(self._flow.length), inputs, arguments)

    def step(self, inputs: Inputs, arguments: Jump) -> tuple[Slices, Floats]:
        return self._iterate(self._shares(inputs.last, self._spec.pieces), inputs, arguments)

    def products(self, history: Sequence[Generation]) -> list[Floats]:
        """For each piece, the inner products of the steps between some iterations' shares."""
        products = []
        for piece in self._spec.pieces:
            vectors = tuple(frozen(self._shares(each, [piece]))[: self._nodes] for each in history)
            steps = len(history) - 1
            parts = np.zeros((len(vectors[0]) // STRETCH + 1, steps, steps))
            self._run_on_vectors(add_products, vectors, parts)
            products.append(parts.sum(axis=0))
        return products

    def combine(self, history: Sequence[Generation], weights: Floats) -> Slices:
        """A weighted sum of some iterations' shares."""
        for piece in self._spec.pieces:
            vectors = tuple(frozen(self._shares(each, [piece])) for each in history)
            total = np.zeros(len(vectors[0]))
            self._run_on_vectors(add_weighted, vectors, frozen(weights), total)
            yield piece, Slice([total], len(total))

    def ranks(self, last: Generation, piece: int, start: int, stop: int) -> Floats:
        """The ranks of a range of one piece's nodes."""
        nodes = slice(self._nodes) if self._twins else slice(start, stop)
        # Extrapolation can take a rank that is close to zero just below it.
        shares = np.maximum(self._shares(last, [piece])[nodes], 0)
        ranks: Floats = shares * np.maximum(self._out_degrees([piece])[nodes], 1)
        return ranks.take(self._twins.places[start:stop]) if self._twins else ranks

    def _one_bucket(
        self, lists: Adjacency, chances: PartitionChances | None
    ) -> Iterator[tuple[int, Links]]:
        if chances:
            yield 0, chances.whole(self._chunks)
        else:
            yield 0, in_runs(lists, np.arange(self._nodes, dtype=np.uint32), self._chunks)
        if self._twins is None:
            self._keep_degrees(count_uses(lists.targets, self._nodes))
        else:
            self._flow = flow_through(self._twins.layers, self._chunks, _WORTH_A_THREAD)
            self._keep_degrees(self._twins.degrees)

    def _split(self, lists: Adjacency, lay_out: _LayOut) -> Iterator[tuple[int, Links]]:
        pieces, bounds = self._resources.with_own_joined(self._spec)
        for piece, bucket in zip(pieces, split(lists, None, bounds, self._chunks), strict=True):
            if piece == self._spec.pieces.start:
                self._keep_degrees(count_uses(bucket.targets, self._nodes))
            elif len(bucket.targets):
                self._predecessors.append((piece, bucket.targets))
            else:
                continue
            yield piece, lay_out(bucket)

    def _split_by_peer(self, lists: Adjacency, lay_out: _LayOut) -> Iterator[tuple[int, Links]]:
        team, (workers, bounds) = self._resources.team, self._resources.by_peer(self._spec)
        buckets = split(lists, None, bounds, self._chunks)
        for worker, bucket, size in zip(workers, buckets, np.diff(bounds).tolist(), strict=True):
            if worker == team.worker:
                self._keep_degrees(count_uses(bucket.targets, self._nodes))
                yield self._spec.pieces.start, lay_out(bucket)
            elif len(bucket.targets):
                wanted, request = narrow(bucket, size, len(team.peers))
                counts = count_uses(bucket.targets, wanted)
                self._requests.append(Message([worker], [request, counts]))
                self._from_peers[worker] = lay_out(bucket)

    def _iterate(self, old: Floats, inputs: Inputs, jump: Jump) -> tuple[Slices, Floats]:
        """Compute the new shares from the partition's own old ones and the other pieces'."""
        pieces, flow = self._spec.pieces, self._flow
        # The order is fixed, since the rounding of the sums depends on it.
        others = sorted(j for j in inputs.pieces if j != pieces.start)
        new, sums = np.empty(flow.length), np.zeros((len(self._chunks) - 1, 2))
        is_alone = not others and not inputs.inbox.refs
        new[self._nodes if is_alone else 0 :] = 0
        copies = self._twins.copies if self._twins else _NO_COPIES
        nodes = self._weights(), frozen(self._out_degrees(pieces)), copies
        update = RankUpdate(jump.damping, jump.rank, *nodes, self._chunks, flow.outlets, sums)

        if flow.stages:
            old[flow.virtual] = 0
        for links, alone in flow.stages:
            self._sweep(RankSweep(links, frozen(old), False, False), update, old, alone)
        sent = (
            _sweep_of(self._from_peers[peer], shares) for peer, (shares,) in inputs.inbox.read()
        )
        for sweep in inputs.read(_sweep_from, others) if others else sent:
            self._sweep(sweep, update, new, _size(sweep.links) < _WORTH_A_THREAD)
        (own,) = map(_links_from, self._store.get([inputs.buckets[pieces.start]]))
        alone = _size(own) + self._nodes < _WORTH_A_THREAD
        self._sweep(RankSweep(own, frozen(old), is_alone, True), update, new, alone)
        self._unsent = new if self._routes else None
        return [(j, Slice([part], len(part))) for j, part in self._by_piece(new)], sums.sum(axis=0)

    def _weights(self) -> Floats:
        if (preference := self._preference) is None:
            return np.empty(0)
        weights = np.zeros(self._nodes)
        nodes = self._twins.places[preference.nodes] if self._twins else preference.nodes
        weights[nodes] = preference.weights
        return weights

    def _keep_degrees(self, degrees: Nodes) -> None:
        if self._is_weighted:  # the chances have divided the rank already
            degrees = np.minimum(degrees, 1)
        self._degrees = self._store.put("tally", ((j, [d]) for j, d in self._by_piece(degrees)))

    def _out_degrees(self, pieces: Sequence[int]) -> Nodes:
        stored = self._store.get([self._degrees[piece] for piece in pieces])
        return _joined([degrees for (degrees,) in stored], np.uint32)

    def _shares(self, generation: Generation, pieces: Sequence[int]) -> Floats:
        slices = self._store.slices(generation, pieces)
        return _joined([values.arrays[0] for values in slices], np.float64)

    def _by_piece(self, values: NDArray[Any]) -> list[tuple[int, NDArray[Any]]]:
        """Cut the partition's values. A single piece keeps those of virtual nodes too."""
        if len(pieces := self._spec.pieces) == 1:
            return [(pieces.start, values)]
        return [(piece, values[self._resources.span(self._spec, piece)]) for piece in pieces]

    def _sweep(self, sweep: RankSweep, update: RankUpdate, inflow: Floats, alone: bool) -> None:
        if isinstance(links := sweep.links, WeightedLinks):
            if sweep.first:
                inflow[:] = 0
            weighted = links, sweep.shares, inflow
            self._thread_pool.run(lambda cursor, _: add_weighted_links(*weighted, cursor), alone)
            if not sweep.final:
                return
            sweep = RankSweep(self._flow.outlets, sweep.shares, False, True)  # which has no links
        scratch = np.empty((self._thread_pool.size, self._largest_chunk * sweep.final))
        work = sweep, update, inflow
        self._thread_pool.run(lambda cursor, i: add_bucket(*work, scratch[i], cursor), alone)

    def _run_on_vectors(
        self, job: Callable[..., bool], vectors: Sequence[Floats], *rest: Any
    ) -> None:
        alone = len(vectors[0]) <= STRETCH
        self._thread_pool.run(lambda cursor, _: job(vectors, *rest, cursor), alone)


def _size(links: Links) -> int:
    return len(links.runs if isinstance(links, InLinks) else links.members)


def _links_from(bucket: Arrays) -> Links:
    if isinstance(bucket, InLinks | WeightedLinks):
        return bucket
    if len(bucket) == len(WeightedLinks._fields):
        return weighted_links_from(bucket)
    runs, cuts = bucket
    return InLinks(runs.view(np.uint32), cuts.view(np.int64))


def _sweep_from(piece: int, bucket: Arrays, values: Slice) -> RankSweep:
    return _sweep_of(_links_from(bucket), values.arrays[0])


def _sweep_of(links: Links, shares: NDArray[Any]) -> RankSweep:
    return RankSweep(links, frozen(shares.view(np.float64)), first=False, final=False)


def _joined(parts: list[NDArray[Any]], kind: type[np.generic]) -> NDArray[Any]:
    """The values of consecutive pieces as one array of this type."""
    return (parts[0] if len(parts) == 1 else np.concatenate(parts)).view(kind)
