"""`reach`: everything that some nodes reach, or that reaches them, and how far away it is."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.lengths.distribution import are_whole, round_steps
from hopscope.cluster.algorithms.lengths.query import (
    check_lengths,
    checked_within,
    refuse_max_hops,
)
from hopscope.cluster.algorithms.traversal import Reached, find_reach, find_weighted_reach
from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.link_server import find_nodes, neighbours_in
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.lengths import length_text
from hopscope.present.node_table import NodeColumn, NodeTable
from hopscope.present.outputs import Outputs
from hopscope.present.results import NodeResult
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints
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
    within: float | None
    reached: int
    """The number of nodes that were reached, the starts included."""
    farthest: int | float
    """The greatest distance of any of them: in hops, or with `weight` a length."""
    by_distance: tuple[int, ...] | None
    """The number of nodes at each number of hops, from 0. None with `weight`."""
    _start_nodes: Ints = field(compare=False)
    _labels: LabelTable = field(compare=False)
    _found: Reached = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """Each `node` in label order, its `distance`, and the node that it was reached `via`."""
        return _node_table(self._labels, self._start_nodes, self._found).whole()

    def _blocks(self) -> list[Block]:
        origin = as_many_as_fit(self.starts)
        limit = "" if self.max_hops is None else f", within {counted(self.max_hops, 'hop')}"
        if self.within is not None:
            limit = f", within {length_text(self.within)}"
        others = self.reached - len(self.starts)
        lines = [
            f"{_HEADINGS[self.direction].format(origin)}{limit}: {counted(others, 'other node')}"
        ]
        if not others:
            return [*self._summary, Block(lines)]
        in_hops = self.by_distance is not None
        farthest = counted(int(self.farthest), "hop") if in_hops else length_text(self.farthest)
        lines[0] += f", up to {farthest} away"
        header = "distance", "nodes", "in all", "share", "such as"
        rows = [header, *self._rows_by_distance()]
        return [*self._summary, Block(lines), Block(rows=rows, align=">>>><")]

    def _rows_by_distance(self) -> Iterator[tuple[str, ...]]:
        start = 0
        for name, stop in self._ranges():
            if stop == start:
                continue
            first = np.sort(self._found.nodes[start:stop])[:_EXAMPLES].tolist()
            counts = f"{stop - start:,}", f"{stop:,}", f"{stop / self.nodes:.1%}"
            yield name, *counts, _examples(self._labels.texts(first))
            start = stop

    def _ranges(self) -> Iterator[tuple[str, int]]:
        """Each row's distances, and how many nodes lie no further away."""
        distances = self._found.distances
        if self.by_distance is None:
            whole = are_whole(distances.astype(np.float64))
            for end in round_steps(self.farthest, _MOST_ROWS, whole):
                name = f"up to {length_text(min(end, self.farthest))}" if end else "0"
                yield name, int(distances.searchsorted(end, "right"))
            return
        farthest, within = len(self.by_distance) - 1, np.cumsum(self.by_distance).tolist()
        step = -(-farthest // _MOST_ROWS)
        for low in [0, *range(1, farthest + 1, step)]:
            high = min(low + step - 1, farthest) if low else 0
            yield f"{low:,}" if low == high else f"{low:,} to {high:,}", within[high]


@takes_graph_options
def reach(
    graph: Any,
    nodes: Label | Iterable[Label],
    *,
    direction: str = "out",
    max_hops: int | None = None,
    weight: str | int | None = None,
    within: float | None = None,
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
        weight: The column that holds the arcs' lengths. Distances are then sums of these.
        within: With `weight`, go no further than this distance.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    one_of("--direction", direction, DIRECTIONS)
    max_hops = None if max_hops is None else whole_number("--max-hops", max_hops, 0)
    within = checked_within(within, weight)
    if weight is not None:
        refuse_max_hops(max_hops)
    with invocation(quiet, outputs=Outputs(output), inputs=[graph]) as call:
        if weight is None:
            loaded, lengths = call.load(graph, options), None
        else:
            loaded, lengths = call.load_weighted(graph, options, weight, "min", direction)
            check_lengths(lengths)
        with call.loading():
            starts = np.unique(find_nodes(loaded, one_or_several(nodes)))
        if not len(starts):
            raise InputError("A search needs a node to start from.\nName one or more.")
        labels, by_distance = loaded.graph.labels, None
        with call.computing() as context:
            if lengths is None:
                found = find_reach(context, neighbours_in(loaded), starts, direction, max_hops)
                by_distance = tuple(np.bincount(found.distances).tolist())
            else:
                found = find_weighted_reach(context, lengths, labels, starts, within)
        result = Reach(
            starts=tuple(labels.texts(starts)),
            direction=direction,
            max_hops=max_hops,
            within=within,
            reached=len(found.nodes),
            farthest=found.distances[-1].item(),
            by_distance=by_distance,
            _start_nodes=starts,
            _labels=labels,
            _found=found,
            **call.described(loaded, takes_weight=True),
        )
        return call.present(
            result, None if output is None else _node_table(labels, starts, found).batches()
        )


def _node_table(labels: LabelTable, starts: Ints, found: Reached) -> NodeTable:
    order = np.argsort(found.nodes)
    nodes, is_start = found.nodes[order], np.zeros(len(order), np.bool_)
    is_start[nodes.searchsorted(starts.astype(nodes.dtype))] = True
    via = NodeColumn(found.via[order], missing=is_start)
    return NodeTable(labels, nodes, {"distance": found.distances[order], "via": via})


def _examples(labels: list[str]) -> str:
    """The first label, and those after it that keep the cell narrow."""
    while len(labels) > 1 and len(", ".join(labels)) > _EXAMPLE_WIDTH:
        labels = labels[:-1]
    return ", ".join(labels)
