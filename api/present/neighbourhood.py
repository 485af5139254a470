"""What `anf` returns."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from hopscope.present import neighbourhood_summary as summary
from hopscope.present.centralities import Centralities
from hopscope.present.charts import saved
from hopscope.present.layout import Block
from hopscope.present.neighbourhood_chart import hop_chart
from hopscope.present.results import Described
from hopscope.storage.io.destination import PathOrUrl


@dataclass(frozen=True, repr=False, kw_only=True)
class Neighbourhood(Described):
    """A graph's neighbourhood function, its figures and its nodes. `print` it for a summary."""

    pairs: tuple[int, ...]
    """N(h) from h = 0: the pairs of a source and a target at a distance of at most h."""
    hops: int
    """The last h in `pairs`."""
    reachable_pairs: int
    average_distance: float | None
    """Over the reachable pairs of two different nodes."""
    effective_diameter: int
    """The least h within which lie 90% of the reachable pairs."""
    effective_diameter_interpolated: float
    hop_exponent: float | None
    """The slope of log N(h) on log h, from hop 1 to the effective diameter."""

    complete: bool
    """False if `max_hops` stopped the run while counts could still grow."""
    lower_bounds: tuple[str, ...]
    """The figures that the stop has made lower bounds."""
    typical_error: float
    """The relative standard error of one node's count, by theory; 0 if exact."""
    standard_errors: Mapping[str, Any] | None
    """Of each figure and of `pairs`, by name, if `runs` is 2 or more."""

    method: str
    """`exact`, `ull` or `fm`."""
    k: int | None
    r: int | None
    runs: int
    seed: int
    direction: str
    sources: int
    """How many nodes distances are measured from."""
    targets: int

    by: str
    top: tuple[Mapping[str, Any], ...]
    """The rows of `table` that are highest in the column `by`."""

    _name: str = field(compare=False)
    _centralities: Centralities = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each source: `node`, `reach`, `harmonic`, `closeness`, `lin`, `nieminen`.

        `hop_exponent` takes a second pass, so it is there only after `by="hop_exponent"`,
        `output` or `curves`. `curves` adds `within_0`, `within_1` and so on.
        """
        return pa.concat_tables(self._centralities.batches())

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The hop plot and the distance distribution, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        errors = self.standard_errors["pairs"] if self.standard_errors else None
        chart = hop_chart(self.pairs, errors, self._name, summary.caption(self))
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        return summary.blocks(self)
