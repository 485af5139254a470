"""A task is a short stretch of the search. What it leaves undone comes back as a new task.

Work is counted in steps and never in seconds, so a task ends at the same point wherever it runs.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints
from hopscope.workers.cliques.branch import CHOOSE, STEP, new_branch, split_trail
from hopscope.workers.cliques.ordering_complement import grow_greedily
from hopscope.workers.cliques.problem import Problem, Rows, as_rows
from hopscope.workers.cliques.search import new_found, search
from hopscope.workers.cliques.subproblem import new_room
from hopscope.workers.cliques.threshold import Band

_NO_MOVES = np.empty(0, np.int64)


class Task(NamedTuple):
    band: Band
    roots: range
    work: int
    """The steps after which to pause."""
    trail: Ints = _NO_MOVES
    """How far the search of the first root has come."""

    def split(self) -> list["Task"]:
        """Tasks that share this one's work."""
        started = 1 if len(self.trail) else 0
        trails = split_trail(self.trail) if started else []
        # Neighbouring roots are about as hard, so every other one makes an even half.
        halves = self.roots[started::2], self.roots[started + 1 :: 2]
        return [
            *(self._replace(roots=self.roots[:1], trail=trail) for trail in trails),
            *(self._replace(roots=half, trail=_NO_MOVES) for half in halves if half),
        ]


class Outcome(NamedTuple):
    groups: list[Rows]
    rest: Task | None
    descending: bool = False
    """Whether it met no dead end. The parts of such a task would each repeat its long descent."""


def run_task(problem: Problem, task: Task) -> Outcome:
    branch, found = new_branch(problem.graph.edges.nodes), new_found(task.band)
    branch.trail[: len(task.trail)] = task.trail
    branch.counts["moves"] = len(task.trail)
    roots = task.roots.start, task.roots.stop, task.roots.step
    finished = search(problem, task.band, roots, (new_room(problem), branch, found), task.work)

    count = found.counts["groups"]
    groups = as_rows(found.members, found.sizes[:count], found.fewest[:count])
    if finished == len(task.roots):
        return Outcome(groups, None)
    trail = branch.trail[: branch.counts["moves"]].copy()
    rest = task._replace(roots=task.roots[finished:], trail=trail)
    if problem.maximal and len(problem.parts) and not groups:
        groups = _greedy_group(problem, rest)
    return Outcome(groups, rest, not finished and not found.counts["dead_ends"])


def _greedy_group(problem: Problem, task: Task) -> list[Rows]:
    """A group near where a task paused, since the first leaf of a large complement is far off."""
    first, stop = problem.parts[task.roots[0] :][:2]
    turns = np.ones(stop - first, np.int8)
    turns[task.trail // STEP] = np.where(task.trail & CHOOSE, 0, 2)
    order = first + np.argsort(turns, kind="stable")
    members, fewest = grow_greedily(problem.graph.edges, problem.threshold, order)
    if len(members) < task.band.least:
        return []
    return as_rows(problem.graph.original[members], np.array([len(members)]), np.array([fewest]))
