"""The arcs of a count in the opposite direction, on which the searches from sources run."""

import functools
from collections.abc import Callable
from dataclasses import replace

from hopscope.cluster.algorithms.anf.question import CountingOptions
from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import SLACK, must_spill, stays_in_files
from hopscope.cluster.loading.placement import for_workers
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import Transform
from hopscope.storage.graph.views import FactoredView
from hopscope.storage.graph.virtual import oriented
from hopscope.storage.messages import warn

_COPIES_TO_REVERSE = 4  # both directions' arcs, and as much again for sorting and for the rows


def reversal(
    context: Context, graph: GraphSource, arcs: GraphSource, direction: str
) -> Callable[[], GraphSource]:
    """A function that gives the reverse of `arcs`, and makes it only once.

    `arcs` is what `for_workers` made of the loaded `graph` for this direction.
    """

    def plain() -> GraphSource:
        if direction == "in":
            return for_workers(graph, "out", context)
        need = _COPIES_TO_REVERSE * graph.resident_bytes
        if need <= SLACK or not must_spill(need, context) or not _can_sort(context):
            return for_workers(graph, "in", context)
        from hopscope.cluster.loading.external_sort import ExternalSort

        return ExternalSort(context).transform(graph, Transform(direction="in"), None, False)[0]

    def reverse() -> GraphSource:
        if direction == "both" or not graph.directed:
            return arcs
        context.progress.update("Reversing the arcs")
        if (factored := arcs.factored()) is None:
            return plain()
        return FactoredView(graph, replace(factored, layers=oriented(factored.layers, "in")), plain)

    return functools.cache(reverse)


def feasible(context: Context, graph: GraphSource, options: CountingOptions) -> CountingOptions:
    """The options, without the default refinement if the loaded graph cannot be reversed.

    Ray's workers can count a `.hop` that is larger than the driver's memory with no folder in
    common, but they cannot sort it.
    """
    is_default = options.method == "auto" and options.refine is None
    must_reverse = graph.directed and options.direction == "out" and not context.plans_only
    needs_sort = is_default and must_reverse and stays_in_files(graph, "in", context)
    if not needs_sort or _can_sort(context):
        return options
    warn(
        "Estimates are not refined: the workers have no folder in which to reverse the arcs.\n"
        "Give --work-dir a URL that all can reach, or pass --refine 0."
    )
    return replace(options, refine=0)


def _can_sort(context: Context) -> bool:
    if not context.running.on_ray:
        return True
    from hopscope.cluster.loading.tasks import SortTasks

    return SortTasks.of(context).share_scratch()
