"""Where workers leave bulky values for each other. The driver passes on only their handles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")


class ObjectStore(Protocol):
    copies: bool
    """Whether publishing copies a value, so that its maker may use the memory again."""

    def get(self, handles: Sequence[Any]) -> Iterable[Any]:
        """The values, in order. A store may load the later ones while the first is in use."""


class SameProcess:
    """Within one process, a value is its own handle."""

    copies = False

    def get(self, handles: Sequence[Any]) -> Iterable[Any]:
        return handles


@dataclass(frozen=True)
class Published(Generic[T]):
    """What the partitions published in one step. One that had nothing has no handle."""

    store: ObjectStore
    handles: dict[int, Any]

    def fetch(self, partitions: Iterable[int]) -> Iterator[tuple[int, T]]:
        present = [i for i in partitions if i in self.handles]
        return zip(present, self.store.get([self.handles[i] for i in present]), strict=True)
