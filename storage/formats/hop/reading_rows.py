"""The `rows` of a stored graph: its listed arcs, with their other columns."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrow import to_arrow, to_numpy


def as_table(rows: ArcList) -> pa.Table:
    ends = [to_arrow(end.astype(np.uint64)) for end in (rows.sources, rows.targets)]
    columns = [*ends, to_arrow(rows.edge_rows()), *rows.columns.values()]
    return pa.Table.from_arrays(columns, ["source", "target", "mutual", *rows.columns])


def as_arc_list(table: pa.Table, labels: Labels, directed: bool, names: Sequence[str]) -> ArcList:
    sources, targets, mutual, *others = table.columns
    edges = to_numpy(mutual)
    return ArcList(
        to_numpy(sources).astype(np.uint32),
        to_numpy(targets).astype(np.uint32),
        labels,
        directed,
        columns=dict(zip(names, others, strict=True)),
        mutual=edges if directed and edges.any() else None,
    )


def by_source(table: pa.Table, bounds: Sequence[int]) -> Iterator[pa.Table]:
    """For each range of nodes its rows, by source and then as they were listed."""
    sources = to_numpy(table.column(0))
    if len(sources) < 1 << 32:  # several times as fast as a stable sort
        order = sources << np.uint64(32) | np.arange(len(sources), dtype=np.uint64)
        order.sort()
        order &= np.uint64(2**32 - 1)
    else:
        order = np.argsort(sources, kind="stable")
    cuts = np.searchsorted(sources[order], np.array(bounds, np.uint64))
    table = table.combine_chunks()  # or else each `take` would
    for start, stop in itertools.pairwise(cuts):
        yield table.take(to_arrow(order[start:stop]))
