"""The lists that the mining passes rewrite: tasks are cut from them, and results written back."""

from collections.abc import Iterator

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows, rows_between, spans
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel
from hopscope.workers.mining.clustering import Clusters
from hopscope.workers.mining.patterns import ClusterBatch, Mined


class WorkingLists:
    """Rows as in `Factored`, but with the virtual nodes in the order in which they were made.

    Mining only lowers the number of links, so it all happens in one copy of them. During a pass, a
    row that shrinks leaves a hole behind it, and the end of the pass closes the holes.
    """

    def __init__(self, lists: Factored) -> None:
        self._original = lists
        self._offsets, self._targets = lists.offsets, lists.targets.copy()
        self._lengths = np.diff(lists.offsets)
        self._patterns: list[Adjacency] = []
        self._made = 0

    @property
    def arcs(self) -> int:
        return int(self._offsets[-1])

    @property
    def rows(self) -> int:
        return len(self._lengths)

    @property
    def virtual(self) -> int:
        return self.rows - self._original.real

    @property
    def first_new(self) -> int:
        """The number that links to the next new virtual node will have."""
        return self._original.nodes + self.virtual

    @property
    def lengths(self) -> Ints:
        return self._lengths

    def minable_rows(self) -> Ints:
        """Return the rows that are long enough to hold a pattern."""
        return np.flatnonzero(self._lengths >= 2)

    def slices(self, size: int) -> Iterator[Adjacency]:
        """Yield views of all rows, about `size` links at a time."""
        return (rows_between(self._rows(), *span) for span in spans(self._offsets, size))

    def copies(self, rows: Ints, size: int) -> Iterator[Adjacency]:
        """Yield copies of some rows, about `size` links at a time."""
        cuts = spans(np.append(0, np.cumsum(self._lengths[rows])), size)
        return (pick_rows(self._rows(), rows[start:stop]) for start, stop in cuts)

    def batches(self, clusters: Clusters, size: int) -> list[Clusters]:
        """Group clusters into batches of about `size` links, and put the largest first."""
        before = np.append(0, np.cumsum(self._lengths[clusters.rows]))[clusters.bounds]
        batches = []
        for start, stop in sorted(spans(before, size), key=lambda s: before[s[0]] - before[s[1]]):
            bounds = clusters.bounds[start : stop + 1]
            batches.append(Clusters(bounds - bounds[0], clusters.rows[bounds[0] : bounds[-1]]))
        return batches

    def gather(self, clusters: Clusters) -> ClusterBatch:
        """Copy the lists of these clusters, as the input of a task."""
        return ClusterBatch(frozen(clusters.bounds), pick_rows(self._rows(), clusters.rows))

    def apply(self, clusters: Clusters, mined: Mined) -> None:
        """Write back a task's result.

        Every task numbers its virtual nodes from `first_new`, so they are shifted past those of the
        pass's earlier tasks.
        """
        if not mined.patterns.nodes:
            return
        numbering = self.first_new, self._made
        _scatter(
            mined.lists, clusters.rows, *numbering, self._offsets, self._lengths, self._targets
        )
        offsets, targets = mined.patterns
        patterns = adjacency(offsets, targets + np.uint32(self._made) * (targets >= self.first_new))
        self._patterns.append(patterns)
        self._made += patterns.nodes

    def end_pass(self) -> None:
        """Close the holes, and give the new virtual nodes their rows."""
        rows = len(self._lengths)
        lengths = np.concatenate([self._lengths, *(np.diff(p.offsets) for p in self._patterns)])
        offsets = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=offsets[1:])
        _close_holes(self._offsets, offsets, self._targets)
        if self._patterns:
            new = self._targets[offsets[rows] : offsets[-1]]
            np.concatenate([each.targets for each in self._patterns], out=new)
        self._offsets, self._lengths, self._patterns, self._made = frozen(offsets), lengths, [], 0

    def lists(self) -> Factored:
        """Return the rows. Call it only between passes."""
        targets = frozen(self._targets[: self.arcs])
        return self._original._replace(offsets=self._offsets, targets=targets)

    def _rows(self) -> Adjacency:
        return adjacency(self._offsets, self._targets)


@kernel
def _scatter(
    lists: Adjacency, rows: Ints, first_new: int, made: int, starts: Ints, lengths: Ints,
    targets: Nodes,
) -> None:  # fmt: skip
    """Write back the lists that have changed. Each of those ends in its one new link."""
    for i in range(len(rows)):
        start, stop = lists.offsets[i], lists.offsets[i + 1]
        if start == stop or lists.targets[stop - 1] < first_new:
            continue
        lengths[rows[i]], shift = stop - start, starts[rows[i]] - start
        for at in range(start, stop):
            targets[np.uint64(at + shift)] = lists.targets[np.uint64(at)]
        targets[stop - 1 + shift] += made


@kernel
def _close_holes(starts: Ints, offsets: Ints, targets: Nodes) -> None:
    """Move each row from its start to its offset, and rows with no hole between them at once."""
    row = 0
    while row < len(starts) - 1:
        first, shift = offsets[row], starts[row] - offsets[row]
        while row < len(starts) - 1 and starts[row] - offsets[row] == shift:
            row += 1
        for at in range(first, offsets[row]):
            targets[np.uint64(at)] = targets[np.uint64(at + shift)]
