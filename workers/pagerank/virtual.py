"""How rank flows through a compressed graph's virtual nodes.

A virtual node's share is the sum of the shares that link to it. Fetching those again would miss
the cache, so each chunk of real nodes adds up its own as it makes them, in an outlet for each
virtual node. The virtual nodes then sum their outlets and each other, in topological order.

A slice holds the shares of the real nodes, then of the virtual ones, and then of the outlets.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.scans import pick_rows
from hopscope.storage.graph.virtual import Layers, stages
from hopscope.storage.native.arrays import Ints
from hopscope.workers.pagerank.inlinks import InLinks, by_length, in_runs
from hopscope.workers.supersteps.chunks import ALIGNMENT


class Flow(NamedTuple):
    outlets: InLinks
    """By the chunks of the real nodes."""
    stages: list[tuple[InLinks, bool]]
    """The virtual nodes' in-links, and whether one thread must take the chunks in order."""
    virtual: slice
    length: int
    """Of a slice."""


def no_flow(chunks: Ints) -> Flow:
    outlets = in_runs(
        adjacency(np.zeros(1, np.int64), np.empty(0, np.uint32)), chunks[:0], 0 * chunks
    )
    return Flow(outlets, [], slice(0), int(chunks[-1]))


def flow_through(layers: Layers, chunks: Ints, worth_a_thread: int) -> Flow:
    """`layers` has each node's in-links."""
    (offsets, targets), nodes, rows = layers.lists, layers.nodes, layers.lists.nodes
    starts, links = offsets[nodes:] - offsets[nodes], targets[offsets[nodes] :]
    by_word = chunks.searchsorted(np.arange(0, nodes, ALIGNMENT), "right") - 1
    is_real = links < nodes
    chunk = np.where(is_real, by_word.take(links // ALIGNMENT, mode="clip"), len(chunks))
    opens = np.diff(chunk, prepend=-1) != 0
    opens[starts[starts < len(links)]] = True
    opens &= is_real

    fed = adjacency(np.flatnonzero(np.append(opens[is_real], True)), links[is_real])
    order = np.argsort(chunk[opens], kind="stable")
    places = rows + np.arange(len(order))
    firsts = chunk[opens][order].searchsorted(np.arange(len(chunks)))
    order = order[by_length(np.diff(fed.offsets)[order], firsts)]
    outlets = in_runs(pick_rows(fed, order), places, firsts)

    links = links.copy()
    links[np.flatnonzero(opens)[order]] = places
    kept = np.flatnonzero(opens | ~is_real)
    lists = adjacency(np.append(np.zeros(nodes, np.int64), kept.searchsorted(starts)), links[kept])
    ordered = stages(layers._replace(lists=lists), worth_a_thread)
    sums = [(in_runs(stage.lists, stage.rows, stage.chunks), stage.alone) for stage in ordered]
    return Flow(outlets, sums, slice(nodes, rows), rows + len(order))
