"""Exact weighted distances: one search from each source, as tasks on the work queue.

If there are fewer targets than sources, the searches start at the targets and follow the arcs
backwards. A task's size depends only on the graph and the query, and results are added in the order
of the tasks, so every engine gives the same bits.

The effective diameter is a quantile of more distances than can be stored. A few trial searches
show a window in which it should lie, and the tasks return the distances in that window one by one.
If the trial misled, the searches run again with the one bin that is by then known to hold it.

Cost: a search for each source or for each target, of only what lies within `--within`.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hopscope.cluster.algorithms.lengths.distribution import (
    EFFECTIVE_SHARE,
    average_distance,
    bin_at_share,
    stated_distances,
)
from hopscope.cluster.algorithms.lengths.query import (
    LengthAnswer,
    LengthFigures,
    LengthQuery,
    named_intervals,
)
from hopscope.cluster.context import Context
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.distances.length_bins import bins_for
from hopscope.workers.distances.length_searches import (
    SUMS,
    Searched,
    SearchJob,
    Starts,
    search_each,
)

_LEAST_TASK_VISITS = 1 << 19
_TASK_VISITS_PER_NODE = 8  # so that a task's arrays cost little beside its searches
_MOST_KEPT = 1 << 22  # distinct distances in the window; past that, the quantile is a bin's edge
_MOST_TRIALS, _STARTS_PER_TRIAL, _TRIAL_TASKS = 512, 16, 16
_WINDOW_OF_ONE_TRIAL = 0.6  # about four standard errors of the share of pairs within a distance
_WIDEST_WINDOW = 0.1


def count_exactly(context: Context, query: LengthQuery, title: str) -> LengthAnswer:
    job, starts = searches_for(query)
    edges, visits = job.bins.edges, float(query.nodes)
    window = 0, len(edges) - 1
    if len(starts) * query.nodes > _MOST_KEPT:
        trials = min(_MOST_TRIALS, -(-len(starts) // _STARTS_PER_TRIAL))
        within, visits = try_searches(context, job, starts, trials, title)
        margin = min(_WIDEST_WINDOW, _WINDOW_OF_ONE_TRIAL / math.sqrt(trials))
        low, high = (bin_at_share(within, EFFECTIVE_SHARE + way * margin) for way in (-1, 1))
        window = max(0, low - 1), high
    tasks = cut_into_tasks(Starts(starts, np.ones(len(starts))), query.nodes, visits)

    sums, within, kept = _search_all(context, query, job, tasks, window, title)
    place = bin_at_share(within, EFFECTIVE_SHARE)
    if place and not window[0] < place <= window[1]:
        window = place - 1, place
        _, _, kept = _search_all(context, query, job, tasks, window, f"{title} again")
    total = int(within[-1])
    diameter = kept.nth(-(-9 * total // 10) - int(within[window[0]])) if place else 0.0
    figures = LengthFigures(
        total,
        average_distance(query, total, math.fsum(sums[:, 1])),
        float(edges[place]) if diameter is None else diameter,
    )
    distances, places = stated_distances(query, edges, within)
    pairs = [int(count) for count in within[places]]
    points = [None if each is None else (each, each) for each in figures]
    intervals = named_intervals(points, ((count, count) for count in pairs))
    return LengthAnswer(distances, pairs, figures, sums, intervals)


def searches_for(query: LengthQuery) -> tuple[SearchJob, Ints]:
    """The job that needs the fewest searches, and their starts."""
    bins = bins_for(query.graph)
    if len(query.targets) < len(query.sources):
        counted = query.flags(query.sources)
        return SearchJob(query.reverse, counted, query.limit, bins, backwards=True), query.targets
    return SearchJob(query.graph, query.flags(query.targets), query.limit, bins), query.sources


def try_searches(
    context: Context, job: SearchJob, starts: Ints, trials: int, title: str
) -> tuple[Floats, float]:
    """Search from a few evenly spread starts.

    Returns the pairs within each bin, and how many nodes a search settles on average.
    """
    chosen = starts[(2 * np.arange(trials) + 1) * len(starts) // (2 * trials)]
    parts = np.array_split(chosen, min(trials, _TRIAL_TASKS))
    tasks = [Starts(part, np.ones(len(part))) for part in parts]
    counts, visits = np.zeros(len(job.bins.edges)), 0
    for found in run_searches(context, job, tasks, f"{title}, as a trial"):
        found.histogram.add_to(counts)
        visits += found.visits
    return counts.cumsum(), visits / trials


def cut_into_tasks(starts: Starts, nodes: int, visits: float) -> list[Starts]:
    """Tasks of a useful size, if a search settles about `visits` of the graph's nodes."""
    size = math.ceil(max(_LEAST_TASK_VISITS, _TASK_VISITS_PER_NODE * nodes) / max(1, visits))
    return [
        Starts(starts.nodes[at : at + size], starts.weights[at : at + size])
        for at in range(0, len(starts.nodes), size)
    ]


def run_searches(
    context: Context, job: SearchJob, tasks: Sequence[Starts], title: str
) -> Iterator[Searched]:
    """Each task's result, in order."""
    context.progress.update(title, 0, len(tasks))
    for done, found in enumerate(context.engine.run_tasks(search_each, job, tasks), 1):
        context.progress.update(title, done, len(tasks))
        yield found


class _KeptDistances:
    """The distinct distances in the window and their pairs, unless there are too many."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Ints]] | None = []
        self._size = 0

    def add(self, part: tuple[Floats, Ints]) -> None:
        if self._parts is not None:
            self._parts.append(part)
            self._size += len(part[0])
            if self._size > 2 * _MOST_KEPT:
                self._merge()

    def nth(self, rank: int) -> float | None:
        """The distance of the pair that has this rank in the window, counting from 1."""
        self._merge()
        if self._parts is None:
            return None
        distances, pairs = self._parts[0]
        return float(distances[pairs.cumsum().searchsorted(rank)])

    def _merge(self) -> None:
        if self._parts is not None:
            distances, pairs = map(np.concatenate, zip(*self._parts, strict=True))
            order = np.argsort(distances)
            distances = distances[order]
            firsts = np.flatnonzero(np.diff(distances, prepend=-1))
            merged = distances[firsts], np.add.reduceat(pairs[order], firsts)
            self._parts, self._size = [merged] if len(firsts) <= _MOST_KEPT else None, len(firsts)


def _search_all(
    context: Context,
    query: LengthQuery,
    job: SearchJob,
    tasks: Sequence[Starts],
    window: tuple[int, int],
    title: str,
) -> tuple[Floats, Floats, _KeptDistances]:
    """Each source's sums, the pairs within each bin, and the distances in a window of bins."""
    edges = job.bins.edges
    job = job._replace(window=(float(edges[window[0]]), float(edges[window[1]])))
    sums, counts = np.zeros((len(query.sources), SUMS)), np.zeros(len(edges))
    kept, row = _KeptDistances(), 0
    for found in run_searches(context, job, tasks, title):
        sums[row : row + len(found.sums)] += found.sums
        row += 0 if job.backwards else len(found.sums)
        found.histogram.add_to(counts)
        kept.add(found.in_window)
    return sums, counts.cumsum(), kept
