"""Refinement: correct a sketch by counting some of its sources exactly.

One pass of searches counts the sample that was drawn while the sketch ran (`sample`), and beside it
the best candidates for the top nodes. The sample corrects N(h) and gives its intervals (`totals`),
and corrects the bias of every other node (`bias`). Further passes count more candidates until the
top is settled (`top`), or `MOST_PASSES` is reached. A pass costs about as much as the sketch.

The sample's size does not depend on the ranking, so the totals are the same whatever is ranked.
"""

from collections.abc import Sequence

import numpy as np

from hopscope.cluster.algorithms.anf.bias import remove_bias
from hopscope.cluster.algorithms.anf.centralities import Centralities, NodeSums, TopQuery
from hopscope.cluster.algorithms.anf.passes import Position, Watch
from hopscope.cluster.algorithms.anf.question import (
    Counting,
    Curve,
    DistanceQuery,
    typical_error,
)
from hopscope.cluster.algorithms.anf.sample import Sample
from hopscope.cluster.algorithms.anf.searches import Searches, search_from
from hopscope.cluster.algorithms.anf.top import TopSearch
from hopscope.cluster.algorithms.anf.totals import Design, Totals, corrected_totals
from hopscope.cluster.context import Context
from hopscope.storage.native.arrays import Ints
from hopscope.workers.distances.curves import Tracing

MOST_PASSES = 8

_CANDIDATE_SHARE = 4  # a quarter of the first pass is kept for candidates


def sample_size(counting: Counting) -> int:
    return counting.refine - counting.refine // _CANDIDATE_SHARE


def centralities_of(query: DistanceQuery, sums: NodeSums, normalize: bool) -> Centralities:
    return Centralities(sums, query.sources, query.targets, query.target_count, normalize)


class Refinement:
    """The exact passes that follow one sketch.

    Call `totals` and then `nodes`, or only `settle_top` if the sketch drew no sample.
    """

    def __init__(
        self,
        context: Context,
        query: DistanceQuery,
        counting: Counting,
        sums: NodeSums,
        ranking: TopQuery | None,
        watch: Watch,
    ) -> None:
        self._context, self._query, self._counting, self._watch = context, query, counting, watch
        self._top = ranking and TopSearch(
            centralities_of(query, sums, ranking.normalize), ranking, typical_error(counting)
        )
        self._passes = 0
        self._sampled: Ints = np.zeros(0, np.int64)
        self._rows = self._sampled
        """The rows of the first pass: the sampled ones, and the first candidates."""
        self.searched = 0
        """How many sources have been counted exactly."""
        self.complete = True
        """False if the limit on hops stopped the search from a sampled source."""

    def totals(self, runs: Sequence[Curve], sample: Sample, design: Design) -> Totals:
        """Make the first pass, and correct N(h)."""
        query, counting = self._query, self._counting
        nodes = design.nodes
        self._sampled = nodes if query.sources is None else query.sources.searchsorted(nodes)
        self._rows = self._sampled
        if self._top and self._top.ranking.top:
            candidates = self._top.highest(counting.refine - len(nodes), self._sampled)
            self._rows = np.union1d(self._sampled, candidates)
        self._first = self._search(self._rows)
        counts = self._first.counts[self._rows.searchsorted(self._sampled)]
        counts = counts[:, : np.flatnonzero(counts.any(axis=0)).max(initial=0) + 1]
        self.complete = counts.shape[1] - 1 != counting.max_hops
        sampled = Searches(counts, np.zeros(0), self.complete)
        all_pairs = query.source_count * query.target_count
        return corrected_totals(runs, sample, design, sampled, typical_error(counting), all_pairs)

    def nodes(self, tracing: Tracing | None) -> bool:
        """Correct the sources' sums, and count the top nodes. Returns whether they are settled."""
        top = self._top
        if top is None:
            return False
        sums, values = top.centralities.sums, self._first.values(tracing)
        is_sampled = np.isin(self._rows, self._sampled)
        estimates = sums.estimates(self._sampled)
        remove_bias(sums, estimates, values[:, is_sampled], self._query.target_count)
        top.add(self._sampled, values[:, is_sampled], is_sample=True)
        top.add(self._rows[~is_sampled], values[:, ~is_sampled])
        return self.settle_top(tracing)

    def settle_top(self, tracing: Tracing | None = None) -> bool:
        """Count candidates until the top is settled, and return whether it is."""
        top, each, leaders = self._top, self._counting.refine, None
        assert top is not None
        while top.ranking.top and (contenders := top.contenders(each)).number:
            earlier, leaders = leaders, top.leaders().tolist()
            # Once a pass has changed nothing, more are made only if they could settle the top.
            can_settle = contenders.number <= each * (MOST_PASSES - self._passes)
            if self._passes == MOST_PASSES or (leaders == earlier and not can_settle):
                return False
            top.add(contenders.rows, self._search(contenders.rows).values(tracing))
        return True

    def _search(self, rows: Ints) -> Searches:
        def watch(at: Position) -> None:
            self._watch(at._replace(passes_done=self._passes, passes=self._passes + 1))

        query = self._query
        nodes = rows if query.sources is None else query.sources[rows]
        found = search_from(self._context, query, nodes, self._counting.max_hops, watch)
        self._passes, self.searched = self._passes + 1, self.searched + len(rows)
        return found
