"""The options, shared by every command, that say how to read a graph and which part to use."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict, TypeVar

from hopscope.storage.errors import InputError
from hopscope.storage.formats.options import read_options
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.graph.conditions import Condition
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.options import one_of

F = TypeVar("F", bound=Callable[..., Any])

Label: TypeAlias = str | int
NodeSet: TypeAlias = PathOrUrl | Iterable[Label]
"""A file with one label a line, or the labels themselves."""
ArcSet: TypeAlias = PathOrUrl | Iterable[tuple[Label, Label]]
"""An edge list, or pairs of labels."""
Groups: TypeAlias = PathOrUrl | Mapping[Any, Any]
"""`host`, `domain`, a file with a node and its group in each row, or a mapping of the same."""


class GraphOptions(TypedDict, total=False):
    """How to read a graph, and which part of it to use. See `load`."""

    format: str | None
    undirected: bool
    columns: str | tuple[str | int, str | int] | None
    delimiter: str | None
    encoding: str | None
    header: bool | None
    labels: PathOrUrl | Mapping[Label, str] | None
    skip_bad_lines: bool
    bipartite: bool
    where: str | Sequence[str] | None
    without_nodes: NodeSet | None
    without_edges: ArcSet | None
    node_list: NodeSet | None
    only_nodes: NodeSet | None
    group_by: Groups | None
    drop_isolated: bool
    largest: str | None


_LAYOUT_OPTIONS = ("format", "columns", "delimiter", "encoding", "header")
_FILE_OPTIONS = (*_LAYOUT_OPTIONS, "skip_bad_lines", "bipartite")


def takes_graph_options(function: F) -> F:
    """Spell out `**options` in the signature, for `help` and for completion in a notebook."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    spelled = [
        rest.replace(name=name, kind=rest.KEYWORD_ONLY, annotation=kind).replace(
            default=False if kind is bool else None
        )
        for name, kind in GraphOptions.__annotations__.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *spelled])
    return function


def check_loaded(options: GraphOptions) -> None:
    """Refuse options for reading a file, given with a graph that is already loaded."""
    late = [key for key in _LAYOUT_OPTIONS if options.get(key) is not None]
    if late := late + ["bipartite"] * bool(options.get("bipartite")):
        raise InputError(f"{late[0]}= says how to read a file, and this graph is already loaded.")


def reading_options(options: GraphOptions) -> ReadOptions:
    if unknown := options.keys() - GraphOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given: dict[str, Any] = {key: options.get(key) for key in _FILE_OPTIONS}
    return read_options(**given)


def conditions_in(options: GraphOptions) -> Sequence[Any]:
    where = options.get("where") or ()
    return where if isinstance(where, list | tuple) else [where]


def check_selecting(options: GraphOptions) -> None:
    """Refuse what is wrong whatever the graph is, before time is spent on reading it."""
    for text in conditions_in(options):
        Condition.readings(text)
    if options.get("largest") is not None:
        one_of("--largest", options["largest"], ("weak", "strong"))
    if not isinstance(by := options.get("group_by"), str | os.PathLike | Mapping | None):
        raise InputError(
            "--group-by takes host, domain, a file or a mapping from nodes to groups, not a "
            f"{type(by).__name__}."
        )


def group_file(options: GraphOptions) -> object:
    """The value of `group_by`, unless it is one of the two words that name no file."""
    by = options.get("group_by")
    return None if isinstance(by, str) and by in ("host", "domain") else by


def side_inputs(options: GraphOptions) -> list[object]:
    """The options that may name a file to read beside the graph. No output may replace one."""
    keys = ("labels", "node_list", "without_edges", "without_nodes", "only_nodes")
    return [*map(options.get, keys), group_file(options)]
