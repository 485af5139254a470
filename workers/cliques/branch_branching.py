"""Which candidate to branch on, and which groups are plainly not maximal.

A node that is linked to every member of a group makes a larger group with them. So a *rival*, a
node linked to all the chosen ones, must miss some member of each maximal group that it is not in.
With no misses allowed this is the pivot of Tomita, Tanaka and Takahashi (2006). Otherwise the
search follows FastQC (Yu and Long, 2023), and settles the node with the most misses first.
"""

from hopscope.storage.native.jit import inline
from hopscope.workers.cliques.branch import Branch, chosen_nodes, undecided_nodes
from hopscope.workers.cliques.subproblem import Subproblem, linked, links
from hopscope.workers.cliques.threshold import Threshold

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
