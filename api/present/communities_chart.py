"""Figures 6 and 8 of the Virtual Node Miner paper."""

from typing import Any

import numpy as np

from hopscope.present.charts import altair
from hopscope.present.communities_rows import Rows
from hopscope.present.terminal import printable
from hopscope.storage.formats.reader import counted
from hopscope.workers.bicliques.seeds import Bicliques

_SAMPLES, _BINS = 4, 100  # as in Figure 8
_LEAST_SPREAD = 0.5  # that of two neighbours: a single source's has no place on a log scale
_POINTS = 200
_SIZE = {"width": 340, "height": 180}


def community_charts(rows: Rows, title: str, note: str) -> Any:
    alt = altair()
    samples = [_sources(rows.pick(np.array([row]))) for row in range(min(_SAMPLES, len(rows)))]
    panels = [_spreads(rows.bicliques), _masses(rows.bicliques), *samples]
    heading = alt.Title(printable(title), subtitle=note, anchor="start")
    return alt.concat(*panels, columns=2, title=heading)


def _spreads(found: Bicliques) -> Any:
    """Figure 6, left."""
    alt, spreads = altair(), np.sort(np.maximum(found.spreads(), _LEAST_SPREAD))
    steps = np.geomspace(_LEAST_SPREAD, spreads.max(initial=1), _POINTS if len(found) else 0)
    shares = np.searchsorted(spreads, steps, side="right") / max(1, len(found))
    values = [{"spread": x, "share": y} for x, y in np.column_stack([steps, shares]).tolist()]
    return (
        alt.Chart(alt.Data(values=values), title="How far apart the sources are", **_SIZE)
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("spread:Q", title="Standard deviation of the sources' ids", **_logarithmic()),
            y=alt.Y("share:Q", title="Communities with at most this", axis={"format": "%"}),
        )
    )


def _masses(found: Bicliques) -> Any:
    """Figure 6, right."""
    alt, (sources, targets) = altair(), found.sizes()
    lengths, places = np.unique(targets, return_inverse=True)
    masses = np.bincount(places, sources * targets).astype(np.int64)
    values = [{"targets": x, "arcs": y} for x, y in np.column_stack([lengths, masses]).tolist()]
    return (
        alt.Chart(alt.Data(values=values), title="Mass by the length of the pattern", **_SIZE)
        .mark_point(filled=True, opacity=1)
        .encode(
            x=alt.X("targets:Q", title="Targets", **_logarithmic()),
            y=alt.Y("arcs:Q", title="Arcs in such communities", **_logarithmic()),
            tooltip=["targets:Q", alt.Tooltip("arcs:Q", format=",")],
        )
    )


def _logarithmic() -> dict[str, Any]:
    return {"scale": {"type": "log"}, "axis": {"format": "~g", "tickCount": 5}}


def _sources(one: Rows) -> Any:
    """Figure 8: the ids of one community's sources, in bins of a whole number of ids."""
    alt, (id,), nodes = altair(), one.ids.tolist(), one.bicliques.sources.targets
    first = int(nodes[0])
    width = (int(nodes[-1]) - first) // _BINS + 1
    values = [
        {"first": first + i * width, "end": first + (i + 1) * width, "sources": count}
        for i, count in enumerate(np.bincount((nodes - first) // width).tolist())
        if count
    ]
    title = f"Community {id}" + (f", {one.verdicts[id].kind}" if one.verdicts else "")
    sizes = f"{counted(len(nodes), 'source')}, {counted(one.bicliques.targets.arcs, 'target')}"
    # On a linear scale, a few distant sources would not show beside a crowded bin.
    ticks = [0, *(10**power for power in range(len(str(len(nodes)))))]
    ids = {"scale": {"zero": False, "padding": 4}, "axis": {"tickCount": 5, "tickMinStep": 1}}
    return (
        alt.Chart(alt.Data(values=values), title=f"{title}: {sizes}", **_SIZE)
        .mark_rect()
        .encode(
            x=alt.X("first:Q", title="Place in label order", **ids),
            x2="end:Q",
            y=alt.Y("sources:Q", title="Sources", axis={"values": ticks}, scale={"type": "symlog"}),
            y2=alt.datum(0),
            tooltip=["first:Q", "sources:Q"],
        )
    )
