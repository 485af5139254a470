"""The engine that runs workers as Ray actors, and the work queue as Ray tasks."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from hopscope.cluster.engines.protocol import RunOptions, WorkerGroup, WorkerSize
from hopscope.cluster.engines.ray import machines, session
from hopscope.cluster.engines.ray.actors import ActorGroup, Setup, ray_errors
from hopscope.cluster.engines.ray.kernels import KernelOffer, KernelSender
from hopscope.cluster.engines.ray.sizing import Slot, slots_on
from hopscope.cluster.engines.threads import TASKS_PER_THREAD
from hopscope.storage.errors import RunError
from hopscope.storage.native.limits import available_memory
from hopscope.storage.native.threads import available_cores, in_order

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")

_TASK_RETRIES = 5


@dataclass
class RayEngine:
    """An `Engine` on a Ray cluster."""

    workers: int
    asked: RunOptions
    """Where these options give threads or memory, they hold for every worker."""
    one_machine: bool
    setup: Setup
    actors: ActorGroup
    """The actors stay up from one group to the next, until tasks need their CPUs."""
    kernels: KernelSender
    most_memory: int | None = None
    """A limit on the budgets that are not asked for."""
    threads: int = field(init=False)
    memory: int = field(init=False)

    def __post_init__(self) -> None:
        sizes = sorted(self.worker_sizes(), key=lambda size: size.memory / size.threads)
        self.threads, self.memory, _ = sizes[len(sizes) // 2]

    def adjusted(self, running: RunOptions) -> "RayEngine":
        """The same Ray and actors, for a later command with threads and memory of its own."""
        threads, memory = running.threads or self.asked.threads, running.memory or self.asked.memory
        asked = replace(self.asked, threads=threads, memory=memory)
        if not self.one_machine:
            return replace(self, asked=asked)
        # Less memory may be free by now than when the session began.
        return replace(self, asked=asked, most_memory=RunOptions(workers=self.workers).budget())

    def worker_sizes(self, group: WorkerGroup | None = None) -> list[WorkerSize]:
        sizes = []
        for slot in self.actors.slots:  # there is only this one group
            threads, memory = self.asked.threads or slot.cpus, self.asked.budget(slot.memory)
            if self.asked.memory is None and self.most_memory is not None:
                memory = min(memory, self.most_memory)
            sizes.append(WorkerSize(threads, memory, min(threads, slot.cpus)))
        return sizes

    @contextmanager
    def group(self, warm_up: Callable[[], object]) -> Iterator[ActorGroup]:
        _check_connected()
        warm_up()  # here first, so that a kernel is compiled once and not by every actor
        with self.actors.lent(functools.partial(self.kernels.offer().call, warm_up)) as group:
            yield group

    def run_tasks(
        self, function: Callable[[S, T], R], shared: S, tasks: Iterable[T]
    ) -> Iterator[R]:
        _check_connected()
        self.actors.make_room()
        with ray_errors():
            common = self.setup.variables, self.kernels.offer(), function, ray.put(shared)
            task = _task.options(**self._task_options())
            futures = (task.remote(*common, each) for each in tasks)
            window = TASKS_PER_THREAD * sum(slot.cpus for slot in self.actors.slots)
            yield from in_order(futures, window, ray.get, _cancel)

    def _task_options(self) -> dict[str, Any]:
        """What keeps tasks off the machines on which they could not run."""
        if self.one_machine:
            # A machine that joins later would have neither the driver's files nor its code.
            here = NodeAffinitySchedulingStrategy(machines.own_node_id(), soft=False)
            return {"scheduling_strategy": here}
        if self.asked.memory is not None:
            return {}
        # A machine with less memory for each CPU runs fewer tasks at once, or none.
        largest = max((machine.memory for machine in machines.live_machines()), default=0)
        return {"memory": min(self.memory // self.threads, largest) or None}


def _check_connected() -> None:
    """Refuse to use Ray after a shutdown, since it would start again without our settings."""
    if not ray.is_initialized():
        raise RunError("Ray was shut down under this session.\nClose it, and open another.")


def _run_task(
    variables: Mapping[str, str | None],
    kernels: KernelOffer,
    function: Callable[[S, T], R],
    shared: S,
    task: T,
) -> R:
    session.set_environment(variables)
    return kernels.call(function, shared, task)


_task: Any = ray.remote(num_cpus=1, max_retries=_TASK_RETRIES)(_run_task)


def _cancel(reference: Any) -> None:
    if ray.is_initialized():
        ray.cancel(reference)


@contextmanager
def ray_engine(running: RunOptions) -> Iterator[RayEngine]:
    """Open an engine on the cluster that is named or in use, or else on a private Ray."""
    workers = running.workers
    if running.ray is None and workers is not None and not session.has_cluster():
        threads = running.threads or max(1, available_cores() // workers)
        with session.private(workers):
            slots = [Slot(None, 1, available_memory() // workers)] * workers
            setup = Setup(slots.copy, {"HOME": os.environ.get("HOME")})
            yield from _engine(replace(running, threads=threads), True, setup)
    else:
        with session.attached(running.ray, workers or 1, running.threads or 1):
            yield from _engine(running, machines.is_one_machine(), _cluster_setup(running))


def _engine(asked: RunOptions, one_machine: bool, setup: Setup) -> Iterator[RayEngine]:
    actors = ActorGroup(setup)
    try:
        yield RayEngine(actors.size, asked, one_machine, setup, actors, KernelSender(one_machine))
    finally:
        actors.dismiss()


def _cluster_setup(running: RunOptions) -> Setup:
    """By default there is one worker on each machine, with a thread for each of its CPUs."""
    first, one_machine = machines.live_machines(), machines.is_one_machine()

    def find_slots() -> list[Slot]:
        if one_machine:  # a machine that joins later would lack the driver's files and code
            slots = slots_on(first, running.workers or 1, running.threads)
            return [slot._replace(node_id=first[0].node_id) for slot in slots]
        live = machines.live_machines()
        return slots_on(live, running.workers or min(len(first), len(live)), running.threads)

    return Setup(find_slots, {})
