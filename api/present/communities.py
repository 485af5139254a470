"""The result of `communities`, with its summary and its charts.

The charts are Figures 6 and 8 of the Virtual Node Miner paper (Buehrer and Chellapilla, 2008).
"""

import bisect
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.communities import CommunityTable
from hopscope.cluster.loading.options import Label
from hopscope.present.charts import altair, file_name, heading, saved
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.results import Described, frozen_rows
from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.nodes import named_nodes
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.options import whole_number

_SITES_BY = {
    "hosts": "Sites are the hosts of the URLs.",
    "ids": "Linked nodes have near ids, so sites are taken to be ranges of ids.",
    "links": "Neither the labels nor their order show sites, so they are inferred from the links.",
}

_HISTOGRAMS, _BINS = 4, 100  # as in Figure 8
_LEAST_SPREAD = 0.5
"""The spread of two consecutive ids. It replaces 0, which a logarithmic scale cannot show."""

_MOST_ON_LINEAR_AXIS = 50
"""If a bin holds more sources than this, a bin with one would hardly show on a linear axis."""
_MOST_LOG_TICKS = 8
_CURVE_POINTS = 200
_PANEL_SIZE = {"width": 340, "height": 180}


@dataclass(frozen=True, repr=False, kw_only=True)
class Communities(Described):
    """Sets of sources that each link to all of a set of targets. `print` it for a summary."""

    count: int
    virtual_nodes: int
    """The number of virtual nodes that served as seeds."""
    mined: bool
    """Whether the virtual nodes were mined for this run. False if they came from a `.vnm`."""

    of: tuple[str, ...]
    """The nodes that every community had to contain."""
    min_sources: int
    min_targets: int
    suspicious: bool
    across_hosts: bool
    grow: bool
    seed: int

    kinds: Mapping[str, int] | None
    """With `suspicious`: how many are a `link farm`, and how many a `template`."""
    sites_by: str | None
    """With `suspicious`: how the sources' sites were told apart, by `hosts`, `ids` or `links`."""
    top: tuple[Mapping[str, Any], ...]
    """The first rows of `table`."""

    _name: str = field(compare=False)
    _rows: CommunityTable = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each community, most arcs first. With `suspicious`, link farms come first.

        It has an `id`, its `sources` and `targets`, the number of `arcs` from those to these, and
        as `spread` the standard deviation of the sources' places in label order. Labels that are
        URLs add `hosts`, and `suspicious` adds `kind` and `reasons`.
        """
        return pa.concat_tables(self._rows.tables())

    def containing(self, node: Label, *others: Label) -> tuple[int, ...]:
        """The ids of the communities in which each of these nodes is a source or a target.

        The first call builds an index, and later ones take a fraction of a millisecond.
        """
        nodes = named_nodes(self._rows.labels, (node, *others), "containing()")
        return tuple(self._rows.ids[self._rows.containing(nodes)].tolist())

    def community(self, id: int) -> Mapping[str, Any]:
        """The row of `table` with this id."""
        rows = np.flatnonzero(self._rows.ids == whole_number("A community's id", id, 1))
        if not len(rows):
            raise InputError(
                f"This result has no community {id}.\nTake an id from containing() or from table."
            )
        return frozen_rows(self._rows.pick(rows).to_arrow())[0]

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """An Altair chart of the communities' spreads and arcs, and of the first four's sources.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = _charts(self._rows, file_name(self._name), _caption(self))
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        listing = [_top(self)] if self.top else []
        return [*super()._blocks(), Block(_findings(self)), *listing]


def _caption(result: Communities) -> str:
    """One line that says what was found."""
    words = ["suspicious"] * result.suspicious + ["maximal"] * result.grow
    words += ["community" if result.count == 1 else "communities"]
    words += ["across hosts"] * result.across_hosts
    least = f"{counted(result.min_sources, 'source')} and {counted(result.min_targets, 'target')}"
    return f"{result.count:,} {' '.join(words)} with at least {least}"


def _findings(result: Communities) -> list[str]:
    """The sentences that say what was found, and from which seeds."""
    lines = [f"{_caption(result)}."]
    if result.of:
        verb = "is in" if len(result.of) == 1 else "share"
        lines = [f"{' and '.join(result.of)} {verb} {lines[0]}"]
    if result.count:
        lines.append("In each, every source links to every target.")
    elif result.virtual_nodes:
        lines += _advice(result)
    if result.kinds and result.count:
        kinds = " and ".join(counted(count, kind) for kind, count in result.kinds.items())
        lines.append(f"By their signals, {kinds}.")
    if result.sites_by:
        lines.append(_SITES_BY[result.sites_by])
    seeds = counted(result.virtual_nodes, "virtual node")
    if not result.mined:
        return [*lines, f"Seeds: the file's {seeds}."]
    if result.format == "vnm" and not result.across_hosts:
        return [
            *lines,
            f"Seeds: {seeds}, mined anew: the file keeps only those that save bits.",
        ]
    return [*lines, f"Seeds: {seeds}, from mining the graph."]


def _advice(result: Communities) -> list[str]:
    """Suggest how to find some communities when there were none."""
    ways = ["--grow"] * (not result.grow)
    if max(result.min_sources, result.min_targets) > 2:
        ways.append("a lower --min-sources or --min-targets")
    if result.mined:
        ways.append("another --seed")
    return [f"To find more, try {', or '.join(ways)}."] if ways else []


def _top(result: Communities) -> Block:
    """A table of the first communities."""
    rows = [("Id", "Sources", "Targets", "Spread", "")]
    for each in result.top:
        lines = [f"from {as_many_as_fit(each['sources'])}", f"to {as_many_as_fit(each['targets'])}"]
        if each.get("hosts"):
            lines.append(f"hosts: {as_many_as_fit(each['hosts'])}")
        if "kind" in each:
            lines = [f"{each['kind']}:", *(f"  {reason}" for reason in each["reasons"]), *lines]
        sizes = (f"{len(each[side]):,}" for side in ("sources", "targets"))
        rows.append((str(each["id"]), next(sizes), next(sizes), f"{each['spread']:,.0f}", lines[0]))
        rows += [("", "", "", "", line) for line in lines[1:]]
    title = f"The first {len(result.top):,}; " if len(result.top) < result.count else ""
    return Block([f"{title}-o FILE writes them all, with every member:"], rows, ">>>><")


def _charts(rows: CommunityTable, title: str, note: str) -> Any:
    """The two charts of all communities, and a histogram for each of the first few."""
    histograms = [
        _source_histogram(rows.pick(np.array([row]))) for row in range(min(_HISTOGRAMS, len(rows)))
    ]
    panels = [_spread_chart(rows), _arcs_chart(rows), *histograms]
    return altair().concat(*panels, columns=2, title=heading(title, note))


def _spread_chart(rows: CommunityTable) -> Any:
    """Figure 6, left: the cumulative distribution of the spreads."""
    alt, spreads = altair(), np.sort(np.maximum(rows.bicliques.spreads(), _LEAST_SPREAD))
    widest = float(spreads.max(initial=1))
    steps = np.geomspace(_LEAST_SPREAD, widest, _CURVE_POINTS if len(rows) else 0)
    shares = np.searchsorted(spreads, steps, side="right") / max(1, len(rows))
    values = [{"spread": x, "share": y} for x, y in np.column_stack([steps, shares]).tolist()]
    across = "Spread (standard deviation of positions in label order)"
    return (
        alt.Chart(alt.Data(values=values), title="How far apart the sources are", **_PANEL_SIZE)
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("spread:Q", title=across, **_log_axis(_LEAST_SPREAD, widest)),
            y=alt.Y("share:Q", title="Communities up to this spread", axis={"format": "%"}),
        )
    )


def _arcs_chart(rows: CommunityTable) -> Any:
    """Figure 6, right: the total arcs of the communities with each number of targets."""
    alt, (sources, targets) = altair(), rows.bicliques.sizes()
    sizes, size_of_each = np.unique(targets, return_inverse=True)
    arcs = np.bincount(size_of_each, sources * targets).astype(np.int64)
    values = [{"targets": x, "arcs": y} for x, y in np.column_stack([sizes, arcs]).tolist()]
    x_axis, y_axis = (_log_axis(min(v, default=1), max(v, default=1)) for v in (sizes, arcs))
    return (
        alt.Chart(alt.Data(values=values), title="Arcs by number of targets", **_PANEL_SIZE)
        .mark_point(filled=True, opacity=1)
        .encode(
            x=alt.X("targets:Q", title="Targets in a community", **x_axis),
            y=alt.Y("arcs:Q", title="Arcs in all such communities", **y_axis),
            tooltip=["targets:Q", alt.Tooltip("arcs:Q", format=",")],
        )
    )


def _source_histogram(community: CommunityTable) -> Any:
    """Figure 8: where in label order the sources of one community lie."""
    alt, (id,), nodes = altair(), community.ids.tolist(), community.bicliques.sources.targets
    first = int(nodes[0])
    width = (int(nodes[-1]) - first) // _BINS + 1
    counts = np.bincount((nodes - first) // width).tolist()
    values = [
        {"first": first + i * width, "end": first + (i + 1) * width, "sources": count}
        for i, count in enumerate(counts)
        if count
    ]
    kind = f" ({community.verdicts[id].kind})" if community.verdicts else ""
    targets = counted(community.bicliques.targets.arcs, "target")
    title = alt.Title(
        f"Where the sources of community {id} lie",
        subtitle=f"Community {id}{kind} has {counted(len(nodes), 'source')} and {targets}",
    )
    positions = {
        "scale": {"zero": False, "nice": False, "padding": 8},
        "axis": {"format": ",d", "tickCount": 4, "tickMinStep": 1, "labelFlush": False},
    }
    across = "Position in label order" + (f", in bins of {width:,} nodes" if width > 1 else "")
    return (
        alt.Chart(alt.Data(values=values), title=title, **_PANEL_SIZE)
        .mark_rect()
        .encode(
            x=alt.X("first:Q", title=across, **positions),
            x2="end:Q",
            y=alt.Y("sources:Q", **_count_axis(max(counts))),
            y2=alt.datum(0),
            tooltip=["first:Q", "sources:Q"],
        )
    )


def _count_axis(highest: int) -> dict[str, Any]:
    """The title, scale and axis for a histogram's counts."""
    if highest <= _MOST_ON_LINEAR_AXIS:
        steps = min(highest, 5)
        axis = {"format": "d", "tickCount": steps}
        return {"title": "Sources", "scale": {"nice": steps}, "axis": axis}
    ticks = [0, *_log_ticks(1, highest)]
    return {
        "title": "Sources (log scale)",
        "scale": {"type": "symlog", "domain": [0, ticks[-1]]},
        "axis": {"values": ticks, "format": ",d"},
    }


def _log_axis(low: float, high: float) -> dict[str, Any]:
    """A logarithmic scale and its axis, with a label at every grid line."""
    ticks = _log_ticks(low, high)
    return {
        "scale": {"type": "log", "domain": [ticks[0], ticks[-1]]},
        "axis": {"values": ticks, "format": ",.12~g", "labelFlush": False},
    }


def _log_ticks(low: float, high: float) -> list[float]:
    """A few round numbers, and at least two, that enclose a range of positive values."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        rounds = [multiple * 10.0**power for power in powers for multiple in multiples]
        first = bisect.bisect_right(rounds, low) - 1
        last = max(first + 1, bisect.bisect_left(rounds, high))
        if last - first < _MOST_LOG_TICKS:
            break
    return rounds[first : last + 1]
