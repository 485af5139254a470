"""The hop plot, and the distribution of distances."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hopscope.present.charts import altair
from hopscope.present.terminal import printable

_MOST_POINTS = 1000
_FEW_POINTS = 60
_SIZE = {"width": 360, "height": 280}


def hop_chart(pairs: Sequence[int], errors: Sequence[float] | None, title: str, note: str) -> Any:
    alt = altair()
    hops = range(1, len(pairs))
    if len(hops) > _MOST_POINTS:
        spacings = (space(1, hops[-1], _MOST_POINTS // 2) for space in (np.linspace, np.geomspace))
        hops = np.unique(np.rint(np.concatenate([*spacings])).astype(int)).tolist()
    rows = [
        {
            "hop": hop,
            "pairs": float(pairs[hop]),
            "low": max(1.0, pairs[hop] - (errors[hop] if errors else 0.0)),
            "high": pairs[hop] + (errors[hop] if errors else 0.0),
            "share": (pairs[hop] - pairs[hop - 1]) / max(1, pairs[-1] - pairs[0]),
        }
        for hop in hops
        if pairs[hop]
    ]
    base = alt.Chart(alt.Data(values=rows)).encode(
        tooltip=[
            alt.Tooltip("hop:Q", title="Hops"),
            alt.Tooltip("pairs:Q", title="Pairs within", format=","),
            alt.Tooltip("share:Q", title="Share at this distance", format=".2%"),
        ]
    )
    logarithmic = alt.Scale(type="log", nice=False, padding=8)
    by_hop = base.encode(x=alt.X("hop:Q", title="Hops, h", scale=logarithmic))
    counts = {"title": "Pairs within h hops, N(h)", "scale": logarithmic, "axis": {"format": "~s"}}
    growth = by_hop.mark_line(point=len(rows) <= _FEW_POINTS).encode(y=alt.Y("pairs:Q", **counts))
    if errors:
        growth += by_hop.mark_area(opacity=0.25).encode(y=alt.Y("low:Q", **counts), y2="high:Q")

    width = 0.8 * _SIZE["width"] / (len(pairs) + 1)
    marks = base.mark_bar(size=width) if len(pairs) <= 2 * _FEW_POINTS else base.mark_area()
    whole_hops = alt.Axis(format="d", tickMinStep=1, grid=False)
    span = alt.Scale(domain=[0.5, max(1.5, len(pairs) - 0.5)], nice=False, padding=0)
    distances = marks.encode(
        x=alt.X("hop:Q", title="Distance in hops", axis=whole_hops, scale=span),
        y=alt.Y("share:Q", title="Share of the reachable pairs", axis={"format": "~%"}),
    )
    return alt.hconcat(
        growth.properties(title="Hop plot", **_SIZE),
        distances.properties(title="Distance distribution", **_SIZE),
        title=alt.Title(printable(title), subtitle=note, anchor="start"),
    )
