"""`info`: what a graph is, and how it was read."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from hopscope.cluster.algorithms.structure import component_sizes
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.layout import Block
from hopscope.present.results import Described
from hopscope.storage.graph.scans import out_and_in_degrees
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints


@dataclass(frozen=True, repr=False, kw_only=True)
class Info(Described):
    """A graph's size, degrees and components. `print` it for a summary."""

    isolated_nodes: int
    """Nodes without any arc."""
    mean_degree: float | None
    """Arcs per node."""
    max_out_degree: int
    max_in_degree: int
    components: int
    """Connected components, when direction is ignored."""
    largest_component: int
    strong_components: int
    largest_strong_component: int


@takes_graph_options
def info(graph: Any, *, quiet: bool = True, **options: Unpack[GraphOptions]) -> Info:
    """Describe a graph: its size, how it was read, its degrees and its components.

    Args:
        graph: Anything that `load` takes.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    with invocation(quiet) as call:
        loaded = call.load(graph, options)
        with call.loading():
            whole = loaded.graph.in_memory()
        with call.computing() as context:
            context.progress.update("Finding the components")
            figures, lines = _measure(whole)
        return Info(**figures, **call.described(loaded, *([Block(lines)] if lines else [])))


def _measure(graph: GraphSource) -> tuple[dict[str, Any], list[str]]:
    out_degrees, in_degrees = out_and_in_degrees(graph)
    isolated = int(np.count_nonzero(out_degrees + in_degrees == 0))
    weak, strong = component_sizes(graph)
    lines = []
    if graph.nodes and graph.directed:
        lines = [
            _degree_line("Out-degree", out_degrees, graph),
            _degree_line("In-degree", in_degrees, graph),
            _component_line("Weak components", weak, isolated),
            _component_line("Strong components", strong, 0),
        ]
    elif graph.nodes:
        degrees = _degree_line("Degree", out_degrees, graph)
        lines = [degrees, _component_line("Components", weak, isolated)]
    figures = {
        "isolated_nodes": isolated,
        "mean_degree": graph.arcs / graph.nodes if graph.nodes else None,
        "max_out_degree": int(out_degrees.max(initial=0)),
        "max_in_degree": int(in_degrees.max(initial=0)),
        "components": len(weak),
        "largest_component": int(weak.max(initial=0)),
        "strong_components": len(strong),
        "largest_strong_component": int(strong.max(initial=0)),
    }
    return figures, lines


def _degree_line(title: str, degrees: Ints, graph: GraphSource) -> str:
    (hub,) = graph.labels.texts([int(degrees.argmax())])
    return (
        f"{title:<19}mean {degrees.mean():,.2f}, median {np.median(degrees):,g}, "
        f"least {degrees.min():,}, most {degrees.max():,} (node {hub})"
    )


def _component_line(title: str, sizes: Ints, isolated: int) -> str:
    largest = (
        f"the largest has {counted(int(sizes.max()), 'node')} ({sizes.max() / sizes.sum():.1%})"
    )
    alone = f"; {counted(isolated, 'node')} without an arc" if isolated else ""
    return f"{title:<19}{len(sizes):,}; {largest}{alone}"
