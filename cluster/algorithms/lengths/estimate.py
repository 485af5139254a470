"""Estimated weighted distances: a sketch of all sources, corrected by a sample counted exactly.

A small trial sketch estimates each source's reach, and the sample is drawn in proportion to that,
by the lots that the count of hops uses. The main sketch then also adds up the sample's estimates.
Each total is multiplied by the ratio of exact to estimated pairs in the sample, which removes the
error that nodes share because they use the same ranks. Sources that were certain to be sampled
count exactly instead. Leaving out each group of the sample in turn (the jackknife) gives the 95%
intervals.
"""

import math
from typing import Any

import numpy as np

from hopscope.cluster.algorithms.lengths.distribution import (
    EFFECTIVE_SHARE,
    average_distance,
    bin_at_share,
    stated_distances,
)
from hopscope.cluster.algorithms.lengths.exact import cut_into_tasks, run_searches
from hopscope.cluster.algorithms.lengths.query import (
    LengthAnswer,
    LengthFigures,
    LengthQuery,
    SampledSources,
    named_intervals,
)
from hopscope.cluster.context import Context
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.distances.length_bins import bins_for
from hopscope.workers.distances.length_searches import SUMS, SearchJob, Starts
from hopscope.workers.distances.length_sketches import (
    REGISTERS_PER_TASK,
    SketchJob,
    deal_targets,
    relative_error,
    sketch_targets,
)
from hopscope.workers.distances.readings import lots

_GROUPS = 16
_CERTAIN = _GROUPS + 1  # the group of the sources that could not have been left out
_STUDENT_T = 2.131  # for 95%, at 15 degrees of freedom
_MISSED_DRAWS = 3  # a set that is expected to be drawn three times is missed with a chance of 5%
_TRIAL_SEED = 1 << 62  # flipped in the seed, so that the sample does not depend on the main ranks


class Estimate:
    """One estimate, and the exact searches that refine it."""

    def __init__(self, context: Context, query: LengthQuery, k: int, seed: int, title: str) -> None:
        self._context, self._query, self._seed, self._title = context, query, seed, title
        self._tasks, self._bins = sketch_tasks(k), bins_for(query.graph)
        self._job = SearchJob(query.graph, query.flags(query.targets), query.limit, self._bins)
        self._visits = float(query.nodes)

    def draw_sample(self, size: int) -> SampledSources:
        """Priority sampling: the sources whose lots are lowest in proportion to their reach."""
        nobody = SampledSources(np.zeros(0, np.int64), np.zeros(0, np.uint8), np.zeros(0))
        if not size:
            return nobody
        sums, _ = self._sketch(1, self._seed ^ _TRIAL_SEED, nobody, "Drawing a sample")
        rows = np.flatnonzero(reach := sums[:, 0])
        keys = lots(self._query.sources[rows], self._seed) / reach[rows]
        threshold = np.partition(keys, size)[size] if len(rows) > size else np.inf
        rows = rows[keys < threshold]
        chances = np.minimum(1, threshold * reach[rows])
        groups = np.where(chances < 1, 1 + np.cumsum(chances < 1) % _GROUPS, _CERTAIN)
        return SampledSources(rows, groups.astype(np.uint8), 1 / chances)

    def totals(self, sample: SampledSources) -> tuple[LengthAnswer, Floats]:
        """The answer, which has the sketch's own sums, and the exact sums of the sample."""
        query, edges = self._query, self._bins.edges
        sums, sketched = self._sketch(self._tasks, self._seed, sample, "Sketching")
        # A search settles about the same share of the nodes as of the targets.
        self._visits *= math.fsum(sums[:, 0]) / max(1, len(query.sources) * len(query.targets))
        exact_sums, exact = self._search_sample(sample)

        # A row for each group, of the pairs within each bin and then the sum of all distances.
        estimated = np.column_stack([sketched.cumsum(axis=1), _by_group(sample, sums[sample.rows])])
        counted = np.column_stack([exact.cumsum(axis=1), _by_group(sample, exact_sums)])
        estimated[0, -1] = math.fsum(sums[:, 1])
        within, figures = self._corrected(estimated, counted, without=0)
        distances, places = stated_distances(query, edges, within)
        pairs = [round(count) for count in within[places]]

        answer = LengthAnswer(distances, pairs, figures, sums, None, sample)
        if len(sample.rows):
            others = [self._corrected(estimated, counted, g) for g in range(1, _GROUPS + 1)]
            share = _MISSED_DRAWS / len(sample.rows) * bool((sample.groups != _CERTAIN).any())
            intervals = self._intervals(
                [*figures, *pairs],
                [[*each, *curve[places]] for curve, each in others],
                share * relative_error(self._tasks),
            )
            replicates = np.array([each for _, each in others], np.float64)
            answer = answer._replace(intervals=intervals, replicates=replicates)
        return answer, exact_sums

    def search(self, rows: Ints) -> Floats:
        """The exact sums of some sources."""
        tasks = self._cut(rows, np.ones(len(rows)))
        found = run_searches(self._context, self._job, tasks, f"{self._title}: the top nodes")
        return np.concatenate([np.zeros((0, SUMS)), *(each.sums for each in found)])

    def _cut(self, rows: Ints, weights: Floats) -> list[Starts]:
        query = self._query
        return cut_into_tasks(Starts(query.sources[rows], weights), query.nodes, self._visits)

    def _sketch(
        self, tasks: int, seed: int, sample: SampledSources, step: str
    ) -> tuple[Floats, Floats]:
        """Each source's estimated sums, and the pairs in each bin for all and for each group."""
        query, context = self._query, self._context
        groups, weights = np.zeros(query.nodes, np.uint8), np.zeros(query.nodes)
        nodes = query.sources[sample.rows]
        groups[nodes], weights[nodes] = sample.groups, sample.weights
        is_source = query.flags(query.sources)
        job = SketchJob(query.reverse, is_source, query.limit, self._bins, groups, weights)
        sums, counts = np.zeros((len(query.sources), SUMS)), self._no_counts()
        dealt, title = deal_targets(query.targets, tasks, seed), f"{self._title}: {step.lower()}"
        context.progress.update(title, 0, len(dealt))
        for done, found in enumerate(context.engine.run_tasks(sketch_targets, job, dealt), 1):
            context.progress.update(title, done, len(dealt))
            sums += found.sums
            found.histogram.add_to(counts)
        return sums, counts

    def _search_sample(self, sample: SampledSources) -> tuple[Floats, Floats]:
        """The sample's exact sums, and the weighted pairs in each bin for each group."""
        tasks, groups = list[Starts](), list[int]()
        for group in np.unique(sample.groups):
            is_member = sample.groups == group
            tasks += self._cut(sample.rows[is_member], sample.weights[is_member])
            groups += [group] * (len(tasks) - len(groups))
        sums, counts = np.zeros((len(sample.rows), SUMS)), self._no_counts()
        nodes = self._query.sources[sample.rows]
        results = run_searches(self._context, self._job, tasks, f"{self._title}: the sample")
        for found, task, group in zip(results, tasks, groups, strict=True):
            sums[nodes.searchsorted(task.nodes)] = found.sums
            found.histogram.add_to(counts[group])
        return sums, counts

    def _no_counts(self) -> Floats:
        return np.zeros((1 + _CERTAIN, len(self._bins.edges)))

    def _corrected(
        self, estimated: Floats, counted: Floats, without: int
    ) -> tuple[Floats, LengthFigures]:
        """The pairs within each bin, and the figures. `without` is a group to leave out, or 0."""
        query, groups = self._query, [g for g in range(1, _GROUPS + 1) if g != without]
        ours, theirs = counted[groups].sum(axis=0), estimated[groups].sum(axis=0)
        ratios = np.divide(ours, theirs, out=np.ones_like(ours), where=theirs > 0)
        totals = counted[_CERTAIN] + ratios * np.maximum(0, estimated[0] - estimated[_CERTAIN])
        pairs = max(float(totals[-2]), query.own_pairs)
        within = np.clip(np.maximum.accumulate(totals[:-1]), query.own_pairs, pairs)
        average = average_distance(query, pairs, float(totals[-1]))
        diameter = float(self._bins.edges[bin_at_share(within, EFFECTIVE_SHARE)])
        within = np.minimum(within, len(query.sources) * len(query.targets))
        return within, LengthFigures(round(within[-1]), average, diameter)

    def _intervals(
        self, values: list[Any], without_each: list[list[Any]], unseen: float
    ) -> dict[str, Any]:
        """The intervals of the figures and then the pairs. `unseen` is a relative error to add."""
        spread = _jackknife(np.array(without_each, np.float64))
        middles = np.array(values, np.float64)
        margins = np.hypot(_STUDENT_T * np.nan_to_num(spread), unseen * middles)
        reachable, average, diameter, *pairs = zip(
            np.maximum(0, middles - margins).tolist(), (middles + margins).tolist(), strict=True
        )
        most = len(self._query.sources) * len(self._query.targets)
        counts = [(math.floor(a), min(most, math.ceil(b))) for a, b in (reachable, *pairs)]
        figures = counts[0], None if values[1] is None else average, diameter
        return named_intervals(figures, counts[1:])


def sketch_tasks(k: int) -> int:
    """How many tasks it takes to have k registers or more."""
    return -(-k // REGISTERS_PER_TASK)


def standard_errors(answer: LengthAnswer, less: LengthAnswer | None = None) -> list[float | None]:
    """The errors of the reachable pairs and the average distance, if an estimate was refined.

    With `less`, which has the same sample, they are the errors of the differences.
    """
    if answer.replicates is None:
        return [None, None]
    baseline = 0 if less is None or less.replicates is None else less.replicates
    errors = _jackknife(answer.replicates - baseline)
    return [None if math.isnan(error) else error for error in errors[:2].tolist()]


def _jackknife(replicates: Floats) -> Floats:
    """Each column's standard error, from its values without each group."""
    errors: Floats = (replicates - replicates[0]).std(axis=0) * math.sqrt(_GROUPS - 1)
    return errors


def _by_group(sample: SampledSources, sums: Floats) -> Floats:
    """The weighted sum of the distances in each group."""
    weighted = sample.weights * sums[:, 1]
    return np.bincount(sample.groups, weighted, minlength=1 + _CERTAIN).astype(np.float64)
