"""The pruning rules, which narrow a branch without losing any of its wanted groups.

The chosen nodes bound the size of every group in the branch. Their fewest links to the pool give an
upper bound, and their most misses among themselves give a lower bound. The upper bound limits the
misses that a member may have, and the lower bound sets the links that it needs. Both rule out
undecided nodes, which tightens the bounds again. Each rule counts the links of a pool node a
constant number of times, or once for each hop where it concerns distance.

Sources: the paper's Lemma 2 and Quick (Liu and Wong, 2008) for the bounds, and FastQC (Yu and Long,
2023) for repeating them.
"""

from hopscope.storage.native.jit import inline
from hopscope.workers.cliques.branch import CHOOSE, DROP, Branch, chosen_nodes, copy_undecided, move
from hopscope.workers.cliques.subproblem import (
    Subproblem,
    contains,
    flip,
    keep_linked,
    linked,
    links,
)
from hopscope.workers.cliques.threshold import Band, Threshold


@inline
def size_bounds(
    sub: Subproblem, branch: Branch, threshold: Threshold, band: Band
) -> tuple[int, int]:
    """Recount the links of the chosen nodes, and return the least and greatest group size."""
    chosen, pool = branch.counts.chosen, branch.counts.pool
    fewest, fewest_inner = pool, chosen
    for u in chosen_nodes(branch):
        branch.degrees[u] = links(sub, u, branch.pool, pool)
        branch.inner_degrees[u] = links(sub, u, branch.chosen, chosen)
        fewest, fewest_inner = (
            min(fewest, branch.degrees[u]),
            min(fewest_inner, branch.inner_degrees[u]),
        )
    least = max(band.least, chosen, threshold.smallest_size[max(0, chosen - 1 - fewest_inner)])
    return least, min(band.most, pool, threshold.largest_size[fewest])


@inline
def drop_unfit(sub: Subproblem, branch: Branch, need: int, misses: int) -> None:
    """Recount the links of the undecided nodes, and drop those that cannot join.

    A node cannot join if it has too few links or too many misses, or if a chosen node that can
    afford no further miss is not linked to it.
    """
    counts, eligible = branch.counts, copy_undecided(sub, branch)
    for u in chosen_nodes(branch):
        inner = branch.inner_degrees[u]
        if counts.chosen - 1 - inner == misses and counts.pool - 1 - branch.degrees[u] > misses:
            keep_linked(sub, u, eligible)
    for place in range(counts.pool - 1, counts.chosen - 1, -1):
        u = branch.order[place]
        if contains(eligible, u):
            branch.inner_degrees[u] = links(sub, u, branch.chosen, counts.chosen)
            branch.degrees[u] = links(sub, u, branch.pool, counts.pool)
            if branch.degrees[u] >= need and counts.chosen - branch.inner_degrees[u] <= misses:
                continue
        move(branch, u, DROP)


@inline
def size_within_misses(sub: Subproblem, branch: Branch, misses: int) -> int:
    """An upper bound on the size of a group in the branch.

    Of the undecided nodes that a chosen node misses, only as many can join as it has misses left.
    """
    chosen, size = branch.counts.chosen, branch.counts.pool
    rest, left = copy_undecided(sub, branch), size - chosen
    for u in chosen_nodes(branch):
        if branch.counts.pool - 1 - branch.degrees[u] > misses:
            missed = left - links(sub, u, rest, left)
            excess = missed + (chosen - 1 - branch.inner_degrees[u]) - misses
            if excess > 0:
                keep_linked(sub, u, rest)
                size, left = size - excess, left - missed
    return int(size)


@inline
def choose_needed(sub: Subproblem, branch: Branch, need: int) -> None:
    """Choose all neighbours of a chosen node that has exactly the links it needs.

    They are in every group of the branch. Quick calls such a node critical.
    """
    for u in chosen_nodes(branch):
        if branch.inner_degrees[u] < need == branch.degrees[u]:
            for place in range(branch.counts.chosen, branch.counts.pool):
                if linked(sub, u, branch.order[place]):
                    move(branch, branch.order[place], CHOOSE)
            return


@inline
def choose_universal(branch: Branch) -> None:
    """Choose the nodes that are linked to the whole pool. Every maximal group has them."""
    for place in range(branch.counts.chosen, branch.counts.pool):
        if branch.degrees[branch.order[place]] == branch.counts.pool - 1:
            move(branch, branch.order[place], CHOOSE)


@inline
def reach(sub: Subproblem, branch: Branch, size: int, hops: int) -> int:
    """Find which of the first `size` nodes of the order are connected to the first one.

    They are left in the spare bit set, and their number is returned. Nodes that are more than
    `hops` away may be left out.
    """
    for word in range(sub.words):
        branch.spare[word] = 0
    flip(branch.spare, branch.order[0])
    reached = 1
    for _ in range(hops):
        before = reached
        for u in branch.order[1:size]:
            if not contains(branch.spare, u) and links(sub, u, branch.spare, reached):
                flip(branch.spare, u)
                reached += 1
        if reached == before:
            break
    return reached


@inline
def drop_distant(sub: Subproblem, branch: Branch, hops: int) -> bool:
    """Drop the undecided nodes that are too far from the first chosen node.

    Returns False if another chosen node is too far, in which case the branch has no group.
    """
    reach(sub, branch, branch.counts.pool, hops)
    for place in range(branch.counts.pool - 1, 0, -1):
        if not contains(branch.spare, branch.order[place]):
            if place < branch.counts.chosen:
                return False
            move(branch, branch.order[place], DROP)
    return True
