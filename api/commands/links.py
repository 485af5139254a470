"""`links`: the links of a few nodes, by random access."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.context import Stopwatch
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.graph import Label
from hopscope.link_server import LinkServer
from hopscope.present.layout import Block
from hopscope.present.progress import Progress
from hopscope.present.results import FrozenDict, Result
from hopscope.storage.messages import counted
from hopscope.storage.options import DIRECTIONS, one_of, one_or_several

_NOUNS = {"out": "successor", "in": "predecessor", "both": "neighbour"}


@dataclass(frozen=True, repr=False, kw_only=True)
class Links(Result):
    """The links of some nodes. `print` it for a listing."""

    links: Mapping[str, tuple[str, ...]]
    """For each node asked for, the labels at the other end, in label order."""
    direction: str

    def _blocks(self) -> list[Block]:
        noun = _NOUNS[self.direction]
        return [
            Block([f"{node}: {counted(len(ends), noun)}", *(f"  {end}" for end in ends)])
            for node, ends in self.links.items()
        ]


@takes_graph_options
def links(
    graph: Any,
    nodes: Label | Iterable[Label],
    *,
    direction: str = "out",
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Links:
    """List the links of some nodes. To ask many times, open a `LinkServer`.

    Args:
        graph: Anything that `load` takes. Of a `.vnm`, only these nodes' lists are decoded.
        nodes: A label, or several.
        direction: Successors (`out`), predecessors (`in`) or `both`.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    one_of("--direction", direction, DIRECTIONS)
    stopwatch, progress = Stopwatch(), Progress(quiet)
    with stopwatch.phase("load"):
        server = LinkServer(graph, **options)
    with stopwatch.phase("compute"), progress:
        progress.update("Reading the lists")
        asked = server._find(one_or_several(nodes))
        ends = map(tuple, server._as_arrow(server._lists(asked, direction), False).to_pylist())
        found = FrozenDict(dict(zip(server._labels(asked), ends, strict=True)))
    return Links(links=found, direction=direction, seconds=stopwatch.read())
