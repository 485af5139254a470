"""Narrowing a branch without losing a group.

The chosen nodes bound the size of any group in the branch from both sides, as in the paper's
Lemma 2 and in Quick (Liu and Wong, 2008). The upper bound limits each member's misses, and the
lower bound sets the links that it needs. Both rule out candidates, which tightens the bounds
again, as in FastQC (Yu and Long, 2023).
"""

from hopscope.storage.native.jit import inline
from hopscope.workers.cliques.branch import CHOOSE, DROP, Branch, chosen_nodes, copy_undecided, move
from hopscope.workers.cliques.subproblem import Subproblem, flip, holds, keep_linked, linked, links
from hopscope.workers.cliques.threshold import Band, Threshold


@inline
def size_bounds(
    sub: Subproblem, branch: Branch, threshold: Threshold, band: Band
) -> tuple[int, int]:
    """Count the links of the chosen nodes. Returns the least and the most size of a group."""
    chosen, pool = branch.counts.chosen, branch.counts.pool
    fewest, fewest_inner = pool, chosen
    for u in chosen_nodes(branch):
        branch.degrees[u] = links(sub, u, branch.pool, pool)
        branch.inner[u] = links(sub, u, branch.chosen, chosen)
        fewest, fewest_inner = min(fewest, branch.degrees[u]), min(fewest_inner, branch.inner[u])
    least = max(band.least, chosen, threshold.smallest[max(0, chosen - 1 - fewest_inner)])
    return least, min(band.most, pool, threshold.largest[fewest])


@inline
def drop_unfit(sub: Subproblem, branch: Branch, need: int, misses: int) -> None:
    """Count the links of the other nodes, and drop those with too few or too many misses."""
    counts, welcome = branch.counts, copy_undecided(sub, branch)
    for u in chosen_nodes(branch):
        inner = branch.inner[u]
        if counts.chosen - 1 - inner == misses and counts.pool - 1 - branch.degrees[u] > misses:
            keep_linked(sub, u, welcome)
    for place in range(counts.pool - 1, counts.chosen - 1, -1):
        u = branch.order[place]
        if holds(welcome, u):
            branch.inner[u] = links(sub, u, branch.chosen, counts.chosen)
            branch.degrees[u] = links(sub, u, branch.pool, counts.pool)
            if branch.degrees[u] >= need and counts.chosen - branch.inner[u] <= misses:
                continue
        move(branch, u, DROP)


@inline
def size_within_misses(sub: Subproblem, branch: Branch, misses: int) -> int:
    """An upper bound: of the candidates that a chosen node misses, only a few can join it."""
    chosen, size = branch.counts.chosen, branch.counts.pool
    rest, left = copy_undecided(sub, branch), size - chosen
    for u in chosen_nodes(branch):
        if branch.counts.pool - 1 - branch.degrees[u] > misses:
            missed = left - links(sub, u, rest, left)
            excess = missed + (chosen - 1 - branch.inner[u]) - misses
            if excess > 0:
                keep_linked(sub, u, rest)
                size, left = size - excess, left - missed
    return int(size)


@inline
def choose_needed(sub: Subproblem, branch: Branch, need: int) -> None:
    """Quick's critical node has no link to spare, so its neighbours are in every group."""
    for u in chosen_nodes(branch):
        if branch.inner[u] < need == branch.degrees[u]:
            for place in range(branch.counts.chosen, branch.counts.pool):
                if linked(sub, u, branch.order[place]):
                    move(branch, branch.order[place], CHOOSE)
            return


@inline
def choose_universal(branch: Branch) -> None:
    """A candidate that is linked to the whole pool is in every maximal group."""
    for place in range(branch.counts.chosen, branch.counts.pool):
        if branch.degrees[branch.order[place]] == branch.counts.pool - 1:
            move(branch, branch.order[place], CHOOSE)


@inline
def reach(sub: Subproblem, branch: Branch, size: int, hops: int) -> int:
    """Put in the spare set those of the first `size` nodes that are connected to the first.

    It may leave out what is more than `hops` away. Returns how many it holds.
    """
    for word in range(sub.words):
        branch.spare[word] = 0
    flip(branch.spare, branch.order[0])
    reached = 1
    for _ in range(hops):
        before = reached
        for u in branch.order[1:size]:
            if not holds(branch.spare, u) and links(sub, u, branch.spare, reached):
                flip(branch.spare, u)
                reached += 1
        if reached == before:
            break
    return reached


@inline
def drop_distant(sub: Subproblem, branch: Branch, hops: int) -> bool:
    """Drop what is too far from the first chosen node. False if another chosen one is."""
    reach(sub, branch, branch.counts.pool, hops)
    for place in range(branch.counts.pool - 1, 0, -1):
        if not holds(branch.spare, branch.order[place]):
            if place < branch.counts.chosen:
                return False
            move(branch, branch.order[place], DROP)
    return True
