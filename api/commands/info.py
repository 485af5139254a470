"""`info`: what a graph is, and how it was read."""

from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.algorithms.structure import component_sizes
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.results import Described
from hopscope.present.structure import degrees_and_components
from hopscope.storage.graph.scans import out_and_in_degrees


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
            degrees, sizes = out_and_in_degrees(whole), component_sizes(whole, context)
            figures, blocks = degrees_and_components(whole, degrees, sizes)
        return Info(**figures, **call.described(loaded, *blocks))
