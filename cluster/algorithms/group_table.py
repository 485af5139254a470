"""The groups of a search as the rows of a table, and the totals that are kept of them."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from hopscope.storage.graph.source import GraphSource
from hopscope.storage.labels.hosts import site_columns
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.spill.rows import RowBuffer
from hopscope.workers.cliques.hits import hits
from hopscope.workers.cliques.problem import Rows, size_of


class GroupColumns:
    """Converts blocks of groups to tables in the user's labels.

    The columns are `nodes` and `ref`, the hub and authority scores if `with_hits` is true, and the
    hosts and top-level domains if the labels are URLs.
    """

    def __init__(self, graph: GraphSource, with_hits: bool) -> None:
        self._labels = graph.labels.whole()
        self._sites = site_columns(self._labels)
        self._arcs = graph.adjacency if with_hits else None
        self._empty = self._table(np.empty((0, 3), np.uint32))  # this also loads the kernels

    def tables(self, blocks: Iterable[Rows]) -> Iterator[pa.Table]:
        """Yield a table for each block, after an empty one that gives the schema."""
        yield self._empty
        yield from map(self._table, blocks)

    def _table(self, rows: Rows) -> pa.Table:
        members, size = rows[:, :-1], size_of(rows)
        offsets = to_arrow(size * np.arange(len(rows) + 1))
        labels = self._labels.take(members.astype(np.int64).ravel())
        columns = {
            "nodes": pa.LargeListArray.from_arrays(offsets, labels),
            "ref": to_arrow(rows[:, -1] / (size - 1)),
        }
        if self._arcs is not None:
            hubs, authorities = hits(self._arcs, members)
            for name, scores in (("hubs", hubs), ("authorities", authorities)):
                columns[name] = pa.LargeListArray.from_arrays(offsets, to_arrow(scores.ravel()))
        columns |= {name: sites.of(members) for name, sites in self._sites.items()}
        return pa.Table.from_arrays(list(columns.values()), names=list(columns))


class GroupCollector:
    """Counts the groups of each size as they stream past, and keeps them if it can.

    Groups beyond `memory` bytes go to a temporary file if `spill` is true. Otherwise they are
    all discarded at that point.
    """

    def __init__(self, memory: int, spill: bool, top: int = 0) -> None:
        self._memory, self._spill, self._top = memory, spill, top
        self.sizes: Counter[int] = Counter()
        self.top: list[Rows] = []
        """The `top` largest groups, each as a block of one row. Earlier ones win ties."""
        self.kept: RowBuffer | None = RowBuffer(memory)
        """All the groups, or None if they were discarded."""

    def counting(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """Record each block, and yield it unchanged."""
        for rows in blocks:
            self.sizes[size_of(rows)] += len(rows)
            firsts = [row[None].copy() for row in rows[: self._top]]
            self.top = sorted(self.top + firsts, key=size_of, reverse=True)[: self._top]
            self._keep(rows)
            yield rows

    def _keep(self, rows: Rows) -> None:
        if self.kept is not None and (self._spill or self.kept.bytes + rows.nbytes <= self._memory):
            self.kept.add(rows)
        else:
            self.kept = None
