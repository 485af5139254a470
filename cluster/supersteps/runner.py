"""`Supersteps`, the one runner of vertex programs, on every engine and store.

It plans a layout, gives each worker its partitions, passes the handles of each superstep's slices
to the next, writes checkpoints, and replaces lost workers. A superstep is one synchronisation, and
only summaries reach the driver. An algorithm supplies a `Program` and a loop such as this:

    def loop():
        if steps.last_step < 0:
            steps.start()
        while sum(steps.step()):
            steps.commit()

    with open_supersteps(context, Job(graph, MyProgram, needs)) as steps:
        steps.run(loop)

After a fault the loop is called again. So it must keep what it knows in `steps.state`, and update
that directly after each superstep.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.engines.protocol import Engine, WorkerGroup
from hopscope.cluster.engines.threads import LocalGroup, ThreadEngine
from hopscope.cluster.engines.visibility import check_shared
from hopscope.cluster.supersteps.checkpoints import Checkpoint, CheckpointRules, find_unfinished
from hopscope.cluster.supersteps.exchange import Exchange, ThroughEngine, ThroughFiles
from hopscope.cluster.supersteps.planner import Layout, MemoryNeeds, Resources, plan
from hopscope.storage.errors import RunError, WorkerLost, WorkLost
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.source import GraphSource, MemoryGraph, fingerprint
from hopscope.storage.io.work_directory import WorkDirectory
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.workers.supersteps.chains import Chains
from hopscope.workers.supersteps.program import PartitionSpec, Slices
from hopscope.workers.supersteps.store import Generation
from hopscope.workers.supersteps.worker import Assignment, ProgramClass, Worker

R = TypeVar("R")
State = TypeVar("State")

_MOST_FAULTS = 4  # in a row, with no superstep gained between them
_WARM_UP_MEMORY = 1 << 20

_log = logging.getLogger("hopscope")


@dataclass(frozen=True)
class Job(Generic[State]):
    """A vertex program and the graph to run it on."""

    graph: GraphSource
    program: ProgramClass
    needs: MemoryNeeds
    parameters: Callable[[int, int], Any] = lambda low, high: None
    """Gives the program's input for the partition with this range of nodes."""
    new_state: Callable[[], Any] = lambda: None
    """Makes the driver's state for a run that starts from the beginning."""
    step_name: str = "step"
    """What messages call a superstep."""
    warm_up: Callable[[], object] = lambda: None
    """Loads the program's kernels in a new worker process."""
    checkpoints: CheckpointRules[State] | None = None
    """With these, a run that has a work directory writes a checkpoint at each commit."""
    resume: bool = False


class Supersteps(Generic[State]):
    """One job on one group of workers."""

    layout: Layout
    partitions: list[PartitionSpec]
    """All partitions, in node order. They may change after a fault, as may the layout."""

    def __init__(
        self, engine: Engine, group: WorkerGroup, directory: WorkDirectory, job: Job[State]
    ) -> None:
        self._engine, self._group, self._directory, self._job = engine, group, directory, job
        self.state: State = job.new_state()
        self._exchange: Exchange = ThroughEngine()
        self._identity: Mapping[str, Any] = {}
        self._is_set_up = self._is_rerun = False
        self._commits = self._most_commits = 0

    @property
    def last_step(self) -> int:
        """The number of the last finished superstep, or -1 if there is none."""
        return self._exchange.step

    @property
    def last(self) -> Generation:
        """Where its slices are. Programs can read them later if `commit` is told to keep them."""
        generation: Generation = self._exchange.last
        return generation

    def run(self, loop: Callable[[], R], rerun: bool = False) -> R:
        """Set up the workers and call the driver's loop, and after a fault do both again.

        `rerun` goes over the supersteps a second time: it starts from the beginning, also after a
        fault, and leaves the first run's checkpoint as it is.
        """
        faults = reached = self._most_commits = 0
        self._is_rerun = rerun
        if rerun:
            self._start_over()
        while True:
            try:
                if faults:
                    self._group.restart()
                if not self._is_set_up:
                    self._set_up()
                return loop()
            except (WorkerLost, WorkLost) as fault:
                faults = 1 if self._most_commits > reached else faults + 1
                reached, self._is_set_up = self._most_commits, False
                if faults >= _MOST_FAULTS:
                    raise RunError(f"{fault}\nThat is {faults} faults in a row.") from None
                if rerun or isinstance(fault, WorkLost) or self._exchange.bounds is None:
                    self._start_over()
                going_on = f"Going on after {self._job.step_name} {self.last_step}."
                _log.info(f"{fault}\n{'Starting over.' if self.last_step < 0 else going_on}")

    def start(self, arguments: Any = None) -> list[Any]:
        """Run superstep 0, and return the partitions' summaries. Saved state is kept."""
        return self._superstep(Worker.step, 0, arguments)

    def step(self, arguments: Any = None) -> list[Any]:
        """Run the next superstep. Returns the summaries of the partitions that ran, in order."""
        return self._superstep(Worker.step, self.last_step + 1, arguments)

    def revise(self, method: Callable[..., Slices], *arguments: Any) -> None:
        """Replace the last superstep's slices by those that a method of the program returns."""
        self._superstep(Worker.revise, self.last_step, method, *arguments)

    def commit(self, keep: Sequence[Generation] = ()) -> None:
        """Write a checkpoint if the job has them, and free the earlier slices not to be kept."""
        has_checkpoints = self._identity and not self._is_rerun
        self._exchange.commit(self._checkpoint if has_checkpoints else None, keep)
        self._commits += 1
        self._most_commits = max(self._most_commits, self._commits)

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        """Call a method of the program that needs no saved state, on every partition."""
        return [each for some in self._group.call(Worker.call, method, *arguments) for each in some]

    def visit(self, method: Callable[..., object], *arguments: Any) -> None:
        """Call a method of the program on every partition, with its state restored."""
        self._group.call(Worker.visit, self.last, method, *arguments)

    def ask(self, partition: int, method: Callable[..., R], *arguments: Any) -> R:
        """Call a method of the program on one partition, with its state restored."""
        worker, index = self._owners[partition]
        result: R = self._group.ask(worker, Worker.ask, index, self.last, method, *arguments)
        return result

    def by_worker(self, results: Sequence[R]) -> list[list[R]]:
        """Group a result for each partition by the workers that hold the partitions."""
        remaining = iter(results)
        return [list(islice(remaining, len(own))) for own in self.layout.partitions]

    def close(self) -> None:
        """Free the workers' memory."""
        self._is_set_up = False
        self._group.close()
        self._exchange.close()

    def _superstep(self, method: Callable[..., Any], step: int, *arguments: Any) -> list[Any]:
        published, reports = self._group.publish(method, step, self._exchange.last, *arguments)
        self._exchange.advance(step, published, [report.links for report in reports])
        return [summary for report in reports for summary in report.summaries]

    def _start_over(self) -> None:
        self._exchange.reset()
        self.state, self._commits = self._job.new_state(), 0

    def _set_up(self) -> None:
        """Plan for the workers that there are now, and give them their partitions."""
        layout = self._plan(self._exchange.bounds)
        if layout.store != "memory" and self._exchange.bounds is None:
            self._exchange = self._open_folder(layout)
            if self.last_step >= 0:  # a resumed run keeps its pieces
                layout = self._plan(self._exchange.bounds)
        group, files = self._group, self._exchange.prepare(layout.store)
        copies = group.size > 1 and not isinstance(group, LocalGroup)
        specs = [[self._spec(layout, pieces) for pieces in own] for own in layout.partitions]
        common = layout.bounds, self._engine.threads, files, copies
        program = self._job.program
        group.build(Worker, [Assignment(i, program, own, *common) for i, own in enumerate(specs)])
        messages, _ = group.publish(Worker.announce)
        if messages.handles:
            group.call(Worker.listen, messages)
        self.layout, self.partitions = layout, [spec for own in specs for spec in own]
        self._owners = [(worker, i) for worker, own in enumerate(specs) for i in range(len(own))]
        self._is_set_up = True

    def _plan(self, bounds: Ints | None) -> Layout:
        in_driver = isinstance(self._group, LocalGroup)
        resources = Resources(
            self._group.size, self._engine.memory, self._directory.is_given, in_driver
        )
        return plan(self._job.graph, self._job.needs, resources, bounds)

    def _spec(self, layout: Layout, pieces: range) -> PartitionSpec:
        low, high, part = layout.part(self._job.graph, pieces)
        return PartitionSpec(pieces, low, high, part, self._job.parameters(low, high))

    def _open_folder(self, layout: Layout) -> ThroughFiles:
        """Begin in a new folder, or take over the folder of an unfinished run."""
        job, directory, rules = self._job, self._directory, self._job.checkpoints
        check_shared(self._engine, self._group, directory)
        if rules is not None and directory.is_given:
            self._identity = {"graph": self._fingerprint(layout), **rules.options()}
            run = find_unfinished(directory, self._identity, rules) if job.resume else None
            if run and run.checkpoint.bounds[-1] == job.graph.nodes and rules.fits(run.state):
                chains, self.state = run.checkpoint.chains, run.state
                directory.adopt(run.folder)
                _log.info(f"Resuming after {job.step_name} {chains.step}, from {run.folder}.")
                return ThroughFiles(directory, run.folder, run.checkpoint.bounds, chains)
            if job.resume:
                _log.info(
                    f"{directory.root} holds no unfinished run. Starting from {job.step_name} 0."
                )
        return ThroughFiles(directory, directory.own_folder(), layout.bounds)

    def _fingerprint(self, layout: Layout) -> str:
        """A hash of the graph, which the workers compute and which no layout changes."""
        parts = (layout.part(self._job.graph, p) for own in layout.partitions for p in own)
        hashes = self._group.map(fingerprint, [(low, part) for low, _, part in parts])
        return f"{sum(hashes) % 2**64:016x}"

    def _checkpoint(self, chains: Chains) -> Checkpoint:
        rules = self._job.checkpoints
        assert rules is not None
        place = rules.dump(self.state)
        return Checkpoint(rules.magic, self._identity, self.layout.bounds, place, chains)


@contextmanager
def open_supersteps(context: Context, job: Job[State]) -> Iterator[Supersteps[State]]:
    """Start a command's workers for a job. The time within the block counts as `compute`."""
    with ExitStack() as stack:
        with context.stopwatch.phase("start"):
            steps = stack.enter_context(supersteps_on(context.engine, context.directory, job))
        with context.stopwatch.phase("compute"):
            yield steps


@contextmanager
def supersteps_on(
    engine: Engine, directory: WorkDirectory, job: Job[State]
) -> Iterator[Supersteps[State]]:
    """Start an engine's workers for a job, with their kernels loaded."""
    with (
        engine.group(job.warm_up) as group,
        closing(Supersteps(engine, group, directory, job)) as steps,
    ):
        yield steps


def plan_supersteps(context: Context, graph: GraphSource, needs: MemoryNeeds) -> Layout:
    """The layout that a job would get, found without starting any worker."""
    engine, in_driver = context.engine, not context.running.on_ray
    resources = Resources(engine.workers, engine.memory, context.directory.is_given, in_driver)
    return plan(graph, needs, resources)


def warm_up_graph() -> GraphSource:
    """A cycle of two nodes, which is enough to make a program load its kernels."""
    lists = adjacency(np.arange(3), np.array([1, 0], np.uint32))
    return MemoryGraph(lists, Labels(range(2)), directed=True)


def warm_up_supersteps(job: Job[State]) -> AbstractContextManager[Supersteps[State]]:
    """Two workers in this process, so that the kernels that exchange slices are loaded too."""
    engine = ThreadEngine(threads=1, memory=_WARM_UP_MEMORY, workers=2)
    return supersteps_on(engine, WorkDirectory(None), job)
