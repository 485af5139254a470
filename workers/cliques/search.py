"""The branch and bound search for the groups of each subproblem.

The search is depth first. At each branch it applies the pruning rules until nothing changes, and
then picks an undecided node and tries both choosing and dropping it. The two sides are disjoint and
cover the branch, so every group is reached once. When only maximal groups are wanted, a branch ends
as soon as its whole pool is a group, since all its other groups lie within that one. Such a group
is reported unless a single node is seen to extend it. Below `min_ref` 1 it may still lie in a much
larger group, which `supersets` detects afterwards.

The time is exponential in the size of a subproblem at worst, and so is the number of groups. A
*task* therefore pauses after a fixed amount of work, and returns the rest as a new task. Work is
counted in steps and never in seconds, so a task pauses at the same point wherever it runs.

Sources: the problem is from Hämäläinen, Poroshin and Toivonen. `pruning` and `branch` credit their
own rules.
"""

from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel, view
from hopscope.workers.cliques.branch import (
    CHOOSE,
    DROP,
    MOVE_STRIDE,
    NO_NODE,
    OPEN,
    Branch,
    backtrack,
    begin,
    best_extender,
    can_grow,
    chosen_nodes,
    lowest_degree,
    move,
    new_branch,
    next_candidate,
    split_trail,
)
from hopscope.workers.cliques.complement import grow_greedily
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
"""A task also pauses once its groups have this many members in all."""

_USUAL_SWEEPS = 8
"""The most passes over the pool that a step is charged for. One pass can cover many hops."""

_COUNTS = np.dtype([("groups", np.int64), ("members", np.int64), ("dead_ends", np.int64)])


class FoundGroups(NamedTuple):
    """The buffers in which the kernel collects groups."""

    counts: Any
    """How many `groups`, `members` and `dead_ends` there have been so far."""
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
    """Search the subproblems of `range(*roots)` for about `work` steps.

    The first is resumed from the branch's trail. Returns how many were finished. If that is not
    all, the branch is left with the trail of the next.
    """
    workspace, branch, found = buffers
    finished, sweeps = 0, min(_USUAL_SWEEPS, max(1, band.diameter - 1))
    for root in range(*roots):
        if work < 0:
            break
        sub, moves = build(problem, band, root, workspace), branch.counts.moves
        # A resumed search gets extra steps, so that rebuilding does not take most of its time.
        work += sub.cost if moves else -sub.cost
        alive = sub.candidates >= band.least
        if alive:
            begin(sub, branch)
            if not moves and not sub.complemented:
                branch.trail[0], moves = CHOOSE, 1
            for made in branch.trail[:moves]:
                move(branch, made // MOVE_STRIDE, made % MOVE_STRIDE)
        while alive:
            rows = branch.counts.pool + branch.extender_counts[branch.counts.chosen]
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


@view  # with `inline`, it would be optimised twice: alone, and again within its caller
def _advance(
    problem: Problem, band: Band, sub: Subproblem, branch: Branch, found: FoundGroups
) -> bool:
    """Report the branch's group, if any, and make at least one move. False at a dead end."""
    threshold, counts = problem.threshold, branch.counts
    chosen, pool, moves = counts.chosen, counts.pool, counts.moves
    least, most = size_bounds(sub, branch, threshold, band)
    if least > most:
        return False
    # Reporting only right after a node is chosen ensures that each set is reported once.
    if not problem.maximal and chosen == least and branch.trail[moves - 1] & CHOOSE:
        fewest = _least_degree(branch.inner_degrees, chosen_nodes(branch))
        if _is_connected(band, sub, branch, chosen, fewest):
            _report(problem, sub, chosen_nodes(branch), fewest, found)

    need, misses = threshold.links_needed[least], allowed_misses(threshold, most)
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

    extender = NO_NODE
    if problem.maximal:
        extender, degree = best_extender(sub, branch)
        if degree == pool:
            return False
        fewest = _least_degree(branch.degrees, branch.order[:pool])
        is_dense = fewest >= threshold.links_needed[pool]
        if is_dense and _is_connected(band, sub, branch, pool, fewest):
            # A pool that is larger than the band has no maximal group of the band's sizes.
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

    if extender != NO_NODE and not misses:
        move(branch, lowest_degree(sub, branch, extender, False), CHOOSE | OPEN)
    else:
        first = DROP if problem.maximal else CHOOSE
        move(branch, next_candidate(sub, branch, need, misses), first | OPEN)
    return True


@inline
def _is_connected(band: Band, sub: Subproblem, branch: Branch, size: int, fewest: int) -> bool:
    """Whether the first `size` nodes of the order, of least degree `fewest`, are connected.

    If each links to half of the others, they must be, and no search is needed.
    """
    return size <= 2 * fewest + 1 or reach(sub, branch, size, band.diameter) == size


@inline
def _least_degree(degrees: Ints, nodes: Ints) -> int:
    fewest = len(nodes)
    for u in nodes:
        fewest = min(fewest, degrees[u])
    return fewest


@inline
def _report(
    problem: Problem, sub: Subproblem, members: Ints, fewest: int, found: FoundGroups
) -> None:
    """Record a group, with its members as nodes of the user's graph."""
    counts = found.counts
    for u in members:
        found.members[counts.members] = problem.graph.original[sub.workspace.nodes[u]]
        counts.members += 1
    found.sizes[counts.groups], found.fewest[counts.groups] = len(members), fewest
    counts.groups += 1


_NO_MOVES = np.empty(0, np.int64)


class Task(NamedTuple):
    """A part of the search: the subproblems of some roots in one band."""

    band: Band
    roots: range
    work: int
    """The number of steps after which to pause."""
    trail: Ints = _NO_MOVES
    """The moves from which the search of the first root resumes."""

    def split(self) -> list["Task"]:
        """Divide this task's work among up to four tasks."""
        started = 1 if len(self.trail) else 0
        trails = split_trail(self.trail) if started else []
        # Consecutive roots take similar time, so taking alternate ones gives even halves.
        halves = self.roots[started::2], self.roots[started + 1 :: 2]
        return [
            *(self._replace(roots=self.roots[:1], trail=trail) for trail in trails),
            *(self._replace(roots=half, trail=_NO_MOVES) for half in halves if half),
        ]


class TaskOutcome(NamedTuple):
    """The groups that a task found, and the task that continues it if it paused."""

    groups: list[Rows]
    rest: Task | None
    descending: bool = False
    """Whether it has yet to meet a dead end. If it were split, each part would repeat its moves."""


def run_task(problem: Problem, task: Task) -> TaskOutcome:
    """Search until the task is finished or has used up its steps."""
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
    """Grow one group greedily from where a task paused, taking its chosen nodes first.

    In a large complement the search would otherwise run very long before it had any to show.
    """
    first, stop = problem.parts[task.roots[0] :][:2]
    priorities = np.ones(stop - first, np.int8)
    priorities[task.trail // MOVE_STRIDE] = np.where(task.trail & CHOOSE, 0, 2)
    order = first + np.argsort(priorities, kind="stable")
    members, fewest = grow_greedily(problem.graph.edges, problem.threshold, order)
    if len(members) < task.band.least:
        return []
    return as_rows(problem.graph.original[members], np.array([len(members)]), np.array([fewest]))
