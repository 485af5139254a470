"""The arcs of a count in the opposite direction, on which the searches from sources run."""

import functools
from collections.abc import Callable
from dataclasses import replace

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import SLACK, must_spill
from hopscope.cluster.loading.placement import for_workers
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import Transform
from hopscope.storage.graph.views import FactoredView
from hopscope.storage.graph.virtual import oriented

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
        if need <= SLACK or not must_spill(need, context):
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
