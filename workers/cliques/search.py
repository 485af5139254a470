"""The depth-first search of subproblems, which pauses when it has done its share of work.

A task is a short stretch of the search. What it leaves undone comes back as a new task.

Work is counted in steps and never in seconds, so a task ends at the same point wherever it runs.
"""

from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel, view
from hopscope.workers.cliques.branch import (
    CHOOSE,
    DROP,
    NOBODY,
    OPEN,
    STEP,
    Branch,
    backtrack,
    begin,
    best_rival,
    can_grow,
    chosen_nodes,
    move,
    new_branch,
    next_candidate,
    split_trail,
    weakest,
)
from hopscope.workers.cliques.ordering import grow_greedily
from hopscope.workers.cliques.problem import Problem, Rows, as_rows
from hopscope.workers.cliques.pruning import (
    choose_needed,
    choose_universal,
    drop_distant,
    drop_unfit,
    reach,
    size_bounds,
    size_within_misses,
)
from hopscope.workers.cliques.subproblem import Subproblem, Workspace, build, new_workspace, release
from hopscope.workers.cliques.threshold import Band, allowed_misses

_MOST_MEMBERS = 1 << 18
_USUAL_SWEEPS = 8
"""Of the pool, to find what is within the diameter. Each can cover many hops."""

_COUNTS = np.dtype([("groups", np.int64), ("members", np.int64), ("dead_ends", np.int64)])


class FoundGroups(NamedTuple):
    counts: Any
    """Of the `groups`, their `members` and the `dead_ends` so far."""
    members: Nodes
    sizes: Ints
    fewest: Ints
    """The fewest links that a member of each group has."""


def new_found(band: Band) -> FoundGroups:
    members = np.empty(_MOST_MEMBERS + band.most, np.uint32)
    sizes, fewest = np.empty((2, len(members) // band.least), np.int64)
    return FoundGroups(np.zeros(1, _COUNTS)[0], members, sizes, fewest)


@kernel
def search(
    problem: Problem,
    band: Band,
    roots: tuple[int, int, int],
    buffers: tuple[Workspace, Branch, FoundGroups],
    work: int,
) -> int:
    """Search a range of roots, the first of them from the end of the branch's trail.

    Returns how many roots are finished. The branch then has the trail of the next one.
    """
    room, branch, found = buffers
    finished, sweeps = 0, min(_USUAL_SWEEPS, max(1, band.diameter - 1))
    for root in range(*roots):
        if work < 0:
            break
        sub, moves = build(problem, band, root, room), branch.counts.moves
        # A search that resumes gets more time, lest it spend most of it on building again.
        work += sub.cost if moves else -sub.cost
        alive = sub.candidates >= band.least
        if alive:
            begin(sub, branch)
            if not moves and not sub.inverted:
                branch.trail[0], moves = CHOOSE, 1
            for made in branch.trail[:moves]:
                move(branch, made // STEP, made % STEP)
        while alive:
            rows = branch.counts.pool + branch.rival_counts[branch.counts.chosen]
            work -= rows * sub.row_cost * sweeps
            if not _advance(problem, band, sub, branch, found):
                found.counts.dead_ends += 1
                alive = backtrack(branch)
            if alive and (work < 0 or found.counts.members > _MOST_MEMBERS):
                return finished
        release(sub)
        finished += 1
        if found.counts.members > _MOST_MEMBERS:
            break
    return finished


@view  # as `inline`, it would be optimised twice: alone, and again within its caller
def _advance(
    problem: Problem, band: Band, sub: Subproblem, branch: Branch, found: FoundGroups
) -> bool:
    """Make at least one move, or return False if the branch has no more to give."""
    threshold, counts = problem.threshold, branch.counts
    chosen, pool, moves = counts.chosen, counts.pool, counts.moves
    least, most = size_bounds(sub, branch, threshold, band)
    if least > most:
        return False
    # Each set is the chosen one just once: right after its last node is chosen.
    if not problem.maximal and chosen == least and branch.trail[moves - 1] & CHOOSE:
        fewest = _fewest(branch.inner, chosen_nodes(branch))
        if _is_connected(band, sub, branch, chosen, fewest):
            _report(problem, sub, chosen_nodes(branch), fewest, found)

    need, misses = threshold.need[least], allowed_misses(threshold, most)
    if chosen == most:
        if not problem.maximal:
            return False
        while counts.pool > chosen:
            move(branch, branch.order[counts.pool - 1], DROP)
    drop_unfit(sub, branch, need, misses)
    if band.diameter > 2 and chosen and not drop_distant(sub, branch, band.diameter):
        return False
    if counts.moves > moves:
        return True
    if misses and size_within_misses(sub, branch, misses) < least:
        return False

    rival = NOBODY
    if problem.maximal:
        rival, degree = best_rival(sub, branch)
        if degree == pool:
            return False
        fewest = _fewest(branch.degrees, branch.order[:pool])
        if fewest >= threshold.need[pool] and _is_connected(band, sub, branch, pool, fewest):
            # A pool beyond the band holds no maximal group of the band's sizes.
            if pool <= band.most and not can_grow(sub, branch, threshold):
                _report(problem, sub, branch.order[:pool], fewest, found)
            return False
        choose_universal(branch)
    if counts.moves == moves and misses:
        choose_needed(sub, branch, need)
    if counts.moves > moves:
        return True
    if chosen == pool:
        return False

    if rival != NOBODY and not misses:
        move(branch, weakest(sub, branch, rival, False), CHOOSE | OPEN)
    else:
        first = DROP if problem.maximal else CHOOSE
        move(branch, next_candidate(sub, branch, need, misses), first | OPEN)
    return True


@inline
def _is_connected(band: Band, sub: Subproblem, branch: Branch, size: int, fewest: int) -> bool:
    """Whether the first `size` nodes are, each of which has at least `fewest` links."""
    return size <= 2 * fewest + 1 or reach(sub, branch, size, band.diameter) == size


@inline
def _fewest(degrees: Ints, nodes: Ints) -> int:
    fewest = len(nodes)
    for u in nodes:
        fewest = min(fewest, degrees[u])
    return fewest


@inline
def _report(
    problem: Problem, sub: Subproblem, members: Ints, fewest: int, found: FoundGroups
) -> None:
    counts = found.counts
    for u in members:
        found.members[counts.members] = problem.graph.original[sub.room.nodes[u]]
        counts.members += 1
    found.sizes[counts.groups], found.fewest[counts.groups] = len(members), fewest
    counts.groups += 1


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


class TaskOutcome(NamedTuple):
    groups: list[Rows]
    rest: Task | None
    descending: bool = False
    """Whether it met no dead end. The parts of such a task would each repeat its long descent."""


def run_task(problem: Problem, task: Task) -> TaskOutcome:
    branch, found = new_branch(problem.graph.edges.nodes), new_found(task.band)
    branch.trail[: len(task.trail)] = task.trail
    branch.counts["moves"] = len(task.trail)
    roots = task.roots.start, task.roots.stop, task.roots.step
    finished = search(problem, task.band, roots, (new_workspace(problem), branch, found), task.work)

    count = found.counts["groups"]
    groups = as_rows(found.members, found.sizes[:count], found.fewest[:count])
    if finished == len(task.roots):
        return TaskOutcome(groups, None)
    trail = branch.trail[: branch.counts["moves"]].copy()
    rest = task._replace(roots=task.roots[finished:], trail=trail)
    if problem.maximal and len(problem.parts) and not groups:
        groups = _greedy_group(problem, rest)
    return TaskOutcome(groups, rest, not finished and not found.counts["dead_ends"])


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
