"""The ANF paper's Figure 11, and the harm that each scenario does."""

from typing import TYPE_CHECKING, Any

from hopscope.present.charts import altair
from hopscope.present.terminal import printable

if TYPE_CHECKING:
    from hopscope.present.robustness import Robustness

_WIDTH, _HEIGHT = 340, 280
_MOST_NAMED = 60


def robustness_chart(result: "Robustness", note: str) -> Any:
    alt = altair()
    rows = [_removals(alt, result)] if result.curves else []
    rows += [_closures(alt, result)] if result.scenarios else []
    return alt.vconcat(
        *rows, title=alt.Title(printable(result._name), subtitle=note, anchor="start")
    )


def _removals(alt: Any, result: "Robustness") -> Any:
    start = {"fraction": 0, "removed": 0, **result.intact}
    points = [
        {"strategy": strategy, **point, "reachable_pairs": float(point["reachable_pairs"])}
        for strategy, curve in result.curves.items()
        for point in (curve if curve[0]["fraction"] == 0 else [start, *curve])
    ]
    lines = (
        alt.Chart(alt.Data(values=points))
        .mark_line(point=True)
        .encode(
            x=alt.X("fraction:Q", title="Nodes removed", axis={"format": "~%", "tickCount": 6}),
            color=alt.Color("strategy:N", title="Removed by", sort=list(result.curves)),
            tooltip=[
                alt.Tooltip("strategy:N", title="Removed by"),
                alt.Tooltip("removed:Q", title="Nodes removed", format=","),
                alt.Tooltip("reachable_pairs:Q", title="Reachable pairs", format=","),
                alt.Tooltip("share:Q", title="Share left", format=".3~p"),
                alt.Tooltip("hop_exponent:Q", title="Hop exponent", format=".2f"),
            ],
        )
        .properties(width=_WIDTH, height=_HEIGHT)
    )
    left = alt.Y("share:Q", title="Share of the intact graph's pairs", axis={"format": "~%"})
    return alt.hconcat(
        lines.encode(y=left).properties(title="Reachable pairs"),
        lines.encode(y=alt.Y("hop_exponent:Q", title="Hop exponent")).properties(
            title="Hop exponent"
        ),
    )


def _closures(alt: Any, result: "Robustness") -> Any:
    rows = [
        {
            "name": printable(row["name"]),
            "lost": float(row["pairs_lost"]),
            "change": row["average_distance_change"] or 0.0,
        }
        for row in result.scenarios
    ]
    bars = (
        alt.Chart(alt.Data(values=rows))
        .mark_bar()
        .encode(
            tooltip=[
                alt.Tooltip("name:N", title="Scenario"),
                alt.Tooltip("lost:Q", title="Pairs lost", format=","),
                alt.Tooltip("change:Q", title="Change in average distance", format="+.4f"),
            ]
        )
        .properties(width=_WIDTH, height=20 * min(max(3, len(rows)), _MOST_NAMED))
    )

    def panel(field: str, title: str, style: str, named: bool) -> Any:
        names = alt.Axis(labels=named, ticks=False, labelLimit=220, labelPadding=6)
        return bars.encode(
            x=alt.X(f"{field}:Q", title=title, axis={"format": style, "tickCount": 4}),
            y=alt.Y("name:N", title=None, sort=None, axis=names),
        )

    return alt.hconcat(
        panel("lost", "Pairs lost", ",.0f", len(rows) <= _MOST_NAMED),
        panel("change", "Change in average distance, in hops", "~g", False),
        title="Scenarios, from the least harm",
    )
