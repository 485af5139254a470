"""Bucket (i, j): the arcs from partition i to partition j, and which of them a hop must look at."""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, transpose
from hopscope.storage.native.arrays import Ints, Nodes, Words, frozen
from hopscope.storage.native.bitsets import Ranked, bits_of, mask_of, no_bits, ranked, word_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import ONE, signed, trailing_zeros
from hopscope.workers.distances.rows import Slice

BLOCK = 16
"""Arcs are looked at, or skipped, in blocks of this many."""

_SPARSE = 8  # a hop is sparse if under one row in this many, for each thread, changed
_LOOKUP_BITS = 12
_PATIENCE = 8  # the index costs about this many scans for each thread, as only scans are shared


class Bucket(NamedTuple):
    """Successor lists, end to end. Only a node that has arcs here takes any room."""

    targets: Nodes
    starts: Ranked
    """The arcs that begin a list."""
    sources: Nodes
    """The node of each list."""
    cuts: Ints
    """The first arc of each chunk of the partition, and the number of arcs."""


def whole_bucket(arcs: Adjacency, chunks: Ints) -> Bucket:
    """All of a partition's arcs as one bucket, which shares their memory."""
    sources = np.flatnonzero(np.diff(arcs.offsets))
    starts = np.zeros(arcs.arcs, np.bool_)
    starts[arcs.offsets[sources]] = True
    lists = ranked(bits_of(starts)), frozen(sources.astype(np.uint32))
    return Bucket(arcs.targets, *lists, frozen(arcs.offsets[chunks]))


def split(arcs: Adjacency, first: int, bounds: Ints, chunks: Ints) -> list[Bucket]:
    """A bucket for each range of targets, in which they are numbered from 0.

    `first` is the number of the partition's first node. Self-loops add nothing, and are dropped.
    """
    shift = max(0, int(bounds[-1]).bit_length() - _LOOKUP_BITS)
    lookup = np.searchsorted(bounds, np.arange((bounds[-1] >> shift) + 1) << shift, "right") - 1
    ranges = _Ranges(first, frozen(bounds), frozen(lookup), shift)
    places = np.zeros((len(chunks), len(bounds) - 1, 2), np.int64)
    _count_arcs(arcs, ranges, chunks, places)
    np.cumsum(places, axis=0, out=places)

    # Each bucket's arcs start a word of the bit set.
    sizes = places[-1]
    room = np.column_stack([-(-sizes[:, 0] // 64) * 64, sizes[:, 1]])
    origins = np.cumsum(room, axis=0) - room
    targets, sources = (np.empty(size, np.uint32) for size in room.sum(axis=0))
    starts = no_bits(len(targets))
    _deal_arcs(arcs, ranges, origins.copy(), targets, starts, sources)
    return [
        Bucket(
            frozen(targets[arc : arc + arc_count]),
            ranked(starts[arc // 64 : -(-(arc + arc_count) // 64)]),
            frozen(sources[source : source + source_count]),
            frozen(places[:, j, 0].copy()),
        )
        for j, ((arc, source), (arc_count, source_count)) in enumerate(
            zip(origins, sizes, strict=True)
        )
    ]


class _Ranges(NamedTuple):
    first: int
    bounds: Ints
    lookup: Ints
    """The range of each node whose number is a multiple of 2 ** shift."""
    shift: int


@inline
def _range_of(ranges: _Ranges, y: int) -> int:
    j: int = ranges.lookup[y >> ranges.shift]
    while y >= ranges.bounds[j + 1]:
        j += 1
    return j


@kernel
def _count_arcs(arcs: Adjacency, ranges: _Ranges, chunks: Ints, counts: Ints) -> None:
    """Count the arcs and the lists of each chunk in each bucket."""
    for chunk in range(1, len(chunks)):
        for x in range(chunks[chunk - 1], chunks[chunk]):
            previous = -1
            for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
                if signed(y) != ranges.first + x:
                    j = _range_of(ranges, signed(y))
                    counts[chunk, j, 0] += 1
                    counts[chunk, j, 1] += j != previous
                    previous = j


@kernel
def _deal_arcs(
    arcs: Adjacency, ranges: _Ranges, places: Ints, targets: Nodes, starts: Words, sources: Nodes
) -> None:
    for x in range(len(arcs.offsets) - 1):
        previous = -1
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            if signed(y) != ranges.first + x:
                j = _range_of(ranges, signed(y))
                arc = places[j, 0]
                targets[arc] = signed(y) - ranges.bounds[j]
                places[j, 0] += 1
                if j != previous:
                    starts[word_of(arc)] |= mask_of(arc)
                    sources[places[j, 1]] = x
                    places[j, 1] += 1
                    previous = j


def targets_of(bucket: Bucket, columns: int) -> Words:
    """The set of nodes at which the bucket's arcs end."""
    flags = np.zeros(columns, np.bool_)
    flags[bucket.targets] = True
    return bits_of(flags)


class ActiveBlocks:
    """Says which blocks of a bucket may hold an arc to a changed row.

    At first that is every block. An index from each target to its blocks costs as much as many
    scans, and 4 bytes an arc, so it is built only once sparse hops have spent that on scans.
    """

    def __init__(self, bucket: Bucket, columns: int, threads: int) -> None:
        self.bucket = bucket
        self._targets, self._columns, self._threads = bucket.targets, columns, threads
        self._due = no_bits(-(-len(bucket.targets) // BLOCK))
        self._all = ~self._due
        self._index: Adjacency | None = None
        self._sparse_hops = 0

    def due(self, last: Slice) -> tuple[Words, int]:
        """The set of blocks to look at, and about how many arcs that is."""
        sparse = last.changed * _SPARSE * self._threads < self._columns
        # The index has an offset for each column, which a bucket of few arcs does not repay.
        self._sparse_hops += sparse and self._columns <= 4 * len(self._targets)
        if last.changed and (not sparse or self._sparse_hops <= _PATIENCE * self._threads):
            return self._all, len(self._targets)
        self._due.fill(0)
        if not last.changed:
            return self._due, 0
        if self._index is None:
            blocks = np.append(np.arange(0, len(self._targets), BLOCK), len(self._targets))
            self._index = transpose(adjacency(blocks, self._targets), self._columns)
        return self._due, BLOCK * _mark_blocks(last.marks, self._index, self._due)


@kernel
def _mark_blocks(marks: Words, index: Adjacency, due: Words) -> int:
    arcs = 0
    for word in range(len(marks)):
        changed = marks[word]
        while changed:
            y = 64 * word + trailing_zeros(changed)
            changed &= changed - ONE
            for block in index.targets[index.offsets[y] : index.offsets[y + 1]]:
                due[word_of(block)] |= mask_of(block)
                arcs += 1
    return arcs
