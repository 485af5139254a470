"""Each source's own curve IN(x, h), and its hop exponent.

The exponent is fitted up to the whole run's effective diameter, which is known only at the end. So
the counts come from the driver's log, or else from a second pass over the hops. One hop's counts
are in memory at a time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Floats
from hopscope.storage.native.jit import kernel
from hopscope.storage.spill.arrays import SpilledArray


class Tracing(NamedTuple):
    """What to record of each source's curve."""

    weights: Sequence[float]
    """A node's exponent is the sum over h of `weights[h]` × log max(1, IN(x, h))."""
    curve_points: int
    """For how many hops, from 0, to keep the counts themselves."""

    @property
    def last_hop(self) -> int:
        return max(len(self.weights), self.curve_points) - 1


class Curves:
    """Sums over the runs, for a partition's sources: row 0 of exponents, row 1 + h of IN(x, h)."""

    def __init__(self, tracing: Tracing, sources: int) -> None:
        self.sums, self._tracing = SpilledArray(sources), tracing
        # A run of several passes adds them up first: the logarithm needs the whole count.
        self._passes: SpilledArray | None = None
        self._hop, self._last_pass = 0, True

    def begin_pass(self, last: bool) -> None:
        if self._last_pass:
            self._passes = None if last else SpilledArray(self.sums.length)
        self._hop, self._last_pass = 0, last

    def record(self, counts: Floats, last_hop: int) -> None:
        """Take the counts for each hop not yet recorded, up to `last_hop`."""
        weights, curve_points = self._tracing
        for hop in range(self._hop, last_hop + 1):
            total = counts if self._passes is None else counts + self._passes.read(hop)
            if self._passes is not None and not self._last_pass:
                self._passes.write(hop, total)
                continue
            if hop < len(weights) and weights[hop]:
                exponents = self.sums.read(0)
                _add_logarithms(total, weights[hop], exponents)
                self.sums.write(0, exponents)
            if hop < curve_points:
                self.sums.add(1 + hop, total)
        self._hop = last_hop + 1


_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)


@kernel
def _add_logarithms(counts: Floats, weight: float, totals: Floats) -> None:
    # The library's log differs in the last bit between CPUs. This series does not.
    for i in range(len(counts)):
        size = np.float64(max(counts[i], 1.0))
        power = (np.float64(size * _ROOT_2).view(np.int64) >> 52) - 1023
        near_one = np.int64(size.view(np.int64) - (power << 52)).view(np.float64)
        z = (near_one - 1) / (near_one + 1)
        series = 0.0
        for odd in range(21, 0, -2):
            series = series * (z * z) + 1 / odd
        totals[i] += weight * (power * _LOG_2 + 2 * z * series)
