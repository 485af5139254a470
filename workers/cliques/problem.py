"""Planning a search: reduce the graph to where groups can be, and list the subproblems.

1. Make the graph simple and undirected. With `strong`, drop the edges between strong components.
2. Keep the k-core, where k is the number of links that a member of the smallest wanted group needs.
   Every group has minimum degree at least k, so it lies in that core.
3. When only maximal groups are wanted, report each component that is itself a group, and drop it.
4. Number the remaining nodes in degeneracy order. There is one subproblem for each band of sizes
   and each *root*: it finds the groups of those sizes whose first member is the root. So every
   group belongs to exactly one subproblem, and a root has few later neighbours.

Weakly independent sets are the groups of the complement graph. A small complement is built and
planned in the same way. A large one stays implicit, and has one root for each *part*: a strong
component with `strong`, and otherwise the whole graph.

Planning takes time about linear in the arcs.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.workers.cliques.complement import complement, complement_degrees
from hopscope.workers.cliques.ordering import OrderedGraph, degeneracy_order, in_order, simple_graph
from hopscope.workers.cliques.threshold import Band, Threshold, bands, needed_links, tabulate
from hopscope.workers.traversal.components import strong_components, weak_components

Rows: TypeAlias = Nodes
"""A block of groups of one size. A row has the members, ascending, and then their least degree."""

SMALL_COMPLEMENT = 1 << 16
"""A complement is built only if it has at most this many arcs, or no more than the graph."""

MATRIX_WORDS = 1 << 20
"""The most 64-bit words in a subproblem's bit matrix. A larger one uses the adjacency lists."""


@dataclass(frozen=True)
class GroupQuery:
    """Which groups are wanted. The fields are the options of `cliques`."""

    min_ref: Fraction
    min_size: int
    maximal: bool = True
    independent: bool = False
    strong: bool = False


class Problem(NamedTuple):
    """What every task of a search reads. There is a subproblem for each root and band."""

    graph: OrderedGraph
    threshold: Threshold
    maximal: bool
    parts: Ints
    """Empty, unless the search is of an implicit complement.

    In that case root i stands for the nodes from `parts[i]` up to `parts[i + 1]`, and two of them
    count as linked if `graph` does not link them.
    """
    matrix_words: int


class SearchPlan(NamedTuple):
    """The subproblems of a search, and the groups that planning has already found."""

    problem: Problem
    roots: dict[Band, range]
    known: list[Rows]
    """The groups that were found without a search."""
    nodes: int
    """The number of nodes in the user's graph."""
    may_nest: bool
    """Whether a group that the search calls maximal may still lie in another. Cliques never do."""


_Prepared: TypeAlias = tuple[Problem, dict[Band, range], list[Rows]]


def plan(arcs: Adjacency, directed: bool, question: GroupQuery) -> SearchPlan:
    """Reduce the graph to where groups can be, and list the subproblems."""
    return SearchPlan(*_prepare(arcs, directed, question), arcs.nodes, question.min_ref < 1)


def _prepare(arcs: Adjacency, directed: bool, question: GroupQuery) -> _Prepared:
    parts = strong_components(arcs) if question.strong else np.zeros(arcs.nodes, np.uint32)
    edges = simple_graph(arcs, directed, parts)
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
    """Plan with a root for each node of the core."""
    order, cores = degeneracy_order(edges)
    in_core = cores >= needed_links(question.min_ref, question.min_size)
    order, cores = order[in_core], cores[in_core]
    graph = in_order(edges, order)._replace(original=frozen(original[order]))
    threshold = tabulate(question.min_ref, len(order))

    known: list[Rows] = []
    if question.maximal:
        known, left = _whole_components(graph, threshold)
        known = [rows for rows in known if size_of(rows) >= question.min_size]
        graph, cores = _subgraph(graph, left), cores[left]

    most = min(len(cores), int(threshold.largest_size[cores.max(initial=0)]))
    # The densest part comes first, so that a search that is cut short has large groups to show.
    roots = {
        band: range(np.searchsorted(cores, threshold.links_needed[band.least]), len(cores))[::-1]
        for band in bands(threshold, question.min_size, most)
    }
    problem = Problem(graph, threshold, question.maximal, frozen(np.empty(0, int)), MATRIX_WORDS)
    return problem, roots, known


def _plan_by_parts(graph: OrderedGraph, parts: Ints, question: GroupQuery) -> _Prepared:
    """Plan with a root for each part of an implicit complement.

    In a large complement nearly all nodes are adjacent, so a root for each node would not make the
    subproblems any smaller.
    """
    threshold, sizes = tabulate(question.min_ref, graph.edges.nodes), np.diff(parts)
    known: list[Rows] = []
    if question.maximal:
        fewest = np.minimum.reduceat(complement_degrees(graph.edges, parts), parts[:-1])
        # A part whose nodes each link to half of the others is connected.
        whole = fewest >= np.maximum(threshold.links_needed[sizes], sizes // 2)
        in_whole = np.repeat(whole, sizes)
        known = as_rows(graph.original[in_whole], sizes[whole], fewest[whole])
        graph, sizes = _subgraph(graph, ~in_whole), sizes[~whole]
    problem = Problem(graph, threshold, question.maximal, frozen(np.cumsum([0, *sizes])), 0)
    searched = bands(threshold, question.min_size, int(sizes.max(initial=0)))
    return problem, dict.fromkeys(searched, range(len(sizes))), known


def _subgraph(graph: OrderedGraph, kept: Flags) -> OrderedGraph:
    """The subgraph of the flagged nodes, in the same order."""
    if kept.all():
        return graph
    nodes = np.flatnonzero(kept).astype(np.uint32)
    return in_order(graph.edges, nodes)._replace(original=frozen(graph.original[nodes]))


def _whole_components(graph: OrderedGraph, threshold: Threshold) -> tuple[list[Rows], Flags]:
    """Return the components that are groups, and flags for the nodes of all other components.

    Such a component contains no other maximal group, so it needs no search.
    """
    components = weak_components(graph.edges)
    sizes = np.bincount(components)
    fewest = np.full(len(sizes), len(components))
    np.minimum.at(fewest, components, np.diff(graph.edges.offsets))
    whole = (fewest >= threshold.links_needed[sizes])[components]
    nodes = np.flatnonzero(whole)
    nodes = nodes[np.argsort(components[nodes], kind="stable")]
    found = np.unique(components[nodes])
    return as_rows(graph.original[nodes], sizes[found], fewest[found]), ~whole


def as_rows(members: Nodes, sizes: Ints, fewest: Ints) -> list[Rows]:
    """Arrange groups in blocks of one size each, the largest size first.

    `members` lists the groups one after another. `fewest` has the least degree within each.
    """
    starts, found = np.cumsum(sizes) - sizes, []
    for size in np.flatnonzero(np.bincount(sizes))[::-1]:
        these = np.flatnonzero(sizes == size)
        rows = np.empty((len(these), size + 1), np.uint32)
        rows[:, :-1] = np.sort(members[starts[these, None] + np.arange(size)])
        rows[:, -1] = fewest[these]
        found.append(rows)
    return found


def size_of(rows: Rows) -> int:
    """The number of members in each group of a block."""
    return int(rows.shape[1]) - 1
