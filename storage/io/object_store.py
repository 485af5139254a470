"""Where workers leave large values for each other. The driver passes on only their handles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")


class ObjectStore(Protocol):
    def put(self, value: Any, size: int) -> Any:
        """Store a value of about this many bytes. Its handle is good while this worker lives."""

    def get(self, handles: Sequence[Any]) -> Iterable[Any]:
        """Return the values, in the order of their handles."""


class SameProcess:
    """The store of workers that share a process, where a value is its own handle."""

    def put(self, value: Any, size: int) -> Any:
        return value

    def get(self, handles: Sequence[Any]) -> Iterable[Any]:
        return handles


@dataclass(frozen=True)
class Published(Generic[T]):
    """What the workers published in one call, by worker. One that had nothing has no handle."""

    store: ObjectStore
    handles: dict[int, Any]

    def fetch(self, workers: Iterable[int]) -> Iterable[T]:
        """Return the values of these workers, each of which must have published one."""
        handles = [self.handles[worker] for worker in workers]
        return self.store.get(handles) if handles else ()
