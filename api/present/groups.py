"""The result of `cliques`, with its summary and its chart of group sizes."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import pyarrow as pa

from hopscope.cluster.algorithms.group_table import GroupColumns
from hopscope.cluster.algorithms.groups import GroupRequest
from hopscope.present.charts import altair, file_name, heading, saved
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.results import Described, thawed
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.spill.rows import RowBuffer

_MOST_SIZES_SHOWN = 16
_BAR_WIDTH = 30  # in characters
_CAUSES = {"limit": "--limit", "time_limit": "--time-limit", "interrupt": "Ctrl-C"}
_INTERRUPTED_EXIT_CODE = 130


@dataclass(frozen=True, repr=False, kw_only=True)
class Groups(Described):
    """The self-referring groups of a graph. `print` it for a summary."""

    count: int
    largest: int
    """The size of the largest group, or 0."""
    complete: bool
    """False if the run was cut short: groups may be missing, and maximality is unproven."""
    stopped_by: str | None
    """What cut the search short: `limit`, `time_limit` or `interrupt`. None if it is complete."""
    note: str | None
    """For an incomplete search, what is unproven and which settings to try."""

    min_ref: str
    """The share as exact text, such as `0.9` or `2/3`."""
    min_size: int
    all: bool
    """Whether every group was listed, and not only the maximal ones."""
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
    _kept: RowBuffer | None = field(compare=False)
    _interrupted: bool = field(compare=False)
    """Whether Ctrl-C was pressed, even if it came too late to cut the search short."""

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each group, with its `nodes` and its `ref`.

        `ref` is the least share of the other members that a member links to. `hits` adds `hubs` and
        `authorities`, in the order of `nodes`. URLs as labels add `hosts` and `top_level_domains`.
        """
        if self._kept is None:
            raise InputError(
                f"The {self.count:,} groups were streamed, and were too many to keep.\n"
                "Pass output= and read that file, or pass limit=."
            )
        return pa.concat_tables(self._columns.tables(self._kept))

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The number of groups of each size, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = _size_chart(thawed(self.sizes), file_name(self._name), _caption(self))
        return saved(chart, output)

    @property
    def _exit_code(self) -> int:
        return _INTERRUPTED_EXIT_CODE if self._interrupted else 0

    def _blocks(self) -> list[Block]:
        blocks = [*super()._blocks(), Block(_findings(self))]
        if self.count:
            blocks.append(_sizes(self.sizes))
        if self.top:
            blocks.append(_top(self.top))
        if self.contracted:
            blocks.append(_contraction(self.contracted))
        return blocks


def note_on_cut(reason: str, request: GroupRequest, largest: int) -> str:
    """Say what an incomplete search leaves unproven, and which settings would shorten it."""
    unproven = ", and maximality is unproven" if request.maximal else ""
    stricter = [f"--min-size {max(request.min_size + 1, largest * 9 // 10)}"]
    if request.min_ref < 1:
        stricter.append(
            f"--min-ref {share_text(Fraction(math.floor(request.min_ref * 10) + 1, 10))}"
        )
    if not request.maximal:
        stricter.append("leaving out --all")
    return (
        f"{_CAUSES[reason]} cut the search short: there may be more groups{unproven}.\n"
        f"For a complete answer, try stricter settings, such as {' or '.join(stricter)}."
    )


def share_text(share: Fraction) -> str:
    """Write a share as a decimal if that is exact, and otherwise as a fraction."""
    decimal = repr(float(share)).removesuffix(".0")
    return decimal if Fraction(decimal) == share else str(share)


def _caption(result: Groups) -> str:
    """One line that says what was found."""
    kind = "weakly independent set" if result.independent else "self-referring group"
    found = counted(result.count, kind if result.all else f"maximal {kind}")
    cut = "" if result.complete else " (incomplete)"
    return f"{found} of {result.min_size:,} or more nodes at --min-ref {result.min_ref}{cut}"


def _findings(result: Groups) -> list[str]:
    """The sentences that say what was found and what it means."""
    lines = [f"{_caption(result)}."]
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
    """A histogram with a row for each size, or for each range of sizes if there are many."""
    step = -(-len(sizes) // _MOST_SIZES_SHOWN)
    spans = [sizes[at : at + step] for at in range(0, len(sizes), step)]
    counts = [sum(each["count"] for each in span) for span in spans]
    rows = [("Size", "Groups", "")]
    for span, count in zip(spans, counts, strict=True):
        ends = dict.fromkeys(f"{span[at]['size']:,}" for at in (-1, 0))
        rows.append(("-".join(ends), f"{count:,}", "#" * round(_BAR_WIDTH * count / max(counts))))
    return Block(rows=rows, align=">><")


def _top(top: Sequence[Mapping[str, Any]]) -> Block:
    """A table of the largest groups."""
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


def _contraction(written: Mapping[str, Any]) -> Block:
    """The two files that `contract` wrote."""
    left = f"{counted(written['nodes'], 'node')}, {counted(written['arcs'], 'arc')}"
    merged = f"{counted(written['members'], 'node')} in {counted(written['groups'], 'super-node')}"
    return Block([f"Wrote {written['output']}: {left}", f"Wrote {written['membership']}: {merged}"])


def _size_chart(sizes: list[dict[str, int]], title: str, note: str) -> Any:
    """Plot the number of groups against their size."""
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
        .properties(title=heading(title, note), width=480, height=280)
    )
