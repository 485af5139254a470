"""Dissolve the virtual nodes that cost more bits than they save, and number the others.

The miner counts links, but a file is measured in bits, and a link is cheap if it continues a run or
if the previous list has it too. So each virtual node is priced twice with a rough model of the
coder: as a row of its own, and dissolved into its users. Users are decided before the virtual nodes
that they link to, which inherit the users of one that is dissolved.

Dissolving replaces a link by the links behind it, so no node's successors change. The virtual nodes
that remain are numbered by first use, after all that they link to. That order is topological, as
the format requires, and makes first uses cheap to code. The time is linear in the links.

This step is not in the paper, which only notes that late passes can cost bits (section 4.1).
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import floor_log2
from hopscope.storage.formats.vnm.dissolving import keep_virtual_nodes
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import Map

# Rough prices, in tenths of a bit. A distance adds the bits of its number.
_BIT = 10
_VIRTUAL_NODE = 200  # its share of the index, and coding a list with no similar one before it
_NEW_RUN, _REPEATED_RUN = 20, 15  # the second is a run that the list before has too
_NEAR_USE, _FAR_USE = 5, 30  # a link to a virtual node that the list before has, or does not
_FIRST_USE_DISTANCE = 7  # for each bit of the distance between two virtual nodes' first users
# These two stand for reading time: each stored link takes some, and each visit to a virtual node.
_LINK, _VISIT = 3, 2


class _Uses(NamedTuple):
    """How each virtual node is used."""

    first: Ints
    """The first real node that reaches it."""
    last: Ints
    """The last real node whose search met it."""
    near: Ints
    """The number of its users that directly follow another of its users."""
    far: Ints
    """The number of its other users."""
    far_bits: Ints
    """The total bits of the distances from those users to the user before."""
    readers: Ints
    """The number of real nodes that reach it."""


def prune(lists: Factored, each: Map = map) -> Factored:
    """Return lists with the same successors, in which every virtual node pays for itself."""
    virtual = lists.virtual
    if not virtual:
        return lists
    uses = _Uses(*np.zeros((len(_Uses._fields), virtual), np.int64))
    order = np.empty(virtual, np.int64)
    order = order[: _order_by_first_use(lists, uses, order, np.empty((virtual + 1, 2), np.int64))]
    kept = np.zeros(virtual, np.bool_)
    _choose(lists, uses, order, kept)
    pruned = keep_virtual_nodes(lists, order, kept, each)
    assert pruned is not None
    return pruned


@kernel
def _order_by_first_use(lists: Factored, uses: _Uses, order: Ints, stack: Ints) -> int:
    """List the virtual nodes in depth-first postorder, and count their uses.

    The search starts from each real node in turn. Returns how many virtual nodes it reached.
    """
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
    """Flag the virtual nodes to keep, deciding on users before the nodes that they use."""
    for v in order[::-1]:
        links = lists.targets[lists.offsets[lists.real + v] : lists.offsets[lists.real + v + 1]]
        price, runs = _price_of(links, lists.nodes, uses.first[v], uses.first)
        near, far = uses.near[v], uses.far[v]
        if_dissolved = (
            far * price + near * runs * _REPEATED_RUN + (near + far - 1) * len(links) * _LINK
        )
        of_uses = near * _NEAR_USE + far * _FAR_USE + uses.far_bits[v] * _BIT
        if_kept = _VIRTUAL_NODE + price + of_uses + uses.readers[v] * _VISIT
        kept[v] = keep = if_kept < if_dissolved and len(links) > 1 and near + far > 1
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
    """Return the price of some links in a list near this user, and their number of runs."""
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
