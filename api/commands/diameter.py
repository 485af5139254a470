"""`diameter`: the exact diameter and radius of a graph, and each node's eccentricity."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.diameter import UNSETTLED, Span, find_diameter, prepare
from hopscope.cluster.algorithms.stopping import Stop
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict, NodeResult
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import PAGE, LabelTable
from hopscope.storage.messages import counted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.options import DIRECTIONS, one_of, time_allowed

_WAYS = {"out": "along the arcs", "in": "against the arcs", "both": "ignoring direction"}
_STOPS = {"time_limit": "Stopped at the time limit", "interrupt": "Interrupted"}


@dataclass(frozen=True, repr=False, kw_only=True)
class Diameter(NodeResult):
    """A graph's diameter and radius. `table` has every `node` and its `eccentricity`."""

    diameter: int | None
    """The longest finite distance, or None if the search stopped before it was proven."""
    radius: int | None
    """The least eccentricity of a node that reaches the largest strong component, or None."""
    ends: tuple[str, str] | None
    """The start and the end of the longest distance found. None if the graph has no nodes."""
    bounds: Mapping[str, tuple[int, int]]
    """The least and the most that the `diameter` and the `radius` can be."""
    searches: int
    """The number of breadth-first searches."""
    complete: bool
    """Whether all that was asked for is known: both figures, and any table that was written."""
    stopped_by: str | None
    """`time_limit` or `interrupt`, if it is not complete."""
    direction: str
    _graph: GraphSource = field(compare=False)
    _threads: int | None = field(compare=False)
    _eccentricities: Ints | None = field(compare=False)
    _interrupted: bool = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """The nodes and their eccentricities, in label order.

        Unless `output` was given, the first use computes them, with no time limit. In the table of
        a search that was stopped, an eccentricity that it had not settled is null.
        """
        values = self._eccentricities
        if values is None:
            with invocation(True, RunOptions(self._threads)) as call, call.computing() as context:
                values = find_diameter(
                    context, self._graph, Stop(), direction=self.direction, every_node=True
                ).eccentricities
        assert values is not None
        return pa.concat_tables(_batches(self._graph.labels, values))

    @property
    def _exit_code(self) -> int:
        return 130 if self._interrupted else 0

    def _blocks(self) -> list[Block]:
        diameter, radius = (Span(*self.bounds[name]) for name in ("diameter", "radius"))
        lines = [f"Diameter: {diameter}", f"Radius: {radius}"]
        if self.ends is not None:
            hops = counted(diameter.low, "hop")
            lines.append(f"Longest found: {hops} from {self.ends[0]} to {self.ends[1]}")
        outcome = "Exact" if self.stopped_by is None else _STOPS[self.stopped_by]
        searches = f"{self.searches:,} search{'' if self.searches == 1 else 'es'}"
        way = f" {_WAYS[self.direction]}" if self.directed else ""
        lines.append(f"{outcome}, after {searches}{way}")
        return [*self._summary, Block(lines)]


@takes_graph_options
def diameter(
    graph: Any,
    *,
    direction: str = "out",
    time_limit: float | None = None,
    threads: int | None = None,
    output: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Diameter:
    """Find the exact diameter and radius. The graph may be directed, and need not be connected.

    The arcs must fit in memory. `time_limit` and Ctrl-C each end the search, and return its
    `bounds` with `complete` False.

    Args:
        graph: Anything that `load` takes.
        direction: Follow arcs forwards (`out`), backwards (`in`) or `both` ways.
        time_limit: Stop after this many seconds, counted from when the graph is loaded.
        threads: Threads in this process. By default, all cores.
        output: Also find every node's eccentricity, which takes longer, and write the table here,
            as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    direction, time_limit = one_of("--direction", direction, DIRECTIONS), time_allowed(time_limit)
    with invocation(quiet, RunOptions(threads), outputs=Outputs(output), inputs=[graph]) as call:
        loaded = call.load(graph, options)
        with call.loading():
            arcs = prepare(call.context, loaded.graph, direction, timed=time_limit is not None)
        stop = Stop(seconds=time_limit)
        with call.computing() as context, stop.on_interrupt():
            found = find_diameter(
                context, arcs, stop, direction=direction, every_node=output is not None
            )
        ends = None if found.ends is None else arcs.labels.texts(list(found.ends))
        result = Diameter(
            diameter=found.diameter.exact,
            radius=found.radius.exact,
            ends=None if ends is None else (ends[0], ends[1]),
            bounds=FrozenDict({"diameter": tuple(found.diameter), "radius": tuple(found.radius)}),
            searches=found.searches,
            complete=found.complete,
            stopped_by=None if found.complete else stop.reason,
            direction=direction,
            _graph=arcs,
            _threads=threads,
            _eccentricities=found.eccentricities,
            _interrupted=stop.interrupted,
            **call.described(loaded),
        )
        if found.eccentricities is not None:
            call.present(result, _batches(arcs.labels, found.eccentricities))
            if missing := int(np.count_nonzero(found.eccentricities == UNSETTLED)):
                warn(f"The search was stopped, so the table has {counted(missing, 'empty cell')}.")
    if result.stopped_by == "interrupt":
        warn("Interrupted: the result has only the bounds found so far.")
    return result


def _batches(labels: LabelTable, eccentricities: Ints) -> Iterator[pa.Table]:
    """The table in parts. There is at least one, so that an empty table has its columns."""
    for start in range(0, max(1, len(labels)), PAGE):
        values = eccentricities[start : start + PAGE]
        buffers = [to_arrow(each).buffers()[1] for each in (values != UNSETTLED, values)]
        column = pa.Array.from_buffers(pa.int64(), len(values), buffers)
        nodes = labels.take(np.arange(start, start + len(values)))
        yield pa.Table.from_arrays([nodes, column], names=["node", "eccentricity"])
