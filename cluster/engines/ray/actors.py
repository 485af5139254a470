"""A group of workers as Ray actors, which publish through Ray's object store."""

import contextlib
import gc
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from hopscope.cluster.engines.protocol import arguments_for
from hopscope.cluster.engines.ray.session import set_environment
from hopscope.cluster.engines.ray.sizing import Slot
from hopscope.storage.errors import HopscopeError, RunError, WorkerLost
from hopscope.storage.io.object_store import Published

R = TypeVar("R")
T = TypeVar("T")

_START_SECONDS = 300
_ANSWER_SECONDS = 30
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_INLINE_BYTES = 100_000  # Ray itself passes a smaller result through the driver
_LOSSES = (
    exceptions.RayActorError,
    exceptions.ActorUnschedulableError,
    exceptions.ObjectLostError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
)


class Setup(NamedTuple):
    """What the workers' processes need."""

    find_slots: Callable[[], list[Slot]]
    """Gives a slot for each worker that the cluster can hold now."""
    variables: Mapping[str, str | None]
    """Environment variables that they must have as the driver has them."""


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
        # The imports to come make some hundred thousand objects, none of them garbage.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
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


class _Started(NamedTuple):
    """An actor that may still be waiting for its CPUs."""

    slot: Slot
    actor: Any
    answer: Any
    """The result of its first call, which is ready once it is up."""


class ActorGroup:
    """Actors that outlive one piece of work: `lent` hands them to the next."""

    def __init__(self, setup: Setup) -> None:
        self.slots = setup.find_slots()
        """Those of the actors, or of the last that were started."""
        self.size = len(self.slots)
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
        pairs = zip(self.slots, self._actors, strict=False)
        started = [_Started(slot, a, a.run.remote(int)) for slot, a in pairs if _is_alive(a)]
        deadline = time.monotonic() + _START_SECONDS
        with ray_errors():
            while True:
                # With no machine left, one actor waits for an autoscaler to provide another.
                slots = self._setup.find_slots() or [self.slots[-1]._replace(node_id=None)]
                started = self._fill(slots, started)
                answers = [each.answer for each in started]
                _, waiting = ray.wait(answers, num_returns=len(answers), timeout=1)
                if not waiting:
                    break
                if time.monotonic() > deadline:  # Ray would wait for ever
                    raise RunError(
                        f"Ray found no room for {len(waiting)} of {self.size} workers in "
                        f"{_START_SECONDS} s.\nFree some of the cluster's CPUs, or lower --workers."
                    )
                started.sort(key=lambda each: each.answer not in waiting)
        _results([actor.run.remote(self._warm_up) for actor in self._actors])

    def _fill(self, slots: list[Slot], started: list[_Started]) -> list[_Started]:
        """Give each slot the last started actor that suits it, or a new one. End the others."""
        spare: dict[tuple[str | None, int], list[_Started]] = {}
        for each in started:
            spare.setdefault((each.slot.node_id, each.slot.cpus), []).append(each)
        filled = []
        for slot in slots:
            suitable = spare.get((slot.node_id, slot.cpus))
            filled.append(suitable.pop() if suitable else self._new_actor(slot))
        for each in itertools.chain(*spare.values()):
            ray.kill(each.actor)
        self.slots, self.size, self._actors = slots, len(slots), [each.actor for each in filled]
        return filled

    def _new_actor(self, slot: Slot) -> _Started:
        where = slot.node_id and NodeAffinitySchedulingStrategy(slot.node_id, soft=False)
        kind = _Actor.options(num_cpus=slot.cpus, scheduling_strategy=where or "SPREAD")
        actor = kind.remote(self._setup.variables)
        return _Started(slot, actor, actor.run.remote(int))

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
