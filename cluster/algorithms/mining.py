"""The paper's algorithm 1: cluster the lists and mine each cluster, pass after pass.

Hashing and mining are tasks on the work queue. A task is sent its own lists and no others, where
tasks begin and end depends on the graph alone, and results are taken in task order. So the outcome
is the same on any engine.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hopscope.cluster.engines.protocol import Engine
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.limits import MAX_NODES
from hopscope.workers.mining.clustering import Clusters, Hashing, cluster, min_hashes, split_large
from hopscope.workers.mining.patterns import Mining, mine
from hopscope.workers.mining.working_lists import WorkingLists

_TASKS, _SMALLEST_TASK, _LARGEST_TASK = 16, 1 << 16, 1 << 20  # sizes in links
_LEAST_SAVING = 4  # links: a virtual node that saves fewer costs more bits than it saves
_WORTHWHILE = 50  # a pass must remove one link in this many, or it is the last


class Pass(NamedTuple):
    """What was left after a pass, and what the pass made."""

    arcs: int
    virtual_nodes: int


def mine_passes(
    engine: Engine,
    lists: Factored,
    passes: int,
    hashing: Hashing,
    watch: Callable[[list[Pass], float], None],
) -> tuple[Factored, list[Pass]]:
    """Mine until a pass no longer pays. `watch` is told the passes done and how far the next is."""
    draft, done = WorkingLists(lists), list[Pass]()
    for number in range(passes):
        arcs, virtual = draft.arcs, draft.virtual
        if not arcs or draft.first_new + arcs // _LEAST_SAVING > MAX_NODES:
            break
        size = min(max(arcs // _TASKS, _SMALLEST_TASK), _LARGEST_TASK)
        watch(done, 0)
        clusters = _clustering_phase(engine, draft, hashing._replace(round=number), size)
        _mining_phase(engine, draft, clusters, size, lambda share: watch(done, share))
        done.append(Pass(draft.arcs, draft.virtual - virtual))
        if (arcs - draft.arcs) * _WORTHWHILE < arcs:
            break
    return draft.lists(), done


def _clustering_phase(engine: Engine, draft: WorkingLists, hashing: Hashing, size: int) -> Clusters:
    def hashed(hashes: int, tasks: Iterable[Adjacency]) -> Nodes:
        found = engine.run_tasks(min_hashes, hashing._replace(hashes=hashes), tasks)
        return np.concatenate([np.empty((0, hashes), np.uint32), *found])

    def all_hashes(rows: Ints) -> Nodes:
        return hashed(hashing.hashes, draft.copies(rows, size))

    clusters = cluster(draft.minable_rows(), hashed(1, draft.slices(size)).ravel(), all_hashes)
    return split_large(clusters, draft.lengths, size)


def _mining_phase(
    engine: Engine,
    draft: WorkingLists,
    clusters: Clusters,
    size: int,
    watch: Callable[[float], None],
) -> None:
    shares = draft.batches(clusters, size)
    mining = Mining(draft.first_new, _LEAST_SAVING)
    for number, mined in enumerate(engine.run_tasks(mine, mining, map(draft.gather, shares))):
        draft.apply(shares[number], mined)
        watch((number + 1) / len(shares))
    draft.end_pass()
