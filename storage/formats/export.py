"""Writing a graph in the format that a file's name asks for, with a warning of what that loses.

A writer is a module under `storage/formats`, named in the table below, with one function:

    def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None

A format that holds weights but no other columns gets `rows` only if the weights are to be written.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.writing import check_replaceable
from hopscope.storage.formats.text.writing import extensions
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl, check_destination
from hopscope.storage.io.remote import without_secrets
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted, quoted, warn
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
    holds_weights: bool = True
    first_number: int | None = None
    """If the format has no labels, the number that it gives to the first node."""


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
    ".graphml": Target(
        "graphml",
        "markup.graphml_writer",
        is_text=True,
        holds_isolated=True,
        holds_undirected=True,
        holds_columns=True,
    ),
    ".graph": Target(
        "bv",
        "bv.encoder",
        side_files=(".properties", ".offsets"),
        holds_isolated=True,
        holds_weights=False,
        first_number=0,
    ),
}


def write_graph(
    graph: GraphSource, path: PathOrUrl, columns: Sequence[str] = (), with_weights: bool = False
) -> None:
    """`columns` are those that the input had, which the format may not hold.

    A graph that is written `with_weights` has them as floats, in its one column `weight`.
    """
    target = target_of(path)
    writer = import_module(f"{__package__}.{target.module}")
    writer.write(graph, path, graph.rows() if target.holds_columns or with_weights else None)
    for loss in _losses(graph, columns, target):
        warn(f"{without_secrets(os.fspath(path))} {loss}")


def target_of(path: PathOrUrl) -> Target:
    """The format that a name asks for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The output must be a path or URL, not {path!r}.")
    extension, compression = extensions(path)
    target = _TARGETS.get(extension)
    if target is None or (compression and not target.is_text):
        raise InputError(
            f"{without_secrets(os.fspath(path))}: the name does not give a format for a graph.\n"
            f"End it with one of {', '.join(_TARGETS)} (which is BV). `compress` writes a .vnm."
        )
    return target


def checked_target(path: PathOrUrl, inputs: Iterable[object] = ()) -> Target:
    """The same, if a graph can be written there without replacing one of the inputs."""
    target = target_of(path)
    inputs, stem = list(inputs), os.path.splitext(path)[0]
    for each in (path, *(stem + side for side in target.side_files)):
        check_destination(each, inputs, folder=target is _HOP)
    if target is _HOP:
        check_replaceable(path)
    return target


def _losses(graph: GraphSource, columns: Sequence[str], target: Target) -> Iterator[str]:
    """What the format cannot hold of the graph, as sentences that follow the output's name."""
    if not target.holds_isolated and (isolated := count_isolated(graph)):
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


def linked_nodes(graph: GraphSource) -> Flags:
    """Which nodes have an arc."""
    linked = np.zeros(graph.nodes, np.bool_)
    for first, lists in graph.scan():
        linked[first : first + lists.nodes] |= np.diff(lists.offsets) > 0
        linked[lists.targets] = True
    return linked


def count_isolated(graph: GraphSource) -> int:
    if graph.directed:
        return graph.nodes - int(np.count_nonzero(linked_nodes(graph)))
    return graph.nodes - sum(int(np.count_nonzero(np.diff(p.offsets))) for _, p in graph.scan())


def _counts_from(labels: LabelTable, first: int) -> bool:
    return not len(labels) or (
        not labels.named and labels.as_range() == range(first, first + len(labels))
    )
