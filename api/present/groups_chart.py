"""The number of groups of each size."""

from typing import Any

from hopscope.present.charts import altair
from hopscope.present.terminal import printable


def size_chart(sizes: list[dict[str, int]], title: str, note: str) -> Any:
    alt = altair()
    # Counts fall by orders of magnitude, and a logarithmic scale has no zero for bars to stand on.
    counts = alt.Scale(type="log", domainMin=1, padding=8)
    whole = alt.Axis(format="d", tickMinStep=1, grid=False)
    return (
        alt.Chart(alt.Data(values=sizes))
        .mark_point(filled=True, size=70, opacity=1)
        .encode(
            x=alt.X(
                "size:Q", title="Nodes in a group", axis=whole, scale={"zero": False, "padding": 16}
            ),
            y=alt.Y("count:Q", title="Groups", scale=counts, axis={"format": "~s"}),
            tooltip=[
                alt.Tooltip("size:Q", title="Nodes"),
                alt.Tooltip("count:Q", title="Groups", format=","),
            ],
        )
        .properties(
            title=alt.Title(printable(title), subtitle=note, anchor="start"), width=480, height=280
        )
    )
