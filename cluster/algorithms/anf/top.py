"""Choosing the nodes to count exactly, until no other is likely to belong among the top nodes.

The first candidates are the nodes with the highest estimates. Once they are counted, the last of
the top so far is the *cutoff*. An uncounted node is a *contender* if its estimate, raised by the
largest error that is plausible, would put it before the cutoff. The top is settled when no
contender is left.

The plausible error is measured twice, and the larger is used: among the candidates nearest to the
cutoff, and among the sampled nodes whose estimates are high. The candidates alone could mislead,
since they may all reach the same nodes and so have the same error.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.centralities import WITHIN, Centralities, TopQuery
from hopscope.storage.native.arrays import Floats, Ints

_STANDARD_DEVIATIONS = 4
_LEAST_DEVIATION = 0.05  # of a node's typical error, however well the counted nodes agree
_NEAREST_CANDIDATES = 256
_HIGHEST_SAMPLED = 64  # at least, and all others with over half of the cutoff's value
_TIE = 1e-9  # relative: equal sums of different terms may differ in their last bits


class _Counted(NamedTuple):
    rows: Ints
    estimates: Floats
    values: Floats

    def errors(self) -> Floats:
        """How far each exact value lies above its estimate, as a share of the estimate."""
        return (self.values - self.estimates) / np.where(self.estimates, abs(self.estimates), 1)

    def take(self, places: Ints) -> "_Counted":
        return _Counted(self.rows[places], self.estimates[places], self.values[places])


class Contenders(NamedTuple):
    number: int
    rows: Ints
    """The rows to count next, ascending. They are the contenders if those are few enough."""


@dataclass
class TopSearch:
    """The state of the search for a ranking's top nodes."""

    centralities: Centralities
    ranking: TopQuery
    typical_error: float
    shortest_arc: float = 1
    """No arc is shorter than this, which bounds closeness."""
    _sampled: list[_Counted] = field(default_factory=list)
    _candidates: list[_Counted] = field(default_factory=list)

    def add(self, rows: Ints, values: Floats, is_sample: bool = False) -> None:
        """Take in the exact `values[value, row]` of some ascending rows."""
        sums = self.centralities.sums
        both = (self._column(rows, each) for each in (sums.estimates(rows), values[:WITHIN]))
        (self._sampled if is_sample else self._candidates).append(_Counted(rows, *both))
        sums.add_exact(rows, values)

    def leaders(self) -> Ints:
        """The top rows among those that were counted, from the first."""
        counted = _joined(self._sampled + self._candidates)
        return counted.rows[np.lexsort((counted.rows, -counted.values))[: self.ranking.top]]

    def highest(self, count: int, besides: Ints) -> Ints:
        """The uncounted rows with the highest estimates that are not among some others."""
        best = _Best(count + len(besides))
        for rows, estimates in self._uncounted():
            best.add(rows, estimates)
        return np.sort(best.rows[~np.isin(best.rows, besides)][:count])

    def contenders(self, most: int) -> Contenders:
        """How many contenders there are, and up to `most` rows to count."""
        counted, top = _joined(self._sampled + self._candidates), self.ranking.top
        nothing = np.zeros(0, np.int64)
        if len(counted.rows) < top:
            uncounted = self.centralities.sums.sources - len(counted.rows)
            return Contenders(uncounted, self.highest(most, nothing))
        last = np.lexsort((counted.rows, -counted.values))[top - 1]
        cutoff, last_row = float(counted.values[last]), counted.rows[last]
        error, count, best, earlier = self._plausible_error(cutoff), 0, _Best(most), nothing
        for rows, estimates in self._uncounted():
            bounds = np.minimum(estimates + error * abs(estimates), self._highest_possible())
            contends = (bounds > cutoff) | ((bounds == cutoff) & (rows < last_row))
            count += int(contends.sum())
            best.add(rows[contends], estimates[contends])
            earlier = np.append(earlier, rows[contends & (rows < last_row)][: most // 2])
        # Ties go in label order, so among many equal nodes an early label beats a high estimate.
        is_tied = np.count_nonzero(abs(counted.values - cutoff) <= _TIE * abs(cutoff)) > 1
        earlier = earlier[: most // 2 * is_tied]
        others = best.rows[~np.isin(best.rows, earlier)][: most - len(earlier)]
        return Contenders(count, np.union1d(earlier, others))

    def _plausible_error(self, cutoff: float) -> float:
        sampled, candidates = _joined(self._sampled), _joined(self._candidates)
        high = max(_HIGHEST_SAMPLED, np.count_nonzero(sampled.estimates > cutoff / 2))
        groups = (
            sampled.take(np.argsort(-sampled.estimates, kind="stable")[:high]),
            candidates.take(np.argsort(candidates.estimates, kind="stable")[:_NEAREST_CANDIDATES]),
        )
        least, plausible = _LEAST_DEVIATION * self.typical_error, 0.0
        for errors in (group.errors() for group in groups if len(group.rows)):
            deviation = max(least, float(errors.std()))
            likely = errors.mean() + _STANDARD_DEVIATIONS * deviation
            plausible = max(plausible, likely, errors.max())
        return max(plausible, _STANDARD_DEVIATIONS * least)

    def _highest_possible(self) -> float:
        if self.ranking.by == "reach":
            return self.centralities.target_count
        is_bounded = self.ranking.by == "closeness" and self.shortest_arc > 0
        return 1 / self.shortest_arc if is_bounded else np.inf

    def _uncounted(self) -> Iterator[tuple[Ints, Floats]]:
        sums = self.centralities.sums
        for start, stop in sums.spans():
            values = range(min(sums.value_count, WITHIN))
            rows, wanted = np.arange(start, stop), ~sums.is_exact(start, stop)
            column = self._column(rows, [sums.stored.read(each, start, stop) for each in values])
            yield rows[wanted], column[wanted]

    def _column(self, rows: Ints, values: Floats | list[Floats]) -> Floats:
        columns = self.centralities.columns(rows, values)
        # Hop exponents come only after the first pass. Until then harmonic centrality stands in.
        return np.nan_to_num(columns.get(self.ranking.by, columns["harmonic"]))


class _Best:
    """The rows with the highest values so far, from the highest. Rows must come in order."""

    def __init__(self, count: int) -> None:
        self._count, self._values = count, np.zeros(0)
        self.rows: Ints = np.zeros(0, np.int64)

    def add(self, rows: Ints, values: Floats) -> None:
        rows, values = np.append(self.rows, rows), np.append(self._values, values)
        chosen = np.arange(len(rows))
        if len(rows) > self._count:
            chosen = chosen[values >= np.partition(values, -1 - self._count)[-1 - self._count]]
        chosen = chosen[np.argsort(-values[chosen], kind="stable")[: self._count]]
        self.rows, self._values = rows[chosen], values[chosen]


def _joined(parts: list[_Counted]) -> _Counted:
    empty = _Counted(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    return _Counted(*map(np.concatenate, zip(empty, *parts, strict=True)))
