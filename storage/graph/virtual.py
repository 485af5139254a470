"""Computing on a compressed graph without expanding its virtual nodes.

A virtual node stands for the nodes that it links to. Whatever is summed or merged over its list can
therefore be computed once, and used by every node that links to it. Virtual nodes link to each
other, so they are sorted into levels, each of which links only to real nodes and to earlier levels.
One pass over the levels then costs the stored arcs, in place of the graph's arcs.

Source: Buehrer and Chellapilla, "A scalable pattern mining approach to web graph compression with
communities", 2008, section 4.4.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs, pick_rows, transpose
from hopscope.storage.graph.factored import Factored
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrays import Ints, Nodes, Words, frozen
from hopscope.storage.native.bitsets import bit_in, first_bits, word_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.native.words import claim, signed, unsigned

_CHUNK = 1 << 13  # arcs


class Layers(NamedTuple):
    lists: Adjacency
    """The lists of the real nodes, and then those of the virtual ones."""
    nodes: int
    """The number of real nodes."""
    levels: Sequence[range]
    """The virtual nodes of each level. They link only to real nodes and to earlier levels."""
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


def oriented(layers: Layers, direction: str) -> Layers:
    """The layers with their arcs as they are (`out`), reversed (`in`), or in `both` directions."""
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
    """Each level with `worth_a_thread` arcs or more is a stage. Smaller neighbours share one."""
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


_NODES_AT_ONCE = 1 << 13


class _Counting(NamedTuple):
    lists: Adjacency
    nodes: int
    wanted: Words
    seen_by: Nodes
    """For each node, one more than the last node to count it. Empty if none is reached twice."""


def count_successors(layers: Layers, wanted: Words, thread_pool: ThreadPool) -> Ints:
    """How many wanted nodes each one links to, other than itself.

    A virtual node is looked into only if it is wanted too.
    """
    nodes, repeats = layers.nodes, layers.repeats
    search = _Counting(layers.lists, nodes, frozen(wanted), np.zeros(nodes * repeats, np.uint32))
    counts = np.zeros(nodes, np.int64)
    stacks = np.empty((thread_pool.size, layers.lists.nodes - nodes + 1), np.uint32)
    alone = repeats or nodes <= _NODES_AT_ONCE
    thread_pool.run(lambda cursor, i: _count_chunk(search, stacks[i], counts, cursor), alone)
    return counts


@kernel
def _count_chunk(search: _Counting, stack: Nodes, counts: Ints, cursor: Ints) -> bool:
    first = _NODES_AT_ONCE * claim(cursor)
    for x in range(first, min(first + _NODES_AT_ONCE, search.nodes)):
        counts[x] = _count(search, x, stack)
    return bool(first + _NODES_AT_ONCE < search.nodes)


@inline
def _count(search: _Counting, x: int, stack: Nodes) -> int:
    offsets, targets = search.lists
    stack[0], waiting, count = x, 1, 0
    while waiting:
        waiting -= 1
        row = stack[waiting]
        for arc in range(offsets[row], offsets[row + 1]):
            y = targets[unsigned(arc)]
            is_wanted = bit_in(search.wanted[word_of(y)], y)
            if y >= search.nodes:
                # Only a forged file could fill the stack.
                if is_wanted and waiting < len(stack):
                    stack[waiting] = y
                    waiting += 1
                continue
            if len(search.seen_by):
                is_wanted &= search.seen_by[y] != x + 1
                search.seen_by[y] = x + 1
            count += is_wanted & (signed(y) != x)
    return count


@dataclass(frozen=True, eq=False)
class FactoredPart:
    """A `Part` that is a whole compressed graph. Its lists link to virtual nodes too."""

    labels: LabelTable
    layers: Layers
    """In the direction that the run follows."""
    out_degrees: Ints
    """The out-degrees of the graph as it is stored, whatever the direction of `layers`."""

    def lists(self) -> Adjacency:
        return self.layers.real_lists()

    def keys(self) -> Words:
        return self.labels.whole().keys(0, len(self.labels))

    def count_arcs_between_nodes(self) -> int:
        """The number of distinct arcs that the lists stand for, without the self-loops."""
        with closing(ThreadPool(1)) as thread_pool:
            every_node = first_bits(self.layers.lists.nodes)
            return int(count_successors(self.layers, every_node, thread_pool).sum())
