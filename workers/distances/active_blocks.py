"""Which of a bucket's arcs a hop must look at: those that may lead to a changed row."""

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, transpose
from hopscope.storage.native.arrays import Nodes, Words
from hopscope.storage.native.bitsets import mask_of, no_bits, word_of
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import ONE, trailing_zeros
from hopscope.workers.distances.rows import RowSlice, holds
from hopscope.workers.supersteps.buckets import Bucket

BLOCK = 16
"""Arcs are looked at, or skipped, in blocks of this many."""

_SPARSE = 8  # a hop is sparse if under one row in this many, for each thread, changed
_SCANS_WORTH_AN_INDEX = 8  # for each thread, since threads share a scan but not the indexing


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

    def due(self, last: RowSlice) -> tuple[Words, int]:
        """The set of blocks to look at, and about how many arcs that is."""
        sparse = last.changed * _SPARSE * self._threads < self._columns
        # The index has an offset for each column, which a bucket of few arcs does not repay.
        self._sparse_hops += sparse and self._columns <= 4 * len(self._targets)
        index_pays = sparse and self._sparse_hops > _SCANS_WORTH_AN_INDEX * self._threads
        if last.changed and not index_pays:
            return self._all, len(self._targets)
        self._due.fill(0)
        if not last.changed:
            return self._due, 0
        if self._index is None:
            blocks = np.append(np.arange(0, len(self._targets), BLOCK), len(self._targets))
            self._index = transpose(adjacency(blocks, self._targets), self._columns)
        return self._due, BLOCK * _mark_blocks(last.marks, self._index, self._due)


@kernel
def leads_to_change(targets: Nodes, last: RowSlice) -> bool:
    """Whether any of these arcs ends at a changed row."""
    for y in targets:  # noqa: SIM110 - a kernel cannot run a generator
        if holds(last, y):
            return True
    return False


@kernel
def _mark_blocks(marks: Words, index: Adjacency, due: Words) -> int:
    """Add to `due` the blocks with an arc to a marked row. Returns the number of such arcs."""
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
