"""The clustering phase (section 3.1): bring similar lists together by their min-hashes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words
from hopscope.storage.native.jit import inline, kernel

THRESHOLD = 1 << 13
"""A group of more lists than this is split by its next hash."""

_FEWEST = 16  # lists in each piece of a cluster that is cut up
_HALF = np.uint64(32)


class Clusters(NamedTuple):
    """Cluster i is the lists `rows[bounds[i]:bounds[i + 1]]`. No list is in two."""

    bounds: Ints
    rows: Ints


class Hashing(NamedTuple):
    hashes: int
    seed: int
    round: int = 0
    """Each pass has hash functions of its own."""


def min_hashes(hashing: Hashing, lists: Adjacency) -> Nodes:
    """For each list a row of hashes, each the least that one function takes on its links.

    The first functions are the same however many are asked for.
    """
    matrix = np.empty((lists.nodes, hashing.hashes), np.uint32)
    _min_hashes(lists, np.uint64(hashing.seed), hashing.round, matrix)
    return matrix


def cluster(
    rows: Ints, first_hashes: Nodes, all_hashes: Callable[[Ints], Nodes], threshold: int = THRESHOLD
) -> Clusters:
    """Sort some rows lexicographically by their hashes, and cut them into clusters.

    A column is looked at only within the groups that are still too large, so `all_hashes` is asked
    for few rows. A list that shares its first hash with no other is left out.
    """
    keys = _sorted_keys(first_hashes[rows], rows)
    shared = np.zeros(len(rows) + 1, np.bool_)
    np.equal(keys[1:] >> _HALF, keys[:-1] >> _HALF, out=shared[1:-1])
    kept = shared[1:] | shared[:-1]
    rows, starts = _places(keys[kept]), ~shared[:-1][kept]

    places = np.flatnonzero(_in_large_groups(starts, threshold))
    matrix, lines = all_hashes(rows[places]), np.arange(len(places))
    for column in range(1, matrix.shape[1]):
        groups, hashes = np.cumsum(starts[places], dtype=np.int64), matrix[lines, column]
        order = _places(_sorted_keys(hashes, np.arange(len(places))))
        order = order[_places(_sorted_keys(groups[order], np.arange(len(places))))]
        rows[places] = rows[places[order]]
        _split(places, hashes[order], threshold, starts)
        still = _in_large_groups(starts[places], threshold)
        places, lines = places[still], lines[order][still]

    return Clusters(np.append(np.flatnonzero(starts), len(rows)), rows)


def cut_up(clusters: Clusters, lengths: Ints, size: int) -> Clusters:
    """Cut clusters of over twice this many links, which bounds a mining call's time and memory.

    The pieces find the same patterns, and the next pass joins those.
    """
    bounds, rows = clusters
    links = np.diff(np.append(0, np.cumsum(lengths[rows]))[bounds])
    cuts = [bounds]
    for i in np.flatnonzero(links > 2 * size).tolist():
        start, stop = int(bounds[i]), int(bounds[i + 1])
        step = max(_FEWEST, (stop - start) * size // int(links[i]))
        cuts.append(np.arange(start + step, stop, step))
    return Clusters(np.sort(np.concatenate(cuts)), rows)


def _in_large_groups(starts: Flags, threshold: int) -> Flags:
    sizes = np.diff(np.flatnonzero(starts), append=len(starts))
    return np.repeat(sizes > threshold, sizes)


def _sorted_keys(values: Nodes | Ints, places: Ints) -> Words:
    """Values with their places as low halves: a stable sort at the speed of an unstable one."""
    keys = values.astype(np.uint64) << _HALF
    keys |= places.view(np.uint64)
    keys.sort()
    return keys


def _places(keys: Words) -> Ints:
    return keys.view(np.int64) & 0xFFFFFFFF


@kernel
def _split(places: Ints, hashes: Nodes, threshold: int, starts: Flags) -> None:
    """Split groups where the hash changes. Small neighbours stay together: they share a link."""
    opened = first = 0
    while first < len(places):
        stop = first + 1
        while stop < len(places) and hashes[stop] == hashes[first] and not starts[places[stop]]:
            stop += 1
        if starts[places[first]] or stop - opened > threshold:
            starts[places[first]], opened = True, first
        first = stop


@kernel
def _min_hashes(lists: Adjacency, seed: np.uint64, round: int, matrix: Nodes) -> None:
    salt = scramble(scramble(seed + GOLDEN) + np.uint64(round))
    for column in range(matrix.shape[1]):
        factor = scramble(salt + np.uint64(column + 1) * GOLDEN) | np.uint64(1)
        for row in range(len(matrix)):
            least = ~np.uint64(0)
            for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
                least = min(least, _mixed(np.uint64(y) + salt) * factor)
            matrix[row, column] = least >> _HALF


@inline
def _mixed(word: np.uint64) -> np.uint64:
    word *= GOLDEN
    return word ^ (word >> _HALF)
