"""The maximality filter, which removes the groups that lie inside a larger one.

The groups are numbered largest first, and an inverted index has, for each node, the set of groups
that contain it. A group has a superset exactly if the sets of all its members have a larger group
in common. Each set is a sparse bit set, stored as its non-zero 64-bit words, so one AND tests 64
groups. A test walks the words of the member that is in the fewest, and looks each up in the other
members' sets, stopping as soon as nothing is left in common.

Building the index is linear in the total size of the groups. A test is at worst proportional to the
group's size times the words of its rarest member, times a binary search.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Flags, Ints, Words, frozen
from hopscope.storage.native.bitsets import mask_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import ONE
from hopscope.workers.cliques.problem import Rows, size_of


class SupersetIndex(NamedTuple):
    """The inverted index. Node x's entries are those from `offsets[x]` up to `offsets[x + 1]`."""

    offsets: Ints
    words: Ints
    """Each entry's position in the full bit set, in words. A node's entries ascend."""
    bits: Words
    sizes: Ints
    """The size of each group, descending."""


def index_of(blocks: Sequence[Rows], nodes: int) -> SupersetIndex:
    """Index groups, which must come largest first."""
    sizes = np.repeat([size_of(rows) for rows in blocks], [len(rows) for rows in blocks])
    members = frozen(np.concatenate([rows[:, :-1].ravel() for rows in blocks]))
    offsets, last = np.zeros(nodes + 2, np.int64), np.full(nodes, -1)
    words, bits = np.empty(len(members), np.int64), np.zeros(len(members), np.uint64)
    _fill(members, SupersetIndex(offsets, words, bits, sizes), last)
    return SupersetIndex(
        *map(frozen, (offsets[:-1], words[: offsets[-1]], bits[: offsets[-1]], sizes))
    )


def without_subsets(index: SupersetIndex, rows: Rows) -> Rows:
    """The groups of a block that no larger group in the index contains."""
    larger = len(index.sizes) - int(np.searchsorted(index.sizes[::-1], size_of(rows), "right"))
    if not larger:
        return rows
    kept, cursors = np.empty(len(rows), np.bool_), np.empty(size_of(rows), np.int64)
    _flag_maximal(index, frozen(rows), larger, cursors, kept)
    return rows[kept]


@kernel
def _fill(members: Rows, index: SupersetIndex, last: Ints) -> None:
    """Build the index in two passes, which count the entries and then write them.

    Node x's count is kept at `offsets[x + 2]`, so that writing moves each offset into its place.
    """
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
def _flag_maximal(
    index: SupersetIndex, rows: Rows, larger: int, cursors: Ints, kept: Flags
) -> None:
    for row in range(len(rows)):
        kept[row] = not _has_superset(index, rows[row, :-1], larger, cursors)


@inline
def _has_superset(index: SupersetIndex, members: Rows, larger: int, cursors: Ints) -> bool:
    """Whether one of the first `larger` groups contains all the members."""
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
    """The first entry from `low` up to `high` that is at least `word`, or `high`."""
    if low < high:  # the entries are distinct integers, which bounds how far ahead it can be
        high = min(high, low + max(0, word - words[low]))
        if low < high and words[high - 1] < word:
            return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if words[middle] < word else (low, middle)
    return low


def pick_disjoint(blocks: Iterable[Rows], nodes: int) -> Ints:
    """Take each group in turn unless it shares a node with one already taken.

    Returns for each node the number of its group, counted from 1, or 0 if it is in none.
    """
    owners, taken = np.zeros(nodes, np.int64), 0
    for rows in blocks:
        taken = _take_free(frozen(rows), owners, taken)
    return owners


@kernel
def _take_free(rows: Rows, owners: Ints, taken: int) -> int:
    """`pick_disjoint` for one block. Returns the number of groups taken so far."""
    for row in range(len(rows)):
        for x in rows[row, :-1]:
            if owners[x]:
                break
        else:
            taken += 1
            for x in rows[row, :-1]:
                owners[x] = taken
    return taken
