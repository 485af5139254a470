"""The table and the chart that a command was asked to write."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from hopscope.present.charts import check_chart_path
from hopscope.storage.io.destination import PathOrUrl, check_destination


class Outputs(NamedTuple):
    table: PathOrUrl | None = None
    chart: PathOrUrl | None = None
    check_other: Callable[[list[object]], object] | None = None
    """Checks, given the inputs, an output that the command writes by itself."""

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
        """Write a result's chart and table. `parts` stand for a table that may be large."""
        if self.table is not None:
            from hopscope.storage.formats.tables.results import write_table

            write_table(result.table if parts is None else parts, self.table)
        if self.chart is not None:
            result.plot(self.chart)
