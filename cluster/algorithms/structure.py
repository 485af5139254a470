"""The drivers of `structure`, `info` and `--largest`: degrees, components, cores and triangles.

Degrees, components and the bow tie need only scans of the arcs, and arrays for the nodes. Coreness
and clustering need the underlying simple undirected graph in memory. All run in this process.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import bytes_to_build, must_spill
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.scans import out_and_in_degrees
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.io.work_directory import INPUT
from hopscope.storage.native.arrays import Bytes, Floats, Ints, Nodes, Words
from hopscope.storage.native.threads import ThreadPool
from hopscope.storage.options import one_of
from hopscope.storage.spill import sorted_runs
from hopscope.workers.cliques.ordering import degeneracy_order, simple_graph
from hopscope.workers.traversal import bow_tie, semi_external
from hopscope.workers.traversal.components import (
    Components,
    by_size,
    strong_components,
    weak_components_of_scan,
)
from hopscope.workers.traversal.triangles import count_triangles

COMPONENT_KINDS = ("weak", "strong")
BOW_TIE_PARTS = bow_tie.PARTS

_BUDGET_PER_SORTED_ARC = 64  # two copies of the 8-byte keys then take a quarter of the budget
_MOST_SORTED_ARCS = 1 << 25  # Ctrl-C is seen only between sorts


class ComponentSizes(NamedTuple):
    """The sizes of the components, the largest first."""

    weak: Ints
    strong: Ints


class Clustering(NamedTuple):
    of_node: Floats
    triangles: int
    transitivity: float
    """The share of the paths of two edges that a third edge closes, or 0 if there are none."""


class NodeMeasures(NamedTuple):
    """What `structure` finds out about each node."""

    out_degrees: Ints
    in_degrees: Ints
    weak: Components
    strong: Components
    bow_tie: Bytes
    """Each node's place in `BOW_TIE_PARTS`."""
    coreness: Ints | None
    """None if the arcs do not fit in memory."""
    clustering: Clustering | None
    """None if the arcs do not fit in memory, or if it was not asked for."""


def measure_nodes(context: Context, graph: GraphSource, triangles: bool = True) -> NodeMeasures:
    fits = fits_in_memory(graph, context)
    if fits:
        graph = MemoryGraph(graph.adjacency, graph.labels, graph.directed)
    weak = components(graph, "weak", context)
    if graph.directed:
        strong, parts = strong_components_and_bow_tie(context, graph)
    else:
        strong, parts = weak, _undirected_bow_tie(weak)
    coreness, clustering = (
        _cores_and_clustering(context, graph, triangles) if fits else (None, None)
    )
    context.progress.update("Counting the degrees")
    return NodeMeasures(*out_and_in_degrees(graph), weak, strong, parts, coreness, clustering)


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


def strong_components_and_bow_tie(context: Context, graph: GraphSource) -> tuple[Components, Bytes]:
    """The strong components, and each node's place in `BOW_TIE_PARTS`."""
    if not (graph.directed and graph.nodes):
        weak = components(graph, "weak", context)
        return weak, _undirected_bow_tie(weak)
    ordered = _strong_components(graph, context)
    strong = by_size(ordered)
    core = int(ordered[strong.of_node.argmin()])
    batches = _sorted_arcs_between(context, graph, ordered)
    return strong, bow_tie.bow_tie(batches, len(strong.sizes), core)[ordered]


def clustering_of(context: Context, edges: Adjacency) -> Clustering:
    """The clustering of a simple undirected graph."""
    watch = functools.partial(context.progress.update, "Counting the triangles")
    with closing(ThreadPool(context.threads)) as pool:
        closed = count_triangles(edges, pool, watch)
    degrees = np.diff(edges.offsets).astype(np.float64)
    pairs = degrees * (degrees - 1) / 2
    corners = int(closed.sum())
    transitivity = corners / max(1.0, float(pairs.sum()))
    return Clustering(closed / np.maximum(pairs, 1), corners // 3, transitivity)


def fits_in_memory(graph: GraphSource, context: Context) -> bool:
    """Whether the arcs are in memory, or can be brought there and worked on within the budget."""
    return bool(graph.resident_bytes) or not must_spill(bytes_to_build(graph), context)


def _strong_components(graph: GraphSource, context: Context | None) -> Nodes:
    """Each node's strong component, numbered in reverse topological order."""
    if context is None or fits_in_memory(graph, context):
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


def _undirected_bow_tie(weak: Components) -> Bytes:
    return np.where(weak.of_node == 0, bow_tie.CORE, bow_tie.OTHER)


def _sorted_arcs_between(
    context: Context, graph: GraphSource, strong: Nodes
) -> list[Callable[[], Words]]:
    """The arcs between strong components, as functions that each read a batch of ascending keys."""
    found = bow_tie.arcs_between(_scan(graph, context, "Finding the bow tie"), strong)
    if graph.resident_bytes:
        keys = sorted_runs.sort_distinct(np.concatenate([np.empty(0, np.uint64), *found]))
        return [lambda: keys]
    scratch = sorted_runs.Scratch(context.directory.own_folder().child(INPUT).url)
    scratch.create()
    allowed = min(context.running.budget() // _BUDGET_PER_SORTED_ARC, _MOST_SORTED_ARCS)
    capacity = max(allowed, graph.nodes)
    sorter = sorted_runs.Sorter(scratch, capacity)
    for batch in found:
        sorter.add(batch)
    runs = sorter.flush()

    def read(key_range: sorted_runs.KeyRange) -> Words:
        return sorted_runs.sort_distinct(sorted_runs.read_key_range(scratch, key_range)[0])

    key_ranges = sorted_runs.key_ranges(runs, sorted_runs.even_cuts(runs, capacity))
    return [functools.partial(read, key_range) for key_range in key_ranges]


def _cores_and_clustering(
    context: Context, graph: GraphSource, triangles: bool
) -> tuple[Ints, Clustering | None]:
    context.progress.update("Finding the cores")
    edges = simple_graph(graph.adjacency, graph.directed)
    order, ordered_cores = degeneracy_order(edges)
    coreness = np.empty(graph.nodes, np.int64)
    coreness[order] = ordered_cores
    return coreness, clustering_of(context, edges) if triangles else None


def _scan(
    graph: GraphSource, context: Context | None, task: str
) -> Iterator[tuple[int, Adjacency]]:
    """A scan that reports its progress, and does not read again the lists that are in memory."""
    for first, lists in [(0, graph.adjacency)] if graph.resident_bytes else graph.scan():
        if context is not None:
            context.progress.update(task, first, graph.nodes)
        yield first, lists
