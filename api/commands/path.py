"""`path`: a shortest path between two nodes, by random access."""

from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.context import Stopwatch
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.graph import Label
from hopscope.link_server import LinkServer
from hopscope.present.layout import Block
from hopscope.present.progress import Progress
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
    stopwatch, progress = Stopwatch(), Progress(quiet)
    with stopwatch.phase("load"):
        server = LinkServer(graph, **options)
    with stopwatch.phase("compute"), progress:
        progress.update("Searching")
        ends = server._find([source, target])
        nodes = server._path(*ends.tolist())
        labels = None if nodes is None else tuple(server._labels(nodes))
    start, end = server._labels(ends)
    hops = None if nodes is None else len(nodes) - 1
    return ShortestPath(source=start, target=end, hops=hops, path=labels, seconds=stopwatch.read())
