"""`info`: what a graph is, and how it was read."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from hopscope.cluster.context import Stopwatch
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.graph import Graph
from hopscope.loading import load
from hopscope.present.layout import Block
from hopscope.present.progress import Progress
from hopscope.present.results import Described
from hopscope.storage.graph.scans import out_and_in_degrees
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints
from hopscope.workers.traversal.components import strong_sizes, weak_sizes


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
    stopwatch, progress = Stopwatch(), Progress(quiet)
    with stopwatch.phase("load"):
        loaded = load(graph, **options)
        _ = loaded._stored.adjacency  # which a stored graph reads only now
    with stopwatch.phase("compute"), progress:
        progress.update("Finding the components")
        figures, lines = _measure(loaded)
    seconds = stopwatch.read()
    return Info(**loaded._facts(), **figures, seconds=seconds, _summary=[Block(lines)])


def _measure(loaded: Graph) -> tuple[dict[str, Any], list[str]]:
    arcs = loaded._stored.adjacency
    out_degrees, in_degrees = out_and_in_degrees([(0, arcs)], loaded.nodes)
    isolated = int(np.count_nonzero(out_degrees + in_degrees == 0))
    weak = weak_sizes(arcs)
    strong = strong_sizes(arcs) if loaded.directed else weak

    lines = loaded._describe()
    if loaded.nodes and loaded.directed:
        lines += [
            "",
            _degree_line("Out-degree", out_degrees, loaded),
            _degree_line("In-degree", in_degrees, loaded),
            _component_line("Weak components", weak, isolated),
            _component_line("Strong components", strong, 0),
        ]
    elif loaded.nodes:
        degrees = _degree_line("Degree", out_degrees, loaded)
        lines += ["", degrees, _component_line("Components", weak, isolated)]
    figures = {
        "isolated_nodes": isolated,
        "mean_degree": loaded.arcs / loaded.nodes if loaded.nodes else None,
        "max_out_degree": int(out_degrees.max(initial=0)),
        "max_in_degree": int(in_degrees.max(initial=0)),
        "components": len(weak),
        "largest_component": int(weak.max(initial=0)),
        "strong_components": len(strong),
        "largest_strong_component": int(strong.max(initial=0)),
    }
    return figures, lines


def _degree_line(title: str, degrees: Ints, graph: Graph) -> str:
    hub = graph._stored.labels.take(np.array([degrees.argmax()]))[0].as_py()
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
