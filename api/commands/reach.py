"""`reach`: everything that some nodes reach, or that reaches them, and how far away it is."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.traversal import Reached, find_reach
from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.link_server import find_nodes, neighbours_in
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.node_table import NodeColumn, NodeTable
from hopscope.present.outputs import Outputs
from hopscope.present.results import NodeResult
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted
from hopscope.storage.options import DIRECTIONS, one_of, one_or_several, whole_number

_MOST_ROWS = 25  # a summary with more distances puts several in a row
_EXAMPLES, _EXAMPLE_WIDTH = 3, 60
_HEADINGS = {
    "out": "Reached from {}",
    "in": "Reaching {}",
    "both": "Reached from {}, along and against the arcs",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Reach(NodeResult):
    """What a search reached. `table` has a row for each such node. `print` it for a summary."""

    starts: tuple[str, ...]
    direction: str
    max_hops: int | None
    reached: int
    """The number of nodes that were reached, the starts included."""
    farthest: int
    """The greatest distance of any of them."""
    by_distance: tuple[int, ...]
    """The number of nodes at each distance, from 0."""
    _labels: LabelTable = field(compare=False)
    _found: Reached = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """Each `node` in label order, its `distance`, and the node that it was reached `via`."""
        return _node_table(self._labels, self._found).whole()

    def _blocks(self) -> list[Block]:
        origin = as_many_as_fit(self.starts)
        limit = "" if self.max_hops is None else f", within {counted(self.max_hops, 'hop')}"
        others = self.reached - len(self.starts)
        lines = [
            f"{_HEADINGS[self.direction].format(origin)}{limit}: {counted(others, 'other node')}"
        ]
        if not others:
            return [*self._summary, Block(lines)]
        lines[0] += f", up to {counted(self.farthest, 'hop')} away"
        header = "distance", "nodes", "in all", "share", "such as"
        rows = [header, *self._rows_by_distance()]
        return [*self._summary, Block(lines), Block(rows=rows, align=">>>><")]

    def _rows_by_distance(self) -> Sequence[tuple[str, ...]]:
        step = -(-self.farthest // _MOST_ROWS)
        before, rows = np.cumsum([0, *self.by_distance]).tolist(), []
        for low in [0, *range(1, self.farthest + 1, step)]:
            high = min(low + step - 1, self.farthest) if low else 0
            start, stop = before[low], before[high + 1]
            first = np.sort(self._found.nodes[start:stop])[:_EXAMPLES].tolist()
            rows.append(
                (
                    f"{low:,}" if low == high else f"{low:,} to {high:,}",
                    f"{stop - start:,}",
                    f"{stop:,}",
                    f"{stop / self.nodes:.1%}",
                    _examples(self._labels.texts(first)),
                )
            )
        return rows


@takes_graph_options
def reach(
    graph: Any,
    nodes: Label | Iterable[Label],
    *,
    direction: str = "out",
    max_hops: int | None = None,
    output: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Reach:
    """Find everything that some nodes reach, with its distance from the nearest of them.

    Args:
        graph: Anything that `load` takes. Of a `.vnm`, only the visited nodes' lists are decoded.
        nodes: A label, or several.
        direction: Follow arcs forwards (`out`), backwards (`in`) to find what reaches the nodes,
            or `both` ways.
        max_hops: Go no further than this.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    one_of("--direction", direction, DIRECTIONS)
    max_hops = None if max_hops is None else whole_number("--max-hops", max_hops, 0)
    with invocation(quiet, outputs=Outputs(output), inputs=[graph]) as call:
        loaded = call.load(graph, options)
        with call.loading():
            starts = np.unique(find_nodes(loaded, one_or_several(nodes)))
        if not len(starts):
            raise InputError("A search needs a node to start from.\nName one or more.")
        with call.computing() as context:
            found = find_reach(context, neighbours_in(loaded), starts, direction, max_hops)
            by_distance = tuple(np.bincount(found.distances).tolist())
        labels = loaded.graph.labels
        result = Reach(
            starts=tuple(labels.texts(starts)),
            direction=direction,
            max_hops=max_hops,
            reached=len(found.nodes),
            farthest=len(by_distance) - 1,
            by_distance=by_distance,
            _labels=labels,
            _found=found,
            **call.described(loaded),
        )
        return call.present(
            result, None if output is None else _node_table(labels, found).batches()
        )


def _node_table(labels: LabelTable, found: Reached) -> NodeTable:
    order = np.argsort(found.nodes)
    distances = found.distances[order]
    via = NodeColumn(found.via[order], missing=distances == 0)
    return NodeTable(labels, found.nodes[order], {"distance": distances, "via": via})


def _examples(labels: list[str]) -> str:
    """The first label, and those after it that keep the cell narrow."""
    while len(labels) > 1 and len(", ".join(labels)) > _EXAMPLE_WIDTH:
        labels = labels[:-1]
    return ", ".join(labels)
