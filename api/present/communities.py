"""What `communities` returns."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.graph import Label
from hopscope.present import communities_summary as summary
from hopscope.present.charts import saved
from hopscope.present.communities_chart import community_charts
from hopscope.present.communities_rows import Rows
from hopscope.present.layout import Block
from hopscope.present.results import Described
from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.nodes import named_nodes
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.options import whole_number


@dataclass(frozen=True, repr=False, kw_only=True)
class Communities(Described):
    """Sets of sources that each link to all of a set of targets. `print` it for a summary."""

    count: int
    virtual_nodes: int
    """How many they were drawn from."""
    mined: bool
    """False if those were read from a `.vnm`."""

    of: tuple[str, ...]
    min_sources: int
    min_targets: int
    suspicious: bool
    across_hosts: bool
    grow: bool
    seed: int

    kinds: Mapping[str, int] | None
    """With `suspicious`: how many are a `link farm`, and how many a `template`."""
    sites_by: str | None
    """With `suspicious`: what told the sources' sites apart, `hosts`, `ids` or `links`."""
    top: tuple[Mapping[str, Any], ...]
    """The first rows of `table`."""

    _name: str = field(compare=False)
    _rows: Rows = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each community, those with the most arcs first, and link farms before all.

        It has an `id`, its `sources` and `targets`, the number of `arcs` from those to these, and
        as `spread` the standard deviation of the sources' places in label order. Labels that are
        URLs add `hosts`, and `suspicious` adds `kind` and `reasons`.
        """
        return pa.concat_tables(self._rows.tables())

    def containing(self, node: Label, *others: Label) -> tuple[int, ...]:
        """The ids of the communities in which each of these nodes is a source or a target.

        The first call builds an index, and later ones take a fraction of a millisecond.
        """
        nodes = named_nodes(self._rows.labels, (node, *others), "containing()")
        return tuple(self._rows.ids[self._rows.containing(nodes)].tolist())

    def community(self, id: int) -> Mapping[str, Any]:
        """The row of `table` with this id."""
        rows = np.flatnonzero(self._rows.ids == whole_number("A community's id", id, 1))
        if not len(rows):
            raise InputError(
                f"This result has no community {id}.\nTake an id from containing() or from table."
            )
        return self._rows.mappings(rows)[0]

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """An Altair chart of the spreads, the arcs by size, and where the first four's sources lie.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = community_charts(self._rows, self._name, summary.caption(self))
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        return summary.blocks(self)
