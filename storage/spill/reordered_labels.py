"""All labels of a paged table in another order, without ever holding them all.

Each batch of the new order has nodes from nearly every page, so looking its labels up would read
the whole table once for every batch. This is a distribution sort instead. It reads each page once,
gathers consecutive pages into a *run*, and spools the run's labels in one piece for each batch.
A batch is then put together from its pieces.

A run holds a few bytes for each node of the table, so the number of runs depends on the length of
the labels and not on their number. The pieces, and the time, are therefore linear in the nodes.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.native.arrays import Nodes
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy
from hopscope.storage.spill.labels import PAGE_BYTES, Spool, SpoolEntry

_RUN_BYTES_PER_NODE = 4


def reordered_labels(labels: LabelTable, order: Nodes, size: int) -> Iterator[Texts]:
    """What `labels.take(order)` gives, in batches of `size`. `order` has every node once.

    There is at least one batch, even if it is empty.
    """
    starts = range(0, max(1, len(order)), size)
    is_computed = labels.kind == "range" and not labels.named
    if isinstance(labels, Labels) or is_computed or len(starts) == 1:
        for start in starts:
            yield labels.take(order[start : start + size].astype(np.int64))
        return
    spool = Spool(None)
    for entries in _distribute(labels, order, starts, spool):
        pieces = zip(*map(spool.get, entries), strict=True)
        rows, texts = (pa.concat_arrays(column) for column in pieces)
        yield texts.take(to_arrow(np.argsort(to_numpy(rows), kind="stable")))


def _distribute(
    labels: LabelTable, order: Nodes, starts: range, spool: Spool
) -> list[list[SpoolEntry]]:
    """Spool every label with its row in the new order. Returns the pieces of each batch."""
    row_of = np.empty_like(order)
    for start in starts:
        nodes = order[start : start + starts.step]
        row_of[nodes] = np.arange(start, start + len(nodes))
    entries: list[list[SpoolEntry]] = [[] for _ in starts]
    first = 0
    for texts in _runs(labels, max(PAGE_BYTES, _RUN_BYTES_PER_NODE * len(order))):
        rows = row_of[first : first + len(texts)]
        by_row = np.argsort(rows)
        cuts = np.searchsorted(rows[by_row], [*starts, len(order)])
        for batch in np.flatnonzero(np.diff(cuts)).tolist():
            chosen = by_row[cuts[batch] : cuts[batch + 1]]
            entries[batch].append(spool.put(to_arrow(rows[chosen]), texts.take(to_arrow(chosen))))
        first += len(texts)
    return entries


def _runs(labels: LabelTable, least_bytes: int) -> Iterator[Texts]:
    """The texts of consecutive pages. Each run but the last has at least this many bytes."""
    held, size = list[Texts](), 0
    for page in labels.pages():
        held.append(page.take())
        size += held[-1].nbytes
        if size >= least_bytes:
            held, size = [pa.concat_arrays(held)], 0
            yield held.pop()
    if held:
        yield pa.concat_arrays(held)
