"""Picking groups that share no node."""

from collections.abc import Iterable

import numpy as np

from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.jit import kernel
from hopscope.workers.cliques.problem import Rows


def pick_disjoint(blocks: Iterable[Rows], nodes: int) -> Ints:
    """Take each group that meets none taken before. Returns each node's, from 1, or else 0."""
    owners, taken = np.zeros(nodes, np.int64), 0
    for rows in blocks:
        taken = _take_free(frozen(rows), owners, taken)
    return owners


@kernel
def _take_free(rows: Rows, owners: Ints, taken: int) -> int:
    for row in range(len(rows)):
        for x in rows[row, :-1]:
            if owners[x]:
                break
        else:
            taken += 1
            for x in rows[row, :-1]:
                owners[x] = taken
    return taken
