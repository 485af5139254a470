"""A loaded graph, and its origin: what was read, what was found in it and what was done to it."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hopscope.cluster.loading.label_types import INTEGERS, TEXT, LabelTypes
from hopscope.storage.formats.files import Loaded
from hopscope.storage.formats.side_files.nodes import named_nodes
from hopscope.storage.formats.tables.column_names import suggests_weight
from hopscope.storage.graph.adjacency import any_mutual
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import Region, shown_columns
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.weight_column import WeightColumn, numeric_columns
from hopscope.storage.native.arrays import Ints

# How a reader notes the columns of the two ends: by name in quotes, or by position.
_ENDS_NOTE = re.compile(r'columns ("?)(.+?)\1 and \1(.+)\1')


@dataclass(frozen=True)
class Origin:
    name: str
    format: str
    paths: tuple[str, ...] = ()
    """The files and folders that were read. No output may replace one."""
    notes: tuple[str, ...] = ()
    """What the reader found out, such as the delimiter and the header."""
    columns: tuple[str, ...] = ()
    """The names of the input's columns beside the two ends, even if they were not kept."""
    steps: tuple[str, ...] = ()
    """What was done to the graph after reading."""
    duplicates: int = 0
    skipped_lines: int = 0
    weighted: bool = False
    numeric: tuple[str, ...] | None = ()
    """The names that `--weight` could take. None if only reading a `.hop`'s rows would tell."""
    weight: WeightColumn | None = None
    """The column that `--weight` has chosen."""
    regions: tuple[Region, ...] = ()
    """What the places of the rows refer to."""
    decimal_commas: bool = True
    is_grouped: bool = False
    keeps_columns: bool = False
    """Whether the input's other columns are written to the output."""
    direction_known: bool = True
    """False if the graph is directed only because its file does not say."""
    one_way: bool | None = None
    """Whether no arc has its reverse, if the external sort has found that out."""
    label_types: LabelTypes = INTEGERS
    """The types that the labels had in the input."""
    isolated: int | None = None
    """The number of nodes with no arc, once `--where` has been applied."""

    @classmethod
    def of(
        cls, loaded: Loaded, columns: tuple[str, ...], repeats: int, label_types: LabelTypes
    ) -> "Origin":
        """`repeats` are the duplicates that were dropped after the reader had finished."""
        parsed, columns = loaded.parsed, shown_columns(columns)
        numeric = parsed.numeric
        if numeric is None and isinstance(parsed.content, ArcList):
            numeric = numeric_columns(parsed.content.columns)
        elif numeric is None and not columns:
            numeric = ()
        has_weights = any(map(suggests_weight, columns if numeric is None else numeric))
        return cls(
            loaded.name,
            loaded.format,
            tuple(map(_absolute, loaded.paths)),
            tuple(parsed.notes),
            columns,
            duplicates=parsed.duplicates + repeats,
            skipped_lines=parsed.skipped_lines,
            weighted=parsed.weighted or has_weights,
            numeric=None if numeric is None else tuple(numeric),
            regions=tuple(parsed.regions),
            decimal_commas=parsed.decimal_commas,
            direction_known=parsed.direction_known,
            label_types=label_types,
        )

    def end_names(self) -> dict[str, int]:
        """The names by which `--where` knows the source (0) and the target (1)."""
        found = next(filter(None, map(_ENDS_NOTE.fullmatch, self.notes)), None)
        names = {found[2]: 0, found[3]: 1} if found else {}
        taken = {name.casefold() for name in names}
        return names | {n: end for end, n in enumerate(("source", "target")) if n not in taken}

    def after(self, step: str, argument: object = None) -> "Origin":
        """The origin after one more step. If the step's argument is a file, that is an input."""
        read = [_absolute(os.fspath(argument))] if isinstance(argument, str | os.PathLike) else []
        return replace(self, steps=(*self.steps, step), paths=(*self.paths, *read), one_way=None)


class LoadedGraph(NamedTuple):
    """What the public `Graph` wraps, and what the commands work with."""

    graph: GraphSource
    origin: Origin

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def label_types(self) -> LabelTypes:
        """How to give the caller these nodes. Names are text, whatever ids they stand for."""
        labels, types = self.graph.labels, self.origin.label_types
        return TEXT if labels.named or (types.are_integers and labels.kind == "text") else types

    def nodes_named(self, given: Any, flag: str) -> Ints:
        """The distinct nodes that an option names, as labels or in a file, ascending."""
        return named_nodes(self.graph.labels, given, flag)

    def may_be_undirected(self) -> bool:
        """Whether the file gives no direction and no arc has its reverse.

        That is what an undirected graph looks like if a tool has written each edge once.
        """
        graph, origin = self
        if origin.direction_known or not graph.directed or graph.arcs == graph.self_loops:
            return False
        return not any_mutual(graph.adjacency, 0) if origin.one_way is None else origin.one_way


def _absolute(path: str) -> str:
    return path if "://" in path else os.path.abspath(os.path.expanduser(path))
