"""The formats that a graph can be written in, and what each can hold.

A writer is a module in this package with one function:

    def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None

What a format cannot hold of a graph, in words for a warning.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.writing import check_replaceable
from hopscope.storage.formats.text.writing import extensions
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl, check_destination
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted, quoted
from hopscope.storage.native.arrays import Flags


@dataclass(frozen=True)
class Target:
    format: str
    """As `--format` names it."""
    module: str
    is_text: bool = False
    side_files: tuple[str, ...] = ()
    holds_isolated: bool = False
    holds_undirected: bool = False
    holds_columns: bool = False
    first_number: int | None = None
    """If the format has no labels, the number that it gives to the first node."""

    def write(self, graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None:
        import_module(f"{__package__}.{self.module}").write(graph, path, rows)


_EDGE_LIST = Target("edgelist", "text.edge_writer", is_text=True)
_HOP = Target("hop", "hop.writing", holds_isolated=True, holds_undirected=True, holds_columns=True)
_TARGETS = {
    ".hop": _HOP,
    ".tsv": _EDGE_LIST,
    ".txt": _EDGE_LIST,
    ".csv": _EDGE_LIST,
    ".parquet": Target("parquet", "tables.parquet"),
    ".mtx": Target(
        "mtx",
        "text.matrix_market",
        is_text=True,
        holds_isolated=True,
        holds_undirected=True,
        first_number=1,
    ),
    ".graph": Target(
        "bv",
        "bv.encoder",
        side_files=(".properties", ".offsets"),
        holds_isolated=True,
        first_number=0,
    ),
}


def checked_target(path: PathOrUrl, inputs: Iterable[object] = ()) -> Target:
    """The format that a name asks for, if a graph can be written there and spare the inputs."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The output must be a path or URL, not {path!r}.")
    extension, compression = extensions(path)
    target = _TARGETS.get(extension)
    if target is None or (compression and not target.is_text):
        raise InputError(
            f"{without_secrets(os.fspath(path))}: the name does not give a format for a graph.\n"
            f"End it with one of {', '.join(_TARGETS)} (which is BV). `compress` writes a .vnm."
        )
    inputs, stem = list(inputs), os.path.splitext(path)[0]
    for each in (path, *(stem + side for side in target.side_files)):
        check_destination(each, inputs, folder=target is _HOP)
    if target is _HOP:
        check_replaceable(path)
    return target


def losses(graph: LabelledGraph, columns: Sequence[str], target: Target) -> Iterator[str]:
    """Sentences that follow the output's name."""
    if not target.holds_isolated and (isolated := _count_isolated(graph)):
        yield (
            f"cannot hold isolated nodes, so it lacks {counted(isolated, 'node')}. "
            "A .hop keeps them."
        )
    if not target.holds_undirected and not graph.directed:
        yield (
            "cannot say that the graph is undirected, so it has each edge as two arcs. "
            "Read it with --undirected, or write a .hop."
        )
    if (first := target.first_number) is not None and not _counts_from(graph.labels, first):
        yield (
            f"cannot hold labels or names, so its nodes are numbered from {first} in label order. "
            "A .hop keeps them."
        )
    if not target.holds_columns and columns:
        names = ", ".join(map(quoted, columns[:8]))
        yield f"has the arcs without their other columns ({names}). A .hop keeps them."


def linked_nodes(graph: LabelledGraph) -> Flags:
    """Which nodes have an arc."""
    linked = np.zeros(graph.nodes, np.bool_)
    for first, lists in graph.pieces():
        linked[first : first + lists.nodes] |= np.diff(lists.offsets) > 0
        linked[lists.targets] = True
    return linked


def _count_isolated(graph: LabelledGraph) -> int:
    if graph.directed:
        return graph.nodes - int(np.count_nonzero(linked_nodes(graph)))
    return graph.nodes - sum(int(np.count_nonzero(np.diff(p.offsets))) for _, p in graph.pieces())


def _counts_from(labels: Labels, first: int) -> bool:
    values = labels.values
    if labels.names is not None or not isinstance(values, range | np.ndarray):
        return not len(values)
    return not len(values) or (values[0], values[-1]) == (first, first + len(values) - 1)
