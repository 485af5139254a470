"""What `robustness` returns."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from hopscope.present import robustness_summary as summary
from hopscope.present.charts import saved
from hopscope.present.layout import Block
from hopscope.present.results import Described
from hopscope.present.robustness_chart import robustness_chart
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import Naming
from hopscope.storage.native.arrays import Ints

_TEXTS = ("strategy", "name")
_COUNTS = ("rank", "removed", "closed", "reachable_pairs", "pairs_lost", "effective_diameter")


@dataclass(frozen=True, repr=False, kw_only=True)
class Robustness(Described):
    """What is left of a graph after each kind of damage. `print` it for a summary."""

    intact: Mapping[str, Any]
    """The figures of the whole graph, as in a point of `curves`."""
    curves: Mapping[str, tuple[Mapping[str, Any], ...]]
    """For each strategy, a point for each fraction: `fraction`, `removed`, `reachable_pairs`,
    `share` (of the intact graph's), `average_distance`, `effective_diameter`, `hop_exponent`."""
    scenarios: tuple[Mapping[str, Any], ...]
    """From the least harm: `rank`, `name`, `closed`, `pairs_lost`, `average_distance_change`,
    `reachable_pairs`, `average_distance`, `hop_exponent`."""

    complete: bool
    """False if `max_hops` stopped a count while it could still grow."""
    typical_error: float
    """The relative standard error of one node's count, by theory; 0 if exact."""
    method: str
    k: int | None
    r: int | None
    runs: int
    seed: int
    direction: str

    _name: str = field(compare=False)
    _exact_losses: bool
    _labels: Naming = field(compare=False)
    _orders: Mapping[str, Ints] = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each point of `curves`, after its `strategy`; then one for each scenario."""
        points = [{"strategy": s, **point} for s, curve in self.curves.items() for point in curve]
        rows = [*points, *map(dict, self.scenarios)]
        names = dict.fromkeys(name for row in rows for name in row)
        types = dict.fromkeys(_TEXTS, pa.large_string()) | dict.fromkeys(_COUNTS, pa.int64())
        return pa.Table.from_pylist(rows, pa.schema({n: types.get(n, pa.float64()) for n in names}))

    def removed(self, strategy: str) -> pa.Array:
        """The labels of the nodes that a strategy removed, from the first to go."""
        if strategy not in self._orders:
            ran = ", ".join(self._orders) or "none"
            raise InputError(f"The strategy {strategy!r} was not run. These were: {ran}.")
        return self._labels.shown(self._orders[strategy])

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """Reachable pairs and hop exponent by fraction, and the scenarios, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = robustness_chart(self, summary.caption(self))
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        return summary.blocks(self)
