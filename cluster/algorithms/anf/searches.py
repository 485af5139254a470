"""Many breadth-first searches at once, which count the nodes at each distance from each source.

This is ANF's `exact` counter with a total for each bit. Every source has one bit in every node's
row. On the reversed graph a node merges the rows of its predecessors, so it gains a source's bit in
the hop that equals its distance from that source. The new bits in a column are then the nodes at
that distance. One pass serves 1,024 sources, and costs about as much as one sketch of the graph.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.passes import (
    Place,
    Schedule,
    Watch,
    distance_job,
    run_passes,
    unwatched,
)
from hopscope.cluster.algorithms.anf.question import DistanceQuery, members_before
from hopscope.cluster.context import Context
from hopscope.cluster.supersteps.runner import (
    Job,
    Supersteps,
    open_supersteps,
    warm_up_graph,
    warm_up_supersteps,
)
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Floats, Ints, Nodes
from hopscope.workers.distances.columns import BlockTotals, harmonic_by_block, in_bit_order
from hopscope.workers.distances.counters import exact
from hopscope.workers.distances.curves import Curves, Tracing

# The driver holds 2 KiB for each block of targets and each hop that reaches it. Past these limits
# a harmonic sum is added up hop by hop, and may differ from the `exact` method's in its last bits.
_MOST_BLOCK_ROWS = 1 << 15
_MOST_TARGETS_IN_BLOCKS = 1 << 22


class Searches(NamedTuple):
    """What the searches from some sources found."""

    counts: Ints
    """`counts[source, hop]` is the number of targets at exactly that distance."""
    harmonic: Floats
    """Each source's sum of inverse distances, rounded as the `exact` method rounds it."""
    complete: bool
    """False if the limit on hops stopped a search that could have gone on."""

    def values(self, tracing: Tracing | None) -> Floats:
        """The values that `NodeSums` has for these sources, as `[value, source]`."""
        counts, hops = self.counts, np.arange(self.counts.shape[1])
        values = [counts.sum(axis=1), counts @ hops, self.harmonic]
        if tracing is not None:
            curves = Curves(tracing, len(counts))
            for hop, within in enumerate(counts.cumsum(axis=1, dtype=np.float64).T):
                curves.record(within.copy(), hop if hop < hops[-1] else tracing.last_hop)
            values += [curves.sums.read(row) for row in range(1 + tracing.curve_points)]
        return np.array(values, np.float64)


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
    job = _job(graph, distinct, counted, in_blocks=False)
    return _run(context, job, len(distinct), max_hops, watch).counts[rows]


def search_from(
    context: Context, query: DistanceQuery, sources: Ints, max_hops: int | None, watch: Watch
) -> Searches:
    """Count a query's targets exactly from some ascending nodes."""
    assert query.reverse is not None
    in_blocks = exact.BLOCK < query.target_count <= _MOST_TARGETS_IN_BLOCKS
    job = _job(query.reverse(), sources, query.targets, in_blocks)
    return _run(context, job, len(sources), max_hops, watch)


def load_search_kernels() -> None:
    with warm_up_supersteps(_job(warm_up_graph(), np.arange(2), None, in_blocks=True)) as steps:
        steps.run(functools.partial(_search, steps, 2, None, unwatched, _BlockRecorder()))


def _job(graph: GraphSource, sources: Ints, counted: Ints | None, in_blocks: bool) -> Job[Place]:
    def parameters(low: int, high: int) -> Any:
        before = members_before(counted, low) if in_blocks else None
        return job.parameters(low, high)._replace(sources_before=before)

    # With the arcs reversed the roles are exchanged: ANF's targets are the nodes that have a bit.
    query = DistanceQuery(graph, sources=counted, targets=sources)
    job = distance_job(query, exact.block(0, len(sources)).width, by_target=True)
    return replace(job, parameters=parameters, warm_up=load_search_kernels)


def _run(
    context: Context, job: Job[Place], sources: int, max_hops: int | None, watch: Watch
) -> Searches:
    if not sources:
        return Searches(np.zeros((0, 1), np.int64), np.zeros(0), True)
    with open_supersteps(context, job) as steps:
        recorder = _BlockRecorder()
        return steps.run(lambda: _search(steps, sources, max_hops, watch, recorder))


class _BlockRecorder:
    """A `Recorder` that replaces each hop's `BlockTotals` by plain totals, and keeps them aside."""

    def __init__(self) -> None:
        self._harmonic: list[Floats | None] = []
        self._hops: list[tuple[int, BlockTotals]] = []
        self._rows = 0
        self._last = 0, -1
        """The run and the hop that were recorded last. After a fault, hops may come again."""

    def probe(self, place: Place) -> None:
        return None

    def record(self, place: Place, readings: Sequence[object]) -> None:
        run, hop = place.passes_done, place.hop
        if isinstance(by_block := place.growth[run][hop], BlockTotals):
            place.growth[run][hop] = in_bit_order(by_block.counts.sum(axis=0, dtype=np.int64))
        if (run, hop) <= self._last:
            return
        if run > self._last[0]:
            self._end_run()
        self._last = run, hop
        if hop and isinstance(by_block, BlockTotals) and self._rows <= _MOST_BLOCK_ROWS:
            self._hops.append((hop, by_block := by_block.joined()))
            self._rows += len(by_block.blocks)

    def finish(self) -> list[Floats | None]:
        """For each run, the harmonic sums of its sources, or None if its blocks were not kept."""
        self._end_run()
        return self._harmonic

    def _end_run(self) -> None:
        is_whole = 0 < self._rows <= _MOST_BLOCK_ROWS
        self._harmonic.append(harmonic_by_block(self._hops) if is_whole else None)
        self._hops, self._rows = [], 0


def _search(
    steps: Supersteps[Place],
    sources: int,
    max_hops: int | None,
    watch: Watch,
    recorder: _BlockRecorder,
) -> Searches:
    """Search from each 1,024 sources as a run of its own, so that its totals stay apart."""
    runs = exact.passes(sources)
    schedule = Schedule(runs, 1, lambda run, _: exact.block(run, sources), max_hops)
    run_passes(steps, schedule._replace(recorder=recorder), watch)
    growth, columns = steps.state.growth, 8 * exact.block(0, sources).width
    counts = np.zeros((runs, columns, max(map(len, growth))), np.int64)
    harmonic = np.zeros((runs, columns))
    for run, (hops, by_block) in enumerate(zip(growth, recorder.finish(), strict=True)):
        for hop, totals in enumerate(hops):
            counts[run, :, hop] = totals
            harmonic[run] += totals * (1 / hop) if hop else 0
        if by_block is not None:
            harmonic[run] = by_block
    counts = counts.reshape(runs * columns, -1)[:sources]
    last_hop = np.flatnonzero(counts.any(axis=0)).max(initial=0)
    complete = all(steps.state.complete)
    return Searches(counts[:, : last_hop + 1], harmonic.ravel()[:sources], complete)
