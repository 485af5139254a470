"""Many breadth-first searches at once, which count the nodes at each distance from each source.

This is ANF's `exact` counter with a total for each bit. Every source has one bit in every node's
row. On the reversed graph a node merges the rows of its predecessors, so it gains a source's bit in
the hop that equals its distance from that source. The new bits in a column are then the nodes at
that distance. One pass serves 1,024 sources, and costs about as much as one sketch of the graph.
"""

import functools
from dataclasses import replace

import numpy as np

from hopscope.cluster.algorithms.anf.passes import (
    Place,
    Schedule,
    Watch,
    distance_job,
    run_passes,
    unwatched,
)
from hopscope.cluster.algorithms.anf.question import DistanceQuery
from hopscope.cluster.context import Context
from hopscope.cluster.supersteps.runner import (
    Job,
    Supersteps,
    open_supersteps,
    warm_up_graph,
    warm_up_supersteps,
)
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.workers.distances.counters import exact


def bfs_many(
    graph: GraphSource,
    sources: Ints | Nodes,
    context: Context,
    *,
    targets: Ints | Nodes | None = None,
    max_hops: int | None = None,
    watch: Watch = unwatched,
) -> Ints:
    """Return `counts[source, hop]`: how many targets are at exactly that distance from the source.

    The columns end with the last hop at which any source reaches a target. A cumulative sum along
    a row gives the source's curve IN(x, h).

    Args:
        graph: The graph with its arcs **already reversed**: each list holds a node's predecessors.
        sources: The nodes to search from, in any order. Each has a row, even if it is repeated.
        context: The command's context. Every engine and store gives the same counts.
        targets: The nodes to count. By default all.
        max_hops: Search no further than this.
        watch: Called after each hop.
    """
    distinct, rows = np.unique(np.asarray(sources, np.int64), return_inverse=True)
    counted = None if targets is None else np.unique(np.asarray(targets, np.int64))
    for nodes in (distinct, counted):
        if nodes is not None and len(nodes) and not 0 <= nodes[0] <= nodes[-1] < graph.nodes:
            raise IndexError(f"Nodes must be from 0 to {graph.nodes - 1}.")
    if not len(distinct):
        return np.zeros((0, 1), np.int64)
    with open_supersteps(context, _job(graph, distinct, counted)) as steps:
        counts = steps.run(functools.partial(_search, steps, len(distinct), max_hops, watch))
    last_hop = np.flatnonzero(counts.any(axis=0)).max(initial=0)
    return counts[rows, : last_hop + 1]


def _job(graph: GraphSource, sources: Ints, counted: Ints | None) -> Job[Place]:
    # With the arcs reversed the roles are exchanged: ANF's targets are the nodes that have a bit.
    query = DistanceQuery(graph, sources=counted, targets=sources)
    job = distance_job(query, exact.block(0, len(sources)).width, by_target=True)
    return replace(job, warm_up=_load_kernels)


def _search(steps: Supersteps[Place], sources: int, max_hops: int | None, watch: Watch) -> Ints:
    """Search from each block of sources as a run of its own, so that its totals stay apart."""
    blocks = exact.passes(sources)
    schedule = Schedule(blocks, 1, lambda block, _: exact.block(block, sources), max_hops)
    run_passes(steps, schedule, watch)
    growth = steps.state.growth
    columns = 8 * exact.block(0, sources).width
    counts = np.zeros((blocks, columns, max(map(len, growth))), np.int64)
    for block, hops in enumerate(growth):
        for hop, totals in enumerate(hops):
            counts[block, :, hop] = totals
    return counts.reshape(blocks * columns, -1)[:sources]


def _load_kernels() -> None:
    with warm_up_supersteps(_job(warm_up_graph(), np.arange(2), None)) as steps:
        steps.run(functools.partial(_search, steps, 2, None, unwatched))
