"""How rank flows through a compressed graph's virtual nodes.

A virtual node's share is the sum of the shares that link to it. Fetching those again would miss
the cache, so each chunk of real nodes adds up its own as it makes them, in an outlet for each
virtual node. The virtual nodes then sum their outlets and each other, in topological order.

A slice holds the shares of the real nodes, then of the virtual ones, and then of the outlets.

Virtual nodes shorten the lists but leave as many real nodes, which then take most of an iteration.
So twins are merged first. Twins have the same in-links and as many out-links, as the pages under
one index often do. They are sure to have the same share, and need only one between them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows
from hopscope.storage.graph.virtual import Layers, stages
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import signed, unsigned
from hopscope.workers.pagerank.inlinks import InLinks, by_length, in_runs
from hopscope.workers.supersteps.chunks import ALIGNMENT


class Flow(NamedTuple):
    """The sums that carry rank through the virtual nodes."""

    outlets: InLinks
    """The real nodes that feed each outlet, grouped by their chunks."""
    stages: list[tuple[InLinks, bool]]
    """The virtual nodes' in-links, and whether one thread must take the chunks in order."""
    virtual: slice
    """Where the virtual nodes' shares are in a slice."""
    length: int
    """The number of values in a slice."""


def no_flow(chunks: Ints) -> Flow:
    """The flow of a graph that has no virtual nodes."""
    outlets = in_runs(
        adjacency(np.zeros(1, np.int64), np.empty(0, np.uint32)), chunks[:0], 0 * chunks
    )
    return Flow(outlets, [], slice(0), int(chunks[-1]))


def flow_through(layers: Layers, chunks: Ints, worth_a_thread: int) -> Flow:
    """Lay out the outlets and the stages. `layers` has each node's in-links."""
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


class Merged(NamedTuple):
    """A compressed graph whose twins are merged."""

    layers: Layers
    """It has one real node for each set of twins, which a list may hold several times."""
    degrees: Nodes
    copies: Nodes
    """How many nodes each merged node stands for."""
    places: Nodes
    """The merged node that stands for each original node."""
    chunks: Ints


def merge_twins(layers: Layers, degrees: Ints, apart: Ints, cut: Callable[[Ints], Ints]) -> Merged:
    """Merge all twins but the nodes in `apart`. `layers` has each node's in-links.

    `cut` makes chunks from offsets. The merged nodes are numbered in the order best for summing.
    """
    lists, nodes = layers.lists, layers.nodes
    kinds = degrees.copy()
    kinds[apart] = -1 - apart
    places, (firsts, copies) = np.empty(lists.nodes, np.uint32), np.zeros((2, nodes), np.uint32)
    table = np.zeros(1 << (nodes * 3 // 2).bit_length(), np.uint32)
    count = _find_twins(lists, kinds, table, firsts, copies, places)

    lengths = np.diff(lists.offsets[: nodes + 1]).take(firsts[:count])
    chunks = cut(np.append(0, np.cumsum(lengths)))
    order, numbers = by_length(lengths, chunks), np.empty(count, np.uint32)
    numbers[order] = np.arange(count, dtype=np.uint32)
    firsts, copies = firsts.take(order), copies.take(order)
    places[:nodes] = numbers.take(places[:nodes])
    places[nodes:] = count + np.arange(lists.nodes - nodes)
    rows = np.append(firsts, np.arange(nodes, lists.nodes, dtype=np.uint32))
    offsets, targets = np.zeros(len(rows) + 1, np.int64), np.empty(lists.arcs, np.uint32)
    _copy_lists(lists, rows, places, offsets, targets)
    gone = nodes - count
    levels = [range(level.start - gone, level.stop - gone) for level in layers.levels]
    merged = Layers(adjacency(offsets, targets[: offsets[-1]]), count, levels)
    kept = degrees.take(firsts).astype(np.uint32)
    return Merged(merged, kept, frozen(copies), places[:nodes], chunks)


@kernel
def _find_twins(
    lists: Adjacency, kinds: Ints, table: Nodes, firsts: Nodes, copies: Nodes, places: Nodes
) -> int:
    """Number the sets by their first nodes, and return how many. `table` hashes those, plus one."""
    count, last = 0, len(table) - 1
    for x in range(len(kinds)):
        if x and _are_twins(lists, kinds, x, x - 1):  # most are, and this spares a cache miss
            places[x] = places[x - 1]
        else:
            key = unsigned(kinds[x])
            for arc in range(lists.offsets[x], lists.offsets[x + 1]):
                key = key * GOLDEN + lists.targets[unsigned(arc)]
            slot = signed(scramble(key)) & last
            while table[slot] and not _are_twins(lists, kinds, x, table[slot] - 1):
                slot = (slot + 1) & last
            if not table[slot]:
                table[slot], firsts[count], places[x] = x + 1, x, count
                count += 1
            places[x] = places[table[slot] - 1]
        copies[places[x]] += 1
    return count


@kernel
def _copy_lists(
    lists: Adjacency, rows: Nodes, places: Nodes, offsets: Ints, targets: Nodes
) -> None:
    end = 0
    for i, row in enumerate(rows):
        for arc in range(lists.offsets[row], lists.offsets[row + 1]):
            targets[unsigned(end)] = places[lists.targets[unsigned(arc)]]
            end += 1
        offsets[i + 1] = end


@inline
def _are_twins(lists: Adjacency, kinds: Ints, x: int, y: int) -> bool:
    offsets, targets = lists
    arc, other, stop = offsets[x], offsets[y], offsets[x + 1]
    if kinds[x] != kinds[y] or stop - arc != offsets[y + 1] - other:
        return False
    while arc < stop and targets[unsigned(arc)] == targets[unsigned(other)]:
        arc, other = arc + 1, other + 1
    return bool(arc == stop)
