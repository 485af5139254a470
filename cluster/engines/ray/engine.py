"""The engine that runs workers as Ray actors, and the work queue as Ray tasks."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import ray

from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.engines.ray import session
from hopscope.cluster.engines.ray.actors import ActorGroup, Setup, ray_errors
from hopscope.cluster.engines.threads import TASKS_PER_THREAD
from hopscope.storage.errors import InputError, RunError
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
        with self.actors.lent(warm_up) as group:
            yield group

    def run_tasks(
        self, function: Callable[[S, T], R], shared: S, tasks: Iterable[T]
    ) -> Iterator[R]:
        _check_connected()
        self.actors.make_room()
        with ray_errors():
            sent = ray.put(shared)
            futures = (_task.remote(self.setup.variables, function, sent, t) for t in tasks)
            window = TASKS_PER_THREAD * self.workers * self.setup.cpus
            yield from in_order(futures, window, ray.get, _cancel)


def _check_connected() -> None:
    """If it is used after a shutdown, Ray starts itself again without our settings."""
    if not ray.is_initialized():
        raise RunError("Ray was shut down under this session.\nClose it, and open another.")


def _run_task(
    variables: Mapping[str, str | None], function: Callable[[S, T], R], shared: S, task: T
) -> R:
    session.set_environment(variables)
    return function(shared, task)


_task: Any = ray.remote(num_cpus=1, max_retries=_TASK_RETRIES)(_run_task)


def _cancel(reference: Any) -> None:
    if ray.is_initialized():
        ray.cancel(reference)


@contextmanager
def ray_engine(running: RunOptions) -> Iterator[RayEngine]:
    workers = running.workers
    if running.ray is None and workers is not None and not session.has_cluster():
        threads = running.threads or max(1, available_cores() // workers)
        setup = Setup(cpus=1, variables={"HOME": os.environ.get("HOME")})
        with session.private(workers):
            yield from _engine(workers, threads, running.budget(), True, setup)
    else:
        with session.attached(running.ray):
            yield from _fit_cluster(running)


def _engine(
    workers: int, threads: int, memory: int, one_machine: bool, setup: Setup
) -> Iterator[RayEngine]:
    actors = ActorGroup(workers, setup)
    try:
        yield RayEngine(workers, threads, memory, one_machine, setup, actors)
    finally:
        actors.dismiss()


def _fit_cluster(running: RunOptions) -> Iterator[RayEngine]:
    """By default one worker on each machine, with a thread for each of its CPUs."""
    machines = session.machines()
    workers = running.workers or max(1, len(machines))
    if (room := session.room_for(1)) < workers:
        raise InputError(
            f"The Ray cluster has {room} CPUs, too few for {workers} workers.\n"
            "Lower --workers, or add machines."
        )
    sizes = [int(node["Resources"]["CPU"]) for node in machines]
    most = max(c for c in range(1, max(sizes) + 1) if sum(size // c for size in sizes) >= workers)
    threads = running.threads or most

    memory = min(int(node["Resources"].get("memory", 0)) for node in machines)
    budget = running.budget(memory // -(-workers // len(machines)))
    setup = Setup(min(threads, most), {})
    return _engine(workers, threads, budget, session.is_one_machine(), setup)
