"""What every result says first: the graph's size, how it was read, and what was found in it."""

from typing import Any

from hopscope.cluster.loading.origin import LoadedGraph, Origin
from hopscope.present.terminal import printable
from hopscope.storage.formats.registry import FORMATS
from hopscope.storage.messages import counted, quoted


def facts(loaded: LoadedGraph) -> dict[str, Any]:
    """The fields of a `Described` result."""
    graph, origin = loaded
    return {
        "nodes": graph.nodes,
        "arcs": graph.arcs,
        "directed": graph.directed,
        "format": origin.format,
        "self_loops": graph.self_loops,
        "duplicates": origin.duplicates,
        "weighted": origin.weighted,
        "skipped_lines": origin.skipped_lines,
    }


def describe(loaded: LoadedGraph, takes_weight: bool = False) -> list[str]:
    """The lines that open a summary. They are safe to print."""
    graph, origin = loaded
    edges = counted(graph.links, "edge")
    direction = "directed" if graph.directed else f"undirected ({edges})"
    title = FORMATS[origin.format].title if origin.format in FORMATS else origin.format
    found = [
        counted(origin.duplicates, "duplicate") + (" dropped" if origin.duplicates else ""),
        counted(graph.self_loops, "self-loop"),
        _weights(origin),
    ]
    if origin.skipped_lines:
        found.append(f"{counted(origin.skipped_lines, 'bad line')} skipped")
    lines = [
        f"{origin.name}: {counted(graph.nodes, 'node')}, {counted(graph.arcs, 'arc')}, {direction}",
        f"Format: {', '.join([title, *origin.notes])}",
        f"Found: {', '.join(found)}",
    ]
    if origin.steps:
        lines.append(f"Using: {', '.join(origin.steps)}")
    if origin.isolated:
        lines.append(
            f"Hint: --where leaves {counted(origin.isolated, 'node')} with no arc. To remove such "
            "nodes, pass --drop-isolated."
        )
    if takes_weight and origin.weighted and origin.weight is None:
        lines.append("Hint: every arc counts alike. To use the weights, pass --weight COLUMN.")
    if loaded.may_be_undirected():
        lines.append("Hint: each pair is listed one way only. For mutual links, pass --undirected.")
    return [printable(line) for line in lines]


def _weights(origin: Origin) -> str:
    if origin.weight is not None:
        return f"weights from the column {quoted(origin.weight)}"
    return "weights ignored" if origin.weighted else "no weights"
