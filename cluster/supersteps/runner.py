"""`Supersteps`, the one runner of vertex programs, on every engine and store.

It plans a layout, gives each worker its partitions, passes the handles of each superstep's slices
and messages to the next, writes checkpoints as time passes, and replaces lost workers. A superstep
is one synchronisation, and only summaries reach the driver. An algorithm supplies a `Program` and a
loop such as this:

    def loop():
        if steps.last_step < 0:
            steps.start()
        while sum(steps.step()):
            steps.commit()

    with open_supersteps(context, Job(graph, MyProgram, needs)) as steps:
        steps.run(loop)

After a fault the loop is called again, perhaps with the state of an earlier commit. So it must keep
what it knows in `steps.state`, and update that directly after each superstep.
"""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.engines.protocol import Engine, PerWorker, WorkerGroup
from hopscope.cluster.engines.threads import LocalGroup, ThreadEngine
from hopscope.cluster.engines.visibility import check_shared
from hopscope.cluster.supersteps.checkpoints import (
    Checkpoint,
    CheckpointRules,
    CheckpointTimer,
    find_unfinished,
)
from hopscope.cluster.supersteps.exchange import Exchange, ThroughEngine, ThroughFiles
from hopscope.cluster.supersteps.planner import Layout, MemoryNeeds, Resources, plan
from hopscope.storage.errors import HopscopeError, RunError, WorkerLost, WorkLost
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.source import GraphSource, MemoryGraph, fingerprint
from hopscope.storage.io.work_directory import WorkDirectory
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.workers.supersteps.messages import MessageRef
from hopscope.workers.supersteps.program import PartitionSpec, Slices
from hopscope.workers.supersteps.store import Generation, StoreKind
from hopscope.workers.supersteps.worker import Assignment, ProgramClass, Worker

R = TypeVar("R")
State = TypeVar("State")

_MOST_FAULTS = 4  # in a row, with no superstep gained between them
_LONGEST_PARTING_CHECKPOINT = 1.0  # seconds that Ctrl-C may have to wait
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
    """With these, a run that has a work directory writes checkpoints."""
    resume: bool = False
    saves_on_demand: bool = False
    """Whether a partition that stays in memory writes slices only through `Program.snapshot`."""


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
        self._store: StoreKind = "memory"
        self._identity: Mapping[str, Any] = {}
        self._is_set_up = self._is_rerun = False
        self._commits = self._most_commits = 0
        self.last_step = -1
        """The number of the last finished superstep, or -1 if there is none."""
        self.exchanged_bytes = 0
        """What the workers have fetched from each other, in repeated supersteps too."""
        self._messages: list[MessageRef] | None = None
        """Those for the next superstep. None if they have to be sent again."""
        self._is_ahead = False
        """Whether the bands have computed the next superstep's values already."""
        self._timer = CheckpointTimer()
        self._saved: tuple[State, int] | None = None
        """If the slices are saved on demand, the state and the commits that go with them."""
        self._is_unsaved = False
        """Whether a commit awaits its checkpoint, and the workers have not moved on from it."""
        self._kept: Sequence[Generation] = ()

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
                elif self._saves_on_demand:
                    self._go_back()
                going_on = f"Going on after {self._job.step_name} {self.last_step}."
                _log.info(f"{fault}\n{'Starting over.' if self.last_step < 0 else going_on}")
            except BaseException as reason:
                self._checkpoint_on_the_way_out(reason)
                raise

    def start(self, arguments: Any = None) -> list[Any]:
        """Run superstep 0, and return the partitions' summaries. Saved state is kept."""
        self._is_ahead = False
        return self._superstep(Worker.step, 0, arguments)

    def step(self, arguments: Any = None) -> list[Any]:
        """Run the next superstep. Returns the summaries of the partitions that ran, in order."""
        step, self._is_unsaved = self.last_step + 1, False
        if self._messages is None and self.layout.store != "streamed":
            self._post(self._group.call(Worker.resend, step - 1, self.last))
        if self.layout.bands > 1 and not self._is_ahead:
            self._post(self._group.call(Worker.run_ahead, step, self.last, self._deliver()))
            self._is_ahead = True
        return self._superstep(Worker.step, step, arguments, self._deliver())

    def revise(self, method: Callable[..., Slices], *arguments: Any) -> None:
        """Replace the last superstep's slices by those that a method of the program returns."""
        self._superstep(Worker.revise, self.last_step, method, *arguments)
        self._messages = None

    def commit(self, keep: Sequence[Generation] = ()) -> None:
        """Write a checkpoint if one is due, and free the earlier slices not to be kept."""
        self._commits += 1
        self._most_commits = max(self._most_commits, self._commits)
        if self._exchange.bounds is None:
            return
        self._kept = keep
        self._is_unsaved = bool(self._identity or self._saves_on_demand) and not self._is_rerun
        # The first checkpoint comes at once: it shows that the run is alive, and that it can write.
        is_first = self._identity and self._directory.kept is None
        if is_first or self._timer.is_due():
            self._save()
        self._exchange.free(keep)

    def checkpoint(self) -> None:
        """Write the last commit's checkpoint now, if the job has checkpoints."""
        if self._identity:
            self._save()
            self._exchange.free(self._kept)

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        """Call a method of the program that needs no saved state, on every partition."""
        results = self._group.call(Worker.call, method, *arguments)
        return [each for some in results[: len(self.layout.first_band)] for each in some]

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
        return [list(islice(remaining, len(own))) for own in self.layout.first_band]

    def close(self) -> None:
        """Free the workers' memory."""
        self._is_set_up, self._messages = False, None
        self._group.close()
        self._exchange.close()

    @property
    def _saves_on_demand(self) -> bool:
        return self._job.saves_on_demand and self._store == "resident"

    def _superstep(self, method: Callable[..., Any], step: int, *arguments: Any) -> list[Any]:
        self._is_unsaved = False
        published, reports = self._group.publish(method, step, self._exchange.last, *arguments)
        self.last_step = step
        if not self._saves_on_demand:
            self._exchange.advance(step, published, [report.links for report in reports])
        if len(reports) == 1:  # nothing is exchanged, and a long run has many short supersteps
            self._messages = []
            return list(reports[0].summaries)
        self._post(report.sent for report in reports)
        self.exchanged_bytes += sum(report.fetched for report in reports)
        first_band = reports[: len(self.layout.first_band)]
        return [summary for report in first_band for summary in report.summaries]

    def _post(self, sent: Iterable[list[MessageRef]]) -> None:
        """Hold the references to each worker's messages, until the next call delivers them."""
        self._messages = [ref for refs in sent for ref in refs]
        self._exchange.note_messages(self._messages)

    def _deliver(self) -> PerWorker | tuple[()]:
        """The argument that gives each worker the references to its messages."""
        if not self._messages:
            return ()
        inboxes: list[list[MessageRef]] = [[] for _ in range(self._group.size)]
        for ref in self._messages:
            inboxes[ref.receiver].append(ref)
            self.exchanged_bytes += ref.size
        return PerWorker(inboxes)

    def _save(self) -> None:
        """Make the last commit the point from which a fault or `--resume` goes on."""
        if not self._is_unsaved:
            return
        self._is_unsaved, rules = False, self._job.checkpoints
        with self._timer.timing():
            if self._saves_on_demand:
                links = self._group.call(Worker.save, self.last_step)
                self._exchange.advance(self.last_step, None, links)
                self._saved = copy.deepcopy(self.state), self._commits
            if rules is not None and self._identity:
                run = self._identity, self.layout.bounds, rules.dump(self.state)
                self._exchange.write_checkpoint(Checkpoint(rules.magic, *run, self._exchange.last))

    def _checkpoint_on_the_way_out(self, reason: BaseException) -> None:
        """Save a run that is stopped between two supersteps, unless Ctrl-C would have to wait."""
        is_quick = self._directory.root.is_local and self._timer.cost < _LONGEST_PARTING_CHECKPOINT
        rules = self._job.checkpoints
        if rules is None or not self._is_unsaved:
            return
        if is_quick or not isinstance(reason, KeyboardInterrupt):
            with suppress(HopscopeError, ValueError):
                rules.parse(rules.dump(self.state), self.last_step)  # unless the loop has moved on
                self.checkpoint()

    def _go_back(self) -> None:
        """Return to the last commit whose slices were saved."""
        if self._saved is None:
            return self._start_over()
        self.state, self._commits = copy.deepcopy(self._saved)
        self.last_step = self._exchange.step

    def _start_over(self) -> None:
        self._exchange.reset()
        self.state, self.last_step, self._commits = self._job.new_state(), -1, 0
        self._saved, self._is_unsaved = None, False

    def _set_up(self) -> None:
        """Plan for the workers that there are now, and give them their partitions."""
        self._is_unsaved = self._is_ahead = False
        layout = self._plan(self._exchange.bounds)
        if layout.store != "memory" and self._exchange.bounds is None:
            self._exchange = self._open_folder(layout)
            if self.last_step >= 0:  # a resumed run keeps its pieces
                layout = self._plan(self._exchange.bounds)
        if self.last_step >= 0:  # the stored slices are those of this state
            self._saved = copy.deepcopy(self.state), self._commits
        self.layout, self._store = layout, layout.store
        group, files = self._group, self._exchange.prepare(layout.store)
        copies = group.size > 1 and not isinstance(group, LocalGroup)
        specs = [[self._spec(layout, pieces) for pieces in own] for own in layout.first_band]
        threads = [size.threads for size in self._engine.worker_sizes(group)]
        program, common = self._job.program, (files, copies)
        assignments = [
            Assignment(
                i, program, own, layout.bounds, threads[i], *common, layout.team(i), group.objects
            )
            for i, own in enumerate(specs * layout.bands)
        ]
        group.build(Worker, assignments)
        announced, requests = group.publish(Worker.announce)
        self._post(requests)
        if announced.handles or self._messages:
            group.call(Worker.listen, announced, self._deliver())
        self.partitions = [spec for own in specs for spec in own]
        self._owners = [(worker, i) for worker, own in enumerate(specs) for i in range(len(own))]
        self._is_set_up, self._messages, self._timer = True, None, CheckpointTimer()

    def _plan(self, bounds: Ints | None) -> Layout:
        in_driver = isinstance(self._group, LocalGroup)
        resources = _resources(self._engine, self._group, self._directory, in_driver)
        return plan(self._job.graph, self._job.needs, resources, bounds)

    def _spec(self, layout: Layout, pieces: range) -> PartitionSpec:
        low, high, part = layout.part(self._job.graph, pieces)
        return PartitionSpec(pieces, low, high, part, self._job.parameters(low, high))

    def _open_folder(self, layout: Layout) -> ThroughFiles:
        """Begin in a new folder, or take over the folder of an unfinished run."""
        job, directory, rules = self._job, self._directory, self._job.checkpoints
        nodes = job.graph.nodes
        check_shared(self._engine, self._group, directory)
        if rules is not None and directory.is_given:
            self._identity = {"graph": self._fingerprint(layout), **rules.options()}
            run = find_unfinished(directory, self._identity, nodes, rules) if job.resume else None
            if run and run.checkpoint.bounds[-1] == nodes and rules.fits(run.state):
                chains, self.state = run.checkpoint.chains, run.state
                self.last_step = chains.step
                directory.adopt(run.folder)
                _log.info(f"Resuming after {job.step_name} {chains.step}, from {run.folder}.")
                return ThroughFiles(directory, run.folder, run.checkpoint.bounds, chains)
            if job.resume:
                _log.info(
                    f"{directory.root} holds no run to resume. Starting from {job.step_name} 0."
                )
        return ThroughFiles(directory, directory.own_folder(), layout.bounds)

    def _fingerprint(self, layout: Layout) -> str:
        """A hash of the graph, which the workers compute and which no layout changes."""
        parts = (layout.part(self._job.graph, p) for own in layout.first_band for p in own)
        hashes = self._group.map(fingerprint, [(low, part) for low, _, part in parts])
        return f"{sum(hashes) % 2**64:016x}"


@contextmanager
def open_supersteps(context: Context, job: Job[State]) -> Iterator[Supersteps[State]]:
    """Start a command's workers for a job. The time within the block counts as `compute`."""
    with ExitStack() as stack:
        with context.stopwatch.phase("start"):
            steps = stack.enter_context(supersteps_on(context.engine, context.directory, job))
        with context.stopwatch.phase("compute"):
            yield steps
        context.exchanged.append(steps.exchanged_bytes)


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
    return plan(graph, needs, _resources(engine, None, context.directory, in_driver))


def _resources(
    engine: Engine, group: WorkerGroup | None, directory: WorkDirectory, in_driver: bool
) -> Resources:
    crosses_network = not (engine.one_machine and directory.root.is_local)
    return Resources(engine.worker_sizes(group), directory.is_given, in_driver, crosses_network)


def warm_up_graph() -> GraphSource:
    """A cycle of two nodes, which is enough to make a program load its kernels."""
    lists = adjacency(np.arange(3), np.array([1, 0], np.uint32))
    return MemoryGraph(lists, Labels(range(2)), directed=True)


def warm_up_supersteps(
    job: Job[State], bands: int = 1
) -> AbstractContextManager[Supersteps[State]]:
    """Two workers to a band in this process, so that the exchange's kernels are loaded too."""
    engine = ThreadEngine(threads=1, memory=_WARM_UP_MEMORY, workers=2 * bands)
    needs = job.needs._replace(bands=(bands,))
    return supersteps_on(engine, WorkDirectory(None), replace(job, needs=needs))
