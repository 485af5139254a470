"""The clustering phase of Virtual Node Miner: group similar lists by their min-hashes.

A list's min-hash is the least value that a hash function takes on its links. Two lists have the
same one with a probability equal to their Jaccard similarity. Lists are grouped by their first
min-hash, and a group that is too large is split by the second, the third, and so on.

No list is in two clusters, so the clusters can be mined independently. A poor clustering can only
lose compression. With k hashes, the cost is at most k passes over the links and k sorts of the
lists, and only lists in large groups need more than one.

Source: Buehrer and Chellapilla, 2008, section 3.1 and algorithm 2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.arc_keys import HALF, LOW_HALF, arc_keys
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words
from hopscope.storage.native.jit import inline, kernel

THRESHOLD = 1 << 13
"""A group of more lists than this is split by its next hash."""

_MIN_LISTS_PER_PIECE = 16


class Clusters(NamedTuple):
    """Cluster i is the lists `rows[bounds[i]:bounds[i + 1]]`. No list is in two."""

    bounds: Ints
    rows: Ints


class Hashing(NamedTuple):
    """How many hash functions to use, and what chooses them."""

    hashes: int
    seed: int
    round: int = 0
    """The number of the pass, since each pass needs different hash functions."""


def min_hashes(hashing: Hashing, lists: Adjacency) -> Nodes:
    """Return a matrix with a row of min-hashes for each list.

    The first columns are the same however many hashes are asked for.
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
    np.equal(keys[1:] >> HALF, keys[:-1] >> HALF, out=shared[1:-1])
    kept = shared[1:] | shared[:-1]
    rows, starts = _places(keys[kept]), ~shared[:-1][kept]

    places = np.flatnonzero(_in_large_groups(starts, threshold))
    matrix, matrix_rows = all_hashes(rows[places]), np.arange(len(places))
    for column in range(1, matrix.shape[1]):
        groups, hashes = np.cumsum(starts[places], dtype=np.int64), matrix[matrix_rows, column]
        order = _places(_sorted_keys(hashes, np.arange(len(places))))
        order = order[_places(_sorted_keys(groups[order], np.arange(len(places))))]
        rows[places] = rows[places[order]]
        _split(places, hashes[order], threshold, starts)
        still_large = _in_large_groups(starts[places], threshold)
        places, matrix_rows = places[still_large], matrix_rows[order][still_large]

    return Clusters(np.append(np.flatnonzero(starts), len(rows)), rows)


def split_large(clusters: Clusters, lengths: Ints, size: int) -> Clusters:
    """Cut each cluster of over twice `size` links into pieces, to bound a task's time and memory.

    The pieces may find the same patterns, which the next pass then merges.
    """
    bounds, rows = clusters
    links = np.diff(np.append(0, np.cumsum(lengths[rows]))[bounds])
    cuts = [bounds]
    for i in np.flatnonzero(links > 2 * size).tolist():
        start, stop = int(bounds[i]), int(bounds[i + 1])
        step = max(_MIN_LISTS_PER_PIECE, (stop - start) * size // int(links[i]))
        cuts.append(np.arange(start + step, stop, step))
    return Clusters(np.sort(np.concatenate(cuts)), rows)


def _in_large_groups(starts: Flags, threshold: int) -> Flags:
    """Flag the lists in groups above the threshold. `starts` flags each group's first list."""
    sizes = np.diff(np.flatnonzero(starts), append=len(starts))
    return np.repeat(sizes > threshold, sizes)


def _sorted_keys(values: Nodes | Ints, places: Ints) -> Words:
    """Sort pairs of a value and a position as single words, which is a fast stable sort."""
    keys = arc_keys(values, places)
    keys.sort()
    return keys


def _places(keys: Words) -> Ints:
    """Return the positions in keys from `_sorted_keys`."""
    return (keys & LOW_HALF).view(np.int64)


@kernel
def _split(places: Ints, hashes: Nodes, threshold: int, starts: Flags) -> None:
    """Split groups where the hash changes.

    Neighbouring parts stay together while they fit the threshold, since they still share a link.
    """
    group_start = first = 0
    while first < len(places):
        stop = first + 1
        while stop < len(places) and hashes[stop] == hashes[first] and not starts[places[stop]]:
            stop += 1
        if starts[places[first]] or stop - group_start > threshold:
            starts[places[first]], group_start = True, first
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
            matrix[row, column] = least >> HALF


@inline
def _mixed(word: np.uint64) -> np.uint64:
    word *= GOLDEN
    return word ^ (word >> HALF)
