"""Getting a loaded graph's arcs to where a run's workers can take them, in the run's direction."""

import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from hopscope.cluster.context import Context
from hopscope.cluster.loading.apply import apply
from hopscope.cluster.loading.budget import must_spill, stays_in_files
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import Transform
from hopscope.storage.graph.views import FactoredView
from hopscope.storage.graph.virtual import oriented

_LARGE_SHARE = 4  # a .hop of more than a quarter of the budget stays in its files


def for_workers(
    graph: GraphSource, direction: str, context: Context, virtual: bool = False
) -> GraphSource:
    """The graph with its arcs as they are (`out`), reversed (`in`) or in `both` directions.

    A graph that is large beside the budget stays in its `.hop`, or is made into one in the work
    folder. With `virtual`, a `.vnm` keeps its virtual nodes if the run is in this process's memory.
    """
    direction = direction if graph.directed else "out"
    plain = functools.partial(_plain_arcs, graph, direction, context)
    is_in_driver = not context.running.on_ray and not context.directory.is_given
    if virtual and is_in_driver and graph.base.is_compressed:
        with ThreadPoolExecutor(context.threads, "hopscope") as pool:
            lists = graph.base.decode_factored(context.running.budget(), pool.map)
        if lists is not None:
            return FactoredView(
                graph, replace(lists, layers=oriented(lists.layers, direction)), plain
            )
    return plain()


def _plain_arcs(graph: GraphSource, direction: str, context: Context) -> GraphSource:
    if direction != "out":
        return apply(graph, Transform(direction=direction), context).graph
    if isinstance(graph, HopGraph) and _is_read_by_workers(graph, context):
        if _workers_can_read(graph, context):
            return graph
    elif isinstance(graph, HopGraph) or not stays_in_files(graph, direction, context):
        return graph.in_memory()
    from hopscope.cluster.loading.external_sort import ExternalSort

    return ExternalSort(context).copy(graph)


def _is_read_by_workers(graph: HopGraph, context: Context) -> bool:
    """Whether the workers should read their own parts, and not be sent them by the driver."""
    if graph.is_temporary or graph.resident_bytes:
        return not graph.resident_bytes
    size = 4 * graph.nodes + sum(each.bytes for each in graph.reader.manifest.objects)
    if size > context.running.budget() // _LARGE_SHARE:
        return True
    on_ray = context.running.on_ray
    return on_ray and (_workers_can_read(graph, context) or must_spill(size, context))


def _workers_can_read(graph: HopGraph, context: Context) -> bool:
    if graph.is_temporary or not context.running.on_ray:
        return True
    from hopscope.cluster.loading.tasks import SortTasks

    tasks = SortTasks.of(context)
    return tasks.reading_graph(graph.reader) is tasks
