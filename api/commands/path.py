"""`path`: a shortest path between two nodes, by random access."""

from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.algorithms.traversal import find_path
from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.link_server import find_nodes, neighbours_in
from hopscope.present.layout import Block
from hopscope.present.results import Result
from hopscope.storage.messages import counted


@dataclass(frozen=True, repr=False, kw_only=True)
class ShortestPath(Result):
    """A shortest path, if there is one. `print` it for a listing."""

    source: str
    target: str
    hops: int | None
    """None if the target cannot be reached."""
    path: tuple[str, ...] | None
    """The labels from the source to the target, both included."""

    def _blocks(self) -> list[Block]:
        length = "No path" if self.hops is None else counted(self.hops, "hop")
        steps = (f"  {label}" for label in self.path or ())
        return [Block([f"{length} from {self.source} to {self.target}", *steps])]


@takes_graph_options
def path(
    graph: Any, source: Label, target: Label, *, quiet: bool = True, **options: Unpack[GraphOptions]
) -> ShortestPath:
    """Find a shortest path along the arcs. It is the same one in whatever form the graph is.

    Args:
        graph: Anything that `load` takes. Of a `.vnm`, only the lists that the search reaches are
            decoded, and with in-links those are far fewer.
        source: The label to start from.
        target: The label to reach.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    with invocation(quiet) as call:
        loaded = call.load(graph, options)
        labels = loaded.graph.labels
        with call.computing() as context:
            ends = find_nodes(loaded, [source, target])
            nodes = find_path(context, neighbours_in(loaded).graph, *ends.tolist())
            steps = None if nodes is None else tuple(labels.texts(nodes))
        start, end = labels.texts(ends)
        hops = None if nodes is None else len(nodes) - 1
        return ShortestPath(source=start, target=end, hops=hops, path=steps, seconds=call.seconds())
