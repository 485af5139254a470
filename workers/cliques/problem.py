"""A question about groups, made ready for the search."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, symmetrise
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.workers.cliques.ordering import (
    Ordered,
    complement,
    complement_degrees,
    degeneracy_order,
    in_order,
    only_arcs,
)
from hopscope.workers.cliques.threshold import Band, Threshold, bands, needed_links, tabulate
from hopscope.workers.traversal.components import strong_components, weak_components

Rows: TypeAlias = Nodes
"""Groups of one size. A row is the members, ascending, and then the fewest links that one has."""

SMALL_COMPLEMENT = 1 << 16
"""A complement is built only if it has at most this many arcs, or no more than the graph."""

MATRIX_WORDS = 1 << 20
"""The room for a subproblem's bit matrix. A larger one is searched on the graph's own lists."""


@dataclass(frozen=True)
class GroupQuery:
    min_ref: Fraction
    min_size: int
    maximal: bool = True
    independent: bool = False
    strong: bool = False


class Problem(NamedTuple):
    """What every task of a search reads. There is a subproblem for each root and band."""

    graph: Ordered
    threshold: Threshold
    maximal: bool
    parts: Ints
    """Empty if a root is a node: the first member of the groups in its subproblem.

    Else two nodes of one part count as linked unless the graph links them, and root i is the
    whole part from node `parts[i]` up to `parts[i + 1]`.
    """
    matrix_words: int


class SearchPlan(NamedTuple):
    problem: Problem
    roots: dict[Band, range]
    known: list[Rows]
    """Groups that took no search."""
    nodes: int
    """Of the user's graph."""
    may_nest: bool
    """Whether a group that the search calls maximal may yet lie in another. Cliques never do."""


_Prepared: TypeAlias = tuple[Problem, dict[Band, range], list[Rows]]


def plan(arcs: Adjacency, directed: bool, question: GroupQuery) -> SearchPlan:
    """Cut the graph down to where groups can be, and list the subproblems."""
    return SearchPlan(*_prepare(arcs, directed, question), arcs.nodes, question.min_ref < 1)


def _prepare(arcs: Adjacency, directed: bool, question: GroupQuery) -> _Prepared:
    parts = strong_components(arcs) if question.strong else np.zeros(arcs.nodes, np.uint32)
    edges = symmetrise(arcs) if directed else arcs
    sources = edges.sources()
    edges = only_arcs(edges, (sources != edges.targets) & (parts[sources] == parts[edges.targets]))
    if not question.independent:
        return _plan_by_nodes(edges, np.arange(edges.nodes, dtype=np.uint32), question)

    sizes = np.bincount(parts)
    nodes = np.argsort(parts, kind="stable").astype(np.uint32)
    graph = in_order(edges, nodes[sizes[parts[nodes]] >= question.min_size])
    bounds = np.concatenate([[0], np.cumsum(sizes[sizes >= question.min_size])])
    if complement_degrees(graph.edges, bounds).sum() <= max(edges.arcs, SMALL_COMPLEMENT):
        return _plan_by_nodes(complement(graph.edges, bounds), graph.original, question)
    return _plan_by_parts(graph, bounds, question)


def _plan_by_nodes(edges: Adjacency, original: Nodes, question: GroupQuery) -> _Prepared:
    order, cores = degeneracy_order(edges)
    in_core = cores >= needed_links(question.min_ref, question.min_size)
    order, cores = order[in_core], cores[in_core]
    graph = in_order(edges, order)._replace(original=frozen(original[order]))
    threshold = tabulate(question.min_ref, len(order))

    known: list[Rows] = []
    if question.maximal:
        known, left = _whole_components(graph, threshold)
        known = [rows for rows in known if size_of(rows) >= question.min_size]
        graph, cores = _only(graph, left), cores[left]

    most = min(len(cores), int(threshold.largest[cores.max(initial=0)]))
    # The densest part comes first, so that a search that is cut short has large groups to show.
    roots = {
        band: range(np.searchsorted(cores, threshold.need[band.least]), len(cores))[::-1]
        for band in bands(threshold, question.min_size, most)
    }
    problem = Problem(graph, threshold, question.maximal, frozen(np.empty(0, int)), MATRIX_WORDS)
    return problem, roots, known


def _plan_by_parts(graph: Ordered, parts: Ints, question: GroupQuery) -> _Prepared:
    """Nearly every node of a large complement is near every other, so a part is not divided."""
    threshold, sizes = tabulate(question.min_ref, graph.edges.nodes), np.diff(parts)
    known: list[Rows] = []
    if question.maximal:
        fewest = np.minimum.reduceat(complement_degrees(graph.edges, parts), parts[:-1])
        # A part whose nodes each link to half of the others is connected.
        whole = fewest >= np.maximum(threshold.need[sizes], sizes // 2)
        in_whole = np.repeat(whole, sizes)
        known = as_rows(graph.original[in_whole], sizes[whole], fewest[whole])
        graph, sizes = _only(graph, ~in_whole), sizes[~whole]
    problem = Problem(graph, threshold, question.maximal, frozen(np.cumsum([0, *sizes])), 0)
    searched = bands(threshold, question.min_size, int(sizes.max(initial=0)))
    return problem, dict.fromkeys(searched, range(len(sizes))), known


def _only(graph: Ordered, kept: Flags) -> Ordered:
    if kept.all():
        return graph
    nodes = np.flatnonzero(kept).astype(np.uint32)
    return in_order(graph.edges, nodes)._replace(original=frozen(graph.original[nodes]))


def _whole_components(graph: Ordered, threshold: Threshold) -> tuple[list[Rows], Flags]:
    """The components that are groups, and so hold no other maximal one; and the other nodes."""
    components = weak_components(graph.edges)
    sizes = np.bincount(components)
    fewest = np.full(len(sizes), len(components))
    np.minimum.at(fewest, components, np.diff(graph.edges.offsets))
    whole = (fewest >= threshold.need[sizes])[components]
    nodes = np.flatnonzero(whole)
    nodes = nodes[np.argsort(components[nodes], kind="stable")]
    found = np.unique(components[nodes])
    return as_rows(graph.original[nodes], sizes[found], fewest[found]), ~whole


def as_rows(members: Nodes, sizes: Ints, fewest: Ints) -> list[Rows]:
    """Sort groups whose members follow one another by size, largest first."""
    starts, found = np.cumsum(sizes) - sizes, []
    for size in np.flatnonzero(np.bincount(sizes))[::-1]:
        these = np.flatnonzero(sizes == size)
        rows = np.empty((len(these), size + 1), np.uint32)
        rows[:, :-1] = np.sort(members[starts[these, None] + np.arange(size)])
        rows[:, -1] = fewest[these]
        found.append(rows)
    return found


def size_of(rows: Rows) -> int:
    return int(rows.shape[1]) - 1
