"""A branch of the search, and the trail of moves that led to it.

A branch stands for the groups that hold all its `chosen` nodes and lie within its `pool`. A move
chooses a candidate or drops it from the pool. A move is *open* while its opposite is still to be
tried. The trail is all that there is to the state of a search, so a search can be paused, sent
elsewhere and split at the cost of one number for each node.

Which candidate to branch on, and which groups are plainly not maximal.

A node that is linked to every member of a group makes a larger group with them. So a *rival*, a
node linked to all the chosen ones, must miss some member of each maximal group that it is not in.
With no misses allowed this is the pivot of Tomita, Tanaka and Takahashi (2006). Otherwise the
search follows FastQC (Yu and Long, 2023), and settles the node with the most misses first.
"""

from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.bitsets import no_bits
from hopscope.storage.native.jit import inline, view
from hopscope.workers.cliques.subproblem import Subproblem, flip, linked, links
from hopscope.workers.cliques.threshold import Threshold

DROP, CHOOSE, OPEN = 0, 1, 2
"""The flags of a move, which is its node times `STEP` plus these."""
STEP = 4

_COUNTS = np.dtype([("moves", np.int64), ("chosen", np.int64), ("pool", np.int64)])


class Branch(NamedTuple):
    counts: Any
    """How many `moves` are on the trail, and how many nodes are `chosen` and in the `pool`."""
    trail: Ints
    chosen: Words
    pool: Words
    spare: Words
    order: Ints
    """The chosen nodes, the rest of the pool, and then all others."""
    places: Ints
    """The inverse of `order`."""
    degrees: Ints
    """Each node's links to the pool, as last counted."""
    inner: Ints
    """And to the chosen nodes."""
    rivals: Ints
    """The first `rival_counts[k]` include all that are linked to each of the first k chosen."""
    rival_counts: Ints


def new_branch(nodes: int) -> Branch:
    trail, *numbers = np.empty((7, nodes + 1), np.int64)
    chosen, pool, spare = (no_bits(nodes) for _ in range(3))
    return Branch(np.zeros(1, _COUNTS)[0], trail, chosen, pool, spare, *numbers)


def split_trail(trail: Ints) -> list[Ints]:
    """Share a trail's work: the opposite of its first open move is likely to hold the most."""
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
    """Put every candidate in the pool."""
    branch.counts.moves, branch.counts.chosen, branch.counts.pool = 0, 0, sub.candidates
    branch.rival_counts[0] = sub.nodes
    for word in range(sub.words):
        branch.chosen[word] = branch.pool[word] = 0
    for u in range(sub.nodes):
        branch.order[u] = branch.places[u] = branch.rivals[u] = u
    for u in range(sub.candidates):
        flip(branch.pool, u)


@inline
def move(branch: Branch, u: int, flags: int) -> None:
    counts = branch.counts
    branch.trail[counts.moves] = u * STEP + flags
    counts.moves += 1
    if flags & CHOOSE:
        place = counts.chosen
        counts.chosen += 1
        branch.rival_counts[place + 1] = branch.rival_counts[place]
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
    """Undo moves up to the last open one, and make its opposite. False if none is open."""
    counts = branch.counts
    while counts.moves:
        counts.moves -= 1
        last = branch.trail[counts.moves]
        if last & CHOOSE:
            counts.chosen -= 1
            flip(branch.chosen, last // STEP)
        else:
            counts.pool += 1
            flip(branch.pool, last // STEP)
        if last & OPEN:
            move(branch, last // STEP, ~last & CHOOSE)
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
    """The pool without the chosen nodes, in the spare set."""
    for word in range(sub.words):
        branch.spare[word] = branch.pool[word] & ~branch.chosen[word]
    return branch.spare


NOBODY = -1


@inline
def best_rival(sub: Subproblem, branch: Branch) -> tuple[int, int]:
    """The rival with the most links to the pool, and how many."""
    chosen, pool = branch.counts.chosen, branch.counts.pool
    best, most = NOBODY, -1
    count = branch.rival_counts[chosen]
    for i in range(count - 1, -1, -1):
        u = branch.rivals[i]
        if links(sub, u, branch.chosen, chosen) < chosen:
            count -= 1
            branch.rivals[i], branch.rivals[count] = branch.rivals[count], u
            continue
        degree = links(sub, u, branch.pool, pool)
        if degree > most:
            best, most = u, degree
            if most == pool:
                break
    branch.rival_counts[chosen] = count
    return best, most


@inline
def can_grow(sub: Subproblem, branch: Branch, threshold: Threshold) -> bool:
    """Whether the pool, which is a group, makes a larger one with a single other node."""
    pool = branch.counts.pool
    need = threshold.need[pool + 1]
    if need == pool:  # only a rival could join, and those have been tried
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
def weakest(sub: Subproblem, branch: Branch, pivot: int, is_linked: bool) -> int:
    """The candidate of least degree among those that the pivot is linked to, or is not."""
    best, fewest = NOBODY, sub.nodes
    for u in undecided_nodes(branch):
        if branch.degrees[u] < fewest and (pivot == NOBODY or linked(sub, pivot, u) == is_linked):
            best, fewest = u, branch.degrees[u]
    return best


@inline
def next_candidate(sub: Subproblem, branch: Branch, need: int, misses: int) -> int:
    """Work towards settling the chosen node of least degree, or else take the weakest candidate."""
    pivot, fewest = NOBODY, branch.counts.pool - 1 - misses
    for u in chosen_nodes(branch):
        if branch.degrees[u] < fewest:
            pivot, fewest = u, branch.degrees[u]
    sparse = False
    if pivot != NOBODY:
        # In a sparse pool, the links that the pivot lacks leave fewer ways than its misses do.
        near = branch.degrees[pivot] - branch.inner[pivot]
        sparse = branch.inner[pivot] < need and 2 * near < len(undecided_nodes(branch))
    return weakest(sub, branch, pivot, sparse)
