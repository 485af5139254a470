"""Getting a graph into a form that workers can take a part at a time."""

import functools
from typing import Any

from hopscope.cluster.context import Context
from hopscope.cluster.loading.loader import BYTES_PER_ARC, Loader, is_unread
from hopscope.cluster.loading.options import GraphOptions
from hopscope.graph import Graph
from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.graph.adjacency import symmetrise, transpose
from hopscope.storage.graph.parts import InMemory, Stored
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.virtual import Compressed

_BYTES_PER_DECODED = {"out": 12, "in": 20, "both": BYTES_PER_ARC}
"""For each arc and node of a `.vnm` in memory, with as much again left for the run."""


def divisible_graph(
    graph: Any, options: GraphOptions, direction: str, context: Context, virtual: bool = False
) -> tuple[Graph, GraphSource]:
    """The graph that the user means, and its arcs turned as `direction` says.

    One that is large beside the budget stays in its `.hop`, or is made into one in the work
    folder. Its arcs then last only as long as `place`, and its `naming` for good.

    With `virtual`, a `.vnm` keeps its virtual nodes for a run in this process's memory.
    """
    loader, growth = Loader(context, options), 2 if direction == "both" else 1
    loaded, spilled = loader.load(loader.open(graph), growth)
    direction = direction if loaded.directed else "out"
    plain = functools.partial(_plain_arcs, loader, loaded, direction, spilled)
    is_here = virtual and not context.running.on_ray and not context.directory.is_given
    if is_here and loaded._file is not None:
        from hopscope.cluster.loading.compressed import unexpanded  # which brings the decoder

        if whole := unexpanded(loaded, direction, context.running):
            return loaded, Compressed(whole, plain)
    return loaded, plain()


def _plain_arcs(loader: Loader, graph: Graph, direction: str, spilled: bool) -> GraphSource:
    whole = graph._stored
    if is_unread(graph) and (stored := _in_files(loader, graph, direction, spilled)):
        return stored
    is_coded = graph._file is not None and "adjacency" not in vars(graph._unnamed)
    if is_coded and loader.must_spill(_BYTES_PER_DECODED[direction] * (graph.arcs + graph.nodes)):
        return loader.ingest.expanded(whole, direction)
    arcs = whole.adjacency
    if direction != "out":
        arcs = transpose(arcs) if direction == "in" else symmetrise(arcs)
    return InMemory(arcs, whole.labels)


def _in_files(loader: Loader, graph: Graph, direction: str, spilled: bool) -> Stored | None:
    """The arcs where the workers can read them, or None if they had better be in memory."""
    whole, running = graph._stored, loader.context.running
    assert isinstance(whole, StoredGraph)
    stored = Stored(whole.reader.location, whole.reader.manifest)
    if direction != "out":
        if not spilled and not loader.must_spill(BYTES_PER_ARC * (graph.arcs + graph.nodes)):
            return None
        return loader.ingest.turned(whole, direction)
    size = 4 * graph.nodes + sum(each.bytes for each in stored.manifest.objects)
    is_large = spilled or size > running.budget() // 4
    if spilled or not running.on_ray:
        return stored if is_large else None
    site = loader.ingest.site
    if site.reading_graph(stored) is site:
        return stored
    # Only the driver can see it.
    if is_large or loader.must_spill(size):
        return loader.ingest.shipped(whole)
    return None
