"""The result of `communities`, with its summary and its charts.

The charts are Figures 6 and 8 of the Virtual Node Miner paper (Buehrer and Chellapilla, 2008).
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.communities import CommunityTable
from hopscope.cluster.loading.options import Label
from hopscope.present.charts import altair, saved
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.results import Described, frozen_rows
from hopscope.present.terminal import printable
from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.nodes import named_nodes
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.options import whole_number

_SITES_BY = {
    "hosts": "Sites are the hosts of the URLs.",
    "ids": "Linked nodes have near ids, so sites are taken to be ranges of ids.",
    "links": "With no URLs and ids in no telling order, sites are inferred from the links.",
}

_HISTOGRAMS, _BINS = 4, 100  # as in Figure 8
_LEAST_SPREAD = 0.5
"""The spread of two consecutive ids. It replaces 0, which a logarithmic scale cannot show."""

_CURVE_POINTS = 200
_PANEL_SIZE = {"width": 340, "height": 180}


@dataclass(frozen=True, repr=False, kw_only=True)
class Communities(Described):
    """Sets of sources that each link to all of a set of targets. `print` it for a summary."""

    count: int
    virtual_nodes: int
    """The number of virtual nodes that served as seeds."""
    mined: bool
    """False if those were read from a `.vnm`."""

    of: tuple[str, ...]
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
        """An Altair chart of the spreads, the arcs by size, and the sources of the first four.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = community_charts(self._rows, self._name, caption(self))
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        return blocks(self)


def blocks(result: Communities) -> list[Block]:
    return [*result._summary, Block(_findings(result)), *([_top(result)] if result.top else [])]


def caption(result: Communities) -> str:
    """One line that says what was found."""
    words = ["suspicious"] * result.suspicious + ["maximal"] * result.grow
    words += ["community" if result.count == 1 else "communities"]
    words += ["across hosts"] * result.across_hosts
    least = f"{counted(result.min_sources, 'source')} and {counted(result.min_targets, 'target')}"
    return f"{result.count:,} {' '.join(words)} with at least {least}"


def _findings(result: Communities) -> list[str]:
    lines = [f"{caption(result)}."]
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


def community_charts(rows: CommunityTable, title: str, note: str) -> Any:
    """The two charts of all communities, and one chart for each of the first few."""
    alt = altair()
    histograms = [
        _sources(rows.pick(np.array([row]))) for row in range(min(_HISTOGRAMS, len(rows)))
    ]
    panels = [_spreads(rows), _masses(rows), *histograms]
    heading = alt.Title(printable(title), subtitle=note, anchor="start")
    return alt.concat(*panels, columns=2, title=heading)


def _spreads(rows: CommunityTable) -> Any:
    """Figure 6, left: the cumulative distribution of the spreads."""
    alt, spreads = altair(), np.sort(np.maximum(rows.bicliques.spreads(), _LEAST_SPREAD))
    steps = np.geomspace(_LEAST_SPREAD, spreads.max(initial=1), _CURVE_POINTS if len(rows) else 0)
    shares = np.searchsorted(spreads, steps, side="right") / max(1, len(rows))
    values = [{"spread": x, "share": y} for x, y in np.column_stack([steps, shares]).tolist()]
    return (
        alt.Chart(alt.Data(values=values), title="How far apart the sources are", **_PANEL_SIZE)
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("spread:Q", title="Standard deviation of the sources' ids", **_logarithmic()),
            y=alt.Y("share:Q", title="Communities with at most this", axis={"format": "%"}),
        )
    )


def _masses(rows: CommunityTable) -> Any:
    """Figure 6, right: the total arcs of the communities with each number of targets."""
    alt, (sources, targets) = altair(), rows.bicliques.sizes()
    lengths, places = np.unique(targets, return_inverse=True)
    masses = np.bincount(places, sources * targets).astype(np.int64)
    values = [{"targets": x, "arcs": y} for x, y in np.column_stack([lengths, masses]).tolist()]
    return (
        alt.Chart(alt.Data(values=values), title="Mass by the length of the pattern", **_PANEL_SIZE)
        .mark_point(filled=True, opacity=1)
        .encode(
            x=alt.X("targets:Q", title="Targets", **_logarithmic()),
            y=alt.Y("arcs:Q", title="Arcs in such communities", **_logarithmic()),
            tooltip=["targets:Q", alt.Tooltip("arcs:Q", format=",")],
        )
    )


def _logarithmic() -> dict[str, Any]:
    return {"scale": {"type": "log"}, "axis": {"format": "~g", "tickCount": 5}}


def _sources(one: CommunityTable) -> Any:
    """Figure 8: a histogram of the ids of one community's sources."""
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
        alt.Chart(alt.Data(values=values), title=f"{title}: {sizes}", **_PANEL_SIZE)
        .mark_rect()
        .encode(
            x=alt.X("first:Q", title="Place in label order", **ids),
            x2="end:Q",
            y=alt.Y("sources:Q", title="Sources", axis={"values": ticks}, scale={"type": "symlog"}),
            y2=alt.datum(0),
            tooltip=["first:Q", "sources:Q"],
        )
    )
