"""The figures and summaries of `info` and `structure`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hopscope.cluster.algorithms.structure import BOW_TIE_PARTS, ComponentSizes, NodeMeasures
from hopscope.present.layout import Block
from hopscope.present.results import FrozenDict
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Ints

BOW_TIE_MEANINGS = {
    "core": "the largest strong component",
    "in": "reaches the core",
    "out": "is reached from the core",
    "tube": "leads from in to out, past the core",
    "tendril": "is reached from in, or reaches out",
    "other": "none of these",
}
_MOST_MEMBERS = 20  # of a cycle, in its row
_MEMBER_LINES, _MEMBER_WIDTH = 3, 80  # the space for them in the summary


def titled(title: str, text: str) -> str:
    """A line of a summary, with its title in a column of its own."""
    return f"{title:<19}{text}"


def degrees_and_components(
    graph: GraphSource, degrees: tuple[Ints, Ints], sizes: ComponentSizes
) -> tuple[dict[str, Any], list[Block]]:
    """The fields of `Info`, and their part of a summary. The out-degrees come first."""
    (out_degrees, in_degrees), (weak, strong) = degrees, sizes
    isolated = int(np.count_nonzero((out_degrees == 0) & (in_degrees == 0)))
    figures = {
        "isolated_nodes": isolated,
        "mean_degree": graph.arcs / graph.nodes if graph.nodes else None,
        "max_out_degree": int(out_degrees.max(initial=0)),
        "max_in_degree": int(in_degrees.max(initial=0)),
        "components": len(weak),
        "largest_component": int(weak.max(initial=0)),
        "strong_components": len(strong),
        "largest_strong_component": int(strong.max(initial=0)),
    }
    if not graph.nodes:
        return figures, []
    if graph.directed:
        lines = [
            _degree_line("Out-degree", out_degrees, graph),
            _degree_line("In-degree", in_degrees, graph),
            _component_line("Weak components", weak, isolated),
            _component_line("Strong components", strong, 0),
        ]
    else:
        lines = [
            _degree_line("Degree", out_degrees, graph),
            _component_line("Components", weak, isolated),
        ]
    return figures, [Block(lines)]


def structure_figures(graph: GraphSource, measures: NodeMeasures, top: int) -> dict[str, Any]:
    """The fields that `Structure` has beyond those of `Info`."""
    coreness, clustering = measures.coreness, measures.clustering
    parts = [int(np.count_nonzero(measures.bow_tie == i)) for i in range(len(BOW_TIE_PARTS))]
    average = float(clustering.of_node.mean()) if clustering and graph.nodes else None
    return {
        "without_in_links": int(np.count_nonzero(measures.in_degrees == 0)),
        "without_out_links": int(np.count_nonzero(measures.out_degrees == 0)),
        "bow_tie": FrozenDict(dict(zip(BOW_TIE_PARTS, parts, strict=True))),
        "cycles": _largest_cycles(graph, measures, top) if graph.directed else (),
        "max_coreness": None if coreness is None else int(coreness.max(initial=0)),
        "triangles": None if clustering is None else clustering.triangles,
        "transitivity": None if clustering is None else clustering.transitivity,
        "average_clustering": average,
    }


def structure_blocks(
    graph: GraphSource, measures: NodeMeasures, figures: Mapping[str, Any]
) -> list[Block]:
    """The summary of `structure_figures`."""
    if not graph.nodes:
        return []
    cohesion = Block(_cohesion_lines(measures, figures))
    if not graph.directed:
        return [cohesion]
    unlinked = [
        titled(
            "No in-links", f"{_share(figures['without_in_links'], graph)} that nothing links to"
        ),
        titled(
            "No out-links", f"{_share(figures['without_out_links'], graph)} with no link to follow"
        ),
    ]
    rows = [
        (part, f"{count:,}", f"{count / graph.nodes:.1%}", BOW_TIE_MEANINGS[part])
        for part, count in figures["bow_tie"].items()
    ]
    bow_tie = Block(rows=[("Bow tie", "nodes", "share", ""), *rows], align="<>><")
    return [Block(unlinked), cohesion, bow_tie, _cycle_block(measures, figures["cycles"])]


def _degree_line(title: str, degrees: Ints, graph: GraphSource) -> str:
    (hub,) = graph.labels.texts([int(degrees.argmax())])
    return titled(
        title,
        f"mean {degrees.mean():,.2f}, median {np.median(degrees):,g}, "
        f"least {degrees.min():,}, most {degrees.max():,} (node {hub})",
    )


def _component_line(title: str, sizes: Ints, isolated: int) -> str:
    largest = f"{counted(int(sizes.max()), 'node')} ({sizes.max() / sizes.sum():.1%})"
    alone = f"; {counted(isolated, 'node')} without an arc" if isolated else ""
    return titled(title, f"{len(sizes):,}; the largest has {largest}{alone}")


def _share(nodes: int, graph: GraphSource) -> str:
    return f"{counted(nodes, 'node')} ({nodes / graph.nodes:.1%})"


def _cohesion_lines(measures: NodeMeasures, figures: Mapping[str, Any]) -> list[str]:
    if measures.coreness is None:
        return ["Coreness and clustering are left out, because the arcs do not fit in memory."]
    innermost = int(np.count_nonzero(measures.coreness == figures["max_coreness"]))
    cores = titled(
        "Greatest coreness", f"{figures['max_coreness']:,} ({counted(innermost, 'node')})"
    )
    if measures.clustering is None:
        return [cores, titled("Triangles", "not counted")]
    clustering = (
        f"average {figures['average_clustering']:.6g}, transitivity {figures['transitivity']:.6g}"
    )
    return [
        cores,
        titled("Triangles", f"{figures['triangles']:,}"),
        titled("Clustering", clustering),
    ]


def _largest_cycles(
    graph: GraphSource, measures: NodeMeasures, top: int
) -> tuple[Mapping[str, Any], ...]:
    of_node, sizes = measures.strong
    sizes = sizes[:top][sizes[:top] > 1]
    listed = np.flatnonzero(of_node < len(sizes))
    listed = listed[np.argsort(of_node[listed], kind="stable")]
    # All the labels are looked up at once, since they may be in pages on disk.
    shown = np.minimum(sizes, _MOST_MEMBERS)
    firsts = [listed[at : at + n] for at, n in zip(np.cumsum(sizes) - sizes, shown, strict=True)]
    labels = graph.labels.texts(np.concatenate([listed[:0], *firsts]))
    return tuple(
        FrozenDict({"size": int(size), "members": tuple(labels[end - count : end])})
        for size, count, end in zip(sizes, shown, np.cumsum(shown), strict=True)
    )


def _cycle_block(measures: NodeMeasures, cycles: Sequence[Mapping[str, Any]]) -> Block:
    sizes = measures.strong.sizes[measures.strong.sizes > 1]
    if not len(sizes):
        return Block(
            ["No cycles: no two nodes reach each other, so the core is just the first node."]
        )
    heading = (
        f"{counted(len(sizes), 'cycle')} (strong components of two nodes or more), "
        f"with {counted(int(sizes.sum()), 'node')} in all"
    )
    rows = [
        ("" if number else f"{cycle['size']:,}", line)
        for cycle in cycles
        for number, line in enumerate(_member_lines(cycle["members"], cycle["size"]))
    ]
    return Block([heading], [("nodes", "members"), *rows] if rows else [], "><")


def _member_lines(members: Sequence[str], size: int) -> list[str]:
    """As many members as fit on a few lines, and the number of the others."""
    lines, shown = [members[0]], 1
    for member in members[1:]:
        if len(lines[-1]) + len(member) <= _MEMBER_WIDTH:
            lines[-1] += f", {member}"
        elif len(lines) < _MEMBER_LINES:
            lines[-1:] = [f"{lines[-1]},", member]
        else:
            break
        shown += 1
    if shown < size:
        lines[-1] += f" and {size - shown:,} more"
    return lines
