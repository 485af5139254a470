"""The driver's side of the store: what each hop hands to the next, and what survives a fault."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import xxhash

from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery
from hopscope.cluster.engines.protocol import WorkerGroup
from hopscope.cluster.supersteps.checkpoints import (
    Checkpoint,
    Place,
    extended,
    find_unfinished,
    no_chains,
    objects_of,
)
from hopscope.cluster.supersteps.planner import Layout
from hopscope.storage.graph.source import fingerprint
from hopscope.storage.io.object_store import Published
from hopscope.storage.io.work_directory import CHECKPOINT, WorkDirectory, new_attempt, sweep
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.native.arrays import Ints
from hopscope.workers.distances.saving import Link
from hopscope.workers.supersteps.files import Filing


class Exchange(Protocol):
    place: Place
    last: Any
    """What the last hop published."""
    bounds: Ints | None
    """The pieces, if what survives a fault depends on them."""

    def prepare(self, layout: Layout) -> Filing | None:
        """Get ready for new workers, and go back to the last place that they can take up."""

    def advance(self, published: Published[Any], written: Sequence[Any]) -> None:
        """Take a hop's output. `place` already counts it."""

    def start_over(self, checkpoints: bool) -> None: ...

    def close(self) -> None: ...


class ThroughEngine:
    """Slices stay in memory or in Ray's object store, so a fault loses everything."""

    bounds: Ints | None = None
    last: Any = None

    def prepare(self, layout: Layout) -> None:
        self.start_over(False)

    def advance(self, published: Published[Any], written: Sequence[Any]) -> None:
        self.last = published

    def start_over(self, checkpoints: bool) -> None:
        self.place, self.last = Place(), None

    def close(self) -> None:
        self.last = None


class ThroughFiles:
    """Slices are objects in a work folder, so every finished hop is a place to go on from."""

    def __init__(
        self, directory: WorkDirectory, folder: WorkFolder, checkpoint: Checkpoint
    ) -> None:
        self._directory, self._folder = directory, folder
        self._identity, self._bounds, self.place, self.last = checkpoint
        self.bounds: Ints | None = self._bounds
        self._checkpoints = directory.is_given
        self._checkpointed = objects_of(self.last)
        self._deleter = ThreadPoolExecutor(1, "hopscope-delete")

    def prepare(self, layout: Layout) -> Filing:
        sweep(self._folder, objects_of(self.last) | self._checkpointed)
        return Filing(self._folder, new_attempt(), layout.store == "resident")

    def advance(self, published: Published[Any], written: Sequence[Mapping[int, Link]]) -> None:
        before = objects_of(self.last)
        self.last = extended(self.last, self.place.hop, written)
        needed = objects_of(self.last)
        if self._checkpoints:
            checkpoint = Checkpoint(self._identity, self._bounds, self.place, self.last)
            self._folder.replace(CHECKPOINT, checkpoint.dump())
            self._directory.keep(self._folder)
            before, self._checkpointed = before | self._checkpointed, needed
        # What this fails to delete is swept up at the end.
        self._deleter.submit(self._folder.delete, before - needed - self._checkpointed)

    def start_over(self, checkpoints: bool) -> None:
        self._checkpoints = checkpoints and self._directory.is_given
        self.place, self.last = Place(), no_chains(self._bounds)

    def close(self) -> None:
        self._deleter.shutdown(cancel_futures=True)


def through_files(
    directory: WorkDirectory,
    layout: Layout,
    identity: Mapping[str, Any],
    passes_in_a_run: int,
    resume: bool,
) -> ThroughFiles:
    """Begin in a new folder, or take over that of an unfinished run."""
    notice = logging.getLogger("hopscope").info
    found = find_unfinished(directory, identity) if resume else None
    if found and found[1].fits(layout.bounds[-1], passes_in_a_run):
        folder, checkpoint = found
        directory.adopt(folder)
        notice(f"Resuming after hop {checkpoint.place.hop}, from {folder}.")
        return ThroughFiles(directory, folder, checkpoint)
    if resume:
        notice(f"{directory.root} holds no unfinished run. Starting from hop 0.")
    fresh = Checkpoint(identity, layout.bounds, Place(), no_chains(layout.bounds))
    return ThroughFiles(directory, directory.own_folder(), fresh)


def identify(
    group: WorkerGroup, question: DistanceQuery, counting: Counting, layout: Layout
) -> dict[str, Any]:
    """All that a result depends on. It names no file, so it holds no credential."""

    def digest(nodes: Ints | None) -> str | None:
        return None if nodes is None else xxhash.xxh3_64_hexdigest(nodes.astype("<i8").data)

    ends = [layout.bounds[[p.start, p.stop]].tolist() for own in layout.partitions for p in own]
    parts = [(low, question.graph.part(low, high)) for low, high in ends]
    return {
        "graph": f"{sum(group.map(fingerprint, parts)) % 2**64:016x}",
        "sources": digest(question.sources),
        "targets": digest(question.targets),
        "direction": question.direction,
        "method": counting.method,
        "k": counting.k,
        "r": counting.r,
        "seed": counting.seeds[0],
        "runs": len(counting.seeds),
        "max_hops": counting.max_hops,
    }
