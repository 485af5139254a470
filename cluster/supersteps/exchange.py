"""The driver's side of the store: where the latest slices are, and what survives a fault."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from hopscope.cluster.supersteps.checkpoints import Checkpoint, read_checkpoint
from hopscope.storage.io.object_store import Published, SameProcess
from hopscope.storage.io.work_directory import CHECKPOINT, WorkDirectory, new_attempt, sweep
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import wait_for
from hopscope.workers.supersteps.chains import Chains, Link, no_chains
from hopscope.workers.supersteps.files import FileSettings
from hopscope.workers.supersteps.messages import MessageRef
from hopscope.workers.supersteps.store import Slice, StoreKind


class Exchange(Protocol):
    step: int
    """The number of the last superstep whose slices are stored, or -1 if there is none."""
    last: Any
    """The `Generation` of those slices."""
    bounds: Ints | None
    """The pieces that new workers must keep to. None if nothing outlives a worker."""

    def prepare(self, kind: StoreKind) -> FileSettings | None:
        """Get ready for a new group of workers."""

    def advance(
        self, step: int, published: Published[Slice] | None, links: Iterable[Mapping[int, Link]]
    ) -> None:
        """Record the slices that the workers stored for a superstep."""

    def note_messages(self, refs: Iterable[MessageRef]) -> None:
        """Record the latest messages. All earlier ones have been read."""

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Replace the checkpoint by this one, which names the latest slices."""

    def free(self, keep: Sequence[Any]) -> None:
        """Free the messages that were read, and all earlier generations but those to keep."""

    def reset(self) -> None:
        """Go back to before the first superstep."""

    def close(self) -> None: ...


class ThroughEngine:
    """Slices stay in memory or in Ray's object store, so a fault loses everything.

    A slice or a message is freed when the driver drops its handle.
    """

    bounds: Ints | None = None
    last: Any

    def __init__(self) -> None:
        self.reset()

    def prepare(self, kind: StoreKind) -> None:
        return None

    def advance(self, step: int, published: Published[Slice] | None, links: object) -> None:
        self.step, self.last = step, published

    def note_messages(self, refs: Iterable[MessageRef]) -> None:
        return

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        return

    def free(self, keep: Sequence[Any]) -> None:
        return

    def reset(self) -> None:
        self.step, self.last = -1, Published[Slice](SameProcess(), {})

    def close(self) -> None:
        self.reset()


class ThroughFiles:
    """Slices are objects in a work folder, so new workers can go on from the latest of them."""

    def __init__(
        self,
        directory: WorkDirectory,
        folder: WorkFolder,
        bounds: Ints,
        resumed: Chains | None = None,
    ) -> None:
        self._directory, self._folder = directory, folder
        self.bounds: Ints | None = bounds
        self.last = resumed or no_chains(len(bounds) - 1)
        self.step = self.last.step
        self._latest = self._checkpointed = self.last.objects()
        self._stored: set[str] = set()
        self._unread: set[str] = set()
        # An earlier run of the same command may have a checkpoint here, which must stay valid.
        if not resumed and directory.kept == folder and (earlier := read_checkpoint(folder)):
            self._checkpointed = earlier.chains.objects()
        self._deleter = ThreadPoolExecutor(1, "hopscope-delete")
        self._deleting: list[Future[None]] = []

    def prepare(self, kind: StoreKind) -> FileSettings:
        self._stored = self._latest | self._checkpointed
        sweep(self._folder, self._stored)
        return FileSettings(self._folder, new_attempt(), kind)

    def advance(self, step: int, published: object, links: Iterable[Mapping[int, Link]]) -> None:
        self.step, self.last = step, self.last.extended(step, links)
        self._latest = self.last.objects()
        self._stored |= self._latest

    def note_messages(self, refs: Iterable[MessageRef]) -> None:
        self._unread = {ref.handle.name for ref in refs}
        self._stored |= self._unread

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._folder.replace(CHECKPOINT, checkpoint.dump())
        self._directory.keep(self._folder)
        self._checkpointed = self._latest

    def free(self, keep: Sequence[Chains]) -> None:
        kept = (chains.objects() for chains in keep)
        if unneeded := self._stored.difference(
            self._latest, self._checkpointed, self._unread, *kept
        ):
            # Deleting overlaps one superstep at most, so that old objects cannot pile up. Whatever
            # it fails to delete is removed with the folder at the command's end.
            wait_for(self._deleting)
            self._deleting = [self._deleter.submit(self._folder.delete, unneeded)]
            self._stored -= unneeded

    def reset(self) -> None:
        self.step, self.last, self._latest = -1, no_chains(len(self.last.pieces)), set()

    def close(self) -> None:
        self._deleter.shutdown()
