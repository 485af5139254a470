"""What a partition tells the driver about single sources' counts after a hop.

Refinement samples sources with a probability in proportion to their counts, which are known only
as the hops go by. So each node has a lot, a fixed random number u between 0 and 1, and the sample
holds the nodes with the highest priority, count / u. A lot depends only on the seed and the node's
number, so the sample is the same however the graph is partitioned. From Duffield, Lund and Thorup,
"Priority sampling for estimation of arbitrary subset sums", 2007.

Lots come from a knockout tournament between neighbouring numbers. Each aligned block of 2^j nodes
has exactly one lot below 2^-j, at a random place. That spreads the sample evenly over the labels,
and in most blocks of 64 nodes only the winner has to be looked at.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.arc_keys import union
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Flags, Floats, Ints
from hopscope.storage.native.bitsets import count_bits, flags_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import signed, unsigned
from hopscope.workers.distances.hop import Tally

_ROUNDS = 40  # of the tournament; more than the bits of a node's number
_ROUNDS_IN_A_BLOCK = 6
_BLOCK = 1 << _ROUNDS_IN_A_BLOCK
_FRACTION_BITS = 52


class Probe(NamedTuple):
    """Which counts the driver wants after a hop."""

    watched: Ints
    """Ascending nodes of the graph whose counts are wanted in any case."""
    wanted: int = 0
    """How many nodes of the highest priority to add."""
    least_priority: float = 0.0
    """A node with no higher priority than this cannot enter the sample."""
    seed: int = 0
    every_source: bool = False


class Reading(NamedTuple):
    """A partition's answer to a `Probe`. Counts are in units of 1 / SCALE."""

    first: int
    """The partition's first node."""
    nodes: Ints
    """Ascending nodes of the graph."""
    counts: Ints
    of_sources: Ints | None
    """The count of each of the partition's sources, if the probe asked for them."""


def read_tally(probe: Probe, tally: Tally, chunks: Ints, first: int) -> Reading | None:
    """Answer a probe before the hop's `tally.growth` is cleared. None means that nothing grew."""
    if not tally.growth.any():
        return None
    size = len(tally.counts)
    nodes = probe.watched[slice(*probe.watched.searchsorted([first, first + size]))]
    if probe.wanted:
        nodes = merged(nodes, _highest_priorities(probe, tally, chunks, first))
    of_sources = None
    if probe.every_source:
        has_all = count_bits(tally.sources) == size
        of_sources = tally.counts.copy() if has_all else tally.counts[flags_of(tally.sources, size)]
    return Reading(first, nodes, tally.counts[nodes - first], of_sources)


def merged(nodes: Ints, others: Ints) -> Ints:
    """The union of two sets of nodes, ascending. It is several times as fast as NumPy's."""
    return union(nodes.astype(np.uint64), others.astype(np.uint64)).astype(np.int64)


@kernel
def find_growth(counts: Ints, known: Ints, is_changed: Flags, growth: Ints) -> int:
    """Bring `known` up to date, mark the counts that grew, and list how much. Returns how many."""
    changed = 0
    for i in range(len(counts)):
        more = counts[i] - known[i]
        known[i], is_changed[i], growth[unsigned(changed)] = counts[i], more != 0, more
        changed += more != 0
    return changed


def lots(nodes: Ints, seed: int) -> Floats:
    """Each node's random number, which is uniform between 0 and 1."""
    drawn = np.empty(len(nodes))
    _draw_lots(np.array(nodes, np.int64), seed, drawn)
    return drawn


def _highest_priorities(probe: Probe, tally: Tally, chunks: Ints, first: int) -> Ints:
    """The wanted number of nodes with the highest priorities, in the chunks whose counts grew."""
    nodes = np.empty(2 * probe.wanted + _BLOCK, np.int64)
    priorities = np.empty(len(nodes))
    found, position, least = 0, 0, probe.least_priority
    while position < len(tally.counts):
        found, position = _scan(
            tally, chunks, first, probe.seed, least, position, found, nodes, priorities
        )
        if found > probe.wanted:
            best = np.argpartition(-priorities[:found], probe.wanted - 1)[: probe.wanted]
            found, least = probe.wanted, float(priorities[best[-1]])
            nodes[:found], priorities[:found] = nodes[best], priorities[best]
    return nodes[:found]


@kernel
def _scan(
    tally: Tally,
    chunks: Ints,
    first: int,
    seed: int,
    least: float,
    position: int,
    found: int,
    nodes: Ints,
    priorities: Floats,
) -> tuple[int, int]:
    """Append the nodes from `position` on whose priority exceeds `least`, while there is space.

    Returns how many the arrays then hold, and the position from which to go on.
    """
    for chunk in range(len(chunks) - 1):
        start, stop = max(position, chunks[chunk]), chunks[chunk + 1]
        if start >= stop or not tally.growth[chunk]:
            continue
        # Blocks are aligned in the whole graph's numbers, and a partition may start within one.
        for block in range(start - (first + start) % _BLOCK, stop, _BLOCK):
            low, high, largest = max(block, start), min(block + _BLOCK, stop), 0
            if found + _BLOCK > len(nodes):
                return found, low
            for x in range(low, high):
                largest = max(largest, tally.counts[unsigned(x)])
            if largest * _BLOCK <= least:  # every lot but the winner's is at least 1 / _BLOCK
                winner = _winner(first + block, seed) - first
                low, high = max(low, winner), min(high, winner + 1)
            for x in range(low, high):
                priority = tally.counts[x] / _lot(first + x, seed)
                if priority > least:
                    nodes[found], priorities[found] = first + x, priority
                    found += 1
    return found, len(tally.counts)


@kernel
def _draw_lots(nodes: Ints, seed: int, drawn: Floats) -> None:
    for i in range(len(nodes)):
        drawn[i] = _lot(nodes[i], seed)


@inline
def _lot(node: int, seed: int) -> float:
    """A node that wins w rounds gets a lot between 2^-(w + 1) and 2^-w."""
    wins = 0
    while wins < _ROUNDS and (node >> wins) & 1 == _winning_half(node, wins, seed):
        wins += 1
    fraction = _random_bits(node, _ROUNDS, seed) / (1 << _FRACTION_BITS)
    return (1 + fraction) / (2 << wins)


@inline
def _winner(block: int, seed: int) -> int:
    """The node that wins every round within the block that starts at this node."""
    node = block
    for round_ in range(_ROUNDS_IN_A_BLOCK - 1, -1, -1):
        node |= _winning_half(node, round_, seed) << round_
    return node


@inline
def _winning_half(node: int, round_: int, seed: int) -> int:
    """0 or 1: which half of the node's group of 2^(round + 1) nodes wins that round."""
    return _random_bits(node >> (round_ + 1), round_, seed) & 1


@inline
def _random_bits(number: int, stream: int, seed: int) -> int:
    salt = scramble(~unsigned(seed))
    mixed = scramble(salt + unsigned(number * (_ROUNDS + 1) + stream) * GOLDEN)
    bits: int = signed(mixed >> unsigned(64 - _FRACTION_BITS))
    return bits
