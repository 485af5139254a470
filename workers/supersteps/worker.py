"""The one worker that runs every vertex program: a thread pool, a store, and some partitions.

Only one of a worker's partitions has its state in memory at a time. Before another one runs, its
state is restored from the store.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

from hopscope.storage.io.object_store import ObjectStore, Published, SameProcess
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.supersteps.chains import Link
from hopscope.workers.supersteps.files import FileSettings, FileStore
from hopscope.workers.supersteps.memory import MemoryStore
from hopscope.workers.supersteps.messages import (
    Channel,
    EngineChannel,
    FolderChannel,
    Inbox,
    MessageRef,
    send,
)
from hopscope.workers.supersteps.program import (
    Inputs,
    PartitionSpec,
    Program,
    Slices,
    Team,
    WorkerResources,
)
from hopscope.workers.supersteps.store import Generation, Handle, Slice, Store

R = TypeVar("R")

ProgramClass: TypeAlias = Callable[[PartitionSpec, WorkerResources], Program]
Announcements: TypeAlias = list[tuple[int, Handle]]
"""What programs announced during set-up, each with the piece that it is for."""
Refs: TypeAlias = Sequence[MessageRef]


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
    team: Team = field(default_factory=Team)
    objects: ObjectStore = field(default_factory=SameProcess)
    """The engine's store, through which messages go unless there are files."""


class StepReport(NamedTuple):
    """What a worker tells the driver after a superstep."""

    summaries: list[Any]
    """One for each partition that ran, in node order."""
    links: dict[int, Link]
    """What each piece wrote to the work folder."""
    sent: list[MessageRef]
    fetched: int
    """The bytes of other workers' slices that it read."""


class Worker:
    """The driver calls these methods through a `WorkerGroup`."""

    def __init__(self, assignment: Assignment) -> None:
        files, bounds, self._specs = assignment.files, assignment.bounds, assignment.partitions
        self._number = number = assignment.worker
        own = {piece for spec in self._specs for piece in spec.pieces}
        self._store: Store = FileStore(files, number, bounds, own) if files else MemoryStore(number)
        self._channel: Channel = EngineChannel(assignment.objects)
        if files:
            self._channel = FolderChannel(files.folder, f"{files.attempt}-{number}")
        self._thread_pool = ThreadPool(assignment.threads)
        largest = max((spec.high - spec.low for spec in self._specs), default=0)
        copies = assignment.copies_slices or files is not None
        resources = WorkerResources(
            bounds, self._thread_pool, self._store, largest, copies, assignment.team
        )
        self.programs: list[Program] = []
        self._buckets: list[dict[int, Handle]] = []
        self._announcements: Announcements = []
        self._active: int | None = None
        for spec in self._specs:
            program = assignment.program(spec, resources)
            self.programs.append(program)
            self._buckets.append(self._store.put("arcs", program.buckets()))
            self._announcements += self._store.put("tally", program.announce()).items()
        has_team = assignment.team.peers or len(assignment.team.bands) > 1
        self._senders = self.programs if has_team else []
        self._no_messages = Inbox(self._channel, ())

    def announce(self) -> tuple[Announcements | None, list[MessageRef]]:
        """Publish the programs' announcements, and send their requests."""
        announcements, self._announcements = self._announcements, []
        requests = [message for program in self._senders for message in program.requests()]
        return announcements or None, send(self._channel, self._number, requests)

    def listen(self, announced: Published[Announcements], requests: Refs) -> None:
        """Deliver to each program what the others announced to it, and what they request of it."""
        everything = [each for some in announced.fetch(announced.handles) for each in some]
        for spec, program in zip(self._specs, self.programs, strict=True):
            if received := [(j, handle) for j, handle in everything if j in spec.pieces]:
                pieces, handles = zip(*received, strict=True)
                program.listen(zip(pieces, self._store.get(handles), strict=True))
            if requests:
                program.take_requests(Inbox(self._channel, requests))

    def step(
        self, step: int, last: Generation, arguments: Any, refs: Refs = ()
    ) -> tuple[Slice | None, StepReport]:
        """Run a superstep on each partition that it may change. Step 0 starts them all."""
        summaries, store = {}, self._store
        inbox = Inbox(self._channel, refs) if refs else self._no_messages
        may_skip = step > 0 and store.kind == "streamed"
        is_quiet = may_skip and store.is_quiet(last)
        for index in self._turns():
            program, buckets = self.programs[index], self._buckets[index]
            pieces = store.changed(last, buckets) if step and buckets else []
            inputs = Inputs(step, pieces, buckets, last, store, inbox)
            if may_skip and not pieces:
                continue
            if is_quiet and index != self._active and not program.is_affected(inputs):
                continue
            self._activate(index, last)
            slices, summaries[index] = (program.step if step else program.start)(inputs, arguments)
            if slices:
                self._publish(index, step, slices)
            del slices  # so that their memory is free for the next partition
        return self._report(summaries, self._send() if self._senders else [])

    def resend(self, step: int, last: Generation) -> list[MessageRef]:
        """Send the messages of a superstep again, after a recovery or a revision."""
        for index in self._turns():
            self._activate(index, last).resend(self._inputs(step, last, ()))
        return self._send()

    def run_ahead(self, step: int, last: Generation, refs: Refs) -> list[MessageRef]:
        """Put the bands' values one superstep ahead. See `Program.run_ahead`."""
        for program in self.programs:
            program.run_ahead(self._inputs(step, last, refs))
        return self._send()

    def save(self, step: int) -> dict[int, Link]:
        """Write a whole link for each piece, of a program that does so only on demand."""
        for index, program in enumerate(self.programs):
            self._publish(index, step, program.snapshot())
        return self._store.finish()[1]

    def revise(
        self, step: int, last: Generation, method: Callable[..., Slices], *arguments: Any
    ) -> tuple[Slice | None, StepReport]:
        """Replace the slices of a superstep by those that a method of the program returns."""
        for index in self._turns():
            self._publish(index, step, method(self._activate(index, last), *arguments))
        return self._report({}, [])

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

    def _inputs(self, step: int, last: Generation, refs: Refs) -> Inputs:
        return Inputs(step, [], {}, last, self._store, Inbox(self._channel, refs))

    def _send(self) -> list[MessageRef]:
        messages = [message for program in self._senders for message in program.messages()]
        return send(self._channel, self._number, messages)

    def _report(
        self, summaries: dict[int, Any], sent: list[MessageRef]
    ) -> tuple[Slice | None, StepReport]:
        published, links = self._store.finish()
        fetched, self._store.fetched = self._store.fetched, 0
        in_order = [summaries[index] for index in sorted(summaries)]
        return published, StepReport(in_order, links, sent, fetched)
