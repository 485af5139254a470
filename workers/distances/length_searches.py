"""Exact weighted distances: a task runs Dijkstra's search from each of some nodes, and sums up.

A search settles nodes in order of distance, so a source's sums are added in an order that depends
only on its distances. A task keeps one set of arrays, and resets only what a search has reached.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.weights import WeightedLists
from hopscope.storage.native.arrays import Flags, Floats, Ints, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import unsigned
from hopscope.workers.distances.length_bins import Histogram, LengthBins, bin_of
from hopscope.workers.traversal.dijkstra import Search, new_search, read_only, search_from

SUMS = 3
"""A node's sums are its reach, the sum of its distances, and the sum of their inverses."""


class SearchJob(NamedTuple):
    """What the tasks of one pass share."""

    graph: WeightedLists
    counted: Flags
    """By node, whether a search counts it."""
    limit: float
    bins: LengthBins
    backwards: bool = False
    """Whether the arcs are reversed, so that the sums belong to the nodes that are reached."""
    window: tuple[float, float] = (0.0, 0.0)
    """Distances above the first and up to the second are also returned one by one."""


class Starts(NamedTuple):
    """One task."""

    nodes: Ints
    weights: Floats
    """How often each one's pairs count in the histogram."""


class Searched(NamedTuple):
    """What a task found."""

    sums: Floats
    """A row for each start or, if the job is `backwards`, for each counted node."""
    histogram: Histogram
    in_window: tuple[Floats, Ints]
    """The distinct distances in the job's window, and how many pairs have each."""
    visits: int
    """How many nodes were settled."""


def search_each(job: SearchJob, starts: Starts) -> Searched:
    """The task: search from each start in turn."""
    job = job._replace(graph=read_only(job.graph), counted=frozen(job.counted))
    starts, nodes = Starts(frozen(starts.nodes), frozen(starts.weights)), len(job.counted)
    search, counts = new_search(job.graph), np.zeros(len(job.bins.edges))
    sums = np.zeros((nodes if job.backwards else len(starts.nodes), SUMS))
    buffer, kept = np.empty(2 * nodes + (1 << 16)), []
    done = visits = 0
    while done < len(starts.nodes):
        done, filled, settled = _search_each(job, starts, done, search, (sums, counts, buffer))
        kept.append(buffer[:filled].copy())
        visits += settled
    in_window = np.unique(np.concatenate(kept), return_counts=True)
    sums = sums[job.counted] if job.backwards else sums
    return Searched(sums, Histogram.of(counts), in_window, visits)


@inline
def add_pairs(sums: Floats, row: int, distance: float, pairs: float) -> None:
    """Add some pairs at one distance to a node's sums."""
    sums[row, 0] += pairs
    sums[row, 1] += pairs * distance
    if distance > 0:
        sums[row, 2] += pairs / distance


@kernel
def _search_each(
    job: SearchJob, starts: Starts, done: int, search: Search, out: tuple[Floats, Floats, Floats]
) -> tuple[int, int, int]:
    """Go on from start `done`, while the window's buffer is sure to hold another search."""
    sums, counts, buffer = out
    low, high = job.window
    filled = visits = 0
    while done < len(starts.nodes) and filled + len(job.counted) < len(buffer):
        settled = search_from(job.graph, search, starts.nodes[done], job.limit)
        weight = starts.weights[done]
        for x in search.settled[:settled]:
            distance = search.distance[x]
            search.distance[x] = np.inf
            if job.counted[x]:
                add_pairs(sums, unsigned(x) if job.backwards else unsigned(done), distance, 1.0)
                counts[bin_of(job.bins, distance)] += weight
                buffer[unsigned(filled)] = distance
                filled += (low < distance) & (distance <= high)
        visits += settled
        done += 1
    return done, filled, visits
