"""The search for groups as tasks on the work queue, followed by the maximality filter.

A task pauses after a fixed number of steps. What it has left is split and queued again, so that all
threads stay busy however uneven the subproblems are. The queue is first in, first out, and whether
a task is split depends only on the results before it. So the tasks, and the order of the groups,
are the same on any engine and with any number of threads.

Maximal groups are sorted, largest first. The filter indexes as many of the largest as fit in
memory, and tests all groups against that index. An indexed group that passes is maximal, since
every larger group has been in an index or lies inside one that was. The other groups that pass go
to the next round. Each round is one pass over the remaining groups, and usually there is only one.

`workers.cliques` has the search itself.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.stopping import Stop
from hopscope.cluster.engines.protocol import Engine
from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.spill.rows import RowBuffer, RowSorter
from hopscope.workers.cliques.complement import grow_greedily
from hopscope.workers.cliques.problem import GroupQuery, Rows, SearchPlan, plan
from hopscope.workers.cliques.search import Task, TaskOutcome, run_task
from hopscope.workers.cliques.supersets import SupersetIndex, index_of, without_subsets

TASK_WORK = 10_000_000
"""The steps after which a task pauses. They take some tens of milliseconds."""

_MOST_TASKS, _MOST_QUEUED_MOVES = 1024, 1 << 22
"""Paused tasks are not split once the queue has this many tasks, or moves on their trails."""

_MOST_BUFFER_BYTES = 1 << 25
_BUFFERS_PER_BUDGET = 8
_ROWS_PER_TEST = 2048


class SearchProgress(NamedTuple):
    """A line of text for the progress display, and how much of the work is done."""

    text: str
    done: int
    total: int


def buffer_bytes(budget: int) -> int:
    """The memory for each buffer of groups. A few are in use at once."""
    return min(budget // _BUFFERS_PER_BUDGET, _MOST_BUFFER_BYTES)


def warm_up(query: GroupQuery, directed: bool) -> None:
    """Compile or load the kernels now, so that doing so does not count against a time limit."""
    # A path of five nodes: neither it nor its complement is a clique, so there is a search.
    steps = np.arange(4, dtype=np.uint32)
    path = from_arcs(np.append(steps, steps + 1), np.append(steps + 1, steps), 5)
    small = plan(path, directed, replace(query, min_ref=Fraction(1), min_size=2))
    for band, roots in small.roots.items():
        run_task(small.problem, Task(band, roots, TASK_WORK))
    if query.maximal and query.independent:
        grow_greedily(path, small.problem.threshold, np.arange(1))
    if query.maximal and query.min_ref < 1:
        without_subsets(index_of([steps[None]], 5), steps[None, 1:])


class GroupSearch:
    """Runs a planned search on an engine. Groups come in blocks that each have one size."""

    def __init__(
        self,
        engine: Engine,
        planned: SearchPlan,
        stop: Stop,
        watch: Callable[[SearchProgress], None],
    ) -> None:
        self._engine, self._plan, self._stop, self._watch = engine, planned, stop, watch
        self.memory = buffer_bytes(engine.memory)

    def all_groups(self) -> Generator[Rows, None, None]:
        """Yield the groups as they are found."""
        with closing(self._found()) as found:
            yield from self._within_limit(found)

    def maximal_groups(self) -> Generator[Rows, None, None]:
        """Yield the groups that lie in no other one found, largest first and then by nodes."""
        yield from self._within_limit(self._maximal())

    def _maximal(self) -> Iterable[Rows]:
        """Search, and then filter.

        Only the filter can tell whether a limit on maximal groups is reached. So under a limit it
        also runs during the search, each time the number of candidates has grown by half.
        """
        candidates, next_count = RowSorter(self.memory), self._stop.limit
        with closing(self._found()) as found:
            for rows in found:
                candidates.add(rows)
                if next_count is not None and candidates.added > next_count:
                    maximal = RowBuffer(self.memory, self._filtered(candidates))
                    if self._stop.is_exceeded(maximal.rows):
                        return maximal
                    next_count = candidates.added + candidates.added // 2
        return self._filtered(candidates)

    def _found(self) -> Generator[Rows, None, None]:
        """Yield the groups that the search reports, until it ends or is due to stop."""
        yield from self._plan.known
        whole = [Task(band, roots, TASK_WORK) for band, roots in self._plan.roots.items()]
        # Small groups are found soonest, so `--all` takes one band at a time, from the smallest.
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

        For each task, yields its groups and the change in the number of subproblems left.
        """
        waiting = deque(half for task in tasks for half in task.split())
        running: deque[Task] = deque()

        def draw() -> Iterator[Task]:
            while waiting:
                running.append(waiting.popleft())
                yield running[-1]

        # `run_tasks` stops drawing once `waiting` is empty, though running tasks may refill it.
        while waiting:
            for outcome in self._engine.run_tasks(run_task, self._plan.problem, draw()):
                done = running.popleft()
                pieces = _continuations(outcome, len(waiting) + len(running))
                waiting += pieces
                yield outcome.groups, sum(len(task.roots) for task in pieces) - len(done.roots)

    def _filtered(self, candidates: RowSorter) -> Iterator[Rows]:
        """Yield the maximal groups among the candidates, in rounds of one index each."""
        blocks, settled = iter(candidates), 0
        while self._plan.may_nest and (largest := _first_blocks(blocks, self.memory // 2)):
            if largest[0].shape[1] == candidates.least_width or self._stop.is_overdue():
                blocks = chain(largest, blocks)
                break
            index = index_of(largest, self._plan.nodes)
            position = SearchProgress(
                f"Testing {candidates.added:,} groups for maximality", settled, candidates.added
            )
            yield from self._tested(index, largest, position)
            blocks = iter(RowBuffer(self.memory, self._tested(index, blocks, position)))
            settled += len(index.sizes)
        for rows in blocks:
            settled += len(rows)
            self._watch(
                SearchProgress(f"Listing {candidates.added:,} groups", settled, candidates.added)
            )
            yield rows

    def _tested(
        self, index: SupersetIndex, blocks: Iterable[Rows], position: SearchProgress
    ) -> Iterator[Rows]:
        """Yield the groups with no superset in the index, and any there is no time to test."""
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
        """Pass the groups on, up to the limit."""
        count = 0
        for rows in blocks:
            if self._stop.is_exceeded(count + len(rows)):
                assert self._stop.limit is not None
                if count < self._stop.limit:
                    yield rows[: self._stop.limit - count]
                return
            count += len(rows)
            yield rows


def _continuations(outcome: TaskOutcome, queued: int) -> list[Task]:
    """The rest of a paused task, split up unless that is useless or the queue is full."""
    if outcome.rest is None:
        return []
    is_full = queued >= _MOST_TASKS or queued * len(outcome.rest.trail) >= _MOST_QUEUED_MOVES
    return [outcome.rest] if is_full or outcome.descending else outcome.rest.split()


def _first_blocks(blocks: Iterator[Rows], size: int) -> list[Rows]:
    """Take blocks from the iterator until they fill `size` bytes."""
    taken = []
    for rows in blocks:
        taken.append(rows)
        size -= rows.nbytes
        if size <= 0:
            break
    return taken
