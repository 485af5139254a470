"""The drivers of the searches that run in this process: paths, distance curves and random walks."""

from collections.abc import Iterator, Sequence

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints
from hopscope.workers.traversal.bfs import bfs, shortest_path
from hopscope.workers.traversal.walks import WalkRules, count_visits


def find_path(context: Context, graph: GraphSource, source: int, target: int) -> list[int] | None:
    """The nodes of a shortest path, or None if there is none."""
    context.progress.update("Searching")
    return shortest_path(graph, source, target)


def reach_curves(
    context: Context, graph: GraphSource, sources: Sequence[int], max_hops: int | None
) -> Iterator[Ints]:
    """For each source in turn, how many nodes lie within 0, 1, 2... hops of it."""

    def curve(lists: GraphSource, source: int) -> Ints:
        return bfs(lists, np.array([source]), max_hops=max_hops).within()

    return ThreadEngine(context.threads, 0).run_tasks(curve, graph.in_memory(), sources)


def random_walks(
    context: Context,
    graph: GraphSource,
    starts: Ints,
    *,
    walks: int,
    steps: int,
    restart: float,
    seed: int,
) -> tuple[Ints, Ints]:
    """The nodes on which the steps of walks with restart ended, and how many ended on each."""

    def watch(done: int) -> None:
        context.progress.update("Walking", done, walks * steps)

    return count_visits(graph.successors, WalkRules(starts, steps, restart, seed), walks, watch)
