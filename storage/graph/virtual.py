"""A compressed graph's lists, with its virtual nodes in an order in which to compute them.

From Buehrer and Chellapilla, "A scalable pattern mining approach to web graph compression with
communities", 2008, section 4.4. A virtual node stands for the nodes that it links to. Whatever is
summed or merged over a list can therefore be computed once for it, and used by all who link to it.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs, transpose
from hopscope.storage.graph.factored import Factored
from hopscope.storage.graph.scans import pick_rows
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel

_CHUNK = 1 << 13  # arcs


class Layers(NamedTuple):
    lists: Adjacency
    """Of the real nodes, and then of the virtual ones."""
    nodes: int
    """How many are real."""
    levels: Sequence[range]
    """The virtual nodes. One links only to real nodes and to those of earlier levels."""
    repeats: bool = False
    """Whether a node may reach a successor in two ways."""

    def real_lists(self) -> Adjacency:
        offsets, targets = self.lists
        return adjacency(offsets[: self.nodes + 1], targets[: offsets[self.nodes]])


class Stage(NamedTuple):
    """Virtual nodes that one call of a kernel computes."""

    rows: Nodes
    lists: Adjacency
    chunks: Ints
    """The first list of each chunk, and the number of lists."""
    alone: bool
    """Whether each chunk is a level, so that one thread must take them in order."""


def layers_of(lists: Factored) -> Layers:
    """Renumber the virtual nodes of a whole graph by their height above the real ones."""
    nodes, arcs = lists.nodes, adjacency(lists.offsets, lists.targets)
    heights = np.zeros(arcs.nodes, np.int64)
    _measure_heights(arcs, nodes, heights)
    order = np.argsort(heights, kind="stable")
    places = np.empty(arcs.nodes, np.uint32)
    places[order] = np.arange(arcs.nodes)
    bounds = (nodes + np.bincount(heights[nodes:], minlength=1).cumsum()).tolist()
    moved = pick_rows(adjacency(arcs.offsets, places.take(arcs.targets)), order)
    return Layers(moved, nodes, [range(*ends) for ends in pairwise(bounds)])


def turned(layers: Layers, direction: str) -> Layers:
    """With the arcs as they are (`out`), reversed (`in`), or `both`."""
    if direction == "out":
        return layers
    lists, nodes, levels, _ = layers
    if direction == "in":
        return Layers(transpose(lists), nodes, levels[::-1])
    # Each way has its own copy of the virtual nodes, or a path could turn back in one.
    virtual = lists.nodes - nodes
    ends = lists.sources(), lists.targets
    heads, tails = (end + np.uint32(virtual) * (end >= nodes) for end in ends)
    joined = from_arcs(np.append(ends[0], tails), np.append(ends[1], heads), nodes + 2 * virtual)
    copies = [range(level.start + virtual, level.stop + virtual) for level in levels[::-1]]
    return Layers(joined, nodes, [*levels, *copies], repeats=True)


def stages(layers: Layers, worth_a_thread: int) -> Iterator[Stage]:
    """A level of at least that many arcs is a stage. Smaller ones share one."""
    offsets = layers.lists.offsets

    def is_small(level: range) -> bool:
        return bool(offsets[level.stop] - offsets[level.start] < worth_a_thread)

    def stage(levels: list[range], starts: Ints, alone: bool) -> Stage:
        rows = np.concatenate([np.arange(level.start, level.stop) for level in levels])
        chunks = frozen(np.append(starts, len(rows)))
        return Stage(frozen(rows.astype(np.uint32)), pick_rows(layers.lists, rows), chunks, alone)

    for small, some in groupby(layers.levels, is_small):
        levels = list(some)
        if small:
            yield stage(levels, np.cumsum([0, *map(len, levels[:-1])]), alone=True)
            continue
        for level in levels:
            # No two chunks share a word of a bit set.
            rows = np.append(level.start, np.arange(level.start // 64 * 64 + 64, level.stop, 64))
            starts = rows[np.unique(offsets[rows] // _CHUNK, return_index=True)[1]]
            yield stage([level], starts - level.start, alone=False)


@kernel
def _measure_heights(lists: Adjacency, nodes: int, heights: Ints) -> None:
    for v in range(nodes, len(heights)):
        heights[v] = 1
        for y in lists.targets[lists.offsets[v] : lists.offsets[v + 1]]:
            heights[v] = max(heights[v], heights[y] + 1)
