"""The result of `anf --weight`: its fields, its summary, and its chart."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hopscope.present.charts import altair, file_name, heading, saved
from hopscope.present.layout import Block
from hopscope.present.lengths import length_text
from hopscope.present.neighbourhood import Neighbourhood, margin_text, method_text, top_block
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted

_MOST_ROWS = 20
_STRIDES = (1, 2, 5, 10)  # of the stated distances, so that those shown are round too
_BAR = 30
_SIZE = {"width": 360, "height": 280}


@dataclass(frozen=True, repr=False, kw_only=True)
class WeightedNeighbourhood(Neighbourhood):
    """A neighbourhood function whose distances are sums of lengths. `print` it for a summary.

    `pairs[i]` counts the pairs within `distances[i]`. The figures that only hops have are None.
    """

    distances: tuple[float, ...]
    """Round numbers from 0. All reachable pairs lie within the last."""
    within: float | None
    """As asked. Pairs that are further apart count as unreachable."""
    effective_diameter: float  # type: ignore[assignment]
    """The least distance within which lie 90% of the reachable pairs."""
    hops: None  # type: ignore[assignment]
    effective_diameter_interpolated: None  # type: ignore[assignment]
    hop_exponent: None

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The pairs within each distance, and the distribution of distances, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        return saved(_chart(self, self._name), output)

    def _blocks(self) -> list[Block]:
        parts = [*self._summary, _figures(self), Block(_caveats(self))]
        if self.reachable_pairs:
            parts.append(_distances(self))
        return [*parts, top_block(self, self._normalized)] if self.top else parts


def _method(result: WeightedNeighbourhood) -> str:
    return method_text(result.method, result.k, result.r, result.runs, result.seed)


def _figures(result: WeightedNeighbourhood) -> Block:
    def margin(name: str, style: str) -> str:
        value = getattr(result, name)
        low, high = (result.intervals or {}).get(name) or (0, 0)
        widest = max(value - low, high - value) if low != high else 0
        return margin_text(float(f"{widest:.2g}"), style)

    def length(name: str) -> str:
        value = getattr(result, name)
        return "none" if value is None else length_text(value) + margin(name, ",g")

    possible = result.sources * result.targets
    pairs = f"{result.reachable_pairs:,}{margin('reachable_pairs', ',.0f')}"
    share = f"{result.reachable_pairs / possible:.1%} of all pairs" if possible else ""
    rows = [
        ("Reachable pairs", pairs, share),
        ("Average distance", length("average_distance"), ""),
        ("Effective diameter", length("effective_diameter"), "to reach 90% of those pairs"),
    ]
    return Block(rows=rows, align="<><", header=False)


def _caveats(result: WeightedNeighbourhood) -> list[str]:
    lines = []
    if (result.sources, result.targets) != (result.nodes,) * 2:
        sets = f"{counted(result.sources, 'source')} and {counted(result.targets, 'target')}"
        lines.append(f"Between {sets}.")
    if result.within is not None:
        lines.append(f"Pairs further apart than {length_text(result.within)} count as unreachable.")
    if result.method == "exact":
        return [*lines, "All counts are exact."]
    error = f"typically off by up to {result.typical_error:.1%}"
    if result.refined:
        return [
            *lines,
            f"These are estimates, by {_method(result)}, corrected by searching from "
            f"{counted(result.refined, 'source')}.",
            f"± is a 95% interval. The other sources' counts are {error}.",
        ]
    return [
        *lines,
        f"These are estimates, by {_method(result)}. Counts and totals are {error}.",
        "--refine 1024 corrects them and gives intervals, and --method exact the true figures.",
    ]


def _distances(result: WeightedNeighbourhood) -> Block:
    last = len(result.distances) - 1
    stride = next(each for each in _STRIDES if last <= each * _MOST_ROWS)
    shown = [*range(0, last, stride), last]
    counts = [result.pairs[i] for i in shown]
    added = [b - a for a, b in pairwise([0, *counts])]
    rows = [("Distance", "Pairs within", "Share", "Pairs added")]
    for i, count, more in zip(shown, counts, added, strict=True):
        share, bar = count / result.reachable_pairs, "#" * round(_BAR * more / max(added))
        rows.append((length_text(result.distances[i]), f"{count:,}", f"{share:.1%}", bar))
    return Block(["Some distances; --json has more:"] if stride > 1 else [], rows, ">>><")


def _chart(result: WeightedNeighbourhood, name: str) -> Any:
    alt, distances, pairs = altair(), result.distances, result.pairs
    band = result.intervals["pairs"] if result.intervals else [(count, count) for count in pairs]
    rows = [
        {
            "from": distances[max(0, i - 1)],
            "distance": distances[i],
            "pairs": float(pairs[i]),
            "low": float(band[i][0]),
            "high": float(band[i][1]),
            "share": (pairs[i] - pairs[max(0, i - 1)]) / max(1, pairs[-1] - pairs[0]),
        }
        for i in range(len(pairs))
    ]
    # A remote last point would squeeze the others into a corner.
    if len(rows) > 2 and distances[-1] > 2 * distances[-2]:
        rows.pop()
    base = alt.Chart(alt.Data(values=rows)).encode(
        tooltip=[
            alt.Tooltip("distance:Q", title="Distance", format=","),
            alt.Tooltip("pairs:Q", title="Pairs within", format=","),
        ]
    )
    along = base.encode(x=alt.X("distance:Q", title="Distance"))
    counts = {"title": "Pairs within the distance", "axis": {"format": "~s"}}
    growth = along.mark_line().encode(y=alt.Y("pairs:Q", **counts))
    if result.refined:
        growth += along.mark_area(opacity=0.25).encode(y=alt.Y("low:Q", **counts), y2="high:Q")
    bars = base.mark_rect().encode(
        x=alt.X("from:Q", title="Distance"),
        x2="distance:Q",
        y=alt.Y("share:Q", title="Share of the reachable pairs", axis={"format": "~%"}),
        y2=alt.datum(0),
    )
    note = "Exact" if result.method == "exact" else f"Estimated by {_method(result)}"
    return alt.hconcat(
        growth.properties(title="Neighbourhood function", **_SIZE),
        bars.properties(title="Distance distribution", **_SIZE),
        title=heading(file_name(name), note),
    )
