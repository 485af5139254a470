"""Whether a graph is built and changed in the driver's memory, or through files."""

from hopscope.cluster.context import Context
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.graph.source import GraphSource

BYTES_PER_ARC = 36
"""About the most that an arc or a node takes while a graph is built or changed in memory."""
WEIGHTED_GROWTH = 4
"""How many times as much it takes with weights, which are sorted and reversed with the arcs."""
_BYTES_PER_DECODED = {"out": 12, "in": 20, "both": BYTES_PER_ARC}
"""For each arc and node of a `.vnm` in memory. It leaves as much again for the run."""
SLACK = 256 << 20
"""What a driver may hold beside Ray's workers, or a process beyond its budget."""


def bytes_to_build(graph: GraphSource) -> int:
    return BYTES_PER_ARC * (graph.arcs + graph.nodes)


def stays_in_files(graph: GraphSource, direction: str, context: Context) -> bool:
    """Whether a graph's arcs, in this direction, are to be kept out of the driver's memory."""
    if graph.resident_bytes:
        return False
    if graph.base.is_compressed:
        return must_spill(_BYTES_PER_DECODED[direction] * (graph.arcs + graph.nodes), context)
    return isinstance(graph, HopGraph) and (
        graph.is_temporary or must_spill(bytes_to_build(graph), context)
    )


def must_spill(need: int, context: Context) -> bool:
    """Whether work that needs this many bytes must go through files.

    On Ray the driver holds only a small graph, unless the workers have no folder in common.
    """
    if need > context.running.budget():
        return True
    if not context.running.on_ray or need <= SLACK:
        return False
    from hopscope.cluster.loading.tasks import SortTasks

    return SortTasks.of(context).share_scratch()
