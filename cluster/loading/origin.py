"""How a graph was read, and the lines in which a summary says so."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hopscope.present.terminal import printable
from hopscope.storage.formats.files import Loaded
from hopscope.storage.formats.registry import FORMATS
from hopscope.storage.graph.adjacency import any_mutual
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.messages import counted


@dataclass(frozen=True)
class Origin:
    name: str
    format: str
    paths: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the reader found out: delimiter, header, columns."""
    steps: tuple[str, ...] = ()
    """What was done to the graph after reading."""
    duplicates: int = 0
    skipped_lines: int = 0
    weighted: bool = False
    direction_known: bool = True
    """If not, a graph in which no arc has its reverse gets a hint."""
    one_way: bool | None = None
    """Whether no arc has, if that is known already."""

    @classmethod
    def of(cls, loaded: Loaded, repeats: int) -> "Origin":
        parsed = loaded.parsed
        return cls(
            loaded.name,
            loaded.format,
            tuple(map(_absolute, loaded.paths)),
            tuple(parsed.notes),
            duplicates=parsed.duplicates + repeats,
            skipped_lines=parsed.skipped_lines,
            weighted=parsed.weighted,
            direction_known=parsed.direction_known,
        )

    def named(self, names: object) -> "Origin":
        return self.after("names from --labels", names)

    def where(self, conditions: Sequence[object]) -> "Origin":
        return self.after(f"where {' and '.join(map(str, conditions))}")

    def without(self, count: int, noun: str, given: object) -> "Origin":
        return self.after(f"without {counted(count, noun)}", given)

    def after(self, step: str, argument: object = None) -> "Origin":
        """The origin of a view. If the step's argument is a file, that is an input too."""
        read = [_absolute(os.fspath(argument))] if isinstance(argument, str | os.PathLike) else []
        return replace(self, steps=(*self.steps, step), paths=(*self.paths, *read), one_way=None)


def describe(graph: LabelledGraph, origin: Origin) -> list[str]:
    """The graph's size and direction, how it was read, and what was found in it."""
    self_loops = graph.self_loops
    edges = counted((graph.arcs + self_loops) // 2, "edge")
    direction = "directed" if graph.directed else f"undirected ({edges})"
    title = FORMATS[origin.format].title if origin.format in FORMATS else origin.format
    found = [
        counted(origin.duplicates, "duplicate") + (" dropped" if origin.duplicates else ""),
        counted(self_loops, "self-loop"),
        "weights ignored" if origin.weighted else "no weights",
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
    if graph.directed and not origin.direction_known and _looks_undirected(graph, origin):
        lines.append("Hint: each pair is listed one way only. For mutual links, pass --undirected.")
    return [printable(line) for line in lines]


def _looks_undirected(graph: LabelledGraph, origin: Origin) -> bool:
    """Whether no arc has its reverse, as when a tool writes each edge once."""
    if graph.arcs == graph.self_loops:
        return False
    return not any_mutual(graph.adjacency, 0) if origin.one_way is None else origin.one_way


def _absolute(path: str) -> str:
    return path if "://" in path else os.path.abspath(os.path.expanduser(path))
