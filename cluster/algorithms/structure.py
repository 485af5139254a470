"""The drivers of `structure`, `info` and `--largest`: a graph's components."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import bytes_to_build, must_spill
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.options import one_of
from hopscope.workers.traversal import semi_external
from hopscope.workers.traversal.components import (
    Components,
    by_size,
    strong_components,
    weak_components_of_scan,
)

COMPONENT_KINDS = ("weak", "strong")


class ComponentSizes(NamedTuple):
    """The sizes of the components, the largest first."""

    weak: Ints
    strong: Ints


def largest_component(graph: GraphSource, kind: str, context: Context | None = None) -> Ints:
    """The ascending nodes of the largest `weak` or `strong` component.

    Of several, it is the one with the first label. A graph without nodes gives none.
    """
    return components(graph, kind, context).members(0)


def component_sizes(graph: GraphSource, context: Context | None = None) -> ComponentSizes:
    weak = components(graph, "weak", context).sizes
    strong = components(graph, "strong", context).sizes if graph.directed else weak
    return ComponentSizes(weak, strong)


def components(graph: GraphSource, kind: str, context: Context | None = None) -> Components:
    """The `weak` or `strong` components of a graph, wherever its arcs are.

    Weak ones take one scan. For strong ones the arcs are brought into memory, unless a `context`
    says that they do not fit.
    """
    if one_of("--largest", kind, COMPONENT_KINDS) == "strong" and graph.directed:
        return by_size(_strong_components(graph, context))
    pieces = _scan(graph, context, "Finding the components")
    return by_size(weak_components_of_scan(pieces, graph.nodes))


def _strong_components(graph: GraphSource, context: Context | None) -> Nodes:
    """Each node's strong component, numbered in reverse topological order."""
    if context is None or _fits_in_memory(graph, context):
        return strong_components(graph.adjacency)
    scans = itertools.count(1)
    # Half of the budget is left for the piece of the graph that is being read.
    spare = context.running.budget() // 2 - semi_external.BYTES_PER_NODE * graph.nodes
    return semi_external.strong_components_by_scans(
        lambda: _scan(graph, context, f"Finding the strong components, scan {next(scans)}"),
        graph.nodes,
        min(graph.arcs + 1, spare // semi_external.BYTES_PER_BUFFERED_ARC),
        context.directory.own_folder().url if context.directory.root.is_local else None,
    )


def _fits_in_memory(graph: GraphSource, context: Context) -> bool:
    return bool(graph.resident_bytes) or not must_spill(bytes_to_build(graph), context)


def _scan(
    graph: GraphSource, context: Context | None, task: str
) -> Iterator[tuple[int, Adjacency]]:
    """A scan that reports its progress, and does not read again the lists that are in memory."""
    for first, lists in [(0, graph.adjacency)] if graph.resident_bytes else graph.scan():
        if context is not None:
            context.progress.update(task, first, graph.nodes)
        yield first, lists
