"""An engine decides where work runs: on threads in this process, or on Ray.

It offers two things. A group of long-lived workers keeps state between steps, as ANF needs. The
work queue runs independent tasks. Close a group before queuing tasks: on Ray it holds the CPUs.

Ray's actors stay up from one group to the next, and `keeping` carries them across commands.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import InputError
from hopscope.storage.io.object_store import Published
from hopscope.storage.native.limits import available_memory
from hopscope.storage.native.threads import available_cores
from hopscope.storage.options import byte_size, whole_number

if TYPE_CHECKING:
    from hopscope.cluster.engines.ray.engine import RayEngine

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")

_USABLE = 0.8  # the rest is for the interpreter, the page cache and everyone else
_MOST_THREADS = 1024
_MOST_WORKERS = 1 << 14


@dataclass(frozen=True)
class Running:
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
            share = available_memory() // (self.workers or 1)
        return int(_USABLE * share)


class Group(Protocol):
    """Live workers. A call runs a method on all of them and waits: one synchronisation.

    If a worker has died, a call raises `WorkerLost`.
    """

    size: int

    def restart(self) -> None:
        """Start afresh after a loss, with as many workers as there is still room for."""

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Share out calls that need no state: item i goes to worker i, and so on round."""

    def build(self, kind: Callable[[T], Any], shares: Sequence[T]) -> None:
        """Give each worker a new state, made from its share. The old state is closed."""

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]: ...

    def ask(self, worker: int, method: Callable[..., R], *arguments: Any) -> R:
        """Call one worker only."""

    def publish(
        self, method: Callable[..., tuple[T | None, R]], *arguments: Any
    ) -> tuple[Published[T], list[R]]:
        """Call a method whose first result goes to the store, and whose second to the driver."""

    def close(self) -> None:
        """Free the workers and their state before the group's block ends."""


class Engine(Protocol):
    workers: int
    threads: int
    """Of each worker."""
    memory: int
    """The budget of each worker, in bytes."""
    one_machine: bool
    """Whether the workers are sure to see the driver's files."""

    def group(self, warm_up: Callable[[], object]) -> AbstractContextManager[Group]:
        """Start the workers. One in a process of its own first calls `warm_up`."""

    def run_tasks(
        self, function: Callable[[S, T], R], shared: S, tasks: Iterable[T]
    ) -> Iterator[R]:
        """Yield `function(shared, task)` for each task, in their order.

        Tasks are drawn only a few ahead of the results taken. Each takes one thread, and may run
        again if its worker dies. `shared` is sent to each machine once, and is read-only.
        """


@dataclass
class _Kept:
    """What the open sessions hold. A process has one Ray, so it has one of these."""

    sessions: dict[object, Running] = field(default_factory=dict)
    """From the oldest."""
    engine: "RayEngine | None" = None
    stack: ExitStack = field(default_factory=ExitStack)


_kept = _Kept()


def in_session(asked: Running) -> Running:
    """A command's options, with those that it leaves out taken from the newest open session."""
    if not _kept.sessions:
        return asked
    held = next(reversed(_kept.sessions.values()))
    if (engine := _kept.engine) is not None and (
        asked.workers not in (None, engine.workers) or asked.ray not in (None, held.ray)
    ):
        raise InputError(
            f"A session is open with workers={engine.workers} and ray={held.ray!r}.\n"
            "Leave out these two options, or close the session first."
        )
    return Running(
        asked.threads or held.threads,
        asked.workers or held.workers,
        asked.ray or held.ray,
        asked.memory or held.memory,
    )


@contextmanager
def keeping(running: Running) -> Iterator[None]:
    """A session: until the last one ends, every engine that is opened uses the same Ray."""
    running, key = in_session(running), object()
    if running.on_ray and _kept.engine is None:
        from hopscope.cluster.engines.ray.engine import ray_engine

        _kept.engine = _kept.stack.enter_context(ray_engine(running))
    _kept.sessions[key] = running
    try:
        yield
    finally:
        del _kept.sessions[key]
        if not any(each.on_ray for each in _kept.sessions.values()):
            _kept.engine = None
            _kept.stack.close()


@contextmanager
def open_engine(running: Running) -> Iterator[Engine]:
    running = in_session(running)
    if _kept.engine is not None:
        yield _kept.engine.adjusted(running)
    elif running.on_ray:
        from hopscope.cluster.engines.ray.engine import ray_engine  # importing Ray takes a second

        with ray_engine(running) as engine:
            yield engine
    else:
        yield ThreadEngine(running.threads or available_cores(), running.budget())
