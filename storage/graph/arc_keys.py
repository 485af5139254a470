"""Arcs as 64-bit keys, the source in the upper half and the target in the lower.

Keys ascend when their arcs are in node order, so a sorted array of keys is a set of arcs.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words

HALF, LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)
KEYS_AT_ONCE = 1 << 17
"""A batch of this many keys stays in the processor's cache."""


def arc_keys(sources: Nodes | Ints, targets: Nodes | Ints) -> Words:
    keys = sources.astype(np.uint64)
    keys <<= HALF
    keys |= targets.astype(np.uint32, copy=False)
    return keys


def ends(keys: Words) -> tuple[Ints, Ints]:
    """The source and the target of each arc."""
    return (keys >> HALF).view(np.int64), (keys & LOW_HALF).view(np.int64)


def flipped(keys: Words) -> Words:
    """The reverse of each arc."""
    reverses: Words = keys << HALF | keys >> HALF
    return reverses


def arc_batches(pieces: Iterable[tuple[int, Adjacency]], size: int) -> Iterator[tuple[Ints, Ints]]:
    """The sources and targets of up to `size` arcs at a time, from the pieces of a scan."""
    for first_node, arcs in pieces:
        for start in range(0, arcs.arcs, size):
            stop = min(start + size, arcs.arcs)
            first, last = np.searchsorted(arcs.offsets, [start, stop - 1], side="right") - 1
            degrees = np.diff(arcs.offsets[first : last + 2].clip(start, stop))
            sources = np.repeat(np.arange(first, last + 1) + first_node, degrees)
            yield sources, arcs.targets[start:stop].astype(np.int64)


def key_batches(pieces: Iterable[tuple[int, Adjacency]]) -> Iterator[Words]:
    """The keys of the pieces of a scan, ascending, in small batches."""
    return (arc_keys(*batch) for batch in arc_batches(pieces, KEYS_AT_ONCE))


def union(*sets: Words) -> Words:
    """The distinct keys of some arrays in any order, ascending."""
    keys = np.sort(np.concatenate(sets))
    return keys[_firsts(keys)]


def among(keys: Words, others: Words) -> Flags:
    """Which of the keys are in `others`, which ascend."""
    if not len(others):
        return np.zeros(len(keys), np.bool_)
    found: Flags = others.take(np.searchsorted(others, keys), mode="clip") == keys
    return found


def minus(keys: Words, others: Words) -> Words:
    """The keys that are not in `others`, which ascend."""
    return keys[~among(keys, others)]


def loops(keys: Words) -> int:
    """How many of the arcs are self-loops."""
    return int(np.equal(*ends(keys)).sum())


def by_source(keys: Words) -> tuple[Ints, Adjacency]:
    """The distinct sources of ascending keys, and the list of each."""
    sources, targets = ends(keys)
    starts = np.flatnonzero(_firsts(sources))
    lists = adjacency(np.append(starts, len(keys)), targets.astype(np.uint32))
    return sources[starts], lists


def _firsts(values: Ints | Words) -> Flags:
    """Where each run of equal values starts."""
    firsts = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=firsts[1:])
    return firsts
