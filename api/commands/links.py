"""`links`: the links of a few nodes, by random access."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.link_server import find_nodes, neighbours_in
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict, Result
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.options import DIRECTIONS, one_of, one_or_several

_NOUNS = {"out": "successor", "in": "predecessor", "both": "neighbour"}


@dataclass(frozen=True, repr=False, kw_only=True)
class Links(Result):
    """The links of some nodes. `print` it for a listing."""

    links: Mapping[str, tuple[str, ...]]
    """For each node asked for, the labels at the other end, in label order."""
    direction: str

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each link: the `node` that was asked for, and its `neighbour`."""
        nodes = to_texts(node for node, ends in self.links.items() for _ in ends)
        neighbours = to_texts(chain.from_iterable(self.links.values()))
        return pa.Table.from_arrays([nodes, neighbours], names=["node", "neighbour"])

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
    output: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Links:
    """List the links of some nodes. To ask many times, open a `LinkServer`.

    Args:
        graph: Anything that `load` takes. Of a `.vnm`, only these nodes' lists are decoded.
        nodes: A label, or several.
        direction: Successors (`out`), predecessors (`in`) or `both`.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    one_of("--direction", direction, DIRECTIONS)
    with invocation(quiet, outputs=Outputs(output), inputs=[graph]) as call:
        loaded = call.load(graph, options)
        with call.computing() as context:
            context.progress.update("Reading the lists")
            asked = find_nodes(loaded, one_or_several(nodes))
            offsets, targets = neighbours_in(loaded).lists(asked, direction)
            labels = loaded.graph.labels
            texts = labels.texts(targets.astype(np.int64))
            ends = (tuple(texts[start:stop]) for start, stop in pairwise(offsets.tolist()))
            found = FrozenDict(dict(zip(labels.texts(asked), ends, strict=True)))
        return call.present(Links(links=found, direction=direction, seconds=call.seconds()))
