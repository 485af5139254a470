"""Estimated weighted distances, from all-distances sketches with HIP estimators.

Each target has a random rank between 0 and 1. A node's sketch holds every target whose rank is
among the 8 lowest of the targets that are at least as near. Given the other ranks, a target is in
the sketch with a probability equal to the 8th lowest rank among the nearer targets. Counting it
with the inverse of that probability (the historic inverse probability, HIP) estimates any sum over
distances without bias.

Method: the targets are dealt to groups of 8 registers, and each group is an independent task whose
estimates add to the others'. A task searches backwards from its targets, in order of rank. Each
node keeps the 8 nearest so far, and a search is pruned where it does not improve on them.

Invariant: a target is pushed out of a node's registers by exactly the nearer target that has the
8th lowest rank. That rank is its probability, so it is counted at that moment, and the sketch is
never stored. What is never pushed out was certain to be there, and counts once. Of equally near
targets the lower node is the nearer, since the order must not depend on the ranks.

Cost: with k registers in all, each node is settled about k (1 + ln(targets / k)) times.
From Cohen, "All-distances sketches, revisited: HIP estimators for massive graphs analysis", 2014.
"""

import math
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.weights import WeightedLists
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Bytes, Flags, Floats, Ints, Nodes, Words, frozen
from hopscope.storage.native.hints import choose, prefetch
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.vectors import aligned_rows
from hopscope.storage.native.words import signed, unsigned
from hopscope.workers.distances.length_bins import Histogram, LengthBins, bin_of
from hopscope.workers.distances.length_searches import SUMS, add_pairs
from hopscope.workers.traversal.dijkstra import Search, bits_of, new_search, read_only, search_from

REGISTERS_PER_TASK = 8
SKETCH_BYTES_PER_NODE = 128
"""A node's distances, their targets and its sums, in two cache lines."""

_TARGETS_AT, _SUMS_AT = 64, 96  # bytes into a node's record
_LAST = REGISTERS_PER_TASK - 1
_RANK_BITS = 52
_AHEAD = 8  # a node's record is prefetched this many places before its turn


class SketchJob(NamedTuple):
    """What the tasks of one estimate share."""

    reverse: WeightedLists
    """Each node's predecessors."""
    is_source: Flags
    limit: float
    bins: LengthBins
    sample_group: Bytes
    """By node, its group in the sample, from 1. It is 0 for a node that is not in the sample."""
    sample_weight: Floats
    """By node, how many sources it stands for in the sample."""


class RankedTargets(NamedTuple):
    """One task: its targets, from the lowest rank."""

    nodes: Ints
    ranks: Floats


class Sketched(NamedTuple):
    """A task's estimates for its own targets."""

    sums: Floats
    """A row for each source."""
    histogram: Histogram
    """Of a table with a row of bins for all sources, and then one for each group of the sample."""


class _Records(NamedTuple):
    """Views of the nodes' records as different types. Each has a row for each node."""

    distances: Ints
    """As bits, ascending."""
    targets: Nodes
    sums: Floats


def deal_targets(targets: Ints, tasks: int, seed: int) -> list[RankedTargets]:
    """Give each target a task and a rank, which depend only on its number and the seed."""
    hashes = np.empty(len(targets), np.uint64)
    _hash_nodes(frozen(targets), seed, hashes)
    ranks = ((hashes >> np.uint64(64 - _RANK_BITS)) + 0.5) / 2**_RANK_BITS
    task = (hashes & np.uint64(2**32 - 1)).astype(np.int64) % tasks
    order = np.lexsort((ranks, task))
    parts = np.split(order, task[order].searchsorted(np.arange(1, tasks)))
    return [RankedTargets(targets[part], ranks[part]) for part in parts if len(part)]


def relative_error(tasks: int) -> float:
    """The relative standard error of one node's count, at most."""
    return 1 / math.sqrt(2 * (REGISTERS_PER_TASK - 1) * tasks)


def sketch_targets(job: SketchJob, targets: RankedTargets) -> Sketched:
    """The task: estimate every source's sums over these targets."""
    job = job._replace(
        reverse=read_only(job.reverse),
        is_source=frozen(job.is_source),
        sample_group=frozen(job.sample_group),
        sample_weight=frozen(job.sample_weight),
    )
    memory = aligned_rows(len(job.is_source), SKETCH_BYTES_PER_NODE)
    memory.fill(0)
    records = _Records(memory.view(np.int64), memory.view(np.uint32), memory.view(np.float64))
    records.sums[:, :REGISTERS_PER_TASK] = np.inf
    sums = records.sums[:, _SUMS_AT // 8 :][:, :SUMS]
    counts = np.zeros((1 + int(job.sample_group.max(initial=0)), len(job.bins.edges)))
    search = new_search(job.reverse, origins=True)
    targets = RankedTargets(frozen(targets.nodes), frozen(targets.ranks))
    _sketch(job, targets, search, records, sums, counts)
    return Sketched(sums[job.is_source], Histogram.of(counts))


@kernel
def _sketch(
    job: SketchJob,
    targets: RankedTargets,
    search: Search,
    records: _Records,
    sums: Floats,
    counts: Floats,
) -> None:
    for i in range(len(targets.nodes)):
        target, pairs = targets.nodes[i], 1 / targets.ranks[i]
        settled = search_from(job.reverse, search, target, job.limit)
        for j in range(settled):
            ahead = signed(search.settled[unsigned(min(j + _AHEAD, settled - 1))])
            prefetch(records.distances, ahead * (SKETCH_BYTES_PER_NODE // 8))
            prefetch(records.distances, ahead * (SKETCH_BYTES_PER_NODE // 8) + _TARGETS_AT // 8)
            x = unsigned(search.settled[unsigned(j)])
            _count(job, x, records.sums[x, _LAST], pairs, sums, counts)
            _insert(records, x, bits_of(search.distance[x]), target)
            # The next search enters this node only if it beats the farthest register.
            search.distance[x] = records.sums[x, _LAST]
            search.origin[x] = records.targets[x, _TARGETS_AT // 4 + _LAST]
    for node in range(len(job.is_source)):
        for register in range(REGISTERS_PER_TASK):
            _count(job, unsigned(node), records.sums[node, register], 1.0, sums, counts)


@inline
def _count(
    job: SketchJob, x: int, distance: float, pairs: float, sums: Floats, counts: Floats
) -> None:
    """Count what a register held, unless it was empty."""
    if distance < np.inf and job.is_source[x]:
        add_pairs(sums, x, distance, pairs)
        place = bin_of(job.bins, distance)
        counts[0, place] += pairs
        if job.sample_group[x]:
            counts[job.sample_group[x], place] += pairs * job.sample_weight[x]


@inline
def _insert(records: _Records, x: int, distance: int, target: int) -> None:
    """Put a target in its place among a node's registers, and drop the farthest."""
    for register in range(REGISTERS_PER_TASK):
        held = records.distances[x, register]
        holder = signed(records.targets[x, _TARGETS_AT // 4 + register])
        is_nearer = distance - (target < holder) < held
        records.distances[x, register] = choose(is_nearer, distance, held)
        records.targets[x, _TARGETS_AT // 4 + register] = choose(is_nearer, target, holder)
        distance, target = choose(is_nearer, held, distance), choose(is_nearer, holder, target)


@kernel
def _hash_nodes(nodes: Ints, seed: int, hashes: Words) -> None:
    salt = scramble(unsigned(seed) + unsigned(GOLDEN))
    for i in range(len(nodes)):
        hashes[i] = scramble(salt + unsigned(nodes[i]) * unsigned(GOLDEN))
