"""Communities as rows of a table, in the user's labels, and the index from nodes to them."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.link_spam import Verdict
from hopscope.present.results import frozen_rows
from hopscope.storage.graph.adjacency import Adjacency, from_arcs
from hopscope.storage.graph.factored import spans
from hopscope.storage.labels.hosts import Sites
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_arrow, to_texts
from hopscope.workers.bicliques.seeds import Bicliques

_MEMBERS_PER_PART = 1 << 18


@dataclass(frozen=True, eq=False)
class Rows:
    bicliques: Bicliques
    ids: Ints
    labels: Labels
    hosts: Sites | None
    verdicts: Mapping[int, Verdict] | None = None
    """By id, if they were judged."""

    def __len__(self) -> int:
        return len(self.ids)

    def pick(self, rows: Ints) -> "Rows":
        return replace(self, bicliques=self.bicliques.pick(rows), ids=self.ids[rows])

    def containing(self, nodes: Ints) -> Ints:
        """The rows, ascending, in which each of one or more nodes is a source or a target."""
        offsets, rows = self._of_nodes
        lists = (rows[offsets[x] : offsets[x + 1]].astype(np.int64) for x in nodes)
        return functools.reduce(functools.partial(np.intersect1d, assume_unique=True), lists)

    @functools.cached_property
    def _of_nodes(self) -> Adjacency:
        rows, nodes = self.bicliques.members()
        return from_arcs(nodes, rows, len(self.labels))

    def tables(self) -> Iterator[pa.Table]:
        """The table in parts, of which there is at least one."""
        before = self.bicliques.sources.offsets + self.bicliques.targets.offsets
        for span in list(spans(before, _MEMBERS_PER_PART)) or [(0, 0)]:
            yield self.pick(np.arange(*span))._table()

    def mappings(self, rows: Ints) -> tuple[Mapping[str, Any], ...]:
        """Some rows of the table, frozen."""
        return frozen_rows(self.pick(rows)._table())

    def _table(self) -> pa.Table:
        found = self.bicliques
        columns = {
            "id": to_arrow(self.ids),
            "sources": self._labelled(found.sources),
            "targets": self._labelled(found.targets),
            "arcs": to_arrow(np.multiply(*found.sizes())),
            "spread": to_arrow(found.spreads()),
        }
        if self.hosts is not None:
            columns["hosts"] = self.hosts.of_rows(*found.members(), len(found))
        if self.verdicts is not None:
            verdicts = [self.verdicts[id] for id in self.ids.tolist()]
            offsets = np.cumsum([0, *(len(each.reasons) for each in verdicts)])
            reasons = to_texts(reason for each in verdicts for reason in each.reasons)
            columns["kind"] = to_texts(each.kind for each in verdicts)
            columns["reasons"] = pa.LargeListArray.from_arrays(to_arrow(offsets), reasons)
        return pa.Table.from_arrays(list(columns.values()), names=list(columns))

    def _labelled(self, side: Adjacency) -> pa.Array:
        labels = self.labels.shown(side.targets.astype(np.int64))
        return pa.LargeListArray.from_arrays(to_arrow(side.offsets), labels)
