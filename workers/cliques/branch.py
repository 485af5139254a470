"""A branch of the search tree, and the rules that pick the node to branch on.

A branch stands for the groups that contain all its *chosen* nodes and lie within its *pool*. The
pool is the chosen nodes and the undecided ones. A *move* either chooses an undecided node or drops
it from the pool, and it is *open* while the opposite move is still to be tried. The *trail* of
moves is the whole state of a search. So a search can be paused, sent to another worker and split,
at the cost of one number for each move.

A node that is linked to every member of a group forms a larger group with them. So an *extender*,
a node that is linked to all the chosen ones, must miss some member of each maximal group that it
is not in. When no misses are allowed, the search branches on the nodes that the best extender
misses, which is the pivot rule of Tomita, Tanaka and Takahashi (2006). Otherwise it follows FastQC
(Yu and Long, 2023), and first decides the nodes around the chosen node with the most misses.
"""

from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.bitsets import no_bits
from hopscope.storage.native.jit import inline, view
from hopscope.workers.cliques.subproblem import Subproblem, flip, linked, links
from hopscope.workers.cliques.threshold import Threshold

DROP, CHOOSE, OPEN = 0, 1, 2
"""The flags of a move. A move is stored as its node times `MOVE_STRIDE`, plus its flags."""
MOVE_STRIDE = 4

NO_NODE = -1

_COUNTS = np.dtype([("moves", np.int64), ("chosen", np.int64), ("pool", np.int64)])


class Branch(NamedTuple):
    """The state of a depth-first search. Nodes have the local numbers of their subproblem."""

    counts: Any
    """How many `moves` are on the trail, and how many nodes are `chosen` and in the `pool`."""
    trail: Ints
    chosen: Words
    pool: Words
    spare: Words
    """A bit set for temporary use."""
    order: Ints
    """The chosen nodes, the rest of the pool, and then all others."""
    places: Ints
    """The inverse of `order`."""
    degrees: Ints
    """The number of each node's links to the pool, when they were last counted."""
    inner_degrees: Ints
    """The number of its links to the chosen nodes, likewise."""
    extenders: Ints
    """The first `extender_counts[k]` of these include all extenders of the first k chosen."""
    extender_counts: Ints


def new_branch(nodes: int) -> Branch:
    trail, *numbers = np.empty((7, nodes + 1), np.int64)
    chosen, pool, spare = (no_bits(nodes) for _ in range(3))
    return Branch(np.zeros(1, _COUNTS)[0], trail, chosen, pool, spare, *numbers)


def split_trail(trail: Ints) -> list[Ints]:
    """Split the work that a trail has left into two trails, if it has an open move.

    One takes the opposite of the first open move, which is likely the largest remaining subtree.
    """
    (open_moves,) = np.nonzero(trail & OPEN)
    if not len(open_moves):
        return [trail]
    first = open_moves[0]
    rest, opposite = trail.copy(), trail[: first + 1].copy()
    rest[first] ^= OPEN
    opposite[first] ^= OPEN | CHOOSE
    return [rest, opposite]


@inline
def begin(sub: Subproblem, branch: Branch) -> None:
    """Start a subproblem with every candidate in the pool, and none chosen."""
    branch.counts.moves, branch.counts.chosen, branch.counts.pool = 0, 0, sub.candidates
    branch.extender_counts[0] = sub.nodes
    for word in range(sub.words):
        branch.chosen[word] = branch.pool[word] = 0
    for u in range(sub.nodes):
        branch.order[u] = branch.places[u] = branch.extenders[u] = u
    for u in range(sub.candidates):
        flip(branch.pool, u)


@inline
def move(branch: Branch, u: int, flags: int) -> None:
    """Choose or drop the undecided node `u`, and record that on the trail."""
    counts = branch.counts
    branch.trail[counts.moves] = u * MOVE_STRIDE + flags
    counts.moves += 1
    if flags & CHOOSE:
        place = counts.chosen
        counts.chosen += 1
        branch.extender_counts[place + 1] = branch.extender_counts[place]
        flip(branch.chosen, u)
    else:
        counts.pool -= 1
        place = counts.pool
        flip(branch.pool, u)
    other, vacated = branch.order[place], branch.places[u]
    branch.order[vacated], branch.places[other] = other, vacated
    branch.order[place], branch.places[u] = u, place


@inline
def backtrack(branch: Branch) -> bool:
    """Undo moves back to the last open one, and make its opposite. False if none is open."""
    counts = branch.counts
    while counts.moves:
        counts.moves -= 1
        last = branch.trail[counts.moves]
        if last & CHOOSE:
            counts.chosen -= 1
            flip(branch.chosen, last // MOVE_STRIDE)
        else:
            counts.pool += 1
            flip(branch.pool, last // MOVE_STRIDE)
        if last & OPEN:
            move(branch, last // MOVE_STRIDE, ~last & CHOOSE)
            return True
    return False


@view
def chosen_nodes(branch: Branch) -> Ints:
    return branch.order[: branch.counts.chosen]


@view
def undecided_nodes(branch: Branch) -> Ints:
    return branch.order[branch.counts.chosen : branch.counts.pool]


@view
def copy_undecided(sub: Subproblem, branch: Branch) -> Words:
    """Write the undecided nodes to the spare bit set, and return it."""
    for word in range(sub.words):
        branch.spare[word] = branch.pool[word] & ~branch.chosen[word]
    return branch.spare


@inline
def best_extender(sub: Subproblem, branch: Branch) -> tuple[int, int]:
    """Return the extender with the most links to the pool, and that number of links.

    Nodes that have stopped being extenders are removed from the list along the way.
    """
    chosen, pool = branch.counts.chosen, branch.counts.pool
    best, most = NO_NODE, -1
    count = branch.extender_counts[chosen]
    for i in range(count - 1, -1, -1):
        u = branch.extenders[i]
        if links(sub, u, branch.chosen, chosen) < chosen:
            count -= 1
            branch.extenders[i], branch.extenders[count] = branch.extenders[count], u
            continue
        degree = links(sub, u, branch.pool, pool)
        if degree > most:
            best, most = u, degree
            if most == pool:
                break
    branch.extender_counts[chosen] = count
    return best, most


@inline
def can_grow(sub: Subproblem, branch: Branch, threshold: Threshold) -> bool:
    """Whether adding a single node to the pool, which must be a group, gives a larger group."""
    pool = branch.counts.pool
    need = threshold.links_needed[pool + 1]
    if need == pool:  # only an extender could join, and the caller has tried those
        return False
    for u in branch.order[pool : sub.nodes]:
        if links(sub, u, branch.pool, pool) >= need:
            for v in branch.order[:pool]:
                if branch.degrees[v] < need and not linked(sub, u, v):
                    break
            else:
                return True
    return False


@inline
def lowest_degree(sub: Subproblem, branch: Branch, pivot: int, is_linked: bool) -> int:
    """The undecided node of least degree among the pivot's neighbours, or its non-neighbours.

    If the pivot is `NO_NODE`, all undecided nodes count.
    """
    best, fewest = NO_NODE, sub.nodes
    for u in undecided_nodes(branch):
        if branch.degrees[u] < fewest and (pivot == NO_NODE or linked(sub, pivot, u) == is_linked):
            best, fewest = u, branch.degrees[u]
    return best


@inline
def next_candidate(sub: Subproblem, branch: Branch, need: int, misses: int) -> int:
    """The node to branch on.

    If a chosen node has too many misses in the pool, the one with the most is the pivot, and the
    node is picked from around it. Otherwise it is the undecided node of least degree.
    """
    pivot, fewest = NO_NODE, branch.counts.pool - 1 - misses
    for u in chosen_nodes(branch):
        if branch.degrees[u] < fewest:
            pivot, fewest = u, branch.degrees[u]
    sparse = False
    if pivot != NO_NODE:
        # In a sparse pool the pivot has few neighbours, so branching on them gives fewer branches
        # than branching on its non-neighbours.
        near = branch.degrees[pivot] - branch.inner_degrees[pivot]
        sparse = branch.inner_degrees[pivot] < need and 2 * near < len(undecided_nodes(branch))
    return lowest_degree(sub, branch, pivot, sparse)
