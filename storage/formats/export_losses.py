"""What a format cannot hold of a graph, in words for a warning."""

from collections.abc import Iterator, Sequence

import numpy as np

from hopscope.storage.formats.export import Target
from hopscope.storage.formats.reader import counted, quoted
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags


def losses(graph: LabelledGraph, columns: Sequence[str], target: Target) -> Iterator[str]:
    """Sentences that follow the output's name."""
    if not target.holds_isolated and (isolated := _count_isolated(graph)):
        yield (
            f"cannot hold isolated nodes, so it lacks {counted(isolated, 'node')}. "
            "A .hop keeps them."
        )
    if not target.holds_undirected and not graph.directed:
        yield (
            "cannot say that the graph is undirected, so it has each edge as two arcs. "
            "Read it with --undirected, or write a .hop."
        )
    if (first := target.first_number) is not None and not _counts_from(graph.labels, first):
        yield (
            f"cannot hold labels or names, so its nodes are numbered from {first} in label order. "
            "A .hop keeps them."
        )
    if not target.holds_columns and columns:
        names = ", ".join(map(quoted, columns[:8]))
        yield f"has the arcs without their other columns ({names}). A .hop keeps them."


def linked_nodes(graph: LabelledGraph) -> Flags:
    """Which nodes have an arc."""
    linked = np.zeros(graph.nodes, np.bool_)
    for first, lists in graph.pieces():
        linked[first : first + lists.nodes] |= np.diff(lists.offsets) > 0
        linked[lists.targets] = True
    return linked


def _count_isolated(graph: LabelledGraph) -> int:
    if graph.directed:
        return graph.nodes - int(np.count_nonzero(linked_nodes(graph)))
    return graph.nodes - sum(int(np.count_nonzero(np.diff(p.offsets))) for _, p in graph.pieces())


def _counts_from(labels: Labels, first: int) -> bool:
    values = labels.values
    if labels.names is not None or not isinstance(values, range | np.ndarray):
        return not len(values)
    return not len(values) or (values[0], values[-1]) == (first, first + len(values) - 1)
