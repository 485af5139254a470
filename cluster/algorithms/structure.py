"""The driver of `info`: the sizes of a graph's components."""

from typing import NamedTuple

from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints
from hopscope.workers.traversal.components import strong_sizes, weak_sizes


class ComponentSizes(NamedTuple):
    weak: Ints
    strong: Ints


def component_sizes(graph: GraphSource) -> ComponentSizes:
    """The graph's lists are brought into memory."""
    weak = weak_sizes(graph.adjacency)
    return ComponentSizes(weak, strong_sizes(graph.adjacency) if graph.directed else weak)
