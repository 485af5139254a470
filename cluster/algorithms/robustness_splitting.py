"""The pairs that closures part in an undirected graph, exactly, from its components.

A sketch of a large set does not notice the loss of a few members, so an estimate would miss most
of what a small closure cuts off.
"""

from collections.abc import Sequence

import numpy as np

from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.graph.parts import Divisible
from hopscope.storage.graph.scans_scanning import ranges
from hopscope.storage.graph.transform import arc_keys
from hopscope.storage.graph.views import Damaged
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.workers.traversal.components import weak_components


def parted_pairs(graph: Divisible, closures: Sequence[Ints]) -> list[int]:
    """One scan finds the pieces that no closure parts. The edges left open then join them."""
    every = np.concatenate(closures)
    roots = _components(Damaged.of(graph, arcs=every))
    pieces, ends = np.unique(roots[every].ravel(), return_inverse=True)
    sizes, keys = np.bincount(roots)[pieces], arc_keys(*every.T)

    def pairs(is_open: Flags) -> int:
        sources, targets = ends.reshape(-1, 2)[is_open].astype(np.uint32).T
        joined = np.bincount(weak_components(from_arcs(sources, targets, len(pieces))), sizes)
        return sum(int(size) ** 2 for size in joined)

    intact = pairs(np.ones(len(every), np.bool_))
    return [intact - pairs(~np.isin(keys, arc_keys(*arcs.T))) for arcs in closures]


def _components(graph: Divisible) -> Nodes:
    """The least node of each node's component."""
    roots: Nodes = np.arange(graph.nodes, dtype=np.uint32)
    for first, lists in ranges(graph):
        sources, targets = roots[first:][lists.sources()], roots[lists.targets]
        apart = sources != targets
        roots = weak_components(from_arcs(sources[apart], targets[apart], graph.nodes))[roots]
    return roots
