"""The driver of `cliques`: plan the search, run it, and write the groups as they come.

The graph is searched in memory, and only the groups can go to disk. So the driver first estimates
the memory that the graph will need, and warns if that is over the budget. `cliques.Search` runs the
search, and `workers.cliques` describes the method.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.cliques import GroupSearch, buffer_bytes, warm_up
from hopscope.cluster.algorithms.group_table import GroupCollector, GroupColumns
from hopscope.cluster.algorithms.stopping import Stop
from hopscope.cluster.context import Context
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted, size_text, warn
from hopscope.storage.spill.rows import RowSorter
from hopscope.workers.cliques.ordering import degeneracy_order, in_order, simple_graph
from hopscope.workers.cliques.problem import MATRIX_WORDS, GroupQuery, Rows, plan
from hopscope.workers.cliques.threshold import needed_links

_GRAPH_BYTES_PER_ARC = 4
_PLAN_BYTES_PER_ARC = 16
"""For each arc of the undirected graph, in up to four copies while its nodes are renumbered."""

_BYTES_PER_NODE = 56
"""The offsets of the graph and of its undirected copy, and the arrays of the degeneracy order."""

_BYTES_PER_CORE_NODE = 64
"""The renumbered graph's offsets, the threshold's tables, and the components."""

_THREAD_BYTES_PER_CORE_NODE = 32
"""The part of a task's workspace and branch that it touches."""

_CONTRACTING_BYTES_PER_ARC = 32
"""The two ends of each arc before and after renaming, and the keys by which they are sorted."""

_GROUP_BUFFERS = 4
"""The candidates, the filter's index, the groups that pass it, and the groups that are kept."""


@dataclass(frozen=True, kw_only=True)
class GroupRequest(GroupQuery):
    """A query, with the other options of `cliques`: when to stop, and what to keep and write."""

    limit: int | None = None
    time_limit: float | None = None
    hits: bool = False
    top: int = 0
    output: PathOrUrl | None = None
    contract: PathOrUrl | None = None


class GroupAnswer(NamedTuple):
    groups: GroupCollector
    columns: GroupColumns
    stop: Stop
    """Says whether the search was cut short, and why."""
    contracted: dict[str, Any] | None
    """What `write_contracted` wrote, if that was requested."""


def find_groups(context: Context, graph: GraphSource, request: GroupRequest) -> GroupAnswer:
    """Search a graph for groups, and write the files that the request names."""
    _warn_if_over_budget(context, graph, request)
    with context.stopwatch.phase("load"):
        graph = graph.in_memory()
    with context.stopwatch.phase("start"):
        warm_up(request, graph.directed)
        columns = GroupColumns(graph, request.hits)
    engine = context.engine  # starting Ray does not count against the time limit
    stop = Stop(request.limit, request.time_limit)
    with stop.on_interrupt():
        planned = plan(graph.adjacency, graph.directed, request)
        search = GroupSearch(engine, planned, stop, lambda at: context.progress.update(*at))
        must_keep = request.maximal or request.contract is not None
        groups = GroupCollector(search.memory, spill=must_keep, top=request.top)
        with closing(search.maximal_groups() if request.maximal else search.all_groups()) as found:
            _consume(groups.counting(found), columns, request.output)
        contracted = None
        if request.contract is not None:
            from hopscope.cluster.algorithms.contraction import write_contracted

            assert groups.kept is not None
            largest_first = RowSorter(search.memory, groups.kept)
            contracted = write_contracted(graph, largest_first, request.contract)
    return GroupAnswer(groups, columns, stop, contracted)


def _consume(blocks: Iterator[Rows], columns: GroupColumns, output: PathOrUrl | None) -> None:
    """Take all the blocks, and write each as it comes if there is an output."""
    if output is None:
        deque(blocks, maxlen=0)
    else:
        from hopscope.storage.formats.tables.results import write_table

        write_table(columns.tables(blocks), output)


def memory_needed(graph: GraphSource, request: GroupRequest, threads: int) -> int:
    """Estimate the most bytes that a search holds at once, apart from labels and groups.

    It is known from the numbers of nodes and arcs alone, so it assumes the worst: that no arc of a
    directed graph has its reverse, and that the core is as large as the arcs allow.
    """
    undirected_arcs = graph.arcs * (2 if graph.directed else 1)
    core_nodes = graph.nodes
    if not request.independent:
        least_degree = needed_links(request.min_ref, request.min_size)
        core_nodes = min(core_nodes, undirected_arcs // least_degree)
    matrix_bytes = min(8 * MATRIX_WORDS, core_nodes**2 // 8)
    contracting = 0 if request.contract is None else _CONTRACTING_BYTES_PER_ARC
    return (
        (_GRAPH_BYTES_PER_ARC + contracting) * graph.arcs
        + _PLAN_BYTES_PER_ARC * undirected_arcs
        + _BYTES_PER_NODE * graph.nodes
        + _BYTES_PER_CORE_NODE * core_nodes
        + (_THREAD_BYTES_PER_CORE_NODE * core_nodes + matrix_bytes) * threads
    )


def _warn_if_over_budget(context: Context, graph: GraphSource, request: GroupRequest) -> None:
    # On Ray the driver plans, and each task has a process of its own.
    threads = 1 if context.running.on_ray else context.threads
    budget = context.memory_asked or context.running.budget() + graph.resident_bytes
    with context.stopwatch.phase("load"):
        labels = graph.labels.whole()
    # Labels that are a range of ids, and names that are None, take no memory.
    needed = sum(getattr(column, "nbytes", 0) for column in (labels.values, labels.names))
    needed += memory_needed(graph, request, threads) + _GROUP_BUFFERS * buffer_bytes(budget)
    if needed > budget:
        limit = "that is free for it" if context.memory_asked is None else "of --memory"
        warn(
            f"The search may need {size_text(needed)}, more than the {size_text(budget)} {limit}. "
            f"It keeps all {counted(graph.nodes, 'node')} and {counted(graph.arcs, 'arc')} in "
            "memory, and only the groups can go to disk.\n"
            "It will run anyway. If the machine cannot spare that much, search a part of the "
            "graph, such as with --without-nodes."
        )


class CoreSearch:
    """Searches one graph for maximal groups several times, with different least sizes.

    The core numbers are computed once. Each search then plans only for the core in which its groups
    can be, which for large groups is far quicker than planning for the whole graph.
    """

    def __init__(self, context: Context, graph: GraphSource, min_ref: Fraction) -> None:
        self._context, self._min_ref = context, min_ref
        self._edges = simple_graph(graph.adjacency, graph.directed)
        self._order, self._cores = degeneracy_order(self._edges)
        self.size_bound = int(self._cores.max(initial=0) / min_ref) + 1
        """No group has more members than this."""
        warm_up(GroupQuery(min_ref, min_size=2), directed=False)

    def run(
        self,
        min_size: int,
        limit: int,
        seconds: float,
        watch: Callable[[str, int, int], None],
    ) -> tuple[GroupCollector, bool]:
        """Return the groups of at least `min_size` nodes, and whether the search was complete."""
        core = np.sort(self._order[self._cores >= needed_links(self._min_ref, min_size)])
        query = GroupQuery(self._min_ref, min_size)
        planned = plan(in_order(self._edges, core).edges, False, query)
        stop = Stop(limit, seconds)
        search = GroupSearch(self._context.engine, planned, stop, lambda at: watch(*at))
        groups = GroupCollector(search.memory, spill=True)
        with closing(search.maximal_groups()) as blocks:
            renumbered = (np.column_stack([core[rows[:, :-1]], rows[:, -1]]) for rows in blocks)
            deque(groups.counting(renumbered), maxlen=0)
        return groups, stop.reason is None
