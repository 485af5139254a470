"""What a worker asks of its store. The hop loop is the same on either side of this seam."""

from collections.abc import Sequence
from typing import Any, Protocol

from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.partition import Inputs, Partition


class Store(Protocol):
    """`last` is what the workers published in the hop before, in the store's own terms."""

    def begin(self, counter: Counter) -> None:
        """Get ready for rows of this kind."""

    def order(self) -> Sequence[Partition]:
        """The worker's partitions, in the order that is cheapest to visit."""

    def inputs(self, partition: Partition, last: Any) -> Inputs | None:
        """What a partition must merge. None if no successor can have changed."""

    def visit(self, partition: Partition, last: Any, rows: bool) -> None:
        """Bring a partition's tally into memory, and if `rows` its slice of Mcur."""

    def publish(self, partition: Partition, hop: int, last: Any) -> None:
        """Pass on the rows that the hop changed."""

    def finish(self) -> tuple[Any, Any]:
        """End the hop: what goes to the engine's object store, and what to the driver."""

    def close(self) -> None: ...
