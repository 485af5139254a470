"""Sharing consecutive nodes among workers that may differ in speed and memory.

A superstep lasts as long as its slowest worker, so shares of the work are in proportion to speed.
If that overfills a worker, it takes what it can hold and the others take the rest. The least time
in which that is possible is found by bisection: for a given time, it is best for each worker in
turn to take all that it can.

Work and memory are given as running totals over the places where a cut may fall. A cut is an index
into these.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hopscope.cluster.engines.protocol import WorkerSize
from hopscope.storage.native.arrays import Floats, Ints

_BISECTIONS = 30
_LARGEST_BUDGET = 1 << 62  # --memory may be beyond what an array can hold


class Capacities(NamedTuple):
    """The speed and the memory budget of each worker."""

    speeds: Floats
    budgets: Ints

    @classmethod
    def of(cls, sizes: Sequence[WorkerSize]) -> "Capacities":
        speeds = np.array([size.cpus for size in sizes], np.float64)
        budgets = [min(max(1, size.memory), _LARGEST_BUDGET) for size in sizes]
        return cls(speeds, np.array(budgets, np.int64))

    @property
    def workers(self) -> int:
        return len(self.speeds)

    @property
    def are_equal(self) -> bool:
        return not (np.ptp(self.speeds) or np.ptp(self.budgets))

    def less(self, reserved: int) -> "Capacities":
        """What is left if every worker sets some bytes aside."""
        return self._replace(budgets=self.budgets - reserved)

    def in_bands(self, bands: int) -> "Capacities":
        """Those of one band. All bands are cut alike, so each share must suit its weakest owner."""
        speeds, budgets = self.speeds.reshape(bands, -1), self.budgets.reshape(bands, -1)
        return Capacities(speeds.min(axis=0), budgets.min(axis=0))

    def duration(self, work: Floats, cuts: Ints) -> float:
        """The time that the slowest worker takes."""
        return float((np.diff(work[cuts]) / self.speeds).max())

    def fitting_cuts(self, work: Floats, memory: Floats) -> Ints | None:
        """The quickest cuts that keep every worker within its budget, or None if there are none."""
        cuts = proportional_cuts(work, self.speeds)
        if (np.diff(memory[cuts]) <= self.budgets).all():
            return cuts
        too_short, enough = 0.0, 2 * (work[-1] - work[0]) / self.speeds.min()
        best = self._greedy_cuts(work, memory, enough)
        for _ in range(0 if best is None else _BISECTIONS):
            time = (too_short + enough) / 2
            if (found := self._greedy_cuts(work, memory, time)) is None:
                too_short = time
            else:
                enough, best = time, found
        return best

    def _greedy_cuts(self, work: Floats, memory: Floats, time: float) -> Ints | None:
        """Each worker takes all that it can hold and finish in time. None if some is left over."""
        cuts = [0]
        for speed, budget in zip(self.speeds, self.budgets, strict=True):
            start = cuts[-1]
            in_time = np.searchsorted(work, work[start] + time * speed, "right")
            in_budget = np.searchsorted(memory, memory[start] + budget, "right")
            cuts.append(max(start, int(min(in_time, in_budget)) - 1))
        return np.array(cuts) if cuts[-1] == len(work) - 1 else None


def proportional_cuts(cost: Floats, weights: Floats) -> Ints:
    """Cut a running total into shares about in proportion to some weights. One may be empty."""
    fractions = np.append(0, np.cumsum(weights)) / weights.sum()
    goals = cost[0] + (cost[-1] - cost[0]) * fractions
    cuts: Ints = np.rint(np.interp(goals, cost, np.arange(len(cost)))).astype(np.int64)
    cuts[0], cuts[-1] = 0, len(cost) - 1
    return cuts
