"""What `cliques` returns."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from hopscope.present import groups_summary as summary
from hopscope.present.charts import saved
from hopscope.present.groups_chart import size_chart
from hopscope.present.groups_rows import Columns
from hopscope.present.layout import Block
from hopscope.present.results import Described, thawed
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.workers.cliques.sorting import Shelf


@dataclass(frozen=True, repr=False, kw_only=True)
class Groups(Described):
    """The self-referring groups of a graph. `print` it for a summary."""

    count: int
    largest: int
    """The size of the largest group, or 0."""
    complete: bool
    """False if the run was cut short: groups may be missing, and maximality is unproven."""
    stopped_by: str | None
    """`limit`, `time_limit` or `interrupt`."""
    note: str | None
    """What the cut means, and which settings to try."""

    min_ref: str
    """Exactly, such as `0.9` or `2/3`."""
    min_size: int
    all: bool
    independent: bool
    strong: bool

    sizes: tuple[Mapping[str, int], ...]
    """The `count` of each `size`, largest first."""
    top: tuple[Mapping[str, Any], ...]
    """The largest groups, as rows of `table`."""
    contracted: Mapping[str, Any] | None
    """After `contract`: the files `output` and `membership`, how many `groups` and `members` were
    replaced, and the `nodes` and `arcs` that are left."""

    _name: str = field(compare=False)
    _columns: Columns = field(compare=False)
    _kept: Shelf | None = field(compare=False)
    _interrupted: bool = field(compare=False)
    """Ctrl-C may also come too late to cut the search."""

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each group: its `nodes`, and as `ref` the least share that one links to.

        `hits` adds `hubs` and `authorities`, in the order of `nodes`. Labels that are URLs add
        `hosts` and `top_level_domains`.
        """
        if self._kept is None:
            raise InputError(
                f"The {self.count:,} groups were streamed, and are too many to have been kept.\n"
                "Pass output= and read that file, or pass limit=."
            )
        return pa.concat_tables(self._columns.tables(self._kept))

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The number of groups of each size, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = size_chart(thawed(self.sizes), self._name, summary.caption(self))
        return saved(chart, output)

    @property
    def _exit_code(self) -> int:
        return 130 if self._interrupted else 0

    def _blocks(self) -> list[Block]:
        return summary.blocks(self)
