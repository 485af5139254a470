"""The table of `rank` with its labels, and the listing and the chart of its top rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.rank import RankedNodes
from hopscope.present.charts import altair, category_axis, heading
from hopscope.present.layout import Block
from hopscope.present.results import frozen_rows
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.arrow import Texts, to_arrow
from hopscope.storage.spill.reordered_labels import reordered_labels

_ROWS_AT_ONCE = 1 << 17  # few, since their labels may be URLs
_MOST_BARS = 50
_PANEL_WIDTH = 260  # in pixels


@dataclass(frozen=True, eq=False)
class RankRows:
    """A table that is made a batch at a time, since it may be larger than memory."""

    labels: LabelTable
    ranked: RankedNodes

    def batches(self) -> Iterator[pa.Table]:
        """The table in parts. There is at least one, so that an empty table has its columns."""
        start = 0
        for texts in reordered_labels(self.labels, self.ranked.order, _ROWS_AT_ONCE):
            yield self._table(start, texts)
            start += len(texts)

    def top(self, count: int) -> tuple[Mapping[str, Any], ...]:
        nodes = self.ranked.order[:count].astype(np.int64)
        return frozen_rows(self._table(0, self.labels.take(nodes)))

    def _table(self, start: int, texts: Texts) -> pa.Table:
        columns = self.ranked.columns(start, start + len(texts))
        arrays = [texts, *map(to_arrow, columns.values())]
        return pa.Table.from_arrays(arrays, names=["node", *columns])


def rank_listing(top: Sequence[Mapping[str, Any]]) -> Block:
    """The top rows, with `~` before each harmonic centrality that is an estimate."""
    highest = top[0]["harmonic"]
    style = ",.0f" if highest >= 1000 else ".2f" if highest > 1 else ".4f"
    rows = [["rank", "harmonic", "pagerank", "its rank", "in-degree", "node"]]
    rows += [
        [
            f"{row['harmonic_rank']:,}",
            f"{'' if row['exact'] else '~'}{row['harmonic']:{style}}",
            f"{row['pagerank']:#.4g}",
            f"{row['pagerank_rank']:,}",
            f"{row['in_degree']:,}",
            row["node"],
        ]
        for row in top
    ]
    return Block(rows=rows, align=">>>>><")


def rank_chart(top: Sequence[Mapping[str, Any]], title: str, note: str) -> Any:
    """Two panels of bars, harmonic centrality and PageRank, with a row for each top node."""
    alt = altair()
    rows = [{**row, "index": index} for index, row in enumerate(top[:_MOST_BARS])]
    bars = alt.Chart(alt.Data(values=rows), width=_PANEL_WIDTH).mark_bar()

    def panel(column: str, name: str, names: Any) -> Any:
        return bars.encode(
            x=alt.X(f"{column}:Q", title=name, axis={"tickCount": 5}),
            y=alt.Y("index:N", title=None, axis=names),
            tooltip=["node:N", f"{column}:Q", f"{column}_rank:Q", "in_degree:Q"],
        )

    return alt.hconcat(
        panel("harmonic", "Harmonic centrality", category_axis([r["node"] for r in rows], 75)),
        panel("pagerank", "PageRank", None),
        title=heading(title, note),
    )
