"""`path`: the shortest paths between two nodes, by random access."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Unpack

from hopscope.cluster.algorithms.lengths.query import check_lengths, refuse_with_weight
from hopscope.cluster.algorithms.traversal import (
    are_connected,
    columns_along,
    find_all_paths,
    find_path,
    find_weighted_path,
)
from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.cluster.loading.origin import Origin
from hopscope.commands.lifecycle import invocation
from hopscope.link_server import find_nodes, neighbours_in
from hopscope.present.description import weight_hint
from hopscope.present.layout import Block
from hopscope.present.lengths import length_text
from hopscope.present.paths import count_text, path_blocks
from hopscope.present.results import FrozenDict, Result
from hopscope.present.terminal import printable
from hopscope.storage.errors import InputError
from hopscope.storage.graph.weight_column import numeric_names
from hopscope.storage.messages import counted
from hopscope.storage.options import whole_number

_DEFAULT_LIMIT = 10


@dataclass(frozen=True, repr=False, kw_only=True)
class ShortestPath(Result):
    """A shortest path, if there is one. `print` it for a listing."""

    source: str
    target: str
    hops: int | None
    """None if the target cannot be reached."""
    length: float | None
    """With `weight`, the sum of the lengths along the path."""
    path: tuple[str, ...] | None
    """The labels from the source to the target, both included."""
    count: int | None
    """With `all`, the exact number of shortest paths."""
    paths: tuple[tuple[str, ...], ...] | None
    """With `all`, the first `limit` of them, in label order."""
    steps: tuple[Mapping[str, Any], ...]
    """If the input has other columns: `source`, `target` and `columns` of each row on the paths."""
    against_arcs: bool
    """Whether a path exists only if some arcs are followed backwards."""
    _reverse_hops: int | None = field(compare=False)
    """The distance from the target to the source, if only that path exists."""
    _hints: tuple[str, ...] = field(compare=False)
    """How `--weight` could have used a column."""

    def to_dict(self) -> dict[str, Any]:
        """The figures, as `--json` prints them. A `count` of over 4,300 digits is given as text."""
        figures = super().to_dict()
        # Python would refuse to write a longer number, or to read it back.
        if self.count and self.count >= 10**sys.int_info.default_max_str_digits:
            figures["count"] = str(Decimal(self.count))
        return figures

    def _blocks(self) -> list[Block]:
        return [*self._listing(), *([Block(self._hints)] if self._hints else [])]

    def _listing(self) -> list[Block]:
        ends = f"from {self.source} to {self.target}"
        if self.path is None:
            return [Block([f"No path {ends}", *self._against_arcs()])]
        length = counted(len(self.path) - 1, "hop")
        if self.length is not None:
            heading = f"Length {length_text(self.length)} in {length} {ends}"
            return path_blocks({heading: self.path}, self.steps)
        if self.count is None or self.paths is None:
            return path_blocks({f"{length} {ends}": self.path}, self.steps)
        lines = [f"{count_text(self.count)} of {length} {ends}"]
        if len(self.paths) < self.count:
            lines.append(f"Listing {len(self.paths):,}. To see more, raise --limit.")
        numbered = {f"Path {number:,}": each for number, each in enumerate(self.paths, 1)}
        return [Block(lines), *path_blocks(numbered, self.steps)]

    def _against_arcs(self) -> list[str]:
        if self._reverse_hops is not None:
            length = counted(self._reverse_hops, "hop")
            found = f"There is one against the arcs: {length} from {self.target} to {self.source}."
        else:
            found = "There is one that goes against some of the arcs."
        return [f"{found} To ignore direction, pass --undirected."] if self.against_arcs else []


@takes_graph_options
def path(
    graph: Any,
    source: Label,
    target: Label,
    *,
    weight: str | int | None = None,
    all: bool = False,
    limit: int | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> ShortestPath:
    """Find a shortest path along the arcs. It is the same one in whatever form the graph is.

    Args:
        graph: Anything that `load` takes. Of a `.vnm`, only the lists that the search reaches are
            decoded, and with in-links those are far fewer.
        source: The label to start from.
        target: The label to reach.
        weight: The column that holds the arcs' lengths. Of equally short paths, one with the
            fewest hops is given.
        all: Also count all the shortest paths, and list the first of them.
        limit: With `all`, how many to list. By default 10.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    if limit is not None and not all:
        raise InputError("--limit says how many paths --all lists.\nAdd --all, or drop --limit.")
    limit = _DEFAULT_LIMIT if limit is None else whole_number("--limit", limit, 0)
    if all and weight is not None:
        raise refuse_with_weight(
            "--all",
            "rounding would decide which sums of lengths are equal.\nDrop one of the two.",
        )
    with invocation(quiet) as call:
        if weight is None:
            loaded, lengths = call.load(graph, options), None
        else:
            loaded, lengths = call.load_weighted(graph, options, weight, "min")
            check_lengths(lengths)
        with call.computing() as context:
            start, end = find_nodes(loaded, [source, target]).tolist()
            lists = neighbours_in(loaded).graph
            if lengths is None:
                nodes, length = find_path(context, lists, start, end), None
            else:
                shortest = find_weighted_path(context, lengths, lists.labels, start, end)
                nodes, length = shortest or (None, None)
            count, listed, reverse, against_arcs = 0, list[list[int]](), None, False
            if nodes is None and lists.directed:
                reverse = find_path(context, lists, end, start)
                against_arcs = reverse is not None or are_connected(context, lists, start, end)
            elif nodes is not None and all:
                count, listed = find_all_paths(context, lists, nodes, limit)
            found = [nodes or [], *listed]
            columns = columns_along(loaded.graph, found)
            named = sorted({start, end}.union(*found))
            label = dict(zip(named, loaded.graph.labels.texts(named), strict=True))
        first, *others = (tuple(label[node] for node in each) for each in found)
        return ShortestPath(
            source=label[start],
            target=label[end],
            hops=None if nodes is None else len(nodes) - 1,
            length=length,
            path=first or None,
            count=count if all else None,
            paths=tuple(others) if all else None,
            steps=tuple(
                FrozenDict({"source": label[x], "target": label[y], "columns": _for_json(row)})
                for (x, y), rows in columns.items()
                for row in rows
            ),
            against_arcs=against_arcs,
            _reverse_hops=None if reverse is None else len(reverse) - 1,
            _hints=tuple(map(printable, weight_hint(_with_numeric(loaded.origin, columns)))),
            seconds=call.seconds(),
        )


def _with_numeric(origin: Origin, columns: Mapping[Any, Sequence[Mapping[str, Any]]]) -> Origin:
    """A `.hop` does not say which of its columns hold numbers, but the path's own rows show it."""
    rows = [row for some in columns.values() for row in some]
    if origin.numeric is not None or not rows:
        return origin
    cells = ((name, [str(r[name]) for r in rows if r[name] is not None]) for name in rows[0])
    return replace(origin, numeric=tuple(numeric_names(cells)))


def _for_json(value: Any) -> Any:
    """A row or a cell as a frozen value that JSON can hold. Dates and the like become text."""
    if isinstance(value, dict):
        return FrozenDict({name: _for_json(cell) for name, cell in value.items()})
    if isinstance(value, list | tuple):
        return tuple(map(_for_json, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
