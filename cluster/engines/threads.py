"""The engine for one machine: workers live in this process, and take turns on its threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import Any, TypeVar

from hopscope.cluster.engines.protocol import WorkerGroup, WorkerSize, arguments_for
from hopscope.storage.io.object_store import Published, SameProcess
from hopscope.storage.native.threads import in_order

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")

TASKS_PER_THREAD = 4
"""How far the work queue runs ahead of the results taken from it."""


class LocalGroup:
    """A `WorkerGroup` whose workers are objects in this process, called one after another."""

    def __init__(self, size: int) -> None:
        self.size, self.objects = size, SameProcess()
        self._members: list[Any] = []

    def restart(self) -> None:
        self.close()

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        return [function(item) for item in items]

    def build(self, kind: Callable[[T], Any], assignments: Sequence[T]) -> None:
        self.close()
        for assignment in assignments:
            self._members.append(kind(assignment))

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        return [method(each, *arguments_for(i, arguments)) for i, each in enumerate(self._members)]

    def ask(self, worker: int, method: Callable[..., R], *arguments: Any) -> R:
        return method(self._members[worker], *arguments)

    def publish(
        self, method: Callable[..., tuple[T | None, R]], *arguments: Any
    ) -> tuple[Published[T], list[R]]:
        values, reports = {}, []
        for i, member in enumerate(self._members):
            value, report = method(member, *arguments_for(i, arguments))
            reports.append(report)
            if value is not None:
                values[i] = value
        return Published(self.objects, values), reports

    def close(self) -> None:
        while self._members:
            self._members.pop().close()


@dataclass
class ThreadEngine:
    """An `Engine` on this process's threads. Several workers serve only tests and warming up."""

    threads: int
    memory: int
    workers: int = 1
    one_machine: bool = True

    def worker_sizes(self, group: WorkerGroup | None = None) -> list[WorkerSize]:
        return [WorkerSize(self.threads, self.memory)] * (group.size if group else self.workers)

    def group(self, warm_up: Callable[[], object]) -> AbstractContextManager[LocalGroup]:
        return closing(LocalGroup(self.workers))

    def run_tasks(
        self, function: Callable[[S, T], R], shared: S, tasks: Iterable[T]
    ) -> Iterator[R]:
        with ThreadPoolExecutor(self.threads, "hopscope") as pool:
            futures = (pool.submit(function, shared, task) for task in tasks)
            yield from in_order(futures, TASKS_PER_THREAD * self.threads)
