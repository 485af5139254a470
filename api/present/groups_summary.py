"""The groups of a graph as a person reads them."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from hopscope.commands.cliques_options import share_text
from hopscope.present.layout import Block, as_many_as_fit
from hopscope.storage.formats.reader import counted
from hopscope.workers.cliques.problem import Question

if TYPE_CHECKING:
    from hopscope.present.groups import Groups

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


def note_on_cut(reason: str, question: Question, largest: int) -> str:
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
