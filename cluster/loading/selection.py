"""The selecting options, as transforms of the graph and as the steps that its summary lists.

The options apply in a fixed order, in as few passes over the arcs as they allow:

1. Add the nodes of `--node-list`.
2. `--where`, `--undirected`, `--without-edges`, `--without-nodes` and `--only-nodes`, all at once.
3. `--group-by`, which counts the distinct arcs that the second pass leaves.
4. `--drop-isolated`, and then `--largest`, each of which must first look at those arcs.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.loading.apply import Applied, apply
from hopscope.cluster.loading.options import (
    GraphOptions,
    conditions_in,
    group_file,
    reading_options,
)
from hopscope.cluster.loading.origin import LoadedGraph, Origin
from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.side_files.nodes import named_arcs
from hopscope.storage.graph.arc_keys import arc_keys, flipped, union
from hopscope.storage.graph.conditions import Condition, Matches
from hopscope.storage.graph.places import shown_columns
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import EndFilter, NodeMap, Transform
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.native.bitsets import bits_of

if TYPE_CHECKING:
    from hopscope.storage.formats.hop.writing import HopWriter


@dataclass(frozen=True)
class Placing:
    """Where the graph of a pass goes. The fields are those of `apply`."""

    context: Context | None = None
    writer: "HopWriter | None" = None
    keeps_columns: bool = False

    def apply(self, graph: GraphSource, change: Transform) -> Applied:
        """Transform a graph, and delete it if it was only on its way through the work folder."""
        applied = apply(graph, change, self.context, self.writer, self.keeps_columns)
        if self.context is not None and isinstance(graph, HopGraph) and graph.is_temporary:
            from hopscope.cluster.loading.external_sort import ExternalSort

            ExternalSort(self.context).discard(graph, applied.graph)
        return applied

    def keeping(self, graph: GraphSource, kept: Flags) -> GraphSource:
        """The subgraph that some nodes induce."""
        if self.writer is None and kept.all():
            return graph
        return self.apply(graph, Transform().keeping(graph.labels, kept)).graph

    def before_the_last(self) -> "Placing":
        """A graph that is to end in a `.hop` goes there through the work folder."""
        if self.writer is None or self.context is None:
            return self
        from hopscope.cluster.loading.external_sort import ExternalSort

        return replace(self, writer=ExternalSort(self.context).scratch_writer())


_Pass = Callable[[LoadedGraph, GraphOptions, Placing], LoadedGraph]


def select(
    loaded: LoadedGraph,
    options: GraphOptions,
    placing: Placing | None = None,
    addition: Transform | None = None,
) -> LoadedGraph:
    """The graph that the options select, by default in memory. `addition` adds listed nodes."""
    placing = placing or Placing()
    passes = _passes(options, loaded.graph.directed)
    if addition is not None:
        passes.insert(0, functools.partial(_enlarged, addition))
    for each in passes:
        loaded = each(loaded, options, placing if each is passes[-1] else placing.before_the_last())
    if passes and (conditions_in(options) or loaded.origin.isolated is not None):
        from hopscope.storage.formats.export import count_isolated

        return loaded._replace(origin=replace(loaded.origin, isolated=count_isolated(loaded.graph)))
    return loaded


def changes_arcs(options: GraphOptions, directed: bool) -> bool:
    """Whether the options make other arcs of a graph that is `directed`, or is not."""
    return bool(_passes(options, directed))


def _passes(options: GraphOptions, directed: bool) -> list[_Pass]:
    groups = options.get("group_by") is not None
    removes_nodes = any(options.get(key) is not None for key in ("without_nodes", "only_nodes"))
    filters = (
        conditions_in(options)
        or (directed and options.get("undirected"))
        or options.get("without_edges") is not None
        or (removes_nodes and not groups)
    )
    wanted: list[tuple[_Pass, object]] = [
        (_filtered, filters),
        (_grouped, groups),
        (_without_isolated, options.get("drop_isolated")),
        (_largest, options.get("largest")),
    ]
    return [each for each, is_wanted in wanted if is_wanted]


def _enlarged(
    addition: Transform, loaded: LoadedGraph, options: GraphOptions, placing: Placing
) -> LoadedGraph:
    keeps_columns = placing.keeps_columns or bool(conditions_in(options))
    applied = replace(placing, keeps_columns=keeps_columns).apply(loaded.graph, addition)
    return loaded._replace(graph=applied.graph)


def _filtered(loaded: LoadedGraph, options: GraphOptions, placing: Placing) -> LoadedGraph:
    graph, origin = loaded
    asked = [
        Condition.parse(text, shown_columns(graph.columns), origin.end_names(), origin.name)
        for text in conditions_in(options)
    ]
    change = Transform(
        conditions=[each for each in asked if each.end is None],
        ends=_end_filter(graph, [each for each in asked if each.end is not None]),
        direction="both" if options.get("undirected") and graph.directed else "out",
    )
    if (edges := options.get("without_edges")) is not None:
        listed = arc_keys(*named_arcs(graph.labels, edges, "--without-edges"))
        is_directed = change.keeps_directed(graph.directed)
        keys = union(listed) if is_directed else union(listed, flipped(listed))
        change = replace(change, without_arcs=keys)
    # Grouping removes the nodes itself, since its file may name them too.
    nodes = _KeptNodes.of(loaded, options if options.get("group_by") is None else {})
    if nodes.steps:
        change = change.keeping(graph.labels, nodes.flags)

    result, tallies, removed = placing.apply(graph, change)

    for condition, tally in zip(change.conditions, tallies, strict=True):
        _report(condition, tally)
    if asked:
        origin = origin.after(f"where {' and '.join(map(str, asked))}")
    if edges is not None:
        if absent := int(np.count_nonzero(~removed[keys.searchsorted(listed)])):
            warn(f"--without-edges names {counted(absent, 'arc')} that the graph does not have.")
        origin = origin.after(f"without {counted(int(removed.sum()), 'arc')}", edges)
    return LoadedGraph(result, nodes.noted_in(origin))


def _grouped(loaded: LoadedGraph, options: GraphOptions, placing: Placing) -> LoadedGraph:
    from hopscope.cluster.loading.grouping import grouping_of

    nodes, by = _KeptNodes.of(loaded, options), options["group_by"]
    groups = grouping_of(loaded, nodes.flags, by, reading_options(options))
    node_map = NodeMap.keeping(nodes.flags, groups.places)
    change = Transform(node_map=node_map, labels=groups.labels, joins=True)
    origin = nodes.noted_in(loaded.origin).after(groups.step, group_file(options))
    origin = replace(origin, columns=(), is_grouped=True, label_types=groups.label_types)
    return LoadedGraph(placing.apply(loaded.graph, change).graph, origin)


def _without_isolated(loaded: LoadedGraph, options: GraphOptions, placing: Placing) -> LoadedGraph:
    from hopscope.storage.formats.export import linked_nodes

    graph, origin = loaded
    result = placing.keeping(graph, linked_nodes(graph))
    step = f"without {counted(graph.nodes - result.nodes, 'isolated node')}"
    return LoadedGraph(result, origin.after(step))


def _largest(loaded: LoadedGraph, options: GraphOptions, placing: Placing) -> LoadedGraph:
    from hopscope.cluster.algorithms.structure import largest_component

    (graph, origin), kind = loaded, str(options["largest"])
    kept = np.zeros(graph.nodes, np.bool_)
    kept[largest_component(graph, kind, placing.context)] = True
    return LoadedGraph(placing.keeping(graph, kept), origin.after(f"the largest {kind} component"))


@dataclass(frozen=True)
class _KeptNodes:
    """What `--without-nodes` and `--only-nodes` leave, and the summary's step for each."""

    flags: Flags
    steps: list[tuple[str, object]]

    @classmethod
    def of(cls, loaded: LoadedGraph, options: GraphOptions) -> "_KeptNodes":
        flags, steps = np.ones(loaded.graph.nodes, np.bool_), list[tuple[str, object]]()
        if (given := options.get("without_nodes")) is not None:
            flags[gone := loaded.nodes_named(given, "--without-nodes")] = False
            steps.append((f"without {counted(len(gone), 'node')}", given))
        if (given := options.get("only_nodes")) is not None:
            is_listed = np.zeros_like(flags)
            is_listed[loaded.nodes_named(given, "--only-nodes")] = True
            flags &= is_listed
            steps.append((f"only {counted(int(flags.sum()), 'node')}", given))
        return cls(flags, steps)

    def noted_in(self, origin: Origin) -> Origin:
        for step in self.steps:
            origin = origin.after(*step)
        return origin


def _end_filter(graph: GraphSource, conditions: list[Condition]) -> EndFilter | None:
    """Test each node's label once, so that the arcs need only look up their ends."""
    if not conditions:
        return None
    allowed, tallies = np.ones((2, graph.nodes), np.bool_), [Matches()] * len(conditions)
    first = 0
    for page in graph.labels.pages():
        names = page.take()
        for index, condition in enumerate(conditions):
            # As with rows, a condition sees only what those before it have left.
            left = allowed[condition.end, first : first + len(page)]
            meets, tally = condition.test(names if left.all() else names.filter(to_arrow(left)))
            left[left.copy()], tallies[index] = meets, tallies[index].plus(tally)
        first += len(page)
    for condition, tally in zip(conditions, tallies, strict=True):
        _report(condition, tally)
    return EndFilter(bits_of(allowed[0]), bits_of(allowed[1]), either_way=not graph.directed)


def _report(condition: Condition, tally: Matches) -> None:
    """Tell of cells that could not be compared, and of a value that no cell has."""
    column, value = quoted(condition.column), quoted(condition.value)
    if tally.example is not None:
        cell = "cell" if condition.end is None else "label"
        example = quoted(tally.example) if tally.example else "an empty one"
        if tally.incomparable == tally.tested:
            raise InputError(
                f"--where: no {cell} in {column} can be compared with {value}. The column has "
                f"{cell}s such as {example}.\nCompare numbers with a number, and ISO dates with a "
                "date. Test text with =, != or ^=."
            )
        warn(
            f"--where: {counted(tally.incomparable, cell)} in {column} cannot be compared with "
            f"{value}, such as {example}. Arcs with those are left out."
        )
    elif not tally.matched and condition.operator in ("=", "!="):
        warn(f"--where: no arc has {value} in {column}.")
    elif not tally.matched:
        warn(f"--where: no arc meets {quoted(str(condition))}.")
