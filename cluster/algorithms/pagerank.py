"""PageRank by the power method, sped up by reduced rank extrapolation.

In an iteration each node passes `damping` of its rank evenly along its links, and all other rank
jumps to the preferred nodes. The ranks keep a sum of 1, and the L1 change shrinks by at least the
factor `damping` in each iteration. An iteration costs one addition for each arc. From Page, Brin,
Motwani and Winograd, "The PageRank citation ranking", 1999. With weights, rank is passed along
the links in proportion to them.

Extrapolation combines the steps between a few iterates, with weights that add up to 1, into the
shortest step. The same combination of the iterates cancels the slowest parts of the error. That
works where those parts are few, as in an undirected graph. A crawl has many, so each failure
doubles the wait before the next attempt.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.supersteps.planner import BucketBytes, Cost, MemoryNeeds
from hopscope.cluster.supersteps.runner import (
    Job,
    Supersteps,
    open_supersteps,
    warm_up_graph,
    warm_up_supersteps,
)
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.weights import WeightedGraph, WeightedLists
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.storage.spill.arrays import SpilledArray
from hopscope.workers.pagerank.program import Jump, Preference, RankProgram
from hopscope.workers.supersteps.store import Generation

T = TypeVar("T")

_STEPS = 4  # that one extrapolation combines
_SPACING = 2  # iterations in a step: an error that changes sign in each then looks like any other
_WORTH_IT = 0.6  # the most that the combined step's length may be, over that of the last step
_FIRST_WAIT = 4  # iterations
_RIDGE = 1e-12  # keeps the equations for the weights solvable
_VALUES_AT_ONCE = 1 << 22  # that the driver fetches from a worker

_SHARE = 8  # bytes: a node's rank over its out-degree
_HISTORY = (_STEPS + 1) * _SHARE
_DEGREE, _JUMP_WEIGHT = 4, 8

# The layout decides the order of the additions, so a change here moves the last bits of the ranks.
_NEEDS = MemoryNeeds(
    slice_bytes=2 * _SHARE,  # an iteration reads a slice once, and extrapolation about once more
    saved_bytes=_HISTORY + _SHARE,  # extrapolation holds a piece's history and its combination
    resident_bytes=_HISTORY + _SHARE + 2 * _DEGREE + _JUMP_WEIGHT,  # `listen` copies the degrees
    streamed_bytes=_HISTORY + _SHARE,  # at the most, if the partition is one piece
    takes_virtual_nodes=True,
)
# A link has 8 bytes for its chance beside the 4 of its start, and a list has 12.
_WEIGHTED_NEEDS = _NEEDS._replace(
    buckets=BucketBytes(
        resident=Cost(per_node=56, per_arc=33),
        shared=Cost(per_node=32, per_arc=0),
        building=Cost(per_node=48, per_arc=33),
        streamed=Cost(per_node=24, per_arc=13),
        stored=Cost(per_node=12, per_arc=12),
    ),
    takes_virtual_nodes=False,
)


class RankOptions(NamedTuple):
    damping: float
    tolerance: float
    """The run ends once an iteration's L1 change is no more than this."""
    max_iterations: int
    preference: tuple[Ints, Floats] | None = None
    """The nodes to which rank jumps, ascending, and their weights. None for all nodes alike."""
    weighted: bool = False
    """Whether the graph's parts have weights, as those of `reversed_transitions` do."""


class Ranks(NamedTuple):
    values: SpilledArray
    iterations: int
    residual: float
    """The L1 change in the last iteration."""
    virtual_nodes: int
    """The number of virtual nodes through which rank flowed."""


def solve_pagerank(context: Context, graph: GraphSource, options: RankOptions) -> Ranks:
    """Rank the nodes of a graph that is given with its arcs reversed."""

    def watch(iteration: int, residual: float) -> None:
        context.progress.update(f"Ranking, iteration {iteration}: a change of {residual:.1e}")

    if not graph.nodes:
        return Ranks(SpilledArray(0), 0, 0.0, 0)
    with open_supersteps(context, _job(graph, options)) as steps:
        return steps.run(_Solver(steps, graph.nodes, options, watch).solve)


@dataclass
class _Convergence:
    """The driver's state after the last iteration."""

    linked: float = 0.0
    """The rank of the nodes that have links. The rest is dangling."""
    residual: float = float("inf")


class _Iterate(NamedTuple):
    shares: Generation
    linked: float


class _Solver:
    """The driver's loop. `watch` is given the number and the L1 change of each iteration."""

    def __init__(
        self,
        steps: Supersteps[_Convergence],
        nodes: int,
        options: RankOptions,
        watch: Callable[[int, float], None],
    ) -> None:
        self._steps, self._nodes, self._options, self._watch = steps, nodes, options, watch
        self._total_weight = nodes if options.preference is None else options.preference[1].sum()

    def solve(self) -> Ranks:
        steps, state, options = self._steps, self._steps.state, self._options
        extrapolation = Extrapolation[_Iterate](options.damping)
        if steps.last_step < 0:
            _, state.linked = self._total(steps.start(self._jump()))
        while state.residual > options.tolerance and steps.last_step < options.max_iterations:
            if extrapolation.is_ready(steps.last_step, _Iterate(steps.last, state.linked)):
                self._extrapolate(extrapolation)
            state.residual, state.linked = self._total(steps.step(self._jump()))
            steps.commit(keep=[each.shares for each in extrapolation.history])
            self._watch(steps.last_step, state.residual)
        factored = steps.layout.factored
        virtual_nodes = factored.layers.lists.nodes - self._nodes if factored else 0
        return Ranks(self._collect(), steps.last_step, state.residual, virtual_nodes)

    def _jump(self) -> Jump:
        """All rank that follows no link jumps."""
        damping = self._options.damping
        return Jump(damping, float((1 - damping * self._steps.state.linked) / self._total_weight))

    def _total(self, summaries: list[Floats]) -> list[float]:
        total: list[float] = _add_up(self._steps.by_worker(summaries)).tolist()
        return total

    def _extrapolate(self, extrapolation: "Extrapolation[_Iterate]") -> None:
        steps, (shares, linked) = self._steps, zip(*extrapolation.history, strict=True)
        by_worker = steps.by_worker(steps.call(RankProgram.products, shares))
        products = _add_up([each for pieces in own for each in pieces] for own in by_worker)
        if (weights := extrapolation.weights(products, steps.state.residual)) is not None:
            steps.revise(RankProgram.combine, shares[1:], weights)
            steps.state.linked = float(weights @ linked[1:])
            extrapolation.restart_from(_Iterate(steps.last, steps.state.linked))

    def _collect(self) -> SpilledArray:
        steps, ranks = self._steps, SpilledArray(self._nodes)
        for partition, spec in enumerate(steps.partitions):
            for piece in spec.pieces:
                low, high = steps.layout.bounds[piece : piece + 2].tolist()
                for start in range(0, high - low, _VALUES_AT_ONCE):
                    asked = steps.last, piece, start, min(start + _VALUES_AT_ONCE, high - low)
                    ranks.write(0, steps.ask(partition, RankProgram.ranks, *asked), low + start)
        return ranks


class Extrapolation(Generic[T]):
    """Decides when to extrapolate, and with which weights."""

    def __init__(self, damping: float) -> None:
        self.history: list[T] = []
        self._damping = damping
        self._due, self._wait = _SPACING, _FIRST_WAIT
        self._promised = np.inf

    def is_ready(self, iteration: int, iterate: T) -> bool:
        """Add an iterate to the history if one is due. Returns whether the history is full."""
        if iteration >= self._due:
            self.history.append(iterate)
            self._due = iteration + _SPACING
        return len(self.history) > _STEPS

    def weights(self, products: Floats, residual: float) -> Floats | None:
        """The weights of all iterates but the first, or None if extrapolating would not pay.

        `products` holds the inner products of the steps between the iterates.
        """
        # Without extrapolation, the L1 change is sure to shrink by the damping in each iteration.
        did_harm, self._promised = residual > self._promised, np.inf
        if not did_harm and products[-1, -1] > 0:
            scaled = products / products.trace()
            weights: Floats = np.linalg.solve(scaled + _RIDGE * np.eye(_STEPS), np.ones(_STEPS))
            weights /= weights.sum()
            if weights @ scaled @ weights < _WORTH_IT**2 * scaled[-1, -1]:
                self._promised = residual * self._damping ** (_STEPS * _SPACING)
                return weights
        self.history, self._due, self._wait = [], self._due + self._wait, 2 * self._wait
        return None

    def restart_from(self, iterate: T) -> None:
        """Begin a new history with the extrapolated iterate."""
        self.history = [iterate]


def _add_up(by_worker: Iterable[list[Floats]]) -> Floats:
    """Add each worker's values in order, and then the workers' totals, which fixes the rounding."""
    return functools.reduce(np.add, [functools.reduce(np.add, own) for own in by_worker if own])


def _job(graph: GraphSource, options: RankOptions) -> Job[_Convergence]:
    def preference(low: int, high: int) -> Preference | None:
        if options.preference is None:
            return None
        nodes, weights = options.preference
        within = slice(*nodes.searchsorted([low, high]))
        return Preference(nodes[within] - low, weights[within])

    needs = _WEIGHTED_NEEDS if options.weighted else _NEEDS
    load_kernels = functools.partial(_load_kernels, options.weighted)
    return Job(graph, RankProgram, needs, preference, _Convergence, "iteration", load_kernels)


def _load_kernels(weighted: bool) -> None:
    """Rank a tiny graph for long enough to extrapolate."""
    graph, first_node = warm_up_graph(), (np.zeros(1, np.int64), np.ones(1))
    if weighted:
        graph = WeightedGraph(WeightedLists(graph.adjacency, np.ones(graph.arcs)), graph.labels)
    options = RankOptions(
        damping=0.85, tolerance=1e-6, max_iterations=20, preference=first_node, weighted=weighted
    )
    with warm_up_supersteps(_job(graph, options)) as steps:
        steps.run(_Solver(steps, graph.nodes, options, lambda *_: None).solve)
