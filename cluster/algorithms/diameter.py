"""The exact diameter and radius, and on request every eccentricity.

Method: every node has bounds on its eccentricity (see `workers/traversal/eccentricities.py`), in a
directed graph both along the arcs and against them. A node is *open* while its bounds leave room
for it to change the answer. Four kinds of step close nodes:

- A sweep searches from a central and a peripheral pivot, and bounds all other nodes by them. In a
  symmetric graph, each component has pivots of its own in the same search.
- A pass up the DAG of strong components bounds the nodes outside those pivots' components.
- Single searches settle open nodes one by one, which is cheap for those that reach little.
- A batch settles a thousand open nodes in one bit-parallel search, which pays in a shallow graph.

The steps share the work by how many nodes each has lately closed for its cost. Costs are counted
and never timed, so the same searches run on any machine and with any number of threads.

Invariant: the diameter lies between the greatest lower and the greatest upper bound of either
direction. The radius lies between the least lower and the least upper bound of the nodes that reach
the largest strong component.
Cost: tens to hundreds of searches on most real graphs, and at worst about one for each node.
Source: ExactSumSweep (Borassi et al., 2015). The pivots are chosen as in Dragan, Habib and Viennot,
"Revisiting radius, diameter, and all eccentricity computation in graphs through certificates".
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.stopping import Stop
from hopscope.cluster.context import Context
from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs, symmetrise, transpose
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.limits import check_room
from hopscope.storage.native.threads import Map
from hopscope.workers.traversal.bfs import Searcher
from hopscope.workers.traversal.eccentricities import (
    NOBODY,
    EccentricityBounds,
    NodeGroups,
    PivotSearches,
)

UNSETTLED = -1
"""Stands for an eccentricity that there was no time to find."""

_SEARCHERS = 4  # two pivots, each searched both ways
_BATCH = 1024  # the sources in one pass of `bfs_many`
_BYTES_PER_NODE = 160  # the offsets, the bounds, the components, the pivots and the searchers
_BYTES_PER_ARC = 4

# Costs are in visits of a node or an arc by a single search.
_STEP_COST = 200_000  # the Python around any step
_BOOKKEEPING_COST = 2  # for each node, in any step
_BATCH_START_COST = 2_000_000  # planning it and starting its workers
_BATCH_SETUP_COST = 6  # for each node and arc
_BATCH_HOP_COST = 0.5  # for each node and arc, at each hop

_LEAST_SHARE = 1 / 8
"""The least work that a kind of step gets, as a share of the best one's. It may do better later."""
_STEPS_PER_ANSWER = 2  # the radius and the diameter take turns


class Span(NamedTuple):
    """A lower and an upper bound."""

    low: int
    high: int

    @property
    def exact(self) -> int | None:
        return self.low if self.low == self.high else None

    def __str__(self) -> str:
        return f"{self.low:,}" if self.low == self.high else f"{self.low:,} to {self.high:,}"


class Extremes(NamedTuple):
    """What is known of a graph's longest distances."""

    diameter: Span
    radius: Span
    ends: tuple[int, int] | None
    """Two nodes, of which the second is `diameter.low` hops from the first. None with no nodes."""
    searches: int
    complete: bool
    eccentricities: Ints | None
    """By node, if they were asked for. Some may be `UNSETTLED`."""


def find_diameter(
    context: Context,
    graph: GraphSource,
    stop: Stop,
    *,
    direction: str = "out",
    every_node: bool = False,
) -> Extremes:
    """Narrow the bounds until they meet, or until `stop` is due. The arcs are read into memory.

    However soon it stops, it makes a few passes over the graph, so that the bounds mean something.
    """
    if not graph.nodes:
        nothing = np.empty(0, np.int64) if every_node else None
        return Extremes(Span(0, 0), Span(0, 0), None, 0, True, nothing)
    _check_memory(graph, direction)
    context.progress.update("Finding the components")
    with ThreadPoolExecutor(min(context.threads, _SEARCHERS), "hopscope") as pool:
        solver = DiameterSolver(context, *both_ways(graph, direction), stop, pool.map)
        solver.run(every_node=False)
        ends = solver.find_ends()
        if every_node and not solver.open_nodes(every_node=False):
            solver.run(every_node=True)
    complete = not solver.open_nodes(every_node)
    bounds, values = solver.forward, None
    if every_node:
        values = np.where(bounds.unsettled(), UNSETTLED, bounds.lower.astype(np.int64))
    return Extremes(solver.diameter(), solver.radius(), ends, solver.searches, complete, values)


def prepare(context: Context, graph: GraphSource, direction: str, timed: bool) -> GraphSource:
    """Do what is not to count against a time limit, and return the graph in memory.

    That is reading the arcs and, if the search is `timed`, compiling or loading the kernels.
    """
    _check_memory(graph, direction)
    if timed:
        steps = np.arange(3, dtype=np.uint32)
        path = from_arcs(steps, steps + 1, 4)
        solver = DiameterSolver(context, path, transpose(path), Stop(), map)
        solver.search_singly(OpenNodes(solver.forward, np.ones(4, np.bool_), "table"))
    context.progress.update("Reading all of the arcs into memory")
    return graph.in_memory()


def _check_memory(graph: GraphSource, direction: str) -> None:
    """Refuse a graph that will not fit, before a stored graph's arcs are read."""
    # A directed graph also needs its reversed arcs and, for `both`, the union of the two.
    copies = 1 if not graph.directed else 4 if direction == "both" else 2
    size = _BYTES_PER_NODE * graph.nodes + _BYTES_PER_ARC * copies * graph.arcs
    what = "Finding the diameter needs all of the arcs in memory, and this graph"
    check_room(what, size - graph.resident_bytes)


def both_ways(graph: GraphSource, direction: str) -> tuple[Adjacency, Adjacency]:
    """The lists to follow, and their reverse. They are one object if every arc is mutual."""
    lists = adjacency(*graph.adjacency)
    if not graph.directed:
        return lists, lists
    if direction == "both":
        lists = symmetrise(lists)
        return lists, lists
    reverse = transpose(lists)
    same_degrees = np.array_equal(lists.offsets, reverse.offsets)
    if same_degrees and np.array_equal(lists.targets, reverse.targets):
        return lists, lists
    return (lists, reverse) if direction == "out" else (reverse, lists)


class OpenNodes(NamedTuple):
    """The nodes that keep one answer open, and the bounds in which they do."""

    bounds: EccentricityBounds
    flags: Flags
    answer: str
    """`radius`, `diameter` or `table`."""

    def worth_searching(self) -> Flags:
        """For the table, the nodes that no other's search is likely to settle. Otherwise all."""
        return self.bounds.local_minima(self.flags) if self.answer == "table" else self.flags


@dataclass
class _Step:
    """A kind of step, and how it has fared."""

    take: Callable[[OpenNodes], float]
    """Takes one step, and returns its cost."""
    cost: float
    """What the next step is expected to cost."""
    closed: float = 0
    spent: float = 0
    """Like `closed`, a sum over the past steps in which each counts half as much as the next."""
    clock: float = 0
    """The costs so far, each divided by the share of the work that the step had at the time."""

    @property
    def rate(self) -> float:
        return self.closed / self.spent if self.spent else 0

    def record(self, closed: int, cost: float, share: float) -> None:
        self.closed, self.spent = self.closed / 2 + closed, self.spent / 2 + cost
        self.cost, self.clock = cost, self.clock + cost / share


class _Stopped(Exception):
    """Abandons a batch."""


class DiameterSolver:
    """The bounds of a graph that has nodes, and the steps that tighten them."""

    def __init__(
        self, context: Context, lists: Adjacency, reverse: Adjacency, stop: Stop, each: Map
    ) -> None:
        self._context, self._stop, self._each = context, stop, each
        self._lists, self._reverse, self._symmetric = lists, reverse, lists is reverse
        self._size = lists.nodes + lists.arcs
        self._searchers = [Searcher(lists.nodes) for _ in range(_SEARCHERS)]
        self._components = components = NodeGroups.strong(lists, self._symmetric)
        self._groups = components if self._symmetric else NodeGroups.single(lists.nodes)
        self._swept = np.zeros(lists.nodes, np.bool_)
        self._antipodes = np.full(len(self._groups.sizes), NOBODY)
        """For each group, a node that a sweep found to be farther away than the bounds knew."""
        self._delegates = np.zeros(lists.nodes, np.bool_)
        """The nodes that might bound the last peripheral pivot's eccentricity by the diameter."""
        self._dag_passes = self.searches = 0

        core = components.first_of_largest()
        if self._symmetric:
            in_core = components.of == components.of[core]
            self.forward = self.backward = EccentricityBounds(lists, components, in_core, True)
        else:
            (sweep,) = self._search([np.array([core])], self._groups)
            self.forward = EccentricityBounds(lists, components, sweep.toward.level > 0, False)
            self.backward = EccentricityBounds(reverse, components, sweep.away.level > 0, False)
            self._order = np.argsort(components.of, kind="stable").astype(np.uint32)
            self.pass_up_dag(OpenNodes(self.forward, self.forward.unsettled(), "table"))
        if open_nodes := self.open_nodes(every_node=False):
            self.sweep(open_nodes[-1])

    def diameter(self) -> Span:
        sides = {self.forward, self.backward}
        low = max(int(bounds.lower.max()) for bounds in sides)
        return Span(low, min(int(bounds.upper.max()) for bounds in sides))

    def radius(self) -> Span:
        bounds = self.forward
        return Span(
            *(int(each[bounds.reaches_core].min()) for each in (bounds.lower, bounds.upper))
        )

    def open_nodes(self, every_node: bool) -> list[OpenNodes]:
        """The open nodes of each answer that is not yet known."""
        forward = self.forward
        if every_node:
            found = [OpenNodes(forward, forward.unsettled(), "table")]
        else:
            central = forward.reaches_core & (forward.lower < self.radius().high)
            longest = self.diameter().low
            # Either direction can prove the diameter, so the one with less left to do is taken.
            sides = [OpenNodes(b, b.upper > longest, "diameter") for b in (forward, self.backward)]
            nearer = min(sides, key=lambda side: np.count_nonzero(side.flags))
            found = [OpenNodes(forward, central, "radius"), nearer]
        return [each for each in found if each.flags.any()]

    def run(self, every_node: bool) -> None:
        """Take steps until no node is open, or it is time to stop."""
        overhead = _STEP_COST + _BOOKKEEPING_COST * self._lists.nodes
        singly, batch = _Step(self.search_singly, self._size), _Step(self.search_batch, 0)
        steps = [_Step(self.sweep, self._size), singly]
        if not self._symmetric:
            steps.append(_Step(self.pass_up_dag, self._size))
        open_nodes, turn, closed_per_source = self.open_nodes(every_node), 0, 1.0
        while open_nodes and not self._stop.is_due():
            left, searches = _count(open_nodes), self.searches
            self._report(left)
            target = open_nodes[turn // _STEPS_PER_ANSWER % len(open_nodes)]
            # A batch costs too much to try on the chance that it pays, so its rate is forecast.
            wanted = _count([target])
            batch.cost = batch.spent = self._batch_cost()
            batch.closed = min(wanted, _BATCH * closed_per_source)
            batch_pays = batch.cost < min(wanted, _BATCH) * self._size
            step, share = _next_step([*steps, batch] if batch_pays else steps)
            if not batch_pays:
                batch.clock = max(batch.clock, step.clock)

            cost = overhead + step.take(target)
            open_nodes, turn = self.open_nodes(every_node), turn + 1
            closed = left - _count(open_nodes)
            step.record(closed, cost, share)
            if step is singly or step is batch:
                closed_per_source = closed / max(1, self.searches - searches)

    def find_ends(self) -> tuple[int, int]:
        """Two nodes that are as far apart as the diameter's lower bound, which this may raise."""
        bounds = max(self.forward, self.backward, key=lambda each: int(each.lower.max()))
        start, searcher = np.array([np.argmax(bounds.lower)]), self._searchers[0]
        searcher.search(bounds.lists, start)
        self.searches += 1
        end = int(np.argmax(searcher.level))
        bounds.settle(start, searcher.level[[end]] - np.uint32(1))
        return (int(start[0]), end) if bounds is self.forward else (end, int(start[0]))

    def sweep(self, target: OpenNodes) -> float:
        """Search from and to a central and a peripheral pivot in each group with open nodes.

        The central one lowers upper bounds, and for the diameter it is the most central delegate.
        The peripheral one raises lower bounds, and is the last antipode if there is one.
        """
        bounds, groups = target.bounds, self._groups
        candidates = target.worth_searching()
        outer = bounds.pick(candidates, groups, central=False)
        inner = bounds.pick(candidates, groups, central=True)
        is_open = outer != NOBODY
        if target.answer == "diameter":
            delegates = bounds.pick(self._delegates & ~self._swept, groups, central=True)
            inner = np.where(is_open & (delegates != NOBODY), delegates, inner)
        has_antipode = is_open & (self._antipodes != NOBODY) & ~self._swept[self._antipodes]
        outer = np.where(has_antipode, self._antipodes, outer)
        outer[outer == inner] = NOBODY

        sweeps = self._search([outer, inner], groups)
        self._antipodes[:] = NOBODY
        for sweep in sweeps:
            self._swept[sweep.pivots[sweep.pivots != NOBODY]] = True
            farthest = self._learn(sweep)[bounds]
            self._antipodes = np.where(farthest != NOBODY, farthest, self._antipodes)
        level = (sweeps[0].away if bounds is self.forward else sweeps[0].toward).level
        self._delegates = (level > 0) & (level + bounds.lower <= self.diameter().low + 1)
        if not self._symmetric:
            self._delegates &= bounds.reaches_core
        return self._cost_of(sweeps)

    def pass_up_dag(self, target: OpenNodes) -> float:
        """Search within every strong component at once, and bound each by those that it reaches."""
        is_first = not self._dag_passes
        candidates = self.forward.unsettled() | self.backward.unsettled() | is_first
        pivots = target.bounds.pick(candidates, self._components, self._dag_passes % 2 == 0)
        self._dag_passes += 1
        (sweep,) = self._search([pivots], self._components)

        def pass_up(bounds: EccentricityBounds) -> None:
            seen, order = sweep, self._order
            if bounds is self.backward:
                seen, order = sweep.reversed(), order[::-1].copy()
            if is_first:
                bounds.bound_outside(seen, order, self._opposite(bounds).reaches_core)
            bounds.pass_up_dag(seen, order)
            bounds.learn(seen, is_whole=False)

        list(self._each(pass_up, [self.forward, self.backward]))
        return self._cost_of([sweep]) + 4 * self._size

    def search_singly(self, target: OpenNodes) -> float:
        """Settle open nodes by a search each, beginning with those that do not reach the core."""
        bounds, candidates = target.bounds, target.worth_searching()
        cheap = candidates & ~bounds.reaches_core
        nodes = np.flatnonzero(cheap if cheap.any() else candidates)
        shares = np.array_split(nodes, _SEARCHERS)

        def search(lane: int) -> tuple[Nodes, int]:
            budget = self._size + _STEP_COST
            return self._searchers[lane].eccentricities(bounds.lists, shares[lane], budget)

        found, visits = zip(*self._each(search, range(_SEARCHERS)), strict=True)
        searched = [share[: len(values)] for share, values in zip(shares, found, strict=True)]
        self._settle(bounds, np.concatenate(searched), np.concatenate(found))
        return float(sum(visits))

    def search_batch(self, target: OpenNodes) -> float:
        """Settle the most central open nodes by one bit-parallel search."""
        from hopscope.cluster.algorithms.anf.searches import bfs_many

        def watch(*_: object) -> None:
            if self._stop.is_due():
                raise _Stopped

        bounds, nodes = target.bounds, np.flatnonzero(target.flags)
        degrees = bounds.lists.offsets[nodes + 1] - bounds.lists.offsets[nodes]
        order = np.lexsort((-degrees, bounds.lower[nodes], ~target.worth_searching()[nodes]))
        nodes = nodes[order[:_BATCH]]
        reverse = self._opposite(bounds).lists
        graph = MemoryGraph(reverse, Labels(range(reverse.nodes)), not self._symmetric)
        try:
            counts = bfs_many(graph, nodes, self._context, watch=watch)
        except _Stopped:
            return 0
        self._settle(bounds, nodes, np.count_nonzero(counts, axis=1) - 1)
        return self._batch_cost()

    def _opposite(self, bounds: EccentricityBounds) -> EccentricityBounds:
        return self.backward if bounds is self.forward else self.forward

    def _settle(self, bounds: EccentricityBounds, nodes: Ints, values: Nodes | Ints) -> None:
        """Record the eccentricities that a search from each of these nodes has found."""
        bounds.settle(nodes, values)
        bounds.spread(nodes, self._opposite(bounds).lists)
        self.searches += len(nodes)

    def _search(self, pivot_sets: list[Ints], groups: NodeGroups) -> list[PivotSearches]:
        """Search from and to each set of pivots, with each pivot confined to its group."""
        ways = [self._lists] if self._symmetric else [self._lists, self._reverse]
        regions = None if self._symmetric or len(groups.sizes) == 1 else groups.of
        jobs = [(lists, pivots[pivots != NOBODY]) for pivots in pivot_sets for lists in ways]
        searchers = self._searchers
        list(self._each(lambda i: searchers[i].search(*jobs[i], regions), range(len(jobs))))
        self.searches += sum(len(sources) > 0 for _, sources in jobs)
        return [
            PivotSearches(
                groups, pivots, searchers[i * len(ways)], searchers[(i + 1) * len(ways) - 1]
            )
            for i, pivots in enumerate(pivot_sets)
        ]

    def _learn(self, sweep: PivotSearches) -> dict[EccentricityBounds, Ints]:
        """Tighten the bounds of each direction, and give the antipodes that each has found."""
        sides = {self.backward: sweep.reversed(), self.forward: sweep}  # one, if it is symmetric
        antipodes = self._each(lambda bounds: bounds.learn(sides[bounds], is_whole=True), sides)
        return dict(zip(sides, antipodes, strict=True))

    def _cost_of(self, sweeps: list[PivotSearches]) -> float:
        searchers = {searcher for sweep in sweeps for searcher in (sweep.away, sweep.toward)}
        reached, nodes = sum(len(each.reached) for each in searchers), self._lists.nodes
        return reached * self._size / nodes + _BOOKKEEPING_COST * nodes * len(searchers)

    def _batch_cost(self) -> float:
        per_visit = _BATCH_SETUP_COST + _BATCH_HOP_COST * self.diameter().low
        return _BATCH_START_COST + per_visit * self._size

    def _report(self, open_count: int) -> None:
        self._context.progress.update(
            f"Diameter {self.diameter()}, radius {self.radius()}: "
            f"{counted(open_count, 'node')} open after search {self.searches:,}"
        )


def _count(open_nodes: list[OpenNodes]) -> int:
    return sum(int(np.count_nonzero(each.flags)) for each in open_nodes)


def _next_step(steps: list[_Step]) -> tuple[_Step, float]:
    """The step that is due, and its share of the work, by weighted fair queuing."""
    best = max(step.rate for step in steps)
    shares = [max(step.rate / best, _LEAST_SHARE) if best else 1 for step in steps]
    return min(zip(steps, shares, strict=True), key=lambda s: s[0].clock + s[0].cost / s[1])
