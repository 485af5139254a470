"""The formats that a graph can be written in, and what each can hold.

A writer is a module in this package with one function:

    def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module

from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.writing import check_replaceable
from hopscope.storage.formats.text.writing import extensions
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl, check_destination
from hopscope.storage.io.locate import without_secrets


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
_HOP = Target(
    "hop", "hop.writing_hop", holds_isolated=True, holds_undirected=True, holds_columns=True
)
_TARGETS = {
    ".hop": _HOP,
    ".tsv": _EDGE_LIST,
    ".txt": _EDGE_LIST,
    ".csv": _EDGE_LIST,
    ".parquet": Target("parquet", "tables.parquet_parquet"),
    ".mtx": Target(
        "mtx",
        "text.matrix_market_matrix_market",
        is_text=True,
        holds_isolated=True,
        holds_undirected=True,
        first_number=1,
    ),
    ".graph": Target(
        "bv",
        "bv.encoder_bv",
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
