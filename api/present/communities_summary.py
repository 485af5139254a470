"""The communities of a graph as a person reads them."""

from typing import TYPE_CHECKING

from hopscope.present.layout import Block, as_many_as_fit
from hopscope.storage.formats.reader import counted

if TYPE_CHECKING:
    from hopscope.present.communities import Communities

_SITES_BY = {
    "hosts": "Sites are the hosts of the URLs.",
    "ids": "Linked nodes have near ids, so sites are taken to be ranges of ids.",
    "links": "With no URLs and ids in no telling order, sites are inferred from the links.",
}


def blocks(result: "Communities") -> list[Block]:
    return [*result._summary, Block(_findings(result)), *([_top(result)] if result.top else [])]


def caption(result: "Communities") -> str:
    """One line on what was found."""
    words = ["suspicious"] * result.suspicious + ["maximal"] * result.grow
    words += ["community" if result.count == 1 else "communities"]
    words += ["across hosts"] * result.across_hosts
    least = f"{counted(result.min_sources, 'source')} and {counted(result.min_targets, 'target')}"
    return f"{result.count:,} {' '.join(words)} with at least {least}"


def _findings(result: "Communities") -> list[str]:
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


def _advice(result: "Communities") -> list[str]:
    ways = ["--grow"] * (not result.grow)
    if max(result.min_sources, result.min_targets) > 2:
        ways.append("a lower --min-sources or --min-targets")
    if result.mined:
        ways.append("another --seed")
    return [f"To find more, try {', or '.join(ways)}."] if ways else []


def _top(result: "Communities") -> Block:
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
