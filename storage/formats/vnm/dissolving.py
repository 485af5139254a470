"""Dissolve some virtual nodes: each link to one is replaced by that node's own links.

The miner does this before it codes a segment, and a reader does it after applying an overlay. They
choose the nodes by different rules. No real node's successors change.
"""

import numpy as np

from hopscope.storage.graph.factored import DISSOLVED, Factored, rewrite
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import Map


def keep_virtual_nodes(
    lists: Factored, order: Ints, kept: Flags, each: Map = map
) -> Factored | None:
    """Dissolve the virtual nodes that are not `kept`, and number the others as in `order`.

    `order` must list every virtual node that is in use, after all those that it links to.
    Returns None if a list would hold a link twice, which only a damaged file can cause.
    """
    sizes = np.empty(len(lists.offsets) - 1, np.int64)
    _measure(lists, np.append(lists.real + order, np.arange(lists.real)), kept, sizes)
    order, links = order[kept[order]], np.full(lists.virtual, DISSOLVED)
    links[order] = lists.nodes + np.arange(len(order))
    rows = np.append(np.arange(lists.real), lists.real + order)
    result = rewrite(lists, rows, links, sizes[rows], each)
    if result is None:
        return None
    return lists._replace(offsets=result.offsets, targets=result.targets)


@kernel
def _measure(lists: Factored, rows: Ints, kept: Flags, sizes: Ints) -> None:
    """Count the links that each row will have. `rows` has a virtual node before its users."""
    for row in rows:
        size = 0
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            stays = y < lists.nodes or kept[y - lists.nodes]
            size += 1 if stays else sizes[lists.real + y - lists.nodes]
        sizes[row] = size
