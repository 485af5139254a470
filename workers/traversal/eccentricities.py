"""A lower and an upper bound on every node's eccentricity, and the rules that tighten them.

The eccentricity e(v) is the longest finite distance from v. A search from a pivot p and a search to
it give, for each node v that reaches p:

1. e(v) >= d(v, p).
2. e(p) - d(p, v) <= e(v) <= d(v, p) + e(p), if v and p are in one strong component, since they then
   reach the same nodes.
3. e(v) <= max(d(v, p) + e(p), outside(v)), if p reaches the core, which is the largest strong
   component. Here outside(v) bounds the distance from v to the nodes that the core does not reach.

Upper bounds also pass up the DAG of strong components: a pivot is no farther from anything than
its best arc into each next component, plus the bound at that arc's end. A component with only one
arc out of it is farther from everything beyond than that arc's end is.

Invariant: lower[v] <= e(v) <= upper[v], whichever rules are applied and in whatever order.
Cost: each rule is linear in the nodes and arcs.
Source: rules 1 and 2 are from Takes and Kosters, "Computing the eccentricity distribution of large
graphs" (2013). The DAG is from Borassi et al., "Fast diameter and radius BFS-based computation in
(weakly connected) real-world graphs" (2015).
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import signed
from hopscope.workers.traversal.bfs import Searcher
from hopscope.workers.traversal.components import strong_components, weak_components

NOBODY = -1
"""Stands for the pivot of a group that has none."""


class NodeGroups(NamedTuple):
    """A division of the nodes into groups, each of which gets a pivot of its own."""

    of: Nodes
    """The group of each node."""
    sizes: Ints

    @classmethod
    def single(cls, nodes: int) -> "NodeGroups":
        return cls(frozen(np.zeros(nodes, np.uint32)), frozen(np.array([nodes])))

    @classmethod
    def strong(cls, lists: Adjacency, symmetric: bool) -> "NodeGroups":
        """The strong components. No arc leads to a component with a higher number."""
        if symmetric:
            roots = weak_components(lists)
            numbers = (np.cumsum(roots == np.arange(len(roots))) - 1).astype(np.uint32)[roots]
        else:
            numbers = strong_components(lists)
        return cls(frozen(numbers), frozen(np.bincount(numbers)))

    def first_of_largest(self) -> int:
        """The first node that is in a group of the largest size."""
        return int(np.argmax((self.sizes == self.sizes.max())[self.of]))


class PivotSearches(NamedTuple):
    """A finished search from the pivot of each group, and one to it."""

    groups: NodeGroups
    pivots: Ints
    away: Searcher
    toward: Searcher

    def reversed(self) -> "PivotSearches":
        """The same searches, as the graph with its arcs reversed sees them."""
        return self._replace(away=self.toward, toward=self.away)


class EccentricityBounds:
    """The bounds on the eccentricities along one direction of the arcs."""

    def __init__(
        self, lists: Adjacency, components: NodeGroups, reaches_core: Flags, symmetric: bool
    ) -> None:
        self.lists, self.reaches_core = lists, frozen(reaches_core)
        self._components = components
        self.lower = np.zeros(lists.nodes, np.uint32)
        self.upper = np.full(lists.nodes, lists.nodes - 1, np.uint32)
        self._outside = self.upper.copy()
        # All nodes of a cycle have one eccentricity, so no search would say anything of another.
        is_cycle = np.ones(len(components.sizes), np.bool_)
        _find_cycles(lists, components.of, 2 if symmetric else 1, is_cycle)
        longest = components.sizes - 1
        if symmetric:
            longest = np.where(is_cycle, components.sizes // 2, longest)
            self.upper[:] = longest[components.of]
        self.lower[:] = np.where(is_cycle, longest, np.minimum(longest, 1))[components.of]

    def unsettled(self) -> Flags:
        return self.lower < self.upper

    def settle(self, nodes: Ints, eccentricities: Nodes | Ints) -> None:
        self.lower[nodes] = self.upper[nodes] = eccentricities

    def pick(self, candidates: Flags, groups: NodeGroups, central: bool) -> Ints:
        """In each group, the candidate with the least lower bound, or the greatest upper bound.

        Ties go to the highest degree if `central`, and otherwise to the lowest.
        """
        best = np.full(len(groups.sizes), NOBODY)
        bound, sign = (self.lower, 1) if central else (self.upper, -1)
        _pick(frozen(candidates), groups.of, bound, sign, self.lists.offsets, best)
        return best

    def local_minima(self, nodes: Flags) -> Flags:
        """Those of the nodes that link to none of them with a lesser lower bound.

        By rule 2 an upper bound is exact only if it comes from a node of lesser eccentricity. So
        each of these nodes is likely to need a search of its own, which may then settle many.
        """
        minima = nodes.copy()
        _keep_local_minima(self.lists, self._arrays(), frozen(nodes), minima)
        return minima

    def learn(self, sweep: PivotSearches, is_whole: bool) -> Ints:
        """Apply rules 1 to 3. `is_whole` says that the searches reached all that they could.

        Returns for each group the node farthest from its pivot, if it was farther than the pivot's
        lower bound, and otherwise `NOBODY`.
        """
        farthest = np.full(len(sweep.pivots), NOBODY)
        _find_farthest(sweep.away.reached, sweep.groups.of, farthest)
        used = np.flatnonzero(sweep.pivots != NOBODY)
        pivots, depths = sweep.pivots[used], sweep.away.level[farthest[used]] - np.uint32(1)
        farthest[used[depths <= self.lower[pivots]]] = NOBODY
        self.lower[pivots] = np.maximum(self.lower[pivots], depths)
        if is_whole:
            self.upper[pivots] = depths
        levels = sweep.away.level, sweep.toward.level
        _apply_rules(self._arrays(), sweep.groups.of, sweep.pivots, levels)
        return farthest

    def pass_up_dag(self, sweep: PivotSearches, order: Nodes) -> None:
        """Tighten the bounds, given searches that stayed inside the strong components.

        `order` has the nodes by component, each component after all those that it reaches.
        """
        self._pass_up(sweep, order, np.zeros(self.lists.nodes, np.bool_), self.upper)

    def bound_outside(self, sweep: PivotSearches, order: Nodes, reached_from_core: Flags) -> None:
        """Compute outside(v) for rule 3 in the same way. Every component must have a pivot."""
        self._pass_up(sweep, order, reached_from_core, self._outside)
        self._outside[reached_from_core] = 0

    def spread(self, settled: Ints, reverse: Adjacency) -> None:
        """Apply rules 2 and 3 outwards from nodes that were just settled, as far as bounds fall."""
        seeds = frozen(settled[np.argsort(self.upper[settled], kind="stable")])
        queue, queued = np.empty(reverse.nodes, np.uint32), np.zeros(reverse.nodes, np.bool_)
        _spread(self.lists, reverse, self._arrays(), seeds, queue, queued)

    def _pass_up(self, sweep: PivotSearches, order: Nodes, ignored: Flags, upper: Nodes) -> None:
        searches = sweep.pivots, sweep.away.level, sweep.toward.level
        dag, nearest = (sweep.groups, frozen(order)), np.full(len(sweep.pivots), NOBODY)
        _pass_up(self.lists, dag, searches, frozen(ignored), self.lower, upper, nearest)

    def _arrays(self) -> "_BoundArrays":
        return _BoundArrays(
            self.lower, self.upper, self._outside, self.reaches_core, self._components.of
        )


class _BoundArrays(NamedTuple):
    lower: Nodes
    upper: Nodes
    outside: Nodes
    reaches_core: Flags
    component: Nodes


@kernel
def _find_cycles(lists: Adjacency, component: Nodes, degree: int, is_cycle: Flags) -> None:
    """A component is a cycle if each of its nodes links to just `degree` others in it."""
    for x in range(len(component)):
        if is_cycle[component[x]]:
            inner = 0
            for y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]:
                inner += signed(y) != x and component[y] == component[x]
            is_cycle[component[x]] = inner == degree


@kernel
def _pick(
    candidates: Flags, group: Nodes, bound: Nodes, sign: int, offsets: Ints, best: Ints
) -> None:
    for x in range(len(candidates)):
        if candidates[x]:
            rival = best[group[x]]
            if rival == NOBODY:
                best[group[x]] = x
                continue
            lead = signed(bound[rival]) - signed(bound[x])
            if lead == 0:
                lead = offsets[x + 1] - offsets[x] - (offsets[rival + 1] - offsets[rival])
            if sign * lead > 0:
                best[group[x]] = x


@kernel
def _keep_local_minima(lists: Adjacency, bounds: _BoundArrays, nodes: Flags, minima: Flags) -> None:
    lower, component = bounds.lower, bounds.component
    for v in range(len(nodes)):
        if nodes[v]:
            for w in lists.targets[lists.offsets[v] : lists.offsets[v + 1]]:
                if nodes[w] and lower[w] < lower[v] and component[w] == component[v]:
                    minima[v] = False
                    break


@kernel
def _find_farthest(reached: Nodes, group: Nodes, farthest: Ints) -> None:
    for x in reached:
        farthest[group[x]] = x


@kernel
def _apply_rules(
    bounds: _BoundArrays, group: Nodes, pivots: Ints, levels: tuple[Nodes, Nodes]
) -> None:
    lower, upper, outside, reaches_core, component = bounds
    away, toward = levels
    for v in range(len(lower)):
        if toward[v]:
            p, distance = pivots[group[v]], signed(toward[v]) - 1
            least, most = max(signed(lower[v]), distance), distance + signed(upper[p])
            if component[v] == component[p]:
                least = max(least, signed(lower[p]) - (signed(away[v]) - 1))
                upper[v] = min(signed(upper[v]), most)
            elif reaches_core[p]:
                upper[v] = min(signed(upper[v]), max(most, signed(outside[v])))
            lower[v] = least


@kernel
def _spread(
    lists: Adjacency,
    reverse: Adjacency,
    bounds: _BoundArrays,
    seeds: Ints,
    queue: Nodes,
    queued: Flags,
) -> None:
    """A backward search in order of upper bound, which each seed joins when its turn comes."""
    lower, upper, outside, reaches_core, component = bounds
    joined = done = found = 0
    while joined < len(seeds) or done < found:
        if joined < len(seeds) and (done == found or upper[seeds[joined]] <= upper[queue[done]]):
            p = seeds[joined]
            joined += 1
            for v in lists.targets[lists.offsets[p] : lists.offsets[p + 1]]:
                if component[v] == component[p]:
                    lower[v] = max(signed(lower[v]), signed(lower[p]) - 1)
        else:
            p = signed(queue[done])
            done += 1
        for v in reverse.targets[reverse.offsets[p] : reverse.offsets[p + 1]]:
            most = 1 + signed(upper[p])
            if component[v] != component[p]:
                most = max(most, signed(outside[v] if reaches_core[p] else upper[v]))
            if most < signed(upper[v]):
                upper[v] = most
                if not queued[v]:
                    queued[v], queue[found] = True, v
                    found += 1


@kernel
def _pass_up(
    lists: Adjacency,
    dag: tuple[NodeGroups, Nodes],
    searches: tuple[Ints, Nodes, Nodes],
    ignored: Flags,
    lower: Nodes,
    upper: Nodes,
    nearest: Ints,
) -> None:
    """Bound the distances to all nodes but the `ignored`, which no arc may lead out of.

    `nearest` holds, for each next component, the best bound through any arc into it.
    """
    components, order = dag
    pivots, away, toward = searches
    start = 0
    while start < len(order):
        own = components.of[order[start]]
        members = order[start : start + components.sizes[own]]
        start += len(members)
        pivot = pivots[own]
        if pivot == NOBODY or ignored[pivot]:
            continue
        from_pivot = beyond = exits = past_exit = 0
        for x in members:
            from_pivot = max(from_pivot, signed(away[x]) - 1)
            for y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]:
                other = components.of[y]
                if other == own:
                    continue
                exits, past_exit = exits + 1, 1 + signed(lower[y])
                if not ignored[y]:
                    through = signed(away[x]) + signed(upper[y])
                    if nearest[other] == NOBODY or through < nearest[other]:
                        nearest[other] = through
                    beyond = max(beyond, 1 + signed(upper[y]))
        for x in members if beyond else members[:0]:
            for y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]:
                from_pivot = max(from_pivot, nearest[components.of[y]])
                nearest[components.of[y]] = NOBODY
        from_pivot = min(from_pivot, signed(upper[pivot]))
        from_any = len(members) - 1 + beyond
        for x in members:
            upper[x] = min(signed(upper[x]), signed(toward[x]) - 1 + from_pivot, from_any)
            if exits == 1:
                lower[x] = max(signed(lower[x]), past_exit)
