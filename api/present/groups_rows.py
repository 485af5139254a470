"""Groups as rows of a table, in the user's labels."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.labels.hosts import site_columns
from hopscope.storage.native.arrow import to_arrow
from hopscope.workers.cliques.hits import hits
from hopscope.workers.cliques.problem import Rows, size_of
from hopscope.workers.cliques.sorting import Shelf


class Columns:
    """Turns groups into `nodes` and `ref`, with hubs and authorities if asked, and any sites."""

    def __init__(self, graph: LabelledGraph, with_hits: bool) -> None:
        self._labels, self._sites = graph.labels, site_columns(graph.labels)
        self._arcs = graph.adjacency if with_hits else None
        self._empty = self._table(np.empty((0, 3), np.uint32))  # which also loads the kernels

    def tables(self, blocks: Iterable[Rows]) -> Iterator[pa.Table]:
        """The table in parts. The first has no rows, so that there is always one."""
        yield self._empty
        yield from map(self._table, blocks)

    def _table(self, rows: Rows) -> pa.Table:
        members, size = rows[:, :-1], size_of(rows)
        offsets = to_arrow(size * np.arange(len(rows) + 1))
        labels = self._labels.shown(members.astype(np.int64).ravel())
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


class Tally:
    """What is known of the groups that have gone by."""

    def __init__(self, memory: int, spill: bool, top: int = 0) -> None:
        self._memory, self._spill, self._top = memory, spill, top
        self.sizes: Counter[int] = Counter()
        self.top: list[Rows] = []
        """The first of the largest, a row each."""
        self.kept: Shelf | None = Shelf(memory)
        """All of them, unless they outgrew the memory and were not to be spilled."""

    def counting(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """Pass the groups on."""
        for rows in blocks:
            self.sizes[size_of(rows)] += len(rows)
            firsts = [row[None].copy() for row in rows[: self._top]]
            self.top = sorted(self.top + firsts, key=size_of, reverse=True)[: self._top]
            if self.kept and (self._spill or self.kept.bytes + rows.nbytes <= self._memory):
                self.kept.add(rows)
            else:
                self.kept = None
            yield rows
