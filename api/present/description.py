"""What every result says first: the graph's size, how it was read, and what was found in it."""

import shlex
from collections.abc import Sequence
from typing import Any

from hopscope.cluster.loading.origin import LoadedGraph, Origin
from hopscope.present.terminal import printable
from hopscope.storage.formats.registry import FORMATS
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.messages import counted, quoted

_COLUMNS_LISTED = 6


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
    """The lines that open a summary. They are safe to print.

    A command that `takes_weight` also tells of the columns that it could have used.
    """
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
    if takes_weight:
        lines += weight_hint(origin)
    if loaded.may_be_undirected():
        lines.append("Hint: each pair is listed one way only. For mutual links, pass --undirected.")
    return [printable(line) for line in lines]


def _weights(origin: Origin) -> str:
    """What became of the weights, and of any other numbers that could have been weights."""
    if (column := origin.weight) is not None:
        if origin.is_grouped:
            return "weights from the number of arcs joined"
        return f"weights from {_named([column.attribute or column.name])}"
    if origin.keeps_columns and (origin.weighted or origin.numeric != ()):
        return "weights kept" if origin.weighted else "other columns kept"
    if origin.weighted:
        return "weights ignored"
    if origin.numeric is None:
        return "other columns ignored"
    return (
        f"{counted(len(origin.numeric), 'numeric column')} ignored"
        if origin.numeric
        else "no weights"
    )


def weight_hint(origin: Origin) -> list[str]:
    """How a command that takes `--weight` could have used a column."""
    names = origin.columns if origin.numeric is None else origin.numeric
    if origin.weight is not None or not (names or origin.is_grouped):
        return []
    if origin.is_grouped:
        return [f"Hint: to weigh each arc by the number that it joins, pass --weight {WEIGHT}."]
    flag = f"--weight {shlex.quote(names[0]) if len(names) == 1 else 'COLUMN'}"
    if origin.numeric is None and not origin.weighted:
        return [f"Hint: every arc counts alike. If {_named(names)} holds weights, pass {flag}."]
    return [f"Hint: every arc counts alike. To weigh them by {_named(names)}, pass {flag}."]


def _named(columns: Sequence[str]) -> str:
    """Such as `the column "km" or "minutes"`, or for a position `column 3`."""
    *others, last = [name if name.isdigit() else quoted(name) for name in columns[:_COLUMNS_LISTED]]
    listed = f"{', '.join(others)} or {last}" if others else last
    return f"column {listed}" if columns[0].isdigit() else f"the column {listed}"
