"""The table and the chart that a command was asked to write."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from hopscope.present.charts import check_chart_path
from hopscope.storage.io.destination import PathOrUrl, check_destination


class Outputs(NamedTuple):
    """The paths of a command's outputs. None means that one was not asked for."""

    table: PathOrUrl | None = None
    chart: PathOrUrl | None = None
    check_other: Callable[[list[object]], object] | None = None
    """A check of any other output that the command writes. It is passed the inputs."""

    def check(self, inputs: Iterable[object]) -> None:
        """Refuse, before any work is done, what could not be written or would replace an input."""
        inputs = list(inputs)
        if self.table is not None:
            from hopscope.storage.formats.tables.results import check_table_path

            check_destination(self.table, inputs)
            check_table_path(self.table)
        if self.chart is not None:
            check_chart_path(self.chart, inputs)
        if self.check_other is not None:
            self.check_other(inputs)

    def write(self, result: Any, parts: Iterable[Any] | None = None) -> None:
        """Write a result's table and chart. A large table can be passed in `parts` instead."""
        if self.table is not None:
            from hopscope.storage.formats.tables.results import write_table

            write_table(result.table if parts is None else parts, self.table)
        if self.chart is not None:
            result.plot(self.chart)
