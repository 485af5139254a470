"""The search as tasks on the work queue, and the filter that leaves only maximal groups.

The queue is first in, first out, and whether a task is split depends only on the results before
it. So the tasks and their order are the same on any engine with any number of threads.

What can cut a search short: a number of groups, a time limit or Ctrl-C.
"""

import logging
import math
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from hopscope.cluster.engines.protocol import Engine
from hopscope.storage.graph.adjacency import from_arcs
from hopscope.workers.cliques.complement import grow_greedily
from hopscope.workers.cliques.problem import GroupQuery, Rows, SearchPlan, plan
from hopscope.workers.cliques.search import Task, TaskOutcome, run_task
from hopscope.workers.cliques.sorting import GroupBuffer, GroupSorter
from hopscope.workers.cliques.supersets import SupersetIndex, index_of, without_subsets

_GRACE_SECONDS = 1.0


class Stop:
    def __init__(self, limit: int | None = None, seconds: float | None = None) -> None:
        self.limit = limit
        self.reason: str | None = None
        """`limit`, `time_limit` or `interrupt`, once some work has been left undone."""
        self.interrupted = False
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)

    def is_due(self, grace: float = 0) -> bool:
        """Ask when there is work left. If the answer is yes, leave it."""
        if time.monotonic() < self._deadline + grace:
            return False
        self.reason = "interrupt" if self.interrupted else self.reason or "time_limit"
        return True

    def is_overdue(self) -> bool:
        """The same for work that tidies what was found, which may go on a little longer."""
        return self.is_due(_GRACE_SECONDS)

    def is_exceeded(self, groups: int) -> bool:
        if self.limit is None or groups <= self.limit:
            return False
        self.reason = self.reason or "limit"
        return True

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C act as the time limit does. A second is a KeyboardInterrupt."""

        def interrupt(*_: object) -> None:
            signal.signal(signal.SIGINT, usual)
            self.interrupted, self._deadline = True, min(self._deadline, time.monotonic())
            logging.getLogger("hopscope").info(
                "Stopping, and keeping what was found. Press Ctrl-C again to discard it."
            )

        usual = signal.default_int_handler
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not usual:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)


TASK_WORK = 10_000_000
"""Steps in a task: some tens of milliseconds."""

_MOST_TASKS = 1024
_MOST_QUEUED_MOVES = 1 << 22
_MOST_HELD_BYTES = 1 << 25
_ROWS_PER_TEST = 2048


class SearchProgress(NamedTuple):
    text: str
    done: int
    total: int


def warm_up(question: GroupQuery, directed: bool) -> None:
    """Compile or load the kernels, which is not to count against a time limit."""
    # A path of five nodes: neither it nor its complement is a clique, so there is a search.
    steps = np.arange(4, dtype=np.uint32)
    path = from_arcs(np.append(steps, steps + 1), np.append(steps + 1, steps), 5)
    small = plan(path, directed, replace(question, min_ref=Fraction(1), min_size=2))
    for band, roots in small.roots.items():
        run_task(small.problem, Task(band, roots, TASK_WORK))
    if question.maximal and question.independent:
        grow_greedily(path, small.problem.threshold, np.arange(1))
    if question.maximal and question.min_ref < 1:
        without_subsets(index_of([steps[None]], 5), steps[None, 1:])


class Search:
    def __init__(
        self,
        engine: Engine,
        planned: SearchPlan,
        stop: Stop,
        watch: Callable[[SearchProgress], None],
    ) -> None:
        self._engine, self._plan, self._stop, self._watch = engine, planned, stop, watch
        self.memory = min(engine.memory // 8, _MOST_HELD_BYTES)
        """For each shelf of groups, of which a few are in use at once."""

    def all_groups(self) -> Generator[Rows, None, None]:
        """The groups as they are found."""
        with closing(self._found()) as found:
            yield from self._within_limit(found)

    def maximal_groups(self) -> Generator[Rows, None, None]:
        """The groups that lie in no other that was found, largest first and then by their nodes."""
        yield from self._within_limit(self._maximal())

    def _maximal(self) -> Iterable[Rows]:
        """Only the filter can tell whether the limit is reached, so it runs now and then."""
        pile, next_count = GroupSorter(self.memory), self._stop.limit
        with closing(self._found()) as found:
            for rows in found:
                pile.add(rows)
                if next_count is not None and pile.added > next_count:
                    maximal = GroupBuffer(self.memory, self._filtered(pile))
                    if self._stop.is_exceeded(maximal.rows):
                        return maximal
                    next_count = pile.added + pile.added // 2
        return self._filtered(pile)

    def _found(self) -> Generator[Rows, None, None]:
        """The groups that the search gives, until it ends or is due to stop."""
        yield from self._plan.known
        whole = [Task(band, roots, TASK_WORK) for band, roots in self._plan.roots.items()]
        # Small groups are found soonest, so a stream takes one band after another from there.
        stages = [whole] if self._plan.problem.maximal else [[task] for task in whole[::-1]]
        groups, total = 0, sum(len(task.roots) for task in whole)
        left = total
        for stage in stages:
            for found, change in self._run(stage):
                yield from found
                groups, left = groups + sum(map(len, found)), left + change
                text = f"Searching: {groups:,} groups so far, {left:,} subproblems to go"
                self._watch(SearchProgress(text, max(0, total - left), total))
                if left and self._stop.is_due():
                    return

    def _run(self, tasks: list[Task]) -> Iterator[tuple[list[Rows], int]]:
        """Run tasks, and queue again what each leaves undone.

        Yields each one's groups, and by how much it changed the number of subproblems left.
        """
        waiting = deque(half for task in tasks for half in task.split())
        running: deque[Task] = deque()

        def draw() -> Iterator[Task]:
            while waiting:
                running.append(waiting.popleft())
                yield running[-1]

        # The queue ends when it runs dry, though the tasks under way may yet add to it.
        while waiting:
            for outcome in self._engine.run_tasks(run_task, self._plan.problem, draw()):
                done = running.popleft()
                pieces = _pieces(outcome, len(waiting) + len(running))
                waiting += pieces
                yield outcome.groups, sum(len(task.roots) for task in pieces) - len(done.roots)

    def _filtered(self, pile: GroupSorter) -> Iterator[Rows]:
        """Index as many of the largest groups as fit, and test them and all others against those.

        What passes of the indexed groups is maximal. The others go round again.
        """
        blocks, settled = iter(pile), 0
        while self._plan.may_nest and (largest := _first_blocks(blocks, self.memory // 2)):
            if largest[0].shape[1] == pile.least_width or self._stop.is_overdue():
                blocks = chain(largest, blocks)
                break
            index = index_of(largest, self._plan.nodes)
            position = SearchProgress(
                f"Testing {pile.added:,} groups for maximality", settled, pile.added
            )
            yield from self._tested(index, largest, position)
            blocks = iter(GroupBuffer(self.memory, self._tested(index, blocks, position)))
            settled += len(index.sizes)
        for rows in blocks:
            settled += len(rows)
            self._watch(SearchProgress(f"Listing {pile.added:,} groups", settled, pile.added))
            yield rows

    def _tested(
        self, index: SupersetIndex, blocks: Iterable[Rows], position: SearchProgress
    ) -> Iterator[Rows]:
        """The groups without a superset in the index, and all that there is no time to test."""
        step = _ROWS_PER_TEST
        pieces = (rows[at : at + step] for rows in blocks for at in range(0, len(rows), step))

        def in_time() -> Iterator[Rows]:
            for rows in pieces:
                yield rows
                if self._stop.is_overdue():
                    return

        for rows in chain(self._engine.run_tasks(without_subsets, index, in_time()), pieces):
            self._watch(position)
            if len(rows):
                yield rows

    def _within_limit(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        count = 0
        for rows in blocks:
            if self._stop.is_exceeded(count + len(rows)):
                assert self._stop.limit is not None
                if count < self._stop.limit:
                    yield rows[: self._stop.limit - count]
                return
            count += len(rows)
            yield rows


def _pieces(outcome: TaskOutcome, queued: int) -> list[Task]:
    """What a task left undone, split unless that is of no use or the queue is full."""
    if outcome.rest is None:
        return []
    is_full = queued >= _MOST_TASKS or queued * len(outcome.rest.trail) >= _MOST_QUEUED_MOVES
    return [outcome.rest] if is_full or outcome.descending else outcome.rest.split()


def _first_blocks(blocks: Iterator[Rows], size: int) -> list[Rows]:
    """Take blocks until they fill so many bytes."""
    taken = []
    for rows in blocks:
        taken.append(rows)
        size -= rows.nbytes
        if size <= 0:
            break
    return taken
