"""Normalised hop plots, beside the hop exponents."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hopscope.present.charts import altair
from hopscope.present.terminal import printable

_MOST_POINTS = 200
_MOST_COLOURS = 10
_MOST_NAMED = 60


def comparison_chart(
    items: Sequence[Mapping[str, Any]], shown: Mapping[str, str], title: str, note: str
) -> Any:
    """`shown` has a short form of each name."""
    alt, is_few = altair(), len(items) <= _MOST_COLOURS
    last = max(2, *(len(item["shares"]) - 1 for item in items))
    points, exponents = [], []
    for item in items:
        about = {"name": printable(shown[item["name"]]), "cluster": item["cluster"]}
        shares, exponent = item["shares"], item["hop_exponent"]
        hops = np.unique(np.rint(np.geomspace(1, max(1, len(shares) - 1), _MOST_POINTS)))
        for hop in [*hops.astype(int).tolist(), *[last] * item["complete"]]:
            if share := shares[min(hop, len(shares) - 1)]:
                points.append({**about, "hop": hop, "share": share})
        if exponent is not None:
            low, high = (exponent + sign * item["hop_exponent_margin"] for sign in (-1, 1))
            row = about["name"] if is_few else f"{about['name']} · {item['cluster']}"
            exponents.append({**about, "row": row, "exponent": exponent, "low": low, "high": high})
    exponents.sort(key=lambda row: -row["exponent"])

    if is_few:
        legend = alt.Legend(orient="bottom", direction="vertical", labelLimit=600)
        colour = alt.Color("name:N", title=None, legend=legend)
    else:
        colour = alt.Color("cluster:N", legend=None)  # the exponents beside it are the legend
    name = alt.Tooltip("name:N", title="Name")
    logarithmic = alt.Scale(type="log", nice=False, padding=8)
    curves = (
        alt.Chart(alt.Data(values=points))
        .mark_line(strokeWidth=2 if is_few else 1)
        .encode(
            x=alt.X("hop:Q", title="Hops, h", scale=logarithmic),
            y=alt.Y("share:Q", title="Share of all pairs within h hops", scale=logarithmic).axis(
                format="~p"
            ),
            color=colour,
            detail="name:N",
            tooltip=[
                name,
                alt.Tooltip("hop:Q", title="Hops"),
                alt.Tooltip("share:Q", title="Share", format=".3~p"),
            ],
        )
    )

    names = alt.Axis(labels=len(items) <= _MOST_NAMED, ticks=False, labelLimit=220, labelPadding=6)
    rows = alt.Chart(alt.Data(values=exponents)).encode(
        y=alt.Y("row:N", title=None if is_few else "Name · cluster", sort=None, axis=names),
        color=colour,
        tooltip=[name, alt.Tooltip("exponent:Q", title="Hop exponent", format=".3f"), "cluster:N"],
    )
    across = {"title": "Hop exponent", "scale": alt.Scale(zero=False, nice=False, padding=16)}
    dots = rows.mark_point(filled=True, size=60, opacity=1).encode(x=alt.X("exponent:Q", **across))
    bars = rows.mark_rule().encode(x=alt.X("low:Q", **across), x2="high:Q")
    height = max(300, 14 * min(len(exponents), _MOST_NAMED))
    return alt.hconcat(
        curves.properties(title="Hop plots, normalised for size", width=400, height=height),
        (bars + dots).properties(title="Hop exponents", width=260, height=height),
        title=alt.Title(printable(title), subtitle=note, anchor="start"),
    )
