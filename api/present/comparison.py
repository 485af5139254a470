"""What `compare` returns."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from hopscope.present import comparison_summary as summary
from hopscope.present.charts import saved
from hopscope.present.comparison_chart import comparison_chart
from hopscope.present.layout import Block
from hopscope.present.results import Result
from hopscope.storage.io.destination import PathOrUrl

_COLUMNS = {
    "name": pa.large_string(),
    "nodes": pa.int64(),
    "reachable_pairs": pa.int64(),
    "average_distance": pa.float64(),
    "effective_diameter": pa.int64(),
    "hop_exponent": pa.float64(),
    "hop_exponent_margin": pa.float64(),
    "cluster": pa.int64(),
    "method": pa.large_string(),
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(Result):
    """Some graphs, or some sets of one graph's nodes, side by side. `print` it for a summary."""

    items: tuple[Mapping[str, Any], ...]
    """For each, the columns of `table`, `pairs` (N(h) from h = 0), `shares` and `complete`."""
    clusters: tuple[tuple[str, ...], ...]
    """Names, by rising hop exponent. Those without an exponent are in none."""
    distances: tuple[Mapping[str, Any], ...]
    """For each two items `a` and `b`: `distance`, `hop_exponent_difference`, and whether
    each is within the estimates' error."""

    compared: str
    """`graphs` or `sets`."""
    gap: float
    with_neighbours: bool
    direction: str
    k: int | None
    """Of the items that are estimated, if any are."""
    r: int | None
    runs: int
    seed: int

    _title: str = field(compare=False)
    _heading: Sequence[Block] = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each item: `name`, `nodes`, `reachable_pairs`, `average_distance`,
        `effective_diameter`, `hop_exponent`, `hop_exponent_margin`, `cluster`, `method`."""
        return pa.Table.from_pylist(list(map(dict, self.items)), pa.schema(_COLUMNS))

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The normalised curves and the hop exponents, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = comparison_chart(
            self.items, summary.short_names(self), self._title, summary.caption(self)
        )
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        return summary.blocks(self)
