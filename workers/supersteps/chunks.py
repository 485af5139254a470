"""Cut a partition's nodes into chunks of about equal work, for threads to claim."""

import numpy as np

from hopscope.storage.native.arrays import Ints, frozen

NODE_COST = 4
"""The work of a node, in arcs: its value is read, computed and written."""

ALIGNMENT = 64
"""A chunk starts a word of a bit set, so that no two threads write to one word."""


def chunks_of(offsets: Ints, cost: int, bounds: Ints) -> Ints:
    """Each chunk's first node, and then the number of nodes. `cost` is a chunk's work, in arcs.

    The pieces between `bounds` split a chunk's arcs into buckets, so many make the chunks larger.
    """
    nodes = len(offsets) - 1
    before = offsets[:-1:ALIGNMENT] + NODE_COST * np.arange(0, nodes, ALIGNMENT)
    _, starts = np.unique(before // (cost * max(1, len(bounds) // 4)), return_index=True)
    return frozen(np.append(ALIGNMENT * starts, nodes))
