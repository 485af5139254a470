"""The kernels of PageRank: one bucket's part in a step of the power method, and extrapolation.

A node's rank is kept as its share, which is the rank over the out-degree, or all of it for a
dangling node. A new rank is `damping` times the shares of the predecessors, plus a part of what
jumps. So the vector that is read for every arc is the only one that is written.
"""

from typing import Any, NamedTuple

from numba import types

from hopscope.storage.native.arrays import Floats, Ints, Nodes
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import CHUNKS_PER_CALL
from hopscope.storage.native.words import address_of, claim, intrinsic, prefetch, unsigned
from hopscope.workers.pagerank.inlinks import InLinks, add_chunk

CHANGE, LINKED = range(2)

STRETCH = 1 << 15
"""The number of values that a thread claims at once while extrapolating."""

_BLOCK = 512  # values of each of a few vectors that fit in the L1 cache together


class RankSweep(NamedTuple):
    """One bucket's part in one iteration."""

    links: Any
    """`InLinks`, or `WeightedLinks`, which have a kernel of their own."""
    shares: Floats
    """The last iteration's shares of the nodes that the lists hold."""
    first: bool
    """Whether there is no inflow yet."""
    final: bool
    """The final bucket is the partition's own, so its shares are those that the new replace."""


class RankUpdate(NamedTuple):
    """How a partition's inflow becomes its shares."""

    damping: float
    jump: float
    """The rank that goes to a node of weight 1."""
    weights: Floats
    """Each node's weight for jumps. It is empty if all weights are 1."""
    degrees: Nodes
    copies: Nodes
    """How many twins each node stands for. It is empty if no twins were merged."""
    chunks: Ints
    outlets: InLinks
    """Sums of the new shares, for virtual nodes."""
    sums: Floats
    """For each chunk: the L1 change of its ranks, and the rank of its nodes that have links."""


@kernel
def add_bucket(
    sweep: RankSweep, update: RankUpdate, inflow: Floats, scratch: Floats, cursor: Ints
) -> bool:
    """Add to the inflow what comes through a bucket. The final one turns it into the new shares."""
    for _ in range(CHUNKS_PER_CALL):
        chunk = claim(cursor)
        if chunk >= len(sweep.links.cuts) - 1:
            return False
        sums, low, high = inflow, 0, 0
        if sweep.final:  # its sums stay in the cache, so that the vector is passed over once
            sums, low, high = scratch, update.chunks[chunk], update.chunks[chunk + 1]
            for i in range(high - low):
                sums[unsigned(i)] = 0.0 if sweep.first else inflow[unsigned(low + i)]
            for x in range(low, high, 8):
                prefetch(address_of(sweep.shares) + 8 * x)
        add_chunk(sweep.links, chunk, sweep.shares, sums, low)
        if sweep.final:
            _update_shares(update, chunk, sums, sweep.shares, inflow)
            add_chunk(update.outlets, chunk, inflow, inflow, 0)
    return True


@inline
def _update_shares(
    update: RankUpdate, chunk: int, inflow: Floats, old: Floats, new: Floats
) -> None:
    low, change, linked = unsigned(update.chunks[chunk]), 0.0, 0.0
    for x in range(low, unsigned(update.chunks[chunk + 1])):
        weight = update.weights[x] if len(update.weights) else 1.0
        rank = update.damping * inflow[x - low] + update.jump * weight
        ways = max(float(update.degrees[x]), 1.0)
        copies = float(update.copies[x]) if len(update.copies) else 1.0
        change = _plus(change, copies * abs(rank - old[x] * ways))
        linked = _plus(linked, copies * rank if update.degrees[x] else 0.0)
        new[x] = rank / ways
    update.sums[chunk, CHANGE], update.sums[chunk, LINKED] = change, linked


@kernel
def add_products(vectors: tuple[Floats, ...], products: Floats, cursor: Ints) -> bool:
    """For one stretch, the inner products of the steps from each vector to the next."""
    stretch, size = claim(cursor), len(vectors[0])
    for start in range(stretch * STRETCH, min((stretch + 1) * STRETCH, size), _BLOCK):
        for i in range(len(vectors) - 1):
            for j in range(i + 1):
                a, b, c, d, total = vectors[i], vectors[i + 1], vectors[j], vectors[j + 1], 0.0
                for x in range(unsigned(start), unsigned(min(start + _BLOCK, size))):
                    total = _plus(total, (b[x] - a[x]) * (d[x] - c[x]))
                products[stretch, i, j] += total
                products[stretch, j, i] = products[stretch, i, j]
    return bool((stretch + 1) * STRETCH < size)


@kernel
def add_weighted(vectors: tuple[Floats, ...], weights: Floats, total: Floats, cursor: Ints) -> bool:
    """For one stretch, add the weighted vectors to the total."""
    stretch, size = claim(cursor), len(total)
    for start in range(stretch * STRETCH, min((stretch + 1) * STRETCH, size), _BLOCK):
        for i in range(len(weights)):
            vector, weight = vectors[i], weights[i]
            for x in range(unsigned(start), unsigned(min(start + _BLOCK, size))):
                total[x] += weight * vector[x]
    return bool((stretch + 1) * STRETCH < size)


@intrinsic
def _plus(_: Any, total: Any, term: Any) -> Any:
    """An addition that may be reordered, without which a loop that sums cannot use vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=("reassoc",))

    return types.float64(types.float64, types.float64), emit
