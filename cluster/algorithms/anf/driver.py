"""The driver of ANF: one hop loop, whichever the engine and whichever the store."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np

from hopscope.cluster.algorithms.anf.question import (
    Counting,
    Curve,
    DistanceQuery,
    NodeSums,
    members_before,
)
from hopscope.cluster.engines.protocol import Engine, WorkerGroup
from hopscope.cluster.engines.threads import LocalGroup, ThreadEngine
from hopscope.cluster.engines.visibility import check_shared
from hopscope.cluster.supersteps.exchange import Exchange, ThroughEngine, identify, through_files
from hopscope.cluster.supersteps.planner import Layout, Resources, plan
from hopscope.cluster.supersteps.recovery import despite_faults
from hopscope.storage.errors import RunError, WorkLost
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.source import MemoryGraph
from hopscope.storage.io.work_directory import WorkDirectory
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.workers.distances.counters import exact
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.fm import masks
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.counters.ull import ultraloglog
from hopscope.workers.distances.curves import Tracing
from hopscope.workers.distances.partition import PartitionSpec
from hopscope.workers.supersteps.worker import Assignment, Worker

R = TypeVar("R")

_VALUES_AT_ONCE = 1 << 20


class Position(NamedTuple):
    """How far the work has come."""

    passes_done: int
    passes: int
    hop: int
    changed: int
    tracing: bool


class Job(NamedTuple):
    question: DistanceQuery
    counting: Counting
    directory: WorkDirectory
    resume: bool = False
    watch: Callable[[Position], None] = lambda position: None


class Count:
    """One question, put to a group of workers."""

    def __init__(self, engine: Engine, group: WorkerGroup, job: Job) -> None:
        self._engine, self._group, self._job = engine, group, job
        self._question, self._counting = job.question, job.counting
        self._targets, self._runs = job.question.target_count, len(job.counting.seeds)
        self._exchange: Exchange | None = None
        self._layout: Layout | None = None
        self._furthest = (False, 0, -1)

    def count(self) -> tuple[list[Curve], NodeSums]:
        """Each run's curve, and each source's sums."""

        def work(exchange: Exchange) -> tuple[list[Curve], NodeSums]:
            self._run_passes(exchange, self._counting.max_hops, tracing=False)
            sums = NodeSums(self._question.source_count)
            for worker, index, share, low, high in self._batches(1):
                values = self._group.ask(worker, Worker.sums, index, low, high, exchange.last)
                start = members_before(self._question.sources, share.low + low)
                sums.set_totals(start, values / self._runs)
            runs = zip(exchange.place.growth, exchange.place.complete, strict=True)
            return [self._curve(*run) for run in runs], sums

        return self._despite_faults(work)

    def trace(self, sums: NodeSums, weights: Sequence[float], curve_points: int) -> None:
        """Go over the hops again, and add each source's hop exponent and curve to its sums."""

        def work(exchange: Exchange) -> None:
            exchange.start_over(checkpoints=False)
            self._group.call(Worker.trace, tracing)
            self._run_passes(exchange, tracing.last_hop, tracing=True)
            for worker, index, share, low, high in self._batches(1 + curve_points):
                first, start, stop = (
                    members_before(self._question.sources, share.low + x) for x in (0, low, high)
                )
                asked = index, 1 + curve_points, start - first, stop - first
                sums.set_curves(start, self._group.ask(worker, Worker.curves, *asked) / self._runs)

        tracing = Tracing(weights, curve_points)
        sums.traced, sums.has_exponents, sums.curve_points = True, bool(weights), curve_points
        if tracing.last_hop >= 0:
            self._despite_faults(work)

    def close(self) -> None:
        """Free the workers' memory."""
        self._layout = None
        self._group.close()
        if self._exchange is not None:
            self._exchange.close()

    def _run_passes(self, exchange: Exchange, max_hops: int | None, tracing: bool) -> None:
        group, place = self._group, exchange.place
        in_a_run = self._counting.passes_in_a_run(self._targets)
        passes = self._runs * in_a_run
        # After the last hop of all, new workers have yet to be told what the rows are.
        if place.passes_done == passes:
            group.call(Worker.begin, self._counter(0, 0), True)
        while place.passes_done < passes:
            run, block = divmod(place.passes_done, in_a_run)
            group.call(Worker.begin, self._counter(run, block), block == in_a_run - 1)
            while place.hop < 0 or (place.changed and place.hop != max_hops):
                slices, reports = group.publish(Worker.hop, place.hop + 1, exchange.last)
                place.add_hop(run, [step for steps, _ in reports for step in steps])
                exchange.advance(slices, [written for _, written in reports])
                self._furthest = max(self._furthest, (tracing, place.passes_done, place.hop))
                self._job.watch(
                    Position(place.passes_done, passes, place.hop, place.changed, tracing)
                )
            if tracing:
                group.call(Worker.end_trace, max_hops, exchange.last)
            place.end_pass()

    def _counter(self, run: int, block: int) -> Counter:
        counting, seed = self._counting, self._counting.seeds[run]
        if counting.method == "exact":
            return exact.block(block, self._targets)
        if counting.method == "fm":
            return masks(counting.k, counting.r, seed, self._targets)
        return ultraloglog(seed, np.sum(self._group.call(Worker.census, counting.k, seed), axis=0))

    def _curve(self, growth: list[int], complete: bool) -> Curve:
        pairs = list(accumulate(growth))
        all_pairs = self._question.source_count * self._targets * SCALE
        return Curve(pairs, complete or pairs[-1] == all_pairs)

    def _despite_faults(self, work: Callable[[Exchange], R]) -> R:
        """Do some work, and after a fault again from the last place that survives."""
        return despite_faults(
            self._group, lambda: work(self._set_up()), lambda: self._furthest, self._go_back
        )

    def _go_back(self, fault: RunError) -> str:
        self._layout, exchange = None, self._exchange
        if isinstance(fault, WorkLost) and exchange is not None:
            exchange.start_over(checkpoints=True)
        if exchange is None or exchange.bounds is None or exchange.last.hop < 0:
            return "Starting over."
        return f"Going on after hop {exchange.last.hop}."

    def _set_up(self) -> Exchange:
        """Plan, and give the workers their partitions, unless they have them."""
        if self._exchange is None or self._layout is None:
            if self._exchange is None or self._exchange.bounds is None:
                self._exchange = self._open_exchange(self._plan(None))
            layout = self._plan(self._exchange.bounds)
            filing = self._exchange.prepare(layout)
            work = layout.bounds, self._engine.threads, filing
            self._shares = [[self._share(layout, p) for p in own] for own in layout.partitions]
            self._group.build(Worker, [Assignment(own, *work) for own in self._shares])
            if filing is None and self._group.size > 1:
                self._group.call(Worker.listen, self._group.publish(Worker.announce)[0])
            self._layout = layout
        return self._exchange

    def _plan(self, bounds: Ints | None) -> Layout:
        in_driver = isinstance(self._group, LocalGroup)
        checkpoints = self._job.directory.is_given
        resources = Resources(self._group.size, self._engine.memory, checkpoints, in_driver)
        width = self._counting.row_width(self._targets)
        return plan(self._question.graph, width, resources, bounds)

    def _open_exchange(self, layout: Layout) -> Exchange:
        if layout.store == "memory":
            return ThroughEngine()
        directory, identity = self._job.directory, {}
        check_shared(self._engine, self._group, directory)
        if directory.is_given:
            identity = identify(self._group, self._question, self._counting, layout)
        passes = self._counting.passes_in_a_run(self._targets)
        return through_files(directory, layout, identity, passes, self._job.resume)

    def _share(self, layout: Layout, pieces: range) -> PartitionSpec:
        def within(nodes: Ints | None) -> Ints | None:
            return None if nodes is None else nodes[slice(*nodes.searchsorted([low, high]))] - low

        question = self._question
        low, high, part = layout.part(question.graph, pieces)
        members = within(question.sources), within(question.targets)
        before = members_before(question.targets, low)
        return PartitionSpec(pieces, low, high, part, *members, before)

    def _batches(self, values_each: int) -> Iterator[tuple[int, int, PartitionSpec, int, int]]:
        """Ranges of each partition's nodes, few enough to pass through the driver at once."""
        step = 64 * max(1, _VALUES_AT_ONCE // values_each // 256)
        for worker, shares in enumerate(self._shares):
            for index, share in enumerate(shares):
                for low in range(0, share.high - share.low, step):
                    yield worker, index, share, low, min(low + step, share.high - share.low)


@contextmanager
def start_count(engine: Engine, job: Job) -> Iterator[Count]:
    """Start the workers, with their kernels loaded."""
    warm_up = functools.partial(_load_kernels, job.counting.method)
    with engine.group(warm_up) as group, closing(Count(engine, group, job)) as count:
        yield count


def _load_kernels(method: str) -> None:
    """Count a graph of two nodes, on two workers."""
    arcs = adjacency(np.arange(3), np.array([1, 0], np.uint32))
    job = Job(
        DistanceQuery(MemoryGraph(arcs, Labels(range(2)), True)),
        Counting(method, 16),
        WorkDirectory(None),
    )
    with start_count(ThreadEngine(threads=1, memory=1 << 20, workers=2), job) as count:
        count.count()
