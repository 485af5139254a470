"""An index that tells which groups lie inside a larger one: the maximality filter.

For each node it lists the groups that hold it, as the words of a bit set that are not zero. A
group has a superset if the lists of all its members meet, and 64 groups are tried at once.

Picking groups that share no node.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Flags, Ints, Words, frozen
from hopscope.storage.native.bitsets import mask_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import ONE
from hopscope.workers.cliques.problem import Rows, size_of


class Index(NamedTuple):
    """Node x's entries are those from `offsets[x]` up to `offsets[x + 1]`."""

    offsets: Ints
    words: Ints
    """Which word of the bit set an entry is, ascending for each node."""
    bits: Words
    sizes: Ints
    """Of the groups, descending."""


def index_of(blocks: Sequence[Rows], nodes: int) -> Index:
    """Index groups that come largest first."""
    sizes = np.repeat([size_of(rows) for rows in blocks], [len(rows) for rows in blocks])
    members = frozen(np.concatenate([rows[:, :-1].ravel() for rows in blocks]))
    offsets, last = np.zeros(nodes + 2, np.int64), np.full(nodes, -1)
    words, bits = np.empty(len(members), np.int64), np.zeros(len(members), np.uint64)
    _fill(members, Index(offsets, words, bits, sizes), last)
    return Index(*map(frozen, (offsets[:-1], words[: offsets[-1]], bits[: offsets[-1]], sizes)))


def without_subsets(index: Index, rows: Rows) -> Rows:
    """The groups that no larger one in the index holds."""
    larger = len(index.sizes) - int(np.searchsorted(index.sizes[::-1], size_of(rows), "right"))
    if not larger:
        return rows
    kept, cursors = np.empty(len(rows), np.bool_), np.empty(size_of(rows), np.int64)
    _test(index, frozen(rows), larger, cursors, kept)
    return rows[kept]


@kernel
def _fill(members: Rows, index: Index, last: Ints) -> None:
    """Count each node's entries two places up, so that filling moves each offset into place."""
    offsets = index.offsets
    for shift in (2, 1):
        start = 0
        for group, size in enumerate(index.sizes):
            word = group // 64
            for x in members[start : start + size]:
                offsets[x + shift] += last[x] != word
                last[x] = word
                if shift == 1:
                    index.words[offsets[x + 1] - 1] = word
                    index.bits[offsets[x + 1] - 1] |= mask_of(group)
            start += size
        if shift == 2:
            for x in range(len(last)):
                offsets[x + 2] += offsets[x + 1]
                last[x] = -1


@kernel
def _test(index: Index, rows: Rows, larger: int, cursors: Ints, kept: Flags) -> None:
    for row in range(len(rows)):
        kept[row] = not _has_superset(index, rows[row, :-1], larger, cursors)


@inline
def _has_superset(index: Index, members: Rows, larger: int, cursors: Ints) -> bool:
    """Whether one of the first `larger` groups holds all the members."""
    offsets, rarest = index.offsets, members[0]
    for i, x in enumerate(members):
        cursors[i] = offsets[x]
        if offsets[x + 1] - offsets[x] < offsets[rarest + 1] - offsets[rarest]:
            rarest = x
    i = 0  # the member that ruled out the last word is likely to rule out the next
    for entry in range(offsets[rarest], offsets[rarest + 1]):
        word, common = index.words[entry], index.bits[entry]
        if word >= larger // 64:
            if word > larger // 64:
                break
            common &= mask_of(larger) - ONE
        for _ in range(len(members)):
            end = offsets[members[i] + 1]
            cursors[i] = _seek(index.words, cursors[i], end, word)
            if cursors[i] == end:
                return False
            common &= index.bits[cursors[i]]
            if index.words[cursors[i]] != word or not common:
                break
            i = i + 1 if i + 1 < len(members) else 0
        else:
            return True
    return False


@inline
def _seek(words: Ints, low: int, high: int, word: int) -> int:
    """The first entry in a range that is not before the word."""
    if low < high:  # words are distinct, which bounds how far off it can be
        high = min(high, low + max(0, word - words[low]))
        if low < high and words[high - 1] < word:
            return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if words[middle] < word else (low, middle)
    return low


def pick_disjoint(blocks: Iterable[Rows], nodes: int) -> Ints:
    """Take each group that meets none taken before. Returns each node's, from 1, or else 0."""
    owners, taken = np.zeros(nodes, np.int64), 0
    for rows in blocks:
        taken = _take_free(frozen(rows), owners, taken)
    return owners


@kernel
def _take_free(rows: Rows, owners: Ints, taken: int) -> int:
    for row in range(len(rows)):
        for x in rows[row, :-1]:
            if owners[x]:
                break
        else:
            taken += 1
            for x in rows[row, :-1]:
                owners[x] = taken
    return taken
