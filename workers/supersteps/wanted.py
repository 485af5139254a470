"""Which of a partition's nodes each other partition needs: those at which one of its arcs ends.

During set-up a partition sends each peer the set of nodes that it wants from it. It also renumbers
the targets in that peer's bucket by their places in the set. From then on a message need only speak
of those places, so in a graph with locality both its values and its list of nodes are short.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Bytes, Nodes, Words, frozen
from hopscope.storage.native.bitsets import (
    Ranked,
    count_bits,
    first_bits,
    mask_of,
    no_bits,
    rank,
    ranked,
    word_of,
)
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import ONE, trailing_zeros
from hopscope.workers.supersteps.buckets import Bucket

_NEARLY_ALL = 0.8  # peers that want this share of the nodes take them all, and share one message


class Route(NamedTuple):
    """Some workers that want the same nodes of a partition."""

    receivers: list[int]
    wanted: Ranked
    size: int
    """How many nodes they want."""

    def select(self, marks: Words) -> tuple[Nodes, Bytes]:
        """The wanted nodes among the marked ones, and their places as a packed set."""
        chosen = marks & self.wanted[:, 0]
        nodes = members(chosen)
        places = nodes.copy()
        _renumber(places, self.wanted)
        return nodes, pack_set(places, self.size)


def narrow(bucket: Bucket, columns: int, peers: int) -> tuple[int, Bytes]:
    """Renumber a bucket's targets, in place, by their places among the nodes that it wants.

    Returns how many of the `columns` nodes those are, and the request that names them.
    """
    wanted = set_of(bucket.targets, columns)
    if peers > 1 and count_bits(wanted) >= _NEARLY_ALL * columns:
        wanted = first_bits(columns)
    if (size := count_bits(wanted)) < columns:
        targets = bucket.targets.view()
        targets.flags.writeable = True
        _renumber(targets, ranked(wanted))
    return size, pack_set(members(wanted), columns)


def routes_for(requests: Iterable[tuple[int, Bytes]], nodes: int) -> list[Route]:
    """The routes that serve some workers' requests for a partition's nodes."""
    routes, want_all = [], []
    for receiver, request in requests:
        if len(wanted := unpack_set(request, nodes)) == nodes:
            want_all.append(receiver)
        else:
            routes.append(Route([receiver], ranked(set_of(wanted, nodes)), len(wanted)))
    return [*routes, Route(want_all, ranked(first_bits(nodes)), nodes)] if want_all else routes


def pack_set(places: Nodes, size: int) -> Bytes:
    """Some ascending numbers below `size`, at least one, as a list or a bit set if that is shorter.

    The set of all such numbers takes no bytes.
    """
    if len(places) == size:
        return np.empty(0, np.uint8)
    shorter = places if places.nbytes < _bit_set_bytes(size) else set_of(places, size)
    return shorter.view(np.uint8)


def unpack_set(packed: Bytes, size: int) -> Nodes:
    """The numbers that `pack_set` was given."""
    if not len(packed):
        return frozen(np.arange(size, dtype=np.uint32))
    if len(packed) < _bit_set_bytes(size):
        return frozen(packed.view(np.uint32))
    return members(packed.view(np.uint64))


def members(bits: Words) -> Nodes:
    """The members of a bit set, in ascending order."""
    found = np.empty(count_bits(bits), np.uint32)
    _list_members(frozen(bits), found)
    return frozen(found)


def set_of(nodes: Nodes, size: int) -> Words:
    """The bit set of some nodes, which may be repeated."""
    bits = no_bits(size)
    _add_members(frozen(nodes), bits)
    return bits


def _bit_set_bytes(size: int) -> int:
    return 8 * -(-size // 64)


@kernel
def _list_members(bits: Words, found: Nodes) -> None:
    at = 0
    for word in range(len(bits)):
        waiting = bits[word]
        while waiting:
            found[at] = 64 * word + trailing_zeros(waiting)
            waiting &= waiting - ONE
            at += 1


@kernel
def _add_members(nodes: Nodes, bits: Words) -> None:
    for x in nodes:
        bits[word_of(x)] |= mask_of(x)


@kernel
def _renumber(nodes: Nodes, wanted: Ranked) -> None:
    for i in range(len(nodes)):
        nodes[i] = rank(wanted, nodes[i])
