"""The one worker that runs every vertex program: a thread pool, a store, and some partitions.

Only one of a worker's partitions has its state in memory at a time. Before another one runs, its
state is restored from the store.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from hopscope.storage.io.object_store import Published
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.supersteps.chains import Link
from hopscope.workers.supersteps.files import FileSettings, FileStore
from hopscope.workers.supersteps.memory import MemoryStore
from hopscope.workers.supersteps.program import (
    Inputs,
    PartitionSpec,
    Program,
    Slices,
    WorkerResources,
)
from hopscope.workers.supersteps.store import Generation, Handle, Slice, Store

R = TypeVar("R")

ProgramClass: TypeAlias = Callable[[PartitionSpec, WorkerResources], Program]
Messages: TypeAlias = list[tuple[int, Handle]]
"""Set-up messages, each with the piece that it is for."""


@dataclass(frozen=True)
class Assignment:
    """All that one worker is told when it is set up."""

    worker: int
    program: ProgramClass
    partitions: list[PartitionSpec]
    bounds: Ints
    """The first node of each piece of the graph, and then the number of nodes."""
    threads: int
    files: FileSettings | None = None
    """None to keep everything in memory. The worker then has one partition, of one piece."""
    copies_slices: bool = False


class StepReport(NamedTuple):
    """What a worker tells the driver after a superstep."""

    summaries: list[Any]
    """One for each partition that ran, in node order."""
    links: dict[int, Link]
    """What each piece wrote to the work folder."""


class Worker:
    """The driver calls these methods through a `WorkerGroup`."""

    def __init__(self, assignment: Assignment) -> None:
        files, bounds, self._specs = assignment.files, assignment.bounds, assignment.partitions
        self._store: Store = FileStore(files, assignment.worker, bounds) if files else MemoryStore()
        self._thread_pool = ThreadPool(assignment.threads)
        largest = max((spec.high - spec.low for spec in self._specs), default=0)
        resources = WorkerResources(
            bounds, self._thread_pool, self._store, largest, assignment.copies_slices
        )
        self.programs: list[Program] = []
        self._buckets: list[dict[int, Handle]] = []
        self._messages: Messages = []
        self._active: int | None = None
        for spec in self._specs:
            program = assignment.program(spec, resources)
            self.programs.append(program)
            self._buckets.append(self._store.put("arcs", program.buckets()))
            self._messages += self._store.put("tally", program.announce()).items()

    def announce(self) -> tuple[Messages | None, None]:
        """Publish the programs' set-up messages."""
        messages, self._messages = self._messages, []
        return messages or None, None

    def listen(self, announced: Published[Messages]) -> None:
        """Deliver to each program the set-up messages for its pieces."""
        messages = [each for some in announced.fetch(announced.handles) for each in some]
        for spec, program in zip(self._specs, self.programs, strict=True):
            if received := [(j, handle) for j, handle in messages if j in spec.pieces]:
                pieces, handles = zip(*received, strict=True)
                program.listen(zip(pieces, self._store.get(handles), strict=True))

    def step(self, step: int, last: Generation, arguments: Any) -> tuple[Slice | None, StepReport]:
        """Run a superstep on each partition that has something to read. Step 0 starts them."""
        summaries, store = {}, self._store
        for index in self._turns():
            buckets = self._buckets[index]
            pieces = store.changed(last, buckets) if step else []
            if step and not pieces and store.kind == "streamed":
                continue
            program, inputs = (
                self._activate(index, last),
                Inputs(step, pieces, buckets, last, store),
            )
            slices, summaries[index] = (program.step if step else program.start)(inputs, arguments)
            self._publish(index, step, slices)
            del slices  # so that their memory is free for the next partition
        return self._report(summaries)

    def revise(
        self, step: int, last: Generation, method: Callable[..., Slices], *arguments: Any
    ) -> tuple[Slice | None, StepReport]:
        """Replace the slices of a superstep by those that a method of the program returns."""
        for index in self._turns():
            self._publish(index, step, method(self._activate(index, last), *arguments))
        return self._report({})

    def call(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        """Call a method that needs no saved state, on every partition."""
        return [method(program, *arguments) for program in self.programs]

    def visit(self, last: Generation, method: Callable[..., object], *arguments: Any) -> None:
        """Call a method on every partition, with its state restored."""
        for index in self._turns():
            method(self._activate(index, last), *arguments)

    def ask(self, index: int, last: Generation, method: Callable[..., R], *arguments: Any) -> R:
        """Call a method on one partition, with its state restored."""
        return method(self._activate(index, last), *arguments)

    def close(self) -> None:
        self._store.close()
        self._thread_pool.close()

    def _turns(self) -> Sequence[int]:
        """The partitions, beginning with the one that is already in memory."""
        every, first = range(len(self.programs)), self._active
        return [first, *every[:first], *every[first + 1 :]] if first else every

    def _activate(self, index: int, last: Generation) -> Program:
        program = self.programs[index]
        if index != self._active:
            self._active = index
            program.enter()
            if program.keeps_state:
                pieces = self._specs[index].pieces
                self._store.replay(
                    last, pieces, "state", lambda piece, saved, _: program.restore(piece, saved)
                )
        return program

    def _publish(self, index: int, step: int, slices: Slices) -> None:
        program = self.programs[index]
        saves = program.keeps_state and self._store.kind != "memory"
        for piece, values in slices:
            state = program.save(piece, values.whole) if saves else None
            self._store.write(step, piece, values, state)
        self._store.flush()  # before the next partition overwrites the shared buffers

    def _report(self, summaries: dict[int, Any]) -> tuple[Slice | None, StepReport]:
        published, links = self._store.finish()
        return published, StepReport([summaries[index] for index in sorted(summaries)], links)
