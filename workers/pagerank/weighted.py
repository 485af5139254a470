"""Buckets of in-links with weights, for PageRank by the strength of links.

A link's weight is the chance that the surfer takes it from its start. So a node's share is its
whole rank, and its out-degree only tells whether it is dangling. An iteration costs one
multiplication and one addition for each arc, in a fixed order.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import CHUNKS_PER_CALL
from hopscope.storage.native.words import claim, unsigned
from hopscope.workers.supersteps.buckets import Bucket, list_offsets
from hopscope.workers.supersteps.store import Arrays


class WeightedLinks(NamedTuple):
    members: Nodes
    """The lists, end to end."""
    chances: Floats
    offsets: Ints
    """Where each list starts, and where the last ends."""
    nodes: Nodes
    """The node of each list."""
    cuts: Ints
    """Each chunk's first list, and then the number of lists."""


def weighted_links_from(bucket: Arrays) -> WeightedLinks:
    """The links from their arrays, which may have been read from a file as bytes."""
    kinds = np.uint32, np.float64, np.int64, np.uint32, np.int64
    return WeightedLinks(*(frozen(a.view(kind)) for a, kind in zip(bucket, kinds, strict=True)))


class PartitionChances:
    """The chances of a partition's in-links, to be laid out with its buckets."""

    def __init__(self, lists: Adjacency, chances: Floats) -> None:
        self._lists, self._chances = lists, frozen(chances)
        self._next = lists.offsets[:-1].copy()
        """For each node, its first link that no bucket has taken yet."""

    def whole(self, chunks: Ints) -> WeightedLinks:
        """All links as one bucket, which shares their memory."""
        offsets, members = self._lists
        nodes = np.arange(self._lists.nodes, dtype=np.uint32)
        return weighted_links_from((members, self._chances, offsets, nodes, chunks))

    def next_bucket(self, bucket: Bucket) -> WeightedLinks:
        """A bucket with its chances. The buckets must come in the order of their members."""
        offsets, chances = frozen(list_offsets(bucket)), np.empty(len(bucket.targets))
        _take_chances(offsets, bucket.sources, self._chances, self._next, chances)
        cuts = offsets.searchsorted(bucket.cuts)
        return weighted_links_from((bucket.targets, chances, offsets, bucket.sources, cuts))


@kernel
def add_weighted_links(links: WeightedLinks, shares: Floats, inflow: Floats, cursor: Ints) -> bool:
    """Add to each node's inflow the rank that comes to it through a bucket."""
    for _ in range(CHUNKS_PER_CALL):
        chunk = claim(cursor)
        if chunk >= len(links.cuts) - 1:
            return False
        for i in range(unsigned(links.cuts[chunk]), unsigned(links.cuts[chunk + 1])):
            total = 0.0
            for at in range(unsigned(links.offsets[i]), unsigned(links.offsets[i + unsigned(1)])):
                total += links.chances[at] * shares[links.members[at]]
            inflow[links.nodes[i]] += total
    return True


@kernel
def _take_chances(offsets: Ints, nodes: Nodes, chances: Floats, firsts: Ints, out: Floats) -> None:
    """A node's links ascend, so those in a bucket follow those in the buckets before it."""
    for i in range(len(nodes)):
        for at in range(offsets[i], offsets[i + 1]):
            out[at] = chances[firsts[nodes[i]]]
            firsts[nodes[i]] += 1
