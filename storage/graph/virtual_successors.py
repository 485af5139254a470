"""Counting each node's true successors, which may lie behind virtual nodes."""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.virtual import Layers
from hopscope.storage.native.arrays import Ints, Nodes, Words, frozen
from hopscope.storage.native.bitsets import bit_in, word_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads_crew import Crew
from hopscope.storage.native.words import claim, signed, unsigned

_NODES_AT_ONCE = 1 << 13


class _Search(NamedTuple):
    lists: Adjacency
    nodes: int
    wanted: Words
    seen_by: Nodes
    """For each node, one more than the last node to count it. Empty if none is reached twice."""


def count_successors(layers: Layers, wanted: Words, crew: Crew) -> Ints:
    """How many wanted nodes each one links to, other than itself.

    A virtual node is looked into only if it is wanted too.
    """
    nodes, repeats = layers.nodes, layers.repeats
    search = _Search(layers.lists, nodes, frozen(wanted), np.zeros(nodes * repeats, np.uint32))
    counts = np.zeros(nodes, np.int64)
    stacks = np.empty((crew.size, layers.lists.nodes - nodes + 1), np.uint32)
    alone = repeats or nodes <= _NODES_AT_ONCE
    crew.run(lambda cursor, i: _count_chunk(search, stacks[i], counts, cursor), alone)
    return counts


@kernel
def _count_chunk(search: _Search, stack: Nodes, counts: Ints, cursor: Ints) -> bool:
    first = _NODES_AT_ONCE * claim(cursor)
    for x in range(first, min(first + _NODES_AT_ONCE, search.nodes)):
        counts[x] = _count(search, x, stack)
    return bool(first + _NODES_AT_ONCE < search.nodes)


@inline
def _count(search: _Search, x: int, stack: Nodes) -> int:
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
