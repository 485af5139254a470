"""The chart of `structure`: a diagram of the bow tie, and the distributions of the degrees."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hopscope.present.charts import altair
from hopscope.present.terminal import printable
from hopscope.storage.native.arrays import Ints

_WIDTH, _HEIGHT = 440, 300  # of each panel, in pixels
_MOST_POINTS = 300
_EMPTY_COLOUR = "#f2f2f2"
_COLOURS = {
    "core": "#f2b36b",
    "in": "#9ecae9",
    "out": "#a5d699",
    "tube": "#d9b9d0",
    "tendril": "#f2dc8c",
    "other": "#cfc8c4",
}
# Each part's outlines and the middle of its caption, in pixels from the top left. The core is a
# circle of radius 56, drawn as a polygon of 48 sides.
_CORE = [
    (220 + 56 * math.cos(i * math.tau / 48), 135 + 56 * math.sin(i * math.tau / 48))
    for i in range(48)
]
_OUTLINES: dict[str, list[Sequence[tuple[float, float]]]] = {
    "tube": [
        [
            (60, 190),
            (80, 190),
            (110, 218),
            (330, 218),
            (360, 190),
            (380, 190),
            (335, 252),
            (105, 252),
        ]
    ],
    "tendril": [
        [(40, 80), (60, 80), (165, 36), (165, 6)],
        [(400, 80), (380, 80), (275, 36), (275, 6)],
    ],
    "in": [[(5, 55), (170, 118), (170, 152), (5, 215)]],
    "out": [[(435, 55), (270, 118), (270, 152), (435, 215)]],
    "core": [_CORE],
    "other": [[(165, 264), (275, 264), (275, 298), (165, 298)]],
}
_CAPTIONS = {
    "core": (220, 135),
    "in": (70, 135),
    "out": (370, 135),
    "tube": (220, 235),
    "tendril": (220, 21),
    "other": (220, 281),
}
_ARROWS = [(148, 135), (292, 135)]


def structure_chart(
    title: str, bow_tie: Mapping[str, int] | None, degrees: Mapping[str, Ints]
) -> Any:
    """An Altair chart. `degrees` has each node's, by kind. An undirected graph has no bow tie."""
    panels = [] if bow_tie is None else [_bow_tie(bow_tie)]
    chart = altair().hconcat(*panels, _distributions(degrees), title=printable(title), spacing=30)
    return chart.resolve_scale(color="independent").configure_view(stroke=None)


def _bow_tie(counts: Mapping[str, int]) -> Any:
    alt, total = altair(), max(1, sum(counts.values()))
    place = {
        "x": alt.X("x:Q", axis=None, scale={"domain": [0, _WIDTH], "nice": False}),
        "y": alt.Y("y:Q", axis=None, scale={"domain": [_HEIGHT, 0], "nice": False}),
    }
    shapes = [
        alt.Chart(alt.Data(values=[{"x": x, "y": y, "i": i} for i, (x, y) in enumerate(outline)]))
        .mark_line(
            interpolate="linear-closed",
            fill=_COLOURS[part] if counts[part] else _EMPTY_COLOUR,
            stroke="white",
            strokeWidth=1,
        )
        .encode(order="i:Q", **place)
        for part, outlines in _OUTLINES.items()
        for outline in outlines
    ]
    captions = [
        {"x": x, "y": y - 7, "text": f"{part}\n{counts[part]:,} ({counts[part] / total:.1%})"}
        for part, (x, y) in _CAPTIONS.items()
    ]
    texts = alt.Chart(alt.Data(values=captions)).mark_text(lineBreak="\n", fontSize=11)
    arrows = alt.Chart(alt.Data(values=[{"x": x, "y": y} for x, y in _ARROWS])).mark_point(
        shape="triangle-right", filled=True, color="#555", size=90
    )
    layers = *shapes, texts.encode(text="text:N", **place), arrows.encode(**place)
    return alt.layer(*layers, title="Bow tie (not to scale)", width=_WIDTH, height=_HEIGHT)


def _distributions(degrees: Mapping[str, Ints]) -> Any:
    alt = altair()
    rows: list[dict[str, Any]] = [
        {"kind": kind, **point} for kind, each in degrees.items() for point in _tail(each)
    ]
    legend = {"title": None, "orient": "top-right"} if len(degrees) > 1 else None
    chart = alt.Chart(
        alt.Data(values=rows), title="Degree distribution", width=_WIDTH, height=_HEIGHT
    )

    def logarithmic(field: str) -> dict[str, Any]:
        most = max([2, *(row[field] for row in rows)])
        factors = (1, 2, 5) if most < 1000 else (1,)
        ticks = [factor * 10**power for power in range(len(str(most))) for factor in factors]
        return {
            "scale": {"type": "log", "domain": [1, most], "nice": False, "padding": 8},
            "axis": {"values": [tick for tick in ticks if tick <= most], "format": ",d"},
        }

    return chart.mark_line(point={"size": 14}, strokeWidth=1).encode(
        x=alt.X("degree:Q", title="Degree, d", **logarithmic("degree")),
        y=alt.Y("nodes:Q", title="Nodes of degree d or more", **logarithmic("nodes")),
        color=alt.Color("kind:N", legend=legend),
        tooltip=["kind:N", "degree:Q", "nodes:Q"],
    )


def _tail(degrees: Ints) -> list[dict[str, int]]:
    """How many nodes have at least each positive degree that occurs, thinned out for drawing."""
    found, counts = np.unique(degrees[degrees > 0], return_counts=True)
    at_least, kept = np.cumsum(counts[::-1])[::-1], np.arange(len(found))
    if len(found) > _MOST_POINTS:
        kept = np.unique(np.searchsorted(found, np.geomspace(found[0], found[-1], _MOST_POINTS)))
    return [{"degree": int(found[i]), "nodes": int(at_least[i])} for i in kept]
