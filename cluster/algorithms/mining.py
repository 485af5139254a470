"""Virtual Node Miner: factor the links that many lists share into virtual nodes.

Each pass clusters the lists by their min-hashes, and then mines every cluster for shared patterns.
The virtual nodes of one pass are lists in the next, so patterns nest. No pass changes any node's
successors. A pass takes O(E log E) time at most for E remaining links, and mining stops after one
that removes less than 2% of them.

Hashing and mining are tasks on the work queue. A task gets only its own lists, the bounds of the
tasks depend only on the graph, and results are applied in task order. So the outcome is the same on
every engine.

Source: Buehrer and Chellapilla, "A scalable pattern mining approach to web graph compression with
communities", 2008, algorithm 1.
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

_TASKS_PER_PHASE = 16
_MIN_TASK_LINKS, _MAX_TASK_LINKS = 1 << 16, 1 << 20
_LEAST_SAVING = 4  # a virtual node that saves fewer links than this costs more bits than it saves
_LINKS_PER_REMOVED_LINK = 50  # a pass must remove one link in this many, or it is the last


class MiningPass(NamedTuple):
    """The arcs that were left after a pass, and the virtual nodes that it made."""

    arcs: int
    virtual_nodes: int


def mine_passes(
    engine: Engine,
    lists: Factored,
    passes: int,
    hashing: Hashing,
    watch: Callable[[list[MiningPass], float], None],
) -> tuple[Factored, list[MiningPass]]:
    """Run up to `passes` passes, and return the mined lists and a record of each pass.

    `watch` is called with the passes that are done, and the share of the next one that is done.
    """
    working, done = WorkingLists(lists), list[MiningPass]()
    for number in range(passes):
        arcs, virtual = working.arcs, working.virtual
        if not arcs or working.first_new + arcs // _LEAST_SAVING > MAX_NODES:
            break
        size = min(max(arcs // _TASKS_PER_PHASE, _MIN_TASK_LINKS), _MAX_TASK_LINKS)
        watch(done, 0)
        clusters = _clustering_phase(engine, working, hashing._replace(round=number), size)
        _mining_phase(engine, working, clusters, size, lambda share: watch(done, share))
        done.append(MiningPass(working.arcs, working.virtual - virtual))
        if (arcs - working.arcs) * _LINKS_PER_REMOVED_LINK < arcs:
            break
    return working.lists(), done


def _clustering_phase(
    engine: Engine, working: WorkingLists, hashing: Hashing, size: int
) -> Clusters:
    def hashed(hashes: int, tasks: Iterable[Adjacency]) -> Nodes:
        found = engine.run_tasks(min_hashes, hashing._replace(hashes=hashes), tasks)
        return np.concatenate([np.empty((0, hashes), np.uint32), *found])

    def all_hashes(rows: Ints) -> Nodes:
        return hashed(hashing.hashes, working.copies(rows, size))

    clusters = cluster(working.minable_rows(), hashed(1, working.slices(size)).ravel(), all_hashes)
    return split_large(clusters, working.lengths, size)


def _mining_phase(
    engine: Engine,
    working: WorkingLists,
    clusters: Clusters,
    size: int,
    watch: Callable[[float], None],
) -> None:
    batches = working.batches(clusters, size)
    mining = Mining(working.first_new, _LEAST_SAVING)
    for number, mined in enumerate(engine.run_tasks(mine, mining, map(working.gather, batches))):
        working.apply(batches[number], mined)
        watch((number + 1) / len(batches))
    working.end_pass()
