"""After the passes: dissolve the virtual nodes that do not pay, and number the others.

The paper counts links, but a file is measured in bits, and the paper finds that later passes can
cost more of them than they save (section 4.1). A link is cheap if it continues a run or if the list
before has it too. So each virtual node is priced as the coder would price it.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.graph.factored import DISSOLVED, Factored, rewrite
from hopscope.storage.graph.scans import Map
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.jit import inline, kernel

# Rough prices, in tenths of a bit. A distance adds the bits of its number.
_BIT = 10
_VIRTUAL_NODE = 200  # its share of the index, and a list that starts with no model
_NEW_RUN, _REPEATED_RUN = 20, 15  # the second is a run that the list before has too
_NEAR_USE, _FAR_USE = 5, 30  # a link to a virtual node that the list before has, or does not
_FIRST_USE_DISTANCE = 7  # for each bit of the distance between two virtual nodes' first users
# These two are for time, not size: a stored link is work, and so is a visit to a virtual node.
_LINK, _VISIT = 3, 2


class _Uses(NamedTuple):
    """For each virtual node."""

    first: Ints
    """The first real node that reaches it."""
    last: Ints
    """The last list seen that links to it."""
    near: Ints
    """Users that come right after another."""
    far: Ints
    far_bits: Ints
    readers: Ints
    """Real nodes that reach it."""


def prune(lists: Factored, each: Map = map) -> Factored:
    """Lists with the same successors, whose virtual nodes are numbered by first use."""
    virtual = lists.virtual
    if not virtual:
        return lists
    uses = _Uses(*np.zeros((len(_Uses._fields), virtual), np.int64))
    order = np.empty(virtual, np.int64)
    order = order[: _order_by_first_use(lists, uses, order, np.empty((virtual + 1, 2), np.int64))]
    kept = np.zeros(virtual, np.bool_)
    _choose(lists, uses, order, kept)
    sizes = np.empty(len(lists.offsets) - 1, np.int64)
    _measure(lists, np.append(lists.real + order, np.arange(lists.real)), kept, sizes)

    order, links = order[kept[order]], np.full(virtual, DISSOLVED)
    links[order] = lists.nodes + np.arange(len(order))
    rows = np.append(np.arange(lists.real), lists.real + order)
    pruned = rewrite(lists, rows, links, sizes[rows], each)
    assert pruned is not None
    return lists._replace(offsets=pruned.offsets, targets=pruned.targets)


@kernel
def _order_by_first_use(lists: Factored, uses: _Uses, order: Ints, stack: Ints) -> int:
    """Search depth first from each real node in turn, and list a virtual node after its links."""
    count = 0
    for x in range(lists.real):
        depth, stack[0, 0], stack[0, 1] = 0, x, lists.offsets[x]
        while depth >= 0:
            row, at = stack[depth, 0], stack[depth, 1]
            while at < lists.offsets[row + 1] and lists.targets[at] < lists.nodes:
                at += 1
            if at == lists.offsets[row + 1]:
                if depth:
                    order[count] = row - lists.real
                    count += 1
                depth -= 1
                continue
            stack[depth, 1] = at + 1
            v = lists.targets[at] - lists.nodes
            uses.readers[v] += depth == 0
            if not uses.far[v]:
                uses.first[v], uses.far[v], uses.last[v] = lists.first + x, 1, x
                depth += 1
                stack[depth, 0], stack[depth, 1] = lists.real + v, lists.offsets[lists.real + v]
                continue
            if depth == 0 and x - uses.last[v] <= 1:
                uses.near[v] += 1
            else:
                uses.far[v] += 1
                uses.far_bits[v] += floor_log2(x - uses.last[v] + 1)
            uses.last[v] = x
    return count


@kernel
def _choose(lists: Factored, uses: _Uses, order: Ints, kept: Flags) -> None:
    """Decide on users before the nodes that they use, which inherit the users of one that goes."""
    for v in order[::-1]:
        links = lists.targets[lists.offsets[lists.real + v] : lists.offsets[lists.real + v + 1]]
        price, runs = _price_of(links, lists.nodes, uses.first[v], uses.first)
        near, far = uses.near[v], uses.far[v]
        dissolved = (
            far * price + near * runs * _REPEATED_RUN + (near + far - 1) * len(links) * _LINK
        )
        of_uses = near * _NEAR_USE + far * _FAR_USE + uses.far_bits[v] * _BIT
        whole = _VIRTUAL_NODE + price + of_uses + uses.readers[v] * _VISIT
        kept[v] = keep = whole < dissolved and len(links) > 1 and near + far > 1
        for y in links:
            if y >= lists.nodes:
                child = y - lists.nodes
                uses.readers[child] += uses.readers[v]
                if not keep:
                    uses.near[child] += near
                    uses.far[child] += far - 1
                    uses.far_bits[child] += uses.far_bits[v]


@inline
def _price_of(links: Nodes, nodes: int, user: int, first_users: Ints) -> tuple[int, int]:
    """What some links cost in a list near this user, and how many runs they make."""
    price, runs, last = 0, 0, -(1 << 40)
    for y in links:
        if y >= nodes:
            distance = user - first_users[y - nodes]
            price += _NEW_RUN + _FIRST_USE_DISTANCE * floor_log2(1 + distance)
            runs += 1
        elif y != last + 1:
            price += _NEW_RUN + _BIT * floor_log2(1 + min(y - last, 2 * abs(y - user)))
            runs += 1
        last = y
    return price, runs


@kernel
def _measure(lists: Factored, rows: Ints, kept: Flags, sizes: Ints) -> None:
    """How many links each row will have. A virtual node's turn comes before its users'."""
    for row in rows:
        size = 0
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            stays = y < lists.nodes or kept[y - lists.nodes]
            size += 1 if stays else sizes[lists.real + y - lists.nodes]
        sizes[row] = size
