"""ANF: the neighbourhood function N(h), and how near each source is to the targets.

Each node has a row that stands for the set of targets within h arcs of it: a bit for each, or a
sketch of the set. Hop 0 puts each target in its own row. Hop h merges into each node's row the rows
that its successors had after hop h − 1, so after it the row holds exactly the targets within h
arcs. Merging is idempotent, so only rows that changed need be merged again, and the count ends
with the first hop that changes none. N(h) is the sum of the sizes of the sources' rows.

A hop costs at most one merge of a row for each arc, and there are as many hops as the longest
distance. From Palmer, Gibbons and Faloutsos, "ANF: a fast and scalable tool for data mining in
massive graphs", 2002.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.figures import (
    Figures,
    exponent_weights,
    figures_of,
    mean_pairs,
)
from hopscope.cluster.algorithms.anf.passes import (
    CountCheckpoints,
    Place,
    Position,
    Schedule,
    Watch,
    distance_job,
    memory_needs,
    run_passes,
    unwatched,
)
from hopscope.cluster.algorithms.anf.question import (
    Counting,
    Curve,
    DistanceQuery,
    NodeSums,
    members_before,
)
from hopscope.cluster.context import Context
from hopscope.cluster.supersteps.planner import Layout
from hopscope.cluster.supersteps.runner import (
    Job,
    Supersteps,
    open_supersteps,
    plan_supersteps,
    warm_up_graph,
    warm_up_supersteps,
)
from hopscope.workers.distances.counters import exact
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.fm import masks
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.counters.ull import ultraloglog
from hopscope.workers.distances.curves import Tracing
from hopscope.workers.distances.program import DistanceProgram
from hopscope.workers.supersteps.chunks import ALIGNMENT

_VALUES_AT_ONCE = 1 << 18  # that the driver fetches from a worker
_WARM_UP_K = 16


class Answer(NamedTuple):
    """The neighbourhood function that a count found."""

    counting: Counting
    runs: Sequence[Curve]
    pairs: Sequence[int]
    """N(h), as the mean of the runs."""
    figures: Figures

    @property
    def complete(self) -> bool:
        return all(curve.complete for curve in self.runs)


def count_pairs(
    context: Context,
    query: DistanceQuery,
    counting: Counting,
    watch: Watch = unwatched,
    *,
    exponents: bool = False,
    curves: bool = False,
    checkpoints: bool = False,
    resume: bool = False,
) -> tuple[Answer, NodeSums]:
    """Count the pairs within each distance, and each source's sums.

    Args:
        watch: Called after each hop.
        exponents: Add each source's hop exponent to its sums, which takes a second pass.
        curves: Add that, and its count at every hop.
        checkpoints: Write checkpoints, if the context has a work directory.
        resume: Go on from such a checkpoint, if there is one.
    """
    job = _job(query, counting)
    if checkpoints:
        job = replace(job, checkpoints=CountCheckpoints(query, counting), resume=resume)
    with open_supersteps(context, job) as steps:
        count = _Count(steps, query, counting, watch)
        runs, sums = steps.run(count.totals)
        pairs = mean_pairs(runs)
        figures = figures_of(pairs)
        if exponents or curves:
            weights = exponent_weights(figures.effective_diameter)
            count.trace(sums, Tracing(weights, len(pairs) if curves else 0))
    return Answer(counting, runs, pairs, figures), sums


def plan_count(context: Context, query: DistanceQuery, counting: Counting) -> Layout:
    """How `count_pairs` would lay out its work."""
    needs = memory_needs(counting.row_width(query.target_count))
    return plan_supersteps(context, query.graph, needs)


def start_workers(context: Context, query: DistanceQuery, counting: Counting) -> None:
    """Start the workers and load their kernels, so that the time of a later count is its own."""
    with open_supersteps(context, _job(query, counting)):
        pass


def one_of_many(context: Context, title: str, done: int, total: int) -> Watch:
    """Show the progress of a count that follows `done` others, out of `total`."""

    def watch(at: Position) -> None:
        context.progress.update(f"{title}, hop {at.hop}", done + at.passes_done / at.passes, total)

    return watch


class _Count:
    """The driver's loops for one query."""

    def __init__(
        self, steps: Supersteps[Place], query: DistanceQuery, counting: Counting, watch: Watch
    ) -> None:
        self._steps, self._query, self._counting, self._watch = steps, query, counting, watch
        self._runs, in_a_run = len(counting.seeds), counting.passes_in_a_run(query.target_count)
        self._schedule = Schedule(self._runs, in_a_run, self._counter, counting.max_hops)

    def totals(self) -> tuple[list[Curve], NodeSums]:
        """Each run's curve, and each source's sums."""
        steps, sources = self._steps, self._query.sources
        run_passes(steps, self._schedule, self._watch)
        sums = NodeSums(self._query.source_count)
        for partition, first, low, high in self._batches(1):
            values = steps.ask(partition, DistanceProgram.sums, low - first, high - first)
            sums.set_totals(members_before(sources, low), values / self._runs)
        runs = zip(steps.state.growth, steps.state.complete, strict=True)
        return [self._curve(*run) for run in runs], sums

    def trace(self, sums: NodeSums, tracing: Tracing) -> None:
        """Go over the hops again, and add each source's hop exponent and curve to its sums."""

        def loop() -> None:
            steps.call(DistanceProgram.begin_tracing, tracing)
            run_passes(steps, schedule, self._watch)
            for partition, *nodes in self._batches(rows):
                first, start, stop = (members_before(self._query.sources, x) for x in nodes)
                asked = rows, start - first, stop - first
                values = steps.ask(partition, DistanceProgram.curves, *asked)
                sums.set_curves(start, values / self._runs)

        steps, rows = self._steps, 1 + tracing.curve_points
        schedule = self._schedule._replace(max_hops=tracing.last_hop, tracing=True)
        sums.traced, sums.has_exponents = True, bool(tracing.weights)
        sums.curve_points = tracing.curve_points
        if tracing.last_hop >= 0:
            steps.run(loop, rerun=True)

    def _counter(self, run: int, block: int) -> Counter:
        counting, targets = self._counting, self._query.target_count
        seed = counting.seeds[run]
        if counting.method == "exact":
            return exact.block(block, targets)
        if counting.method == "fm":
            return masks(counting.k, counting.r, seed, targets)
        cells = self._steps.call(DistanceProgram.census, counting.k, seed)
        return ultraloglog(seed, functools.reduce(np.add, cells))

    def _curve(self, growth: list[int], complete: bool) -> Curve:
        pairs = list(accumulate(growth))
        all_pairs = self._query.source_count * self._query.target_count * SCALE
        return Curve(pairs, complete or pairs[-1] == all_pairs)

    def _batches(self, values_each: int) -> Iterator[tuple[int, int, int, int]]:
        """Ranges of nodes small enough to fetch at once, each after its partition and its start."""
        size = ALIGNMENT * max(1, _VALUES_AT_ONCE // values_each // ALIGNMENT)
        for partition, spec in enumerate(self._steps.partitions):
            for low in range(spec.low, spec.high, size):
                yield partition, spec.low, low, min(low + size, spec.high)


def _job(query: DistanceQuery, counting: Counting) -> Job[Place]:
    job = distance_job(query, counting.row_width(query.target_count))
    return replace(job, warm_up=functools.partial(_load_kernels, counting.method))


def _load_kernels(method: str) -> None:
    query, counting = DistanceQuery(warm_up_graph()), Counting(method, _WARM_UP_K)
    with warm_up_supersteps(_job(query, counting)) as steps:
        steps.run(_Count(steps, query, counting, unwatched).totals)
