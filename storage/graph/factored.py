"""The lists of a range of nodes, with what they share factored out into virtual nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, spans
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.sorting import room_for_links, sort_links
from hopscope.storage.native.threads import Map

DISSOLVED = -1

PIECE = 1 << 18
"""Lists and links that are rewritten in one call."""


class Factored(NamedTuple):
    """A row for each of the nodes `first`, `first + 1`, ..., then one for each virtual node.

    A link to virtual node v is written `nodes + v`. A virtual node links only to lower ones, so
    their order is topological. A node reaches each of its successors in exactly one way.
    """

    offsets: Ints
    targets: Nodes
    first: int
    real: int
    """How many rows are real nodes'."""
    nodes: int
    """Of the whole graph."""

    @property
    def virtual(self) -> int:
        return len(self.offsets) - 1 - self.real


def unfactored(lists: Adjacency, first: int, nodes: int) -> Factored:
    """Lists as they are, with no virtual node."""
    return Factored(frozen(lists.offsets), frozen(lists.targets), first, lists.nodes, nodes)


def joined_ranges(parts: Sequence[Factored], nodes: int) -> Factored:
    """The lists of all nodes, from those of consecutive ranges."""
    if len(parts) == 1:
        return parts[0]
    sizes, links = (
        [[np.zeros(count, kind)], []] for count, kind in ((1, np.int64), (0, np.uint32))
    )
    before = 0
    for part in parts:
        moved = part.targets + np.uint32(before) * (part.targets >= nodes)
        degrees = np.split(np.diff(part.offsets), [part.real])
        for kind, targets in enumerate(np.split(moved, [part.offsets[part.real]])):
            sizes[kind].append(degrees[kind])
            links[kind].append(targets)
        before += part.virtual
    offsets = np.cumsum(np.concatenate(sizes[0] + sizes[1]))
    return Factored(frozen(offsets), frozen(np.concatenate(links[0] + links[1])), 0, nodes, nodes)


def expanded_degrees(lists: Factored) -> Ints:
    """How many real nodes each row reaches, but at most one more than the graph has."""
    degrees = np.empty(len(lists.offsets) - 1, np.int64)
    _add_degrees(lists, degrees)
    return degrees


def rewrite(
    lists: Factored, rows: Ints, links: Ints, sizes: Ints, each: Map = map
) -> Adjacency | None:
    """Some rows, with their links replaced and sorted again.

    `links` has the new link to each row, or to each virtual one if the others stay. Where that is
    `DISSOLVED`, the virtual node's own links take its place. `sizes` are those of the results.
    Returns None if one of them holds a link twice.
    """
    offsets = np.zeros(len(rows) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    targets = np.empty(offsets[-1], np.uint32)

    def rewrite_span(span: tuple[int, int]) -> bool:
        start, stop = span
        keys = room_for_links(int(sizes[start:stop].max(initial=0)))
        some = frozen(rows[start:stop])
        return _rewrite(lists, some, frozen(links), keys, targets[offsets[start] : offsets[stop]])

    is_small = len(rows) + len(targets) <= 2 * PIECE
    distinct = all(each(rewrite_span, [(0, len(rows))] if is_small else spans(offsets, PIECE)))
    return adjacency(offsets, targets) if distinct else None


def renumber(lists: Factored, order: Ints, each: Map = map) -> Factored:
    """The same lists, with the real row `order[i]` and the links to it moved to place i."""
    rows = np.append(order, np.arange(lists.real, len(lists.offsets) - 1))
    links = np.arange(len(rows)) + (lists.nodes - lists.real)
    links[order] = lists.first + np.arange(lists.real)
    moved = rewrite(lists, rows, links, np.diff(lists.offsets)[rows], each)
    assert moved is not None
    return lists._replace(offsets=moved.offsets, targets=moved.targets)


@inline
def row_of(lists: Factored, link: int) -> int:
    """The row that a link leads to, or -1 for a node outside the range."""
    if link >= lists.nodes:
        return link - lists.nodes + lists.real
    return link - lists.first if 0 <= link - lists.first < lists.real else -1


@kernel
def _add_degrees(lists: Factored, degrees: Ints) -> None:
    rows = len(degrees)
    for turn in range(rows):
        row = turn + lists.real - (rows if turn + lists.real >= rows else 0)  # virtual rows first
        degree = 0
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            degree += 1 if y < lists.nodes else degrees[y - lists.nodes + lists.real]
        degrees[row] = min(degree, lists.nodes + 1)


@kernel
def _rewrite(lists: Factored, rows: Ints, links: Ints, keys: Nodes, targets: Nodes) -> bool:
    written, staying = 0, len(lists.offsets) - 1 - len(links)
    least_replaced = lists.nodes if staying else 0
    for row in rows:
        # Links gather at the front of `keys`, and virtual nodes yet to be read wait at its back.
        source, count, waiting = row, 0, len(keys)
        while True:
            for at in range(lists.offsets[source], lists.offsets[source + 1]):
                y = lists.targets[np.uint64(at)]
                target = row_of(lists, y) if y >= least_replaced else -1
                link = np.int64(y) if target < 0 else links[np.uint64(target - staying)]
                if link == DISSOLVED:
                    waiting -= 1
                    keys[np.uint64(waiting)] = y
                else:
                    keys[np.uint64(count)] = link
                    count += 1
            if waiting == len(keys):
                break
            source, waiting = keys[np.uint64(waiting)] - lists.nodes + lists.real, waiting + 1
        if not sort_links(keys, count, targets[written:]):
            return False
        written += count
    return True
