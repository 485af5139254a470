"""What an ANF run is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.parts import Divisible
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.storage.native.vectors import whole_lines
from hopscope.storage.spill.arrays import Ledger
from hopscope.workers.distances.counters import exact, fm


@dataclass(frozen=True)
class Question:
    """How many targets lie within h arcs of each source?"""

    graph: Divisible
    """With its arcs already turned as `direction` says."""
    direction: str = "out"
    sources: Ints | None = None
    """Ascending nodes, or None for all."""
    targets: Ints | None = None

    @property
    def source_count(self) -> int:
        return self.graph.nodes if self.sources is None else len(self.sources)

    @property
    def target_count(self) -> int:
        return self.graph.nodes if self.targets is None else len(self.targets)


def members_before(members: Ints | None, node: int) -> int:
    """How many of the sources or targets come before a node."""
    return node if members is None else int(np.searchsorted(members, node))


@dataclass(frozen=True)
class Counting:
    method: str
    """`exact`, `ull` or `fm`."""
    k: int = 0
    r: int = 0
    seeds: Sequence[int] = (0,)
    """One for each run."""
    max_hops: int | None = None

    def passes_in_a_run(self, targets: int) -> int:
        return exact.passes(targets) if self.method == "exact" else 1

    def row_width(self, targets: int) -> int:
        if self.method == "exact":
            return exact.block(0, targets).width
        return fm.row_width(self.k, self.r, targets) if self.method == "fm" else whole_lines(self.k)


class Curve(NamedTuple):
    """One run's N(h) from h = 0, in units of 1 / SCALE, and whether it has stopped growing."""

    pairs: list[int]
    complete: bool


class NodeSums:
    """Each source's values, as means over the runs. They move to a file if they are many."""

    _TOTALS = 3

    def __init__(self, sources: int) -> None:
        self.sources = sources
        self.traced = False
        self.has_exponents = False
        self.curve_points = 0
        self._ledger = Ledger(sources)

    def totals(self, start: int, stop: int) -> list[Floats]:
        """Reach, the sum of distances, and the sum of their inverses."""
        return [self._ledger.read(row, start, stop) for row in range(self._TOTALS)]

    def exponents(self, start: int, stop: int) -> Floats:
        values = self._ledger.read(self._TOTALS, start, stop)
        return values if self.has_exponents else values + np.nan

    def within(self, hop: int, start: int, stop: int) -> Floats:
        return self._ledger.read(self._TOTALS + 1 + hop, start, stop)

    def set_totals(self, start: int, totals: Floats) -> None:
        for row, values in enumerate(totals.T):
            self._ledger.write(row, values, start)

    def set_curves(self, start: int, exponents_and_counts: Floats) -> None:
        for row, values in enumerate(exponents_and_counts, self._TOTALS):
            self._ledger.write(row, values, start)
