"""What `cliques` returns.

Groups as rows of a table, in the user's labels.

The groups of a graph as a person reads them.

The number of groups of each size.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.present.charts import altair, saved
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.results import Described, thawed
from hopscope.present.terminal import printable
from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.hosts import site_columns
from hopscope.storage.messages import counted
from hopscope.storage.native.arrow import to_arrow
from hopscope.workers.cliques.hits import hits
from hopscope.workers.cliques.problem import GroupQuery, Rows, size_of
from hopscope.workers.cliques.sorting import GroupBuffer


class GroupColumns:
    """Turns groups into `nodes` and `ref`, with hubs and authorities if asked, and any sites."""

    def __init__(self, graph: GraphSource, with_hits: bool) -> None:
        self._labels = graph.labels.whole()
        self._sites = site_columns(self._labels)
        self._arcs = graph.adjacency if with_hits else None
        self._empty = self._table(np.empty((0, 3), np.uint32))  # which also loads the kernels

    def tables(self, blocks: Iterable[Rows]) -> Iterator[pa.Table]:
        """The table in parts. The first has no rows, so that there is always one."""
        yield self._empty
        yield from map(self._table, blocks)

    def _table(self, rows: Rows) -> pa.Table:
        members, size = rows[:, :-1], size_of(rows)
        offsets = to_arrow(size * np.arange(len(rows) + 1))
        labels = self._labels.take(members.astype(np.int64).ravel())
        columns = {
            "nodes": pa.LargeListArray.from_arrays(offsets, labels),
            "ref": to_arrow(rows[:, -1] / (size - 1)),
        }
        if self._arcs is not None:
            hubs, authorities = hits(self._arcs, members)
            for name, scores in (("hubs", hubs), ("authorities", authorities)):
                columns[name] = pa.LargeListArray.from_arrays(offsets, to_arrow(scores.ravel()))
        columns |= {name: sites.of(members) for name, sites in self._sites.items()}
        return pa.Table.from_arrays(list(columns.values()), names=list(columns))


class GroupCollector:
    """What is known of the groups that have gone by."""

    def __init__(self, memory: int, spill: bool, top: int = 0) -> None:
        self._memory, self._spill, self._top = memory, spill, top
        self.sizes: Counter[int] = Counter()
        self.top: list[Rows] = []
        """The first of the largest, a row each."""
        self.kept: GroupBuffer | None = GroupBuffer(memory)
        """All of them, unless they outgrew the memory and were not to be spilled."""

    def counting(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """Pass the groups on."""
        for rows in blocks:
            self.sizes[size_of(rows)] += len(rows)
            firsts = [row[None].copy() for row in rows[: self._top]]
            self.top = sorted(self.top + firsts, key=size_of, reverse=True)[: self._top]
            if self.kept and (self._spill or self.kept.bytes + rows.nbytes <= self._memory):
                self.kept.add(rows)
            else:
                self.kept = None
            yield rows


@dataclass(frozen=True, repr=False, kw_only=True)
class Groups(Described):
    """The self-referring groups of a graph. `print` it for a summary."""

    count: int
    largest: int
    """The size of the largest group, or 0."""
    complete: bool
    """False if the run was cut short: groups may be missing, and maximality is unproven."""
    stopped_by: str | None
    """`limit`, `time_limit` or `interrupt`."""
    note: str | None
    """What the cut means, and which settings to try."""

    min_ref: str
    """Exactly, such as `0.9` or `2/3`."""
    min_size: int
    all: bool
    independent: bool
    strong: bool

    sizes: tuple[Mapping[str, int], ...]
    """The `count` of each `size`, largest first."""
    top: tuple[Mapping[str, Any], ...]
    """The largest groups, as rows of `table`."""
    contracted: Mapping[str, Any] | None
    """After `contract`: the files `output` and `membership`, how many `groups` and `members` were
    replaced, and the `nodes` and `arcs` that are left."""

    _name: str = field(compare=False)
    _columns: GroupColumns = field(compare=False)
    _kept: GroupBuffer | None = field(compare=False)
    _interrupted: bool = field(compare=False)
    """Ctrl-C may also come too late to cut the search."""

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each group: its `nodes`, and as `ref` the least share that one links to.

        `hits` adds `hubs` and `authorities`, in the order of `nodes`. Labels that are URLs add
        `hosts` and `top_level_domains`.
        """
        if self._kept is None:
            raise InputError(
                f"The {self.count:,} groups were streamed, and are too many to have been kept.\n"
                "Pass output= and read that file, or pass limit=."
            )
        return pa.concat_tables(self._columns.tables(self._kept))

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The number of groups of each size, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = size_chart(thawed(self.sizes), self._name, caption(self))
        return saved(chart, output)

    @property
    def _exit_code(self) -> int:
        return 130 if self._interrupted else 0

    def _blocks(self) -> list[Block]:
        return blocks(self)


_MOST_SIZES_SHOWN = 16
_BAR = 30
_CAUSES = {"limit": "--limit", "time_limit": "--time-limit", "interrupt": "Ctrl-C"}


def blocks(result: "Groups") -> list[Block]:
    parts = [*result._summary, Block(_findings(result))]
    if result.count:
        parts.append(_sizes(result.sizes))
    if result.top:
        parts.append(_top(result.top))
    if done := result.contracted:
        left = f"{counted(done['nodes'], 'node')}, {counted(done['arcs'], 'arc')}"
        replaced = f"{counted(done['members'], 'node')} in {counted(done['groups'], 'super-node')}"
        wrote = f"Wrote {done['output']}: {left}", f"Wrote {done['membership']}: {replaced}"
        parts.append(Block(wrote))
    return parts


def caption(result: "Groups") -> str:
    """One line on what was found."""
    kind = "weakly independent set" if result.independent else "self-referring group"
    found = counted(result.count, kind if result.all else f"maximal {kind}")
    cut = "" if result.complete else " (incomplete)"
    return f"{found} of {result.min_size:,} or more nodes at --min-ref {result.min_ref}{cut}"


def note_on_cut(reason: str, question: GroupQuery, largest: int) -> str:
    """What a cut run cannot claim, and the stricter settings that would shorten it."""
    unproven = ", and maximality is unproven" if question.maximal else ""
    stricter = [f"--min-size {max(question.min_size + 1, largest * 9 // 10)}"]
    if question.min_ref < 1:
        stricter.append(
            f"--min-ref {share_text(Fraction(math.floor(question.min_ref * 10) + 1, 10))}"
        )
    if not question.maximal:
        stricter.append("leaving out --all")
    return (
        f"{_CAUSES[reason]} cut the search short: there may be more groups{unproven}.\n"
        f"For a complete answer, try stricter settings, such as {' or '.join(stricter)}."
    )


def _findings(result: "Groups") -> list[str]:
    lines = [f"{caption(result)}."]
    if result.count:
        verb = "has no link to" if result.independent else "links to"
        way = ", in either direction" if result.directed else ""
        lines.append(f"Each member {verb} at least that share of the others{way}.")
    elif result.complete:
        lines.append("A lower --min-ref or --min-size may find some.")
    if result.strong:
        lines.append("The search kept within strongly connected components.")
    return lines + (result.note or "").splitlines()


def _sizes(sizes: Sequence[Mapping[str, int]]) -> Block:
    """A row for each size, or for a few at a time."""
    step = -(-len(sizes) // _MOST_SIZES_SHOWN)
    spans = [sizes[at : at + step] for at in range(0, len(sizes), step)]
    counts = [sum(each["count"] for each in span) for span in spans]
    rows = [("Size", "Groups", "")]
    for span, count in zip(spans, counts, strict=True):
        ends = dict.fromkeys(f"{span[at]['size']:,}" for at in (-1, 0))
        rows.append(("-".join(ends), f"{count:,}", "#" * round(_BAR * count / max(counts))))
    return Block(rows=rows, align=">><")


def _top(top: Sequence[Mapping[str, Any]]) -> Block:
    rows = [("Size", "Ref", "Nodes")]
    for group in top:
        nodes = group["nodes"]
        rows.append((f"{len(nodes):,}", f"{group['ref']:.2f}", as_many_as_fit(nodes)))
        for column, role in (("hubs", "hub"), ("authorities", "authority")):
            if any(scores := group.get(column, ())):
                best = max(scores)
                rows.append(("", "", f"  best {role}: {nodes[scores.index(best)]} ({best:.2f})"))
        for column, title in (("hosts", "hosts"), ("top_level_domains", "top-level domains")):
            if group.get(column):
                rows.append(("", "", f"  {title}: {as_many_as_fit(group[column])}"))
    return Block(["The largest; -o FILE writes them all:"], rows, ">><")


def share_text(share: Fraction) -> str:
    """A decimal if one is exact, and else a fraction."""
    decimal = repr(float(share)).removesuffix(".0")
    return decimal if Fraction(decimal) == share else str(share)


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
