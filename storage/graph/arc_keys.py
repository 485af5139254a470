"""Sets of arcs, as ascending keys: a source times 2^32 plus a target."""

import numpy as np

from hopscope.storage.formats.vnm.updates.patches import Patch, Renumbering
from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.transform import arc_keys
from hopscope.storage.native.arrays import Flags, Ints, Words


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


def moved(keys: Words, moves: Renumbering) -> tuple[Words, Flags]:
    """The arcs that keep both ends, in their new numbers, and which those are."""
    sources, targets = map(moves, ends(keys))
    stays = (sources >= 0) & (targets >= 0)
    return arc_keys(sources[stays], targets[stays]), stays


def by_source(keys: Words) -> tuple[Ints, Adjacency]:
    """The distinct sources, and a list for each."""
    sources, targets = ends(keys)
    starts = np.flatnonzero(_firsts(sources))
    lists = adjacency(np.append(starts, len(keys)), targets.astype(np.uint32))
    return sources[starts], lists


def keys_of(patch: Patch) -> Words:
    lists = patch.whole()
    return arc_keys(np.repeat(patch.sources, np.diff(lists.offsets)), lists.targets)


def _firsts(values: Ints | Words) -> Flags:
    """Where each stretch of equal values starts."""
    firsts = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=firsts[1:])
    return firsts
