"""How many nodes lie at each distance from one node, exactly, by breadth-first search."""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.jit import kernel


def within_each_hop(arcs: Adjacency, source: int) -> Ints:
    """The nodes within 0, 1, 2... hops of the source, up to the last hop that adds any."""
    queue, counts = np.empty(arcs.nodes, np.uint32), np.empty(arcs.nodes, np.int64)
    levels = _search(arcs, source, np.zeros(arcs.nodes, np.bool_), queue, counts)
    return counts[:levels].copy()


@kernel
def _search(arcs: Adjacency, source: int, seen: Flags, queue: Nodes, counts: Ints) -> int:
    queue[0], seen[source] = source, True
    done, found, levels = 0, 1, 0
    while done < found:
        counts[levels] = found
        for x in queue[done:found]:
            for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
                if not seen[y]:
                    seen[y], queue[found] = True, y
                    found += 1
        done = counts[levels]
        levels += 1
    return levels
