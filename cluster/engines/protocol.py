"""An engine decides where work runs: on threads in this process, or on Ray.

It offers two things. A group of long-lived workers keeps state between supersteps. The
work queue runs independent tasks. Close a group before queuing tasks: on Ray it holds the CPUs.

Ray's actors stay up from one group to the next, and `keeping` carries them across commands.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from hopscope.storage.errors import InputError
from hopscope.storage.io.object_store import ObjectStore, Published
from hopscope.storage.native.limits import address_space_for_data, available_memory
from hopscope.storage.native.threads import available_cores
from hopscope.storage.options import byte_size, whole_number

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")

_USABLE = 0.8  # the rest is for the interpreter, the page cache and everyone else
_MOST_THREADS = 1024
_MOST_WORKERS = 1 << 14


@dataclass(frozen=True)
class RunOptions:
    """Where to compute. None of it changes a result."""

    threads: int | None = None
    workers: int | None = None
    ray: str | None = None
    memory: int | str | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            whole_number("--threads", self.threads, 1, _MOST_THREADS)
        if self.workers is not None:
            whole_number("--workers", self.workers, 1, _MOST_WORKERS)
        if self.ray is not None and not (isinstance(self.ray, str) and self.ray):
            raise InputError(f"--ray must be an address such as HOST:6379, not {self.ray!r}.")
        if self.memory is not None:
            byte_size("--memory", self.memory)

    @property
    def on_ray(self) -> bool:
        return self.workers is not None or self.ray is not None

    def budget(self, share: int | None = None) -> int:
        """The bytes that each process may use for data: as asked, or else most of its share.

        By default that is a share of what this machine has free.
        """
        if self.memory is not None:
            return byte_size("--memory", self.memory)
        if share is None:
            addressable = address_space_for_data(self.threads or available_cores())
            share = min(available_memory() // (self.workers or 1), addressable)
        return int(_USABLE * share)


class WorkerSize(NamedTuple):
    """What one worker has to work with."""

    threads: int
    memory: int
    """Its budget, in bytes."""
    cpus: int = 1
    """Its speed beside the others'."""


class PerWorker(NamedTuple):
    """The last argument of a call to a group, of which each worker gets only its own value."""

    values: Sequence[Any]


def arguments_for(worker: int, arguments: Sequence[Any]) -> Sequence[Any]:
    """The arguments of a call to a group, as one of its workers gets them."""
    if arguments and isinstance(arguments[-1], PerWorker):
        return *arguments[:-1], arguments[-1].values[worker]
    return arguments


class WorkerGroup(Protocol):
    """Live workers. A call runs a method on all of them and waits: one synchronisation.

    If a worker has died, a call raises `WorkerLost`.
    """

    size: int

    @property
    def objects(self) -> ObjectStore:
        """The store in which the workers can leave values for each other."""

    def restart(self) -> None:
        """Start afresh after a loss, with as many workers as the cluster can still hold."""

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Call a function that needs no state on each item. The workers take items in turn."""

    def build(self, kind: Callable[[T], Any], assignments: Sequence[T]) -> None:
        """Give each worker a new state, made from its assignment. The old state is closed."""

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        """Call a method on every worker's state."""

    def ask(self, worker: int, method: Callable[..., R], *arguments: Any) -> R:
        """Call one worker only."""

    def publish(
        self, method: Callable[..., tuple[T | None, R]], *arguments: Any
    ) -> tuple[Published[T], list[R]]:
        """Call a method whose first result goes to the store, and whose second to the driver."""

    def close(self) -> None:
        """Free the workers and their state before the group's block ends."""


class Engine(Protocol):
    """Runs worker groups and tasks."""

    workers: int
    threads: int
    """The number of threads in a typical worker."""
    memory: int
    """The budget of that worker, in bytes. A task may use one thread's share of it."""
    one_machine: bool
    """Whether the workers are sure to see the driver's files."""

    def worker_sizes(self, group: WorkerGroup | None = None) -> list[WorkerSize]:
        """The size of each worker of a group, or of the group that would be started."""

    def group(self, warm_up: Callable[[], object]) -> AbstractContextManager[WorkerGroup]:
        """Start the workers. One in a process of its own first calls `warm_up`."""

    def run_tasks(
        self, function: Callable[[S, T], R], shared: S, tasks: Iterable[T]
    ) -> Iterator[R]:
        """Yield `function(shared, task)` for each task, in their order.

        Tasks are drawn only a few ahead of the results taken. Each takes one thread, and may run
        again if its worker dies. `shared` is sent to each machine once, and is read-only.
        """
