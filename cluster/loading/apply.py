"""Running a `Transform`: in this process's memory, or through the external sort."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import stays_in_files
from hopscope.storage.graph.adjacency import (
    Adjacency,
    from_key_batches,
    from_keys,
    symmetrise,
    transpose,
)
from hopscope.storage.graph.arc_keys import key_batches, union
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.conditions import Matches
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.graph.transform import Transform, weighted_rows
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.limits import check_fits

if TYPE_CHECKING:
    from hopscope.storage.formats.hop.writing import HopWriter


class Applied(NamedTuple):
    graph: GraphSource
    tallies: list[Matches]
    """What each condition found."""
    removed: Flags
    """Which of the transform's `without_arcs` the graph had."""


def apply(
    graph: GraphSource,
    change: Transform,
    context: Context | None = None,
    writer: "HopWriter | None" = None,
    keeps_columns: bool = False,
) -> Applied:
    """Transform a graph: in memory if it fits the budget or there is no `context`.

    Otherwise the external sort leaves the result in the work folder. Given a `writer`, it always
    does the work, and writes the result there. With a `context` and no `writer`, the result is
    sure to have its other columns only if `keeps_columns` asks for them.
    """
    keeps_columns = keeps_columns or context is None or writer is not None
    if context is None or not (writer or stays_in_files(graph, change.direction, context)):
        return _in_memory(graph, change, keeps_columns)
    # A graph that fits in memory need not wait for this import.
    from hopscope.cluster.loading.external_sort import ExternalSort

    return Applied(*ExternalSort(context).transform(graph, change, writer, keeps_columns))


def _in_memory(graph: GraphSource, change: Transform, keeps_columns: bool) -> Applied:
    rows, tallies = (
        graph.rows() if change.conditions else None,
        [Matches()] * len(change.conditions),
    )
    if rows is not None:
        rows, tallies = change.meeting_conditions(rows)
    lists = graph.adjacency if rows is None else rows.adjacency()
    if change.ends is not None:
        batches = map(change.allowed, key_batches([(0, lists)]))
        lists = from_key_batches(batches, lists.nodes, lists.arcs)
    if change.direction == "both":
        check_fits(graph.name, lists.nodes, lists.arcs)
    if change.direction != "out":
        lists = transpose(lists) if change.direction == "in" else symmetrise(lists)
    labels = graph.labels.whole() if change.labels is None else _compact(change.labels)
    removed = np.zeros(len(change.without_arcs), np.bool_)
    if change.removes:
        lists = _remaining(lists, change, len(labels), removed)
    directed, columns = change.keeps_directed(graph.directed), change.columns_after(graph.columns)
    if not (columns and keeps_columns):  # so that the old graph's memory can be freed
        return Applied(MemoryGraph(lists, labels, directed), tallies, removed)

    def changed_rows() -> ArcList | None:
        if change.joins:
            return weighted_rows(map(change.on_keys, key_batches(graph.scan())), labels, directed)
        selected = graph.rows() if rows is None else rows
        return None if selected is None else change.on_rows(selected, labels)

    return Applied(_WithLazyRows(lists, labels, directed, columns, changed_rows), tallies, removed)


class _WithLazyRows(MemoryGraph):
    """A transformed graph whose rows are transformed only if something asks for them."""

    def __init__(
        self,
        lists: Adjacency,
        labels: LabelTable,
        directed: bool,
        columns: Sequence[str],
        fetch_rows: Callable[[], ArcList | None],
    ) -> None:
        super().__init__(lists, labels, directed)
        self._columns, self._fetch_rows = columns, fetch_rows

    @property
    def columns(self) -> Sequence[str]:
        return self._columns

    def rows(self) -> ArcList | None:
        return self._fetch_rows()

    def __reduce__(self) -> tuple[Any, ...]:
        return MemoryGraph, (self.adjacency, self.labels, self.directed, self.rows())


def _remaining(lists: Adjacency, change: Transform, nodes: int, removed: Flags) -> Adjacency:
    batches = (
        change.renumbered(change.remaining(keys, removed)) for keys in key_batches([(0, lists)])
    )
    if change.node_map is None or change.node_map.places is None:
        return from_key_batches(batches, nodes, lists.arcs)  # the keys still ascend
    return from_keys(union(np.empty(0, np.uint64), *batches), nodes)


def _compact(labels: LabelTable) -> Labels:
    """A table in memory, with consecutive integers as a range."""
    whole = labels.whole()
    return Labels(whole.as_range() or whole.values, whole.names)
