"""The interface between a vertex program and the worker that runs it.

The nodes are cut into pieces, and consecutive pieces form a partition. A `Program` is the state of
one partition. It sorts the partition's arcs into a bucket for each piece in which they end. In each
superstep it reads those buckets, each with the slice that the piece published in the superstep
before, and publishes new slices for its own pieces.

That much works on every store, but moves every slice to every partition that has an arc into it.
If the partitions stay in memory, a program can do better. It then has a bucket for each peer, tells
the peer which nodes it wants (`wanted.py`), and gets only those, in a message (`messages.py`).

A program whose values consist of independent parts may also be run in bands. Each band of workers
then covers the whole graph, for one part of every value. The first band owns the results.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from hopscope.storage.graph.source import Part
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.supersteps.messages import Inbox, Message
from hopscope.workers.supersteps.store import Arrays, Generation, Handle, Slice, Store

R = TypeVar("R")

Slices: TypeAlias = Iterable[tuple[int, Slice]]
"""Pieces and their new slices. The worker draws them one by one, so they may be made lazily."""


@dataclass(frozen=True)
class PartitionSpec:
    """What the driver sends a worker to set up one partition."""

    pieces: range
    low: int
    """The partition's first node."""
    high: int
    """The node after its last."""
    part: Part
    parameters: Any = None
    """The program's own input for these nodes, such as which of them are sources."""


class Team(NamedTuple):
    """A worker's place among the workers whose partitions stay in memory."""

    worker: int = 0
    peers: Mapping[int, range] = {}
    """The other workers of its band that have a partition, and the pieces of each."""
    bands: Sequence[int] = (0,)
    """For each band, the worker that has the same nodes. This worker is one of them."""

    @property
    def band(self) -> int:
        return self.bands.index(self.worker)


@dataclass(frozen=True)
class WorkerResources:
    """What the programs on one worker have in common."""

    bounds: Ints
    """The first node of each piece of the graph, and then the number of nodes."""
    thread_pool: ThreadPool
    store: Store
    largest_partition: int
    """The most nodes in any partition of this worker."""
    copies_slices: bool
    """Whether slices and messages are copied when sent, so that their memory may be used again."""
    team: Team
    buffers: dict[str, Any] = field(default_factory=dict)
    """Memory that the partitions use in turn, under names of the program's choosing."""

    def piece_size(self, piece: int) -> int:
        return int(self.bounds[piece + 1] - self.bounds[piece])

    def span(self, spec: PartitionSpec, piece: int) -> slice:
        """The nodes of one of a partition's pieces, numbered from the partition's first."""
        return slice(*(self.bounds[piece : piece + 2] - spec.low).tolist())

    def with_own_joined(self, spec: PartitionSpec) -> tuple[list[int], Ints]:
        """All pieces and their bounds, with the partition's own joined into the first of them."""
        own = spec.pieces
        edges = [*range(own.start + 1), *range(own.stop, len(self.bounds))]
        return edges[:-1], self.bounds[edges]

    def by_peer(self, spec: PartitionSpec) -> tuple[list[int], Ints]:
        """The workers of this band, this one included, and the bounds of their partitions."""
        pieces = {**self.team.peers, self.team.worker: spec.pieces}
        workers = sorted(pieces)
        return workers, self.bounds[[*(pieces[worker].start for worker in workers), -1]]


class Inputs(NamedTuple):
    """What one partition may read in one superstep."""

    step: int
    """The number of this superstep. `Program.start` is number 0."""
    pieces: list[int]
    """The pieces that have both a bucket and a new slice, in the order cheapest to read."""
    buckets: Mapping[int, Handle]
    last: Generation
    store: Store
    inbox: Inbox

    def read(
        self, decode: Callable[[int, Arrays, Slice], R], pieces: Sequence[int] | None = None
    ) -> Iterator[R]:
        """Yield `decode(piece, bucket, slice)` for the pieces, which may be decoded ahead."""
        chosen = self.pieces if pieces is None else pieces
        return self.store.paired(self.last, chosen, self.buckets, decode)


class Program(Protocol):
    """One partition of a vertex program. Subclass this to inherit the optional methods.

    It is constructed from a `PartitionSpec` and the `WorkerResources`. `start` and `step` return
    the new slices, and a small summary for the driver.
    """

    keeps_state: bool = False
    """Whether the program has state besides its slices, and so implements `save` and `restore`."""

    def buckets(self) -> Iterable[tuple[int, Arrays]]:
        """Make the buckets, each with the piece whose slices it needs. The worker keeps them."""

    def start(self, inputs: Inputs, arguments: Any) -> tuple[Slices, Any]:
        """Run superstep 0, with no slices to read. With files, publish every piece whole."""

    def step(self, inputs: Inputs, arguments: Any) -> tuple[Slices, Any]:
        """Run a later superstep. It may be skipped if `inputs.pieces` is empty."""

    def is_affected(self, inputs: Inputs) -> bool:
        """Whether a quiet superstep can change the partition, found without restoring its state."""
        return True

    def save(self, piece: int, whole: bool) -> Arrays:
        """The state to write with a piece's new slice: all of it, or only what changed."""
        return ()

    def restore(self, piece: int, saved: Slice) -> None:
        """Apply what `save` returned. Several pieces may be restored in parallel."""
        return

    def enter(self) -> None:
        """Take over the worker's shared buffers. Calls of `restore` follow."""
        return

    def announce(self) -> Iterable[tuple[int, Arrays]]:
        """Arrays for the owners of other pieces, sent once after the buckets are made."""
        return ()

    def listen(self, messages: Iterable[tuple[int, Arrays]]) -> None:
        """Receive what was announced to this partition's pieces, if anything was."""
        return

    # The methods below are called only if the partition stays in memory.

    def requests(self) -> Sequence[Message]:
        """Messages for the peers, sent once after the buckets are made."""
        return ()

    def take_requests(self, inbox: Inbox) -> None:
        """Receive the peers' requests, if there are any."""
        return

    def messages(self) -> Sequence[Message]:
        """What to send after `start`, `step`, `resend` or `run_ahead`."""
        return ()

    def resend(self, inputs: Inputs) -> None:
        """Get ready to send the last superstep's messages again, from the slices in the store."""
        return

    def run_ahead(self, inputs: Inputs) -> None:
        """In bands, compute the next superstep's values, but do not finish that superstep.

        The first band can finish a superstep only once it has heard from the others. So after this
        call, each `step` finishes one superstep and computes the values of the next.
        """
        return

    def snapshot(self) -> Slices:
        """A whole slice of each piece as of the last finished superstep, for a checkpoint.

        It is asked of a job that `saves_on_demand`, whose other methods then return no slices.
        """
        return ()
