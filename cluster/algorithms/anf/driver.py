"""ANF: the neighbourhood function N(h), and how near each source is to the targets.

Each node has a row that stands for the set of targets within h arcs of it: a bit for each, or a
sketch of the set. Hop 0 puts each target in its own row. Hop h merges into each node's row the rows
that its successors had after hop h − 1, so after it the row holds exactly the targets within h
arcs. Merging is idempotent, so only rows that changed need be merged again, and the count ends
with the first hop that changes none. N(h) is the sum of the sizes of the sources' rows.

An estimate is then corrected by counting some sources exactly (`refinement`). If there are few
sources, a search from each replaces all of this (`searches`).

A hop costs at most one merge of a row for each arc, and there are as many hops as the longest
distance. From Palmer, Gibbons and Faloutsos, "ANF: a fast and scalable tool for data mining in
massive graphs", 2002.
"""

import functools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from hopscope.cluster.algorithms.anf.centralities import (
    EXPONENT,
    REACH,
    NodeSums,
    TopQuery,
)
from hopscope.cluster.algorithms.anf.figures import (
    Figures,
    exponent_weights,
    figures_of,
    mean_pairs,
    standard_errors,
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
    members_before,
)
from hopscope.cluster.algorithms.anf.recording import CountRecorder, can_log
from hopscope.cluster.algorithms.anf.refinement import Refinement, sample_size
from hopscope.cluster.algorithms.anf.searches import load_search_kernels, search_from
from hopscope.cluster.algorithms.anf.totals import Design, Totals, exact_totals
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


@dataclass(frozen=True, eq=False)
class Answer:
    """The neighbourhood function that a count found."""

    counting: Counting
    runs: Sequence[Curve]
    """Each run's own curve, without refinement."""
    pairs: Sequence[int]
    """N(h): the mean of the runs, corrected if the count was refined."""
    complete: bool
    totals: Totals | None = None
    """How sure `pairs` is, unless it is an estimate that was not refined."""
    design: Design | None = None
    """The sample that refined it."""
    refined: int = 0
    """How many sources refinement counted exactly."""
    top_settled: bool = False

    @functools.cached_property
    def figures(self) -> Figures:
        return figures_of(self.pairs)

    @functools.cached_property
    def intervals(self) -> dict[str, Any] | None:
        """The 95% interval of each figure and of `pairs`, if the count was exact or refined."""
        return None if self.totals is None else self.totals.intervals()

    @functools.cached_property
    def standard_errors(self) -> dict[str, Any]:
        """Of each figure and of `pairs`: from the sample if there is one, or from the runs."""
        if self.design and self.totals:
            return self.totals.standard_errors()
        return standard_errors(self.runs, len(self.pairs))

    @property
    def has_errors(self) -> bool:
        """Whether this is an estimate whose error was measured."""
        return self.design is not None or len(self.runs) > 1


def count_pairs(
    context: Context,
    query: DistanceQuery,
    counting: Counting,
    watch: Watch = unwatched,
    *,
    ranking: TopQuery | None = None,
    exponents: bool = False,
    curves: bool = False,
    checkpoints: bool = False,
    resume: bool = False,
    design: Design | None = None,
    watch_refining: Watch | None = None,
) -> tuple[Answer, NodeSums]:
    """Count the pairs within each distance, and each source's sums.

    Args:
        watch: Called after each hop.
        ranking: The top nodes that refinement should count exactly. Without it, refinement
            corrects only the totals, and not the sums.
        exponents: Add each source's hop exponent to its sums.
        curves: Add that, and its count at every hop.
        checkpoints: Write checkpoints, if the context has a work directory.
        resume: Go on from such a checkpoint, if there is one.
        design: Refine by this earlier count's sample, and draw none. No source may now have more
            targets within any hop than it had then.
        watch_refining: Called after each hop of a refining pass, in place of `watch`.
    """
    wanted = _Wanted(exponents or curves, curves)
    if counting.searches:
        return _count_by_searches(context, query, counting, watch, wanted)
    job, count = _job(query, counting), _Count(query, counting, watch)
    if checkpoints:
        job = replace(job, checkpoints=CountCheckpoints(query, counting), resume=resume)
    passes = counting.passes_in_a_run(query.target_count)
    keeps_log = wanted.exponents and can_log(query.source_count, passes, context.engine.memory)
    given = design and design.nodes
    recorder = CountRecorder(query, sample_size(counting), counting.seeds[0], keeps_log, given)

    with open_supersteps(context, job) as steps:
        runs, sums = steps.run(functools.partial(count.totals, steps, recorder))
        if not counting.refine:
            answer = _unrefined(counting, runs)
            tracing = wanted.tracing(answer)
            if tracing and not count.trace_from_log(recorder, sums, tracing):
                count.trace(steps, sums, tracing)
            return answer, sums
        if steps.state.sample is None or steps.state.sample.size != recorder.sample_size:
            count.repeat_for_sample(steps, recorder)
        sample = steps.state.sample
        assert sample is not None

    design = design or Design.of(sample, runs[0])
    refinement = Refinement(context, query, counting, sums, ranking, watch_refining or watch)
    totals = refinement.totals(runs, sample, design)
    is_full = totals.pairs[-1] == totals.all_pairs
    complete = all(run.complete for run in runs) and (refinement.complete or is_full)
    answer = Answer(counting, runs, totals.pairs, complete, totals, design)
    if (tracing := wanted.tracing(answer)) and not count.trace_from_log(recorder, sums, tracing):
        with open_supersteps(context, _job(query, counting)) as steps:
            count.trace(steps, sums, tracing)
    top_settled = refinement.nodes(tracing)
    return replace(answer, refined=refinement.searched, top_settled=top_settled), sums


def plan_count(context: Context, query: DistanceQuery, counting: Counting) -> Layout:
    """How `count_pairs` would lay out its work."""
    needs = memory_needs(counting.row_width(query.target_count), counting.method)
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


@dataclass(frozen=True)
class _Wanted:
    """What a caller wants of each source's curve."""

    exponents: bool
    curves: bool

    def tracing(self, answer: Answer) -> Tracing | None:
        weights = exponent_weights(answer.figures.effective_diameter)
        return Tracing(weights, len(answer.pairs) * self.curves) if self.exponents else None


def _unrefined(counting: Counting, runs: Sequence[Curve]) -> Answer:
    pairs, is_exact = mean_pairs(runs), counting.method == "exact"
    complete, totals = all(run.complete for run in runs), exact_totals(pairs) if is_exact else None
    return Answer(counting, runs, pairs, complete, totals, top_settled=is_exact)


def _count_by_searches(
    context: Context, query: DistanceQuery, counting: Counting, watch: Watch, wanted: _Wanted
) -> tuple[Answer, NodeSums]:
    sources = np.arange(query.graph.nodes) if query.sources is None else query.sources
    found = search_from(context, query, sources, counting.max_hops, watch)
    growth = [SCALE * count for count in found.counts.sum(axis=0).tolist()]
    if not found.complete and counting.max_hops is not None:
        growth += [0] * (counting.max_hops + 1 - len(growth))
    answer = _unrefined(counting, [_curve(query, growth, found.complete)])
    sums, tracing = NodeSums(len(sources), all_exact=True), wanted.tracing(answer)
    if tracing:
        _expect_curves(sums, tracing)
    sums.store(REACH, 0, found.values(tracing))
    return answer, sums


class _Count:
    """The driver's loops for one query."""

    def __init__(self, query: DistanceQuery, counting: Counting, watch: Watch) -> None:
        self._query, self._counting, self._watch = query, counting, watch
        self._runs = len(counting.seeds)
        self._passes_in_a_run = counting.passes_in_a_run(query.target_count)

    def totals(
        self, steps: Supersteps[Place], recorder: CountRecorder
    ) -> tuple[list[Curve], NodeSums]:
        """Each run's curve, and each source's sums."""
        query = self._query
        run_passes(steps, self._schedule(steps)._replace(recorder=recorder), self._watch)
        sums = NodeSums(query.source_count, all_exact=self._counting.method == "exact")
        for partition, first, low, high in _batches(steps, 1):
            values = steps.ask(partition, DistanceProgram.sums, low - first, high - first)
            sums.store(REACH, members_before(query.sources, low), values.T / self._runs)
        runs = zip(steps.state.growth, steps.state.complete, strict=True)
        return [_curve(query, *run) for run in runs], sums

    def repeat_for_sample(self, steps: Supersteps[Place], recorder: CountRecorder) -> None:
        """Go over the hops again, since the checkpoint that was resumed lacked the sample."""
        logging.getLogger("hopscope").info(
            "The checkpoint has no sample for this --refine, so the hops are repeated to draw one."
        )
        schedule = self._schedule(steps)._replace(recorder=recorder)
        steps.run(lambda: run_passes(steps, schedule, self._watch), rerun=True)

    def trace_from_log(self, recorder: CountRecorder, sums: NodeSums, tracing: Tracing) -> bool:
        """Add each source's hop exponent and curve to its sums. False if there is no log."""
        log, recorder.log = recorder.log, None
        if log is None:
            return False
        _expect_curves(sums, tracing)
        curves = log.curves(tracing, self._passes_in_a_run)
        for row in range(1 + tracing.curve_points):
            sums.stored.write(EXPONENT + row, curves.sums.read(row) / self._runs)
        return True

    def trace(self, steps: Supersteps[Place], sums: NodeSums, tracing: Tracing) -> None:
        """Go over the hops again, and add each source's hop exponent and curve to its sums."""

        def loop() -> None:
            steps.call(DistanceProgram.begin_tracing, tracing)
            run_passes(steps, schedule, self._watch)
            for partition, *nodes in _batches(steps, rows):
                first, start, stop = (members_before(self._query.sources, x) for x in nodes)
                asked = rows, start - first, stop - first
                values = steps.ask(partition, DistanceProgram.curves, *asked)
                sums.store(EXPONENT, start, values / self._runs)

        rows = 1 + tracing.curve_points
        schedule = self._schedule(steps)._replace(max_hops=tracing.last_hop, tracing=True)
        _expect_curves(sums, tracing)
        if tracing.last_hop >= 0:
            steps.run(loop, rerun=True)

    def _schedule(self, steps: Supersteps[Place]) -> Schedule:
        counter = functools.partial(self._counter, steps)
        return Schedule(self._runs, self._passes_in_a_run, counter, self._counting.max_hops)

    def _counter(self, steps: Supersteps[Place], run: int, block: int) -> Counter:
        counting, targets = self._counting, self._query.target_count
        seed = counting.seeds[run]
        if counting.method == "exact":
            return exact.block(block, targets)
        if counting.method == "fm":
            return masks(counting.k, counting.r, seed, targets)
        cells = steps.call(DistanceProgram.census, counting.k, seed)
        return ultraloglog(seed, functools.reduce(np.add, cells))


def _expect_curves(sums: NodeSums, tracing: Tracing) -> None:
    sums.traced, sums.has_exponents = True, bool(tracing.weights)
    sums.curve_points = tracing.curve_points


def _curve(query: DistanceQuery, growth: list[int], complete: bool) -> Curve:
    pairs = list(accumulate(growth))
    all_pairs = query.source_count * query.target_count * SCALE
    return Curve(pairs, complete or pairs[-1] == all_pairs)


def _batches(steps: Supersteps[Place], values_each: int) -> Iterator[tuple[int, int, int, int]]:
    """Ranges of nodes small enough to fetch at once, each after its partition and its start."""
    size = ALIGNMENT * max(1, _VALUES_AT_ONCE // values_each // ALIGNMENT)
    for partition, spec in enumerate(steps.partitions):
        for low in range(spec.low, spec.high, size):
            yield partition, spec.low, low, min(low + size, spec.high)


def _job(query: DistanceQuery, counting: Counting) -> Job[Place]:
    job = distance_job(query, counting.row_width(query.target_count), counting.method)
    warm_up = functools.partial(_load_kernels, counting.method, bool(counting.refine))
    return replace(job, warm_up=warm_up)


def _load_kernels(method: str, refines: bool) -> None:
    query, counting = DistanceQuery(warm_up_graph()), Counting(method, _WARM_UP_K)
    count, recorder = _Count(query, counting, unwatched), CountRecorder(query, int(refines))
    job = _job(query, counting)
    for bands in job.needs.bands:
        with warm_up_supersteps(job, bands) as steps:
            steps.run(functools.partial(count.totals, steps, recorder))
    if refines:
        load_search_kernels()
