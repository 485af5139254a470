"""Buckets of arcs. Bucket (i, j) holds the arcs from partition i to piece j."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Ints, Nodes, Words, frozen
from hopscope.storage.native.bitsets import (
    Ranked,
    bits_of,
    flags_of,
    mask_of,
    no_bits,
    ranked,
    word_of,
)
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import signed

_LOOKUP_BITS = 12  # the table that finds a node's range has about 2 ** this many entries


class Bucket(NamedTuple):
    """Successor lists, end to end. A node with no arc in the bucket takes no space."""

    targets: Nodes
    starts: Ranked
    """The arcs that begin a list."""
    sources: Nodes
    """The node of each list."""
    cuts: Ints
    """The first arc of each chunk of the partition, and the number of arcs."""


def bucket_from(arrays: Sequence[NDArray[Any]]) -> Bucket:
    """A bucket from its arrays, which may have been read from a file as bytes."""
    targets, starts, sources, cuts = arrays
    lists = starts.view(np.uint64).reshape(-1, 2), sources.view(np.uint32)
    return Bucket(targets.view(np.uint32), *lists, cuts.view(np.int64))


def list_offsets(bucket: Bucket) -> Ints:
    """Where each of a bucket's lists starts, and then the number of arcs."""
    arcs = len(bucket.targets)
    return np.append(np.flatnonzero(flags_of(bucket.starts[:, 0], arcs)), arcs)


def whole_bucket(arcs: Adjacency, chunks: Ints) -> Bucket:
    """All of a partition's arcs as one bucket, which shares their memory."""
    sources = np.flatnonzero(np.diff(arcs.offsets))
    starts = np.zeros(arcs.arcs, np.bool_)
    starts[arcs.offsets[sources]] = True
    lists = ranked(bits_of(starts)), frozen(sources.astype(np.uint32))
    return Bucket(arcs.targets, *lists, frozen(arcs.offsets[chunks]))


def split(arcs: Adjacency, first: int | None, bounds: Ints, chunks: Ints) -> list[Bucket]:
    """A bucket for each range of targets, in which they are numbered from 0.

    Given `first`, the number of the partition's first node, self-loops are dropped.
    """
    if first is None:  # numbered from beyond the graph, no node is the target of its own arc
        first = int(bounds[-1])
    shift = max(0, int(bounds[-1]).bit_length() - _LOOKUP_BITS)
    lookup = np.searchsorted(bounds, np.arange((bounds[-1] >> shift) + 1) << shift, "right") - 1
    ranges = _Ranges(first, frozen(bounds), frozen(lookup), shift)
    places = np.zeros((len(chunks), len(bounds) - 1, 2), np.int64)
    _count_arcs(arcs, ranges, chunks, places)
    np.cumsum(places, axis=0, out=places)

    # Each bucket's arcs start a word of the bit set.
    sizes = places[-1]
    padded = np.column_stack([-(-sizes[:, 0] // 64) * 64, sizes[:, 1]])
    origins = np.cumsum(padded, axis=0) - padded
    targets, sources = (np.empty(size, np.uint32) for size in padded.sum(axis=0))
    starts = no_bits(len(targets))
    _place_arcs(arcs, ranges, origins.copy(), targets, starts, sources)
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
    """The ranges of targets, with a table for finding a node's range quickly."""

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
def _place_arcs(
    arcs: Adjacency, ranges: _Ranges, places: Ints, targets: Nodes, starts: Words, sources: Nodes
) -> None:
    """Write each arc to its bucket. `places` has the next free arc and list of each."""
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
