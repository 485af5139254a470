"""Sets of arcs, as ascending keys: a source times 2^32 plus a target."""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words


def ends(keys: Words) -> tuple[Ints, Ints]:
    return (keys >> np.uint64(32)).view(np.int64), (keys & np.uint64(0xFFFFFFFF)).view(np.int64)


def union(*sets: Words) -> Words:
    """The distinct keys, which may come in any order."""
    keys = np.sort(np.concatenate(sets))
    return keys[_firsts(keys)]


def among(keys: Words, others: Words) -> Flags:
    """Which keys are in a set."""
    if not len(others):
        return np.zeros(len(keys), np.bool_)
    found: Flags = others.take(np.searchsorted(others, keys), mode="clip") == keys
    return found


def minus(keys: Words, others: Words) -> Words:
    return keys[~among(keys, others)]


def turned(keys: Words) -> Words:
    sources, targets = ends(keys)
    return np.sort(arc_keys(targets, sources))


def loops(keys: Words) -> int:
    return int(np.equal(*ends(keys)).sum())


def by_source(keys: Words) -> tuple[Ints, Adjacency]:
    """The distinct sources, and a list for each."""
    sources, targets = ends(keys)
    starts = np.flatnonzero(_firsts(sources))
    lists = adjacency(np.append(starts, len(keys)), targets.astype(np.uint32))
    return sources[starts], lists


def _firsts(values: Ints | Words) -> Flags:
    """Where each stretch of equal values starts."""
    firsts = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=firsts[1:])
    return firsts


def arc_keys(sources: Nodes | Ints, targets: Nodes | Ints) -> Words:
    """One word for each arc. They ascend if the arcs are in node order."""
    keys: Words = sources.astype(np.uint64) << np.uint64(32) | targets.astype(np.uint64)
    return keys


HALF, LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


def flipped(keys: Words) -> Words:
    """The reverse of each arc."""
    reverses: Words = keys << HALF | keys >> HALF
    return reverses
