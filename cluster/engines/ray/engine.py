"""The engine that runs workers as Ray actors, and the work queue as Ray tasks."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.engines.ray import machines, session
from hopscope.cluster.engines.ray.actors import ActorGroup, Setup, ray_errors
from hopscope.cluster.engines.ray.kernels import KernelOffer, KernelSender
from hopscope.cluster.engines.threads import TASKS_PER_THREAD
from hopscope.storage.errors import RunError
from hopscope.storage.native.threads import available_cores, in_order

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")

_TASK_RETRIES = 5


@dataclass
class RayEngine:
    """An `Engine` on a Ray cluster."""

    workers: int
    threads: int
    memory: int
    one_machine: bool
    setup: Setup
    actors: ActorGroup
    """The actors stay up from one group to the next, until tasks need their CPUs."""
    kernels: KernelSender

    def adjusted(self, running: RunOptions) -> "RayEngine":
        """The same Ray and actors, for a later command with threads and memory of its own."""
        memory = self.memory
        if running.memory is not None:
            memory = running.budget()
        elif self.one_machine:  # where less may be free by now
            memory = min(memory, replace(running, workers=self.workers).budget())
        return replace(self, threads=running.threads or self.threads, memory=memory)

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
            window = TASKS_PER_THREAD * self.workers * self.setup.cpus
            yield from in_order(futures, window, ray.get, _cancel)

    def _task_options(self) -> dict[str, Any]:
        if not self.one_machine:
            return {}
        # A machine that joins later would have neither the driver's files nor its code.
        here = NodeAffinitySchedulingStrategy(machines.own_node_id(), soft=False)
        return {"scheduling_strategy": here}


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
        setup = Setup(cpus=1, variables={"HOME": os.environ.get("HOME")})
        with session.private(workers):
            yield from _engine(workers, threads, running.budget(), True, setup)
    else:
        with session.attached(running.ray, workers or 1, running.threads or 1):
            yield from _fit_cluster(running)


def _engine(
    workers: int, threads: int, memory: int, one_machine: bool, setup: Setup
) -> Iterator[RayEngine]:
    actors = ActorGroup(workers, setup)
    try:
        yield RayEngine(
            workers, threads, memory, one_machine, setup, actors, KernelSender(one_machine)
        )
    finally:
        actors.dismiss()


def _fit_cluster(running: RunOptions) -> Iterator[RayEngine]:
    """By default one worker on each machine, with a thread for each of its CPUs."""
    live = machines.live_machines()
    workers = running.workers or len(live)
    sizes = [machine.cpus for machine in live]
    most = max(c for c in range(1, max(sizes) + 1) if sum(size // c for size in sizes) >= workers)
    threads = running.threads or most
    cpus = min(threads, most)

    hosts = [machine for machine in live if machine.cpus >= cpus]
    budget = running.budget(min(host.memory for host in hosts) // -(-workers // len(hosts)))
    return _engine(workers, threads, budget, machines.is_one_machine(), Setup(cpus, {}))
