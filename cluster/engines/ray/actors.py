"""A group of workers as Ray actors, which publish through Ray's object store."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import ray
from ray import exceptions

from hopscope.cluster.engines.protocol import arguments_for
from hopscope.cluster.engines.ray.session import room_for, set_environment
from hopscope.storage.errors import HopscopeError, RunError, WorkerLost
from hopscope.storage.io.object_store import Published

R = TypeVar("R")
T = TypeVar("T")

_START_SECONDS = 300
_ANSWER_SECONDS = 30
_INLINE_BYTES = 100_000  # Ray itself passes a smaller result through the driver
_LOSSES = (
    exceptions.RayActorError,
    exceptions.ObjectLostError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
)


class Setup(NamedTuple):
    """What a worker's process needs."""

    cpus: int
    """The CPUs that Ray reserves for it."""
    variables: Mapping[str, str | None]
    """Environment variables that it must have as the driver has them."""


class RayStore:
    """Handles are object references. On one machine, reading a value copies nothing."""

    def __init__(self, workers: int) -> None:
        self._smallest_object = _INLINE_BYTES // workers

    def put(self, value: Any, size: int) -> Any:
        """A tiny value is its own handle, since an object would cost several round trips."""
        return value if size < self._smallest_object else ray.put(value)

    def get(self, handles: Sequence[Any]) -> Iterable[Any]:
        stored = iter(ray.get([each for each in handles if isinstance(each, ray.ObjectRef)]))
        return [next(stored) if isinstance(each, ray.ObjectRef) else each for each in handles]


class HopscopeWorker:
    """The actor: it holds a state, and runs methods on it."""

    def __init__(self, variables: Mapping[str, str | None]) -> None:
        set_environment(variables)
        self._state: Any = None

    def run(self, function: Callable[..., R], *arguments: Any) -> R:
        return function(*arguments)

    def build(self, kind: Callable[[T], Any], assignment: T) -> None:
        self.clear()  # the old state's memory is free before the next is built
        self._state = kind(assignment)

    def clear(self) -> None:
        if self._state is not None:
            self._state.close()
        self._state = None

    def call(self, method: Callable[..., R], *arguments: Any) -> R:
        return method(self._state, *arguments)

    @ray.method(num_returns=2)  # type: ignore[untyped-decorator]
    def publish(self, method: Callable[..., Any], *arguments: Any) -> tuple[Any, tuple[bool, Any]]:
        # As a task's result the value belongs to the driver, and so outlives this actor.
        value, report = method(self._state, *arguments)
        return value, (value is not None, report)


_Actor: Any = ray.remote(HopscopeWorker)


class ActorGroup:
    """Actors that outlive one piece of work: `lent` hands them to the next."""

    def __init__(self, size: int, setup: Setup) -> None:
        self.size = self._wanted = size
        self._setup = setup
        self._warm_up: Callable[[], object] = int
        self._actors: list[Any] = []
        self._is_lent = False
        self._clearing: list[Any] = []

    @property
    def objects(self) -> RayStore:
        return RayStore(self.size)

    @contextlib.contextmanager
    def lent(self, warm_up: Callable[[], object]) -> Iterator["ActorGroup"]:
        """Start any actors that are missing, and lend the group to one piece of work."""
        if self._is_lent:
            raise RunError("The workers are busy with another call.\nMake one call at a time.")
        self._warm_up, self._is_lent = warm_up, True
        try:
            try:
                self._start()
            except WorkerLost:  # between two pieces of work, where no driver is there to recover
                self.restart()
            yield self
            self.close()
            with contextlib.suppress(WorkerLost):  # the work is done, and `_start` replaces it
                _results(self._clearing)
        except BaseException:
            self.dismiss()  # they may be in the middle of a long call that writes files
            raise
        finally:
            self._is_lent = False

    def make_room(self) -> None:
        """Free the actors' CPUs for tasks, unless the actors are in use."""
        if not self._is_lent:
            self.dismiss()

    def dismiss(self) -> None:
        """End all actors."""
        actors, self._actors, self._clearing = self._actors, [], []
        for actor in actors if ray.is_initialized() else ():
            ray.kill(actor)

    def _start(self) -> None:
        """Wait until the actors are up. If the cluster has shrunk, make do with fewer."""
        self._actors = list(filter(_is_alive, self._actors))
        actor = _Actor.options(num_cpus=self._setup.cpus, scheduling_strategy="SPREAD")
        deadline = time.monotonic() + _START_SECONDS
        with ray_errors():
            up = {each.run.remote(int): each for each in self._actors}
            while True:
                self.size = max(1, min(self._wanted, room_for(self._setup.cpus)))
                while len(self._actors) < self.size:
                    self._actors.append(actor.remote(self._setup.variables))
                    up[self._actors[-1].run.remote(int)] = self._actors[-1]
                ready, waiting = ray.wait(list(up), num_returns=len(up), timeout=1)
                if len(ready) >= self.size:
                    break
                # Ray would wait for ever.
                if time.monotonic() > deadline:
                    raise RunError(
                        f"Ray found no room for {len(waiting)} of {len(up)} workers in "
                        f"{_START_SECONDS} s.\nFree some of the cluster's CPUs, or lower --workers."
                    )
        for reference in [*ready[self.size :], *waiting]:
            ray.kill(up.pop(reference))
        self._actors = list(up.values())
        _results([actor.run.remote(self._warm_up) for actor in self._actors])

    def restart(self) -> None:
        self.dismiss()
        self._start()

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        calls = zip(itertools.cycle(self._actors), items, strict=False)
        return _results([actor.run.remote(function, item) for actor, item in calls])

    def build(self, kind: Callable[[T], Any], assignments: Sequence[T]) -> None:
        pairs = zip(self._actors, assignments, strict=True)
        _results([actor.build.remote(kind, each) for actor, each in pairs])

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        return _results([actor.call.remote(method, *own) for actor, own in self._each(arguments)])

    def ask(self, worker: int, method: Callable[..., R], *arguments: Any) -> R:
        result: R = _results([self._actors[worker].call.remote(method, *arguments)])[0]
        return result

    def publish(
        self, method: Callable[..., tuple[T | None, R]], *arguments: Any
    ) -> tuple[Published[T], list[R]]:
        calls = [actor.publish.remote(method, *own) for actor, own in self._each(arguments)]
        reports = _results([report for _, report in calls])
        handles = {i: calls[i][0] for i, (present, _) in enumerate(reports) if present}
        return Published(self.objects, handles), [report for _, report in reports]

    def close(self) -> None:
        if self._is_lent and ray.is_initialized():
            self._clearing = [actor.clear.remote() for actor in self._actors]
        self._is_lent = False

    def _each(self, arguments: Sequence[Any]) -> list[tuple[Any, Sequence[Any]]]:
        """Each actor, with its own arguments of a call."""
        return [(actor, arguments_for(i, arguments)) for i, actor in enumerate(self._actors)]


def _is_alive(actor: Any) -> bool:
    try:
        ray.get(actor.run.remote(int), timeout=_ANSWER_SECONDS)
    except exceptions.RayError:
        ray.kill(actor)
        return False
    return True


def _results(references: list[Any]) -> list[Any]:
    with ray_errors():
        results: list[Any] = ray.get(references)
        return results


@contextlib.contextmanager
def ray_errors() -> Iterator[None]:
    """Raise what went wrong on a worker as it would have been raised here."""
    try:
        yield
    except exceptions.RayError as error:
        cause = error.cause if isinstance(error, exceptions.RayTaskError) else error
        if isinstance(cause, HopscopeError | MemoryError):
            raise cause from None
        reason = str(cause).strip().partition("\n")[0]
        if isinstance(cause, exceptions.OutOfMemoryError):  # which may be a neighbour's doing
            raise WorkerLost(
                "Ray ended a worker, since its machine ran short of memory.\n"
                "If that goes on, lower --memory."
            ) from None
        if isinstance(cause, exceptions.ObjectStoreFullError | exceptions.OutOfDiskError):
            raise RunError(
                "Ray's object store is full, and cannot spill to its disk.\n"
                "Free some space there, or give a --work-dir."
            ) from None
        if isinstance(cause, _LOSSES):
            raise WorkerLost(f"A Ray worker was lost: {reason}") from None
        raise RunError(f"A Ray worker failed: {type(cause).__name__}: {reason}") from error
