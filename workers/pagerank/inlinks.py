"""A bucket of in-links, laid out for summing.

Most lists are short, so a plain loop would spend its time on mispredicting where each one ends.
Here a chunk's lists of equal length lie together as a run, and four of them are summed at once.
Where the nodes of a run are consecutive, it need not name them.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import address_of, prefetch, signed, unsigned
from hopscope.workers.supersteps.buckets import Bucket, list_offsets

_LONG = 48  # a list of this length is a run by itself
_AHEAD = 512  # entries of the runs to prefetch
_SCATTERED = (1 << 32) - 1


class InLinks(NamedTuple):
    runs: Nodes
    """For each run: the length of its lists, their number, their first node, and their members.
    If that node is `_SCATTERED`, each list starts with its own. The lists are interleaved in fours,
    and any that are left over follow one by one."""
    cuts: Ints
    """Where each chunk's runs start, and where the last end."""


def in_runs(lists: Adjacency, rows: Ints | Nodes, chunks: Ints) -> InLinks:
    """Lay out lists in runs. `rows` has each list's node, and `chunks` each chunk's first list."""
    most_runs = lists.arcs // _LONG + min(lists.nodes, _LONG * len(chunks))
    runs = np.empty(lists.arcs + lists.nodes + 3 * most_runs, np.uint32)
    cuts = np.zeros(len(chunks), np.int64)
    nodes, scratch = frozen(rows.astype(np.uint32, copy=False)), np.empty((4, _LONG + 1), np.int64)
    _lay_out(lists, nodes, frozen(chunks), scratch, runs, cuts)
    return InLinks(frozen(runs[: cuts[-1]]), frozen(cuts))


def by_length(lengths: Ints, chunks: Ints) -> Ints:
    """An order of some lists, each within its chunk, in which every run is consecutive."""
    order = np.empty(len(lengths), np.int64)
    _order_by_length(frozen(lengths), frozen(chunks), np.empty(_LONG + 1, np.int64), order)
    return order


def bucket_in_runs(bucket: Bucket) -> InLinks:
    """Lay out a bucket's lists in runs."""
    offsets = list_offsets(bucket)
    return in_runs(
        adjacency(offsets, bucket.targets), bucket.sources, offsets.searchsorted(bucket.cuts)
    )


def count_uses(targets: Nodes, columns: int) -> Nodes:
    """How many lists hold each node."""
    counts = np.zeros(columns, np.uint32)
    _count_uses(targets, counts)
    return counts


@kernel
def _count_uses(targets: Nodes, counts: Nodes) -> None:
    for y in targets:
        counts[y] += 1


@kernel
def _order_by_length(lengths: Ints, chunks: Ints, places: Ints, order: Ints) -> None:
    for chunk in range(len(chunks) - 1):
        for length in range(_LONG + 1):
            places[length] = 0
        for i in range(chunks[chunk], chunks[chunk + 1]):
            places[min(lengths[i], _LONG)] += 1
        before = chunks[chunk]
        for length in range(_LONG + 1):
            places[length], before = before, before + places[length]
        for i in range(chunks[chunk], chunks[chunk + 1]):
            order[places[min(lengths[i], _LONG)]] = i
            places[min(lengths[i], _LONG)] += 1


@kernel
def _lay_out(
    lists: Adjacency, rows: Nodes, chunks: Ints, scratch: Ints, runs: Nodes, cuts: Ints
) -> None:
    """A counting sort of each chunk's lists by length."""
    counts, firsts, starts, placed = scratch[0], scratch[1], scratch[2], scratch[3]
    offsets, end = lists.offsets, 0
    for chunk in range(len(chunks) - 1):
        for length in range(_LONG + 1):
            counts[length] = placed[length] = 0
        for i in range(chunks[chunk], chunks[chunk + 1]):
            length = min(offsets[i + 1] - offsets[i], _LONG)
            first = rows[i] - counts[length]
            firsts[length] = _SCATTERED if counts[length] and first != firsts[length] else first
            counts[length] += 1
        for length in range(1, _LONG):
            if counts[length]:
                runs[end], runs[end + 1], runs[end + 2] = length, counts[length], firsts[length]
                starts[length], named = end + 3, firsts[length] == _SCATTERED
                end += 3 + counts[length] * (named + length)
        for i in range(chunks[chunk], chunks[chunk + 1]):
            length = offsets[i + 1] - offsets[i]
            if length >= _LONG:
                runs[end], runs[end + 1], runs[end + 2] = length, 1, rows[i]
                _write_list(lists, i, runs, end + 3, 1)
                end += 3 + length
            elif length:
                number, named = placed[length], firsts[length] == _SCATTERED
                placed[length] += 1
                stride = 4 if number | 3 < counts[length] else 1
                lane = number & (stride - 1)
                at = starts[length] + (number - lane) * (named + length) + lane
                if named:
                    runs[unsigned(at)] = rows[i]
                _write_list(lists, i, runs, at + named * stride, stride)
        cuts[chunk + 1] = end


@inline
def _write_list(lists: Adjacency, i: int, runs: Nodes, at: int, stride: int) -> None:
    for arc in range(lists.offsets[i], lists.offsets[i + 1]):
        runs[unsigned(at)] = lists.targets[unsigned(arc)]
        at += stride


@inline
def add_chunk(links: InLinks, chunk: int, shares: Floats, inflow: Floats, first: int) -> None:
    """Add the shares of each list's members to its node's inflow, which starts at node `first`."""
    at = links.cuts[chunk]
    while at < links.cuts[chunk + 1]:
        if links.runs[at + 2] == _SCATTERED:  # each case is compiled by itself
            at = _add_run(links.runs, at, 1, shares, inflow, first)
        else:
            at = _add_run(links.runs, at, 0, shares, inflow, first)


@inline
def _add_run(runs: Nodes, at: int, named: int, shares: Floats, inflow: Floats, first: int) -> int:
    length, count, lowest = signed(runs[at]), signed(runs[at + 1]), signed(runs[at + 2])
    fours, at = range(lowest, lowest + (count & ~3), 4), at + 3
    # Most nodes have few in-links. With their number known, no inner loop is compiled.
    if length == 1:
        at = _add_fours(runs, at, named, 1, fours, shares, inflow, first)
    elif length == 2:
        at = _add_fours(runs, at, named, 2, fours, shares, inflow, first)
    else:
        at = _add_fours(runs, at, named, length, fours, shares, inflow, first)
    for x in range(lowest + (count & ~3), lowest + count):
        node, stop = signed(runs[unsigned(at)]) if named else x, at + named + length
        a, b, c, d = _four_sums(runs, at + named, stop - (length & 3), shares)
        for rest in range(stop - (length & 3), stop):
            a += shares[runs[unsigned(rest)]]
        inflow[unsigned(node - first)] += (a + b) + (c + d)
        at = stop
    return at


@inline
def _add_fours(
    runs: Nodes, at: int, named: int, length: int, fours: range, shares: Floats, inflow: Floats,
    first: int,
) -> int:  # fmt: skip
    for x in fours:
        sums = _four_sums(runs, at + 4 * named, at + 4 * (named + length), shares)
        for lane in range(4):
            node = signed(runs[unsigned(at + lane)]) if named else x + lane
            inflow[unsigned(node - first)] += sums[lane]
        at += 4 * (named + length)
    return at


@inline
def _four_sums(runs: Nodes, at: int, stop: int, shares: Floats) -> tuple[float, ...]:
    """Four sums of the members' shares, each over every fourth member."""
    a = b = c = d = 0.0
    while at < stop:
        prefetch(address_of(runs) + 4 * (at + _AHEAD))
        a += shares[runs[unsigned(at)]]
        b += shares[runs[unsigned(at + 1)]]
        c += shares[runs[unsigned(at + 2)]]
        d += shares[runs[unsigned(at + 3)]]
        at += 4
    return a, b, c, d
