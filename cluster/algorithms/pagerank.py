"""The driver of PageRank: the power method, on the partitions and stores that ANF plans.

When and how to leap ahead of the power method, by reduced rank extrapolation.

The steps between a few iterates are combined, with weights that add up to 1, into the shortest
step. The same combination of the iterates cancels the slowest parts of the error. That works where
those are few, as in an undirected graph. A crawl has many, so each failure doubles the wait.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.engines.protocol import Engine, WorkerGroup
from hopscope.cluster.engines.threads import LocalGroup, ThreadEngine
from hopscope.cluster.engines.visibility import check_shared
from hopscope.cluster.supersteps.planner import Layout, Resources, plan
from hopscope.cluster.supersteps.recovery import despite_faults
from hopscope.storage.errors import RunError, WorkLost
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.io.object_store import Published
from hopscope.storage.io.work_directory import WorkDirectory, new_attempt, sweep
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.storage.spill.arrays import SpilledArray
from hopscope.workers.pagerank.partition import Preference, Share
from hopscope.workers.pagerank.shelves import FolderStore, Slices
from hopscope.workers.pagerank.worker import Assignment, Worker
from hopscope.workers.supersteps.files import Filing

_WIDTH = 16  # bytes a node, as the plan counts them: a share, and room for the history
_VALUES_AT_ONCE = 1 << 22


class Job(NamedTuple):
    graph: GraphSource
    """With its arcs reversed. It has a node at least."""
    damping: float
    tolerance: float
    max_iterations: int
    preference: Preference | None
    directory: WorkDirectory
    watch: Callable[[int, float], None] = lambda iteration, residual: None


class Ranks(NamedTuple):
    values: SpilledArray
    iterations: int
    residual: float
    virtual_nodes: int
    """Through which rank flowed."""


class Iterate(NamedTuple):
    shares: Slices
    linked: float
    """The rank of the nodes that have links. The rest is dangling."""


class Solver:
    def __init__(self, engine: Engine, group: WorkerGroup, job: Job) -> None:
        self._engine, self._group, self._job = engine, group, job
        self._weight = job.graph.nodes if job.preference is None else job.preference.weights.sum()
        self._folder: WorkFolder | None = None
        self._bounds: Ints | None = None
        """Of the pieces, if they are in files. They then outlive a worker."""
        self._filed: set[str] = set()
        self._furthest = 0
        self._start_over()

    def solve(self) -> Ranks:
        return despite_faults(self._group, self._solve, lambda: self._furthest, self._go_back)

    def close(self) -> None:
        self._start_over()
        self._group.close()

    def _start_over(self) -> None:
        self._last: Iterate | None = None
        self._iterations, self._residual = 0, float("inf")
        self._extrapolation: Extrapolation[Iterate] = Extrapolation(self._job.damping)

    def _solve(self) -> Ranks:
        job, layout = self._job, self._set_up()
        last = self._last = self._last or self._iterate(None)[0]
        while self._residual > job.tolerance and self._iterations < job.max_iterations:
            if self._extrapolation.is_ready(self._iterations, last):
                last = self._last = self._leap() or last
            last, self._residual = self._iterate(last)
            self._last, self._iterations = last, self._iterations + 1
            self._furthest = max(self._furthest, self._iterations)
            self._delete_old_slices()
            job.watch(self._iterations, self._residual)
        virtual = layout.whole.layers.lists.nodes - job.graph.nodes if layout.whole else 0
        return Ranks(self._collect(layout, last), self._iterations, self._residual, virtual)

    def _iterate(self, last: Iterate | None) -> tuple[Iterate, float]:
        """The next iterate and the L1 change. Whatever rank follows no link jumps."""
        damping = self._job.damping
        shares, linked = last or (None, 0.0)
        jump = float((1 - damping * linked) / self._weight)
        shares, (change, linked) = self._publish(Worker.iterate, shares, damping, jump)
        return Iterate(shares, linked), change

    def _leap(self) -> Iterate | None:
        shares, linked = zip(*self._extrapolation.history, strict=True)
        products = np.sum(self._group.call(Worker.products, shares), axis=0)
        if (weights := self._extrapolation.weights(products, self._residual)) is None:
            return None
        combined, _ = self._publish(Worker.combine, shares[1:], weights)
        ahead = Iterate(combined, float(weights @ linked[1:]))
        self._extrapolation.leapt_to(ahead)
        return ahead

    def _publish(self, method: Callable[..., Any], *arguments: Any) -> tuple[Slices, list[float]]:
        slices: Slices
        slices, reports = self._group.publish(method, *arguments)
        if self._folder is not None:
            blobs = {j: blob for report in reports for j, blob in report.blobs.items()}
            slices = Published(FolderStore(self._folder), blobs)
            self._filed.update(blob.name for blob in blobs.values())
        return slices, np.sum([report.sums for report in reports], axis=0).tolist()

    def _collect(self, layout: Layout, last: Iterate) -> SpilledArray:
        ranks = SpilledArray(self._job.graph.nodes)
        for worker, partitions in enumerate(layout.partitions):
            for j in (j for pieces in partitions for j in pieces):
                low, high = layout.bounds[j : j + 2].tolist()
                for start in range(0, high - low, _VALUES_AT_ONCE):
                    asked = last.shares, j, start, min(start + _VALUES_AT_ONCE, high - low)
                    ranks.write(0, self._group.ask(worker, Worker.ranks, *asked), low + start)
        return ranks

    def _set_up(self) -> Layout:
        """Plan, and give the workers their partitions."""
        group, engine, directory = self._group, self._engine, self._job.directory
        in_driver = isinstance(group, LocalGroup)
        resources = Resources(group.size, engine.memory, directory.is_given, in_driver)
        layout, filing = plan(self._job.graph, _WIDTH, resources, self._bounds), None
        if layout.store != "memory":
            check_shared(engine, group, directory)
            self._folder, self._bounds = directory.own_folder(), layout.bounds
            sweep(self._folder, self._needed())
            filing = Filing(self._folder, new_attempt(), layout.store == "resident")
        shares = [[self._share(layout, pieces) for pieces in own] for own in layout.partitions]
        work = layout.bounds, engine.threads, filing
        group.build(Worker, [Assignment(i, own, *work) for i, own in enumerate(shares)])
        group.call(Worker.listen, group.publish(Worker.announce)[0])
        return layout

    def _share(self, layout: Layout, pieces: range) -> Share:
        low, high, part = layout.part(self._job.graph, pieces)
        if (preference := self._job.preference) is not None:
            within = slice(*preference.nodes.searchsorted([low, high]))
            preference = Preference(preference.nodes[within] - low, preference.weights[within])
        return Share(pieces, low, high, part, preference)

    def _needed(self) -> set[str]:
        iterates = [*self._extrapolation.history, *filter(None, [self._last])]
        return {blob.name for each in iterates for blob in each.shares.handles.values()}

    def _delete_old_slices(self) -> None:
        if self._folder is not None:
            needed = self._needed()
            self._folder.delete(self._filed - needed)
            self._filed = needed

    def _go_back(self, fault: RunError) -> str:
        if self._folder is None or isinstance(fault, WorkLost) or not self._iterations:
            self._start_over()
            return "Starting over."
        self._extrapolation = Extrapolation(self._job.damping)
        return f"Going on after iteration {self._iterations}."


@contextmanager
def start_solver(engine: Engine, job: Job) -> Iterator[Solver]:
    """Start the workers, with their kernels loaded."""
    with engine.group(_load_kernels) as group, closing(Solver(engine, group, job)) as solver:
        yield solver


def solve_pagerank(
    context: Context,
    graph: GraphSource,
    damping: float,
    tolerance: float,
    max_iterations: int,
    preference: tuple[Ints, Floats] | None,
) -> Ranks:
    """The ranks of a graph that is given with its arcs reversed."""

    def watch(iteration: int, residual: float) -> None:
        context.progress.update(f"Ranking, iteration {iteration}: a change of {residual:.1e}")

    if not graph.nodes:
        return Ranks(SpilledArray(0), 0, 0.0, 0)
    preferred = None if preference is None else Preference(*preference)
    job = Job(graph, damping, tolerance, max_iterations, preferred, context.directory, watch)
    with context.stopwatch.phase("start"):
        solver = context.stack.enter_context(start_solver(context.engine, job))
    with closing(solver):
        return solver.solve()


def _load_kernels() -> None:
    """Rank a graph of two nodes, on two workers, for long enough to extrapolate."""
    graph = MemoryGraph(
        adjacency(np.arange(3), np.array([1, 0], np.uint32)), Labels(range(2)), True
    )
    first = Preference(np.zeros(1, np.int64), np.ones(1))
    job = Job(graph, 0.85, 1e-6, 20, first, WorkDirectory(None))
    with start_solver(ThreadEngine(threads=1, memory=1 << 20, workers=2), job) as solver:
        solver.solve()


T = TypeVar("T")

_STEPS = 4
_SPACING = 2  # iterations in a step: an error that changes sign in each then looks like any other
_WORTH_IT = 0.6  # the combined step's length, over that of the last
_FIRST_WAIT = 4


class Extrapolation(Generic[T]):
    def __init__(self, damping: float) -> None:
        self.history: list[T] = []
        self._damping = damping
        self._due, self._wait = _SPACING, _FIRST_WAIT
        self._promised = np.inf

    def is_ready(self, iteration: int, iterate: T) -> bool:
        """Note an iterate. Returns whether the history is full."""
        if iteration >= self._due:
            self.history.append(iterate)
            self._due = iteration + _SPACING
        return len(self.history) > _STEPS

    def weights(self, products: Floats, residual: float) -> Floats | None:
        """For all of the history but its first, given the inner products of its steps."""
        # Without a leap, the L1 change is sure to shrink by the damping in each iteration.
        did_harm, self._promised = residual > self._promised, np.inf
        if not did_harm and products[-1, -1] > 0:
            scaled = products / products.trace()
            weights: Floats = np.linalg.solve(scaled + 1e-12 * np.eye(_STEPS), np.ones(_STEPS))
            weights /= weights.sum()
            if weights @ scaled @ weights < _WORTH_IT**2 * scaled[-1, -1]:
                self._promised = residual * self._damping ** (_STEPS * _SPACING)
                return weights
        self.history, self._due, self._wait = [], self._due + self._wait, 2 * self._wait
        return None

    def leapt_to(self, iterate: T) -> None:
        self.history = [iterate]
