"""Counting weighted distances: choosing the method, and refining an estimate's nodes."""

import math
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.bias import Ratios
from hopscope.cluster.algorithms.anf.centralities import (
    DISTANCES,
    HARMONIC,
    REACH,
    Centralities,
    NodeSums,
    TopQuery,
)
from hopscope.cluster.algorithms.anf.question import Counting, CountingOptions
from hopscope.cluster.algorithms.anf.refinement import sample_size
from hopscope.cluster.algorithms.anf.top import TopSearch
from hopscope.cluster.algorithms.lengths.estimate import Estimate, sketch_tasks
from hopscope.cluster.algorithms.lengths.exact import count_exactly, searches_for, try_searches
from hopscope.cluster.algorithms.lengths.query import (
    LengthAnswer,
    LengthQuery,
    SampledSources,
    refuse_max_hops,
    refuse_with_weight,
)
from hopscope.cluster.context import Context
from hopscope.storage.errors import InputError
from hopscope.storage.native.arrays import Floats
from hopscope.workers.distances.length_sketches import (
    REGISTERS_PER_TASK,
    SKETCH_BYTES_PER_NODE,
    relative_error,
)
from hopscope.workers.traversal.dijkstra import SEARCH_BYTES_PER_NODE

_QUICK_WORK = 2e8  # nodes and arcs that searches visit in a few seconds
_TRIALS = 32
_SKETCH_VISIT = 1.5  # costs as much as this many visits of an exact search
_TOP_BATCHES = 5  # each as large as the part of --refine that is not the sample
_ARC_BYTES, _NODE_BYTES = 12, 8  # of the lists with their lengths
_TASK_BYTES_PER_NODE = 40  # a task's sums, and its buffer or the copy that it returns


class Measured(NamedTuple):
    """A count's totals, and its sources' centralities."""

    answer: LengthAnswer
    centralities: Centralities
    refined: int
    """How many sources were counted exactly to refine an estimate."""
    top_settled: bool


def check_options(asked: CountingOptions) -> None:
    """Refuse the counting options that only a count of hops has."""
    refuse_max_hops(asked.max_hops)
    if asked.method == "fm":
        raise refuse_with_weight("--method fm", "its masks hold no distances.\nUse --method ull.")
    if asked.runs > 1:
        raise refuse_with_weight(
            "--runs",
            "more registers do the same.\nRaise -k for less error, and use --refine for intervals.",
        )


def choose_counting(context: Context, query: LengthQuery, asked: CountingOptions) -> Counting:
    """Resolve `auto` and the defaults, and check that the graph fits in each process."""
    counting = asked.resolved("ull")
    k = sketch_tasks(counting.k) * REGISTERS_PER_TASK
    counting = Counting("ull", k, seeds=counting.seeds, refine=counting.refine)
    _check_memory(context, query, "exact")
    if asked.method == "exact" or (
        asked.method == "auto" and _exact_is_cheap(context, query, counting)
    ):
        return Counting("exact")
    _check_memory(context, query, "ull")
    return counting


def node_error(counting: Counting) -> float:
    """The relative standard error of one node's count."""
    return 0.0 if counting.method == "exact" else relative_error(sketch_tasks(counting.k))


def measure_lengths(
    context: Context,
    query: LengthQuery,
    counting: Counting,
    ranking: TopQuery,
    title: str,
    sample: SampledSources | None = None,
) -> Measured:
    """Count the pairs within each distance, and each source's sums.

    An estimate draws its own `sample`, unless it is given that of an earlier one.
    """
    sums = NodeSums(len(query.sources), all_exact=counting.method == "exact")
    centralities = Centralities(
        sums, query.sources, query.targets, len(query.targets), ranking.normalize
    )
    if counting.method == "exact":
        answer = count_exactly(context, query, title)
        sums.store(REACH, 0, answer.sums.T)
        return Measured(answer, centralities, 0, True)

    estimate = Estimate(context, query, counting.k, counting.seeds[0], title)
    sample = sample or estimate.draw_sample(sample_size(counting))
    (answer, exact), sampled = estimate.totals(sample), sample.rows
    sums.store(REACH, 0, _without_bias(answer.sums.T, answer.sums[sampled].T, exact.T, query))
    if not len(sampled):
        return Measured(answer, centralities, 0, False)
    top = TopSearch(centralities, ranking, node_error(counting), shortest_arc=0)
    top.add(sampled, exact.T, is_sample=True)
    batch = max(1, ranking.top, counting.refine - sample_size(counting))
    for done in range(_TOP_BATCHES if ranking.top else 0):
        rows = top.contenders(batch).rows if done else top.highest(batch, sampled)
        if not len(rows):
            break
        top.add(rows, estimate.search(rows).T)
    is_settled = not ranking.top or not top.contenders(1).number
    return Measured(answer, centralities, len(sums.exact_rows), is_settled)


def _without_bias(sums: Floats, estimates: Floats, exact: Floats, query: LengthQuery) -> Floats:
    """Correct `sums[value, row]` by the errors of the sampled sources that reach about as many."""
    reach = estimates[REACH]
    corrected = np.array(
        [
            sums[value] * Ratios.fitted(reach, estimates[value], exact[value]).at(sums[REACH])
            for value in (REACH, DISTANCES, HARMONIC)
        ]
    )
    corrected[REACH] = np.minimum(corrected[REACH], len(query.targets))
    # A whole reach shows that no target was pushed out of a register, so nothing is estimated.
    return np.where(sums[REACH] == np.floor(sums[REACH]), sums, corrected)


def _exact_is_cheap(context: Context, query: LengthQuery, estimate: Counting) -> bool:
    """Whether exact searches are quick, or visit no more nodes than the estimate would."""
    job, starts = searches_for(query)
    work_per_visit = 1 + query.graph.lists.arcs / max(1, query.nodes)
    if len(starts) <= estimate.k or len(starts) * query.nodes * work_per_visit <= _QUICK_WORK:
        return True
    _, visits = try_searches(context, job, starts, min(_TRIALS, len(starts)), "Choosing a method")
    exact = len(starts) * visits
    targets_per_node = len(query.targets) * visits / query.nodes
    entries = estimate.k * (1 + math.log(max(1, targets_per_node / estimate.k)))
    estimated = _SKETCH_VISIT * entries * query.nodes + 2 * estimate.refine * visits
    return exact <= max(estimated, _QUICK_WORK / work_per_visit)


def _check_memory(context: Context, query: LengthQuery, method: str) -> None:
    engine, nodes = context.engine, query.nodes
    graph = 2 * (_NODE_BYTES * nodes + _ARC_BYTES * query.graph.lists.arcs)  # and its reverse
    each = SEARCH_BYTES_PER_NODE + _TASK_BYTES_PER_NODE + SKETCH_BYTES_PER_NODE * (method == "ull")
    if (needed := graph + engine.threads * each * nodes) > engine.memory:
        raise InputError(
            f"With --weight the whole graph must fit in each process. That takes about "
            f"{needed / 2**20:,.1f}M, and the budget is {engine.memory / 2**20:,.1f}M.\n"
            "Raise --memory, lower --threads, or select a part of the graph."
        )
