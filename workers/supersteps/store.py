"""What a worker needs from the place where slices and buckets are kept.

`memory.py` keeps them in memory and exchanges slices through the engine. `files.py` uses a work
folder. The worker and its programs run the same code on either.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

from numpy.typing import NDArray

from hopscope.storage.io.object_store import Published
from hopscope.storage.io.work_folder import Blob
from hopscope.workers.supersteps.chains import Chains, Link

R = TypeVar("R")

StoreKind: TypeAlias = Literal["memory", "resident", "streamed"]
"""`memory` uses no files. `resident` uses files, but a worker's one partition stays in
memory. Under `streamed`, a worker's partitions take turns in memory, and buckets are in files."""

Arrays: TypeAlias = Sequence[NDArray[Any]]
"""Arrays that were in a file come back as flat bytes, so a reader takes a typed view of each."""

Handle: TypeAlias = Arrays | Blob
"""Arrays that were set aside: the arrays themselves, or the object that holds them."""


class Slice(NamedTuple):
    """The values that a piece publishes in a superstep, for the next superstep to read."""

    arrays: Arrays
    changed: int
    """How many of the piece's nodes changed."""
    whole: bool = True
    """False if the arrays hold only the changed nodes, and so depend on earlier slices."""
    origin: str = ""
    """The name of the object that it was read from, for error messages."""
    bands: Sequence[Arrays] = ()
    """If it was saved in bands, the arrays of each band after the first."""


Generation: TypeAlias = Published[Slice] | Chains
"""Where the slices of one superstep are. The driver passes this on, and never the slices."""


class Store(Protocol):
    """Methods with a `last` parameter take the kind of `Generation` that suits the store."""

    kind: StoreKind
    fetched: int
    """The bytes of other workers' slices that `paired` has read so far."""

    def put(
        self, suffix: Literal["arcs", "tally"], items: Iterable[tuple[int, Arrays]]
    ) -> dict[int, Handle]:
        """Set aside some arrays for each of some pieces. They go to files only under `streamed`."""

    def get(self, handles: Sequence[Handle]) -> Iterable[Arrays]:
        """Return arrays that were set aside."""

    def changed(self, last: Any, pieces: Iterable[int]) -> list[int]:
        """Those of the pieces that have a new slice, in the order that is cheapest to read."""

    def is_quiet(self, last: Any) -> bool:
        """Whether so few nodes changed that a partition may well have no arc to any of them."""

    def slices(self, last: Any, pieces: Sequence[int]) -> Iterable[Slice]:
        """The latest slice of each piece."""

    def paired(
        self,
        last: Any,
        pieces: Sequence[int],
        buckets: Mapping[int, Handle],
        decode: Callable[[int, Arrays, Slice], R],
    ) -> Iterator[R]:
        """Yield `decode(piece, bucket, slice)` for each piece. It may run on another thread."""

    def replay(
        self,
        last: Any,
        pieces: Sequence[int],
        part: Literal["values", "state"],
        apply: Callable[[int, Slice, bool], None],
    ) -> None:
        """Call `apply(piece, saved, is_new)` for each link of the pieces' chains, oldest first.

        `is_new` says that the latest superstep wrote the link. Pieces may be replayed in parallel.
        """

    def wants_whole(self, last: Any, piece: int, changed: int) -> bool:
        """Whether a piece with this many changed nodes should publish a whole slice next."""

    def write(self, step: int, piece: int, values: Slice, state: Arrays | None) -> None:
        """Publish a piece's slice. The arrays must not change until `flush` returns."""

    def flush(self) -> None:
        """Wait until all that was published is written."""

    def finish(self) -> tuple[Slice | None, dict[int, Link]]:
        """End a superstep. Returns the slice for the engine's store, and the links written."""

    def close(self) -> None: ...
