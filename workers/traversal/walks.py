"""Random walks with restart, which count how often they visit each node.

Method: a kernel takes each walk as far as the lists at hand allow. The lists of the nodes at which
walks stopped are then fetched in one batch, and kept in a hash table. A step's random numbers
depend only on the seed, the walk and the step, so the visits do not depend on how the graph is
stored. With weights, each list is kept with the running sum of its arcs' chances, in which a step
finds its arc by binary search.

Cost: one table look-up a step, and memory only for the visited nodes' lists. With many steps, the
visits tend to PageRank personalized to the starts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.weights import WeightedLists
from hopscope.storage.labels.hashing import scramble
from hopscope.storage.native.arrays import Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.words import signed, unsigned
from hopscope.workers.distances.counters.rows import draw

_NODE, _FIRST, _DEGREE, _VISITS = range(4)  # the columns of the table of visited nodes
_WALK, _AT, _STEP = range(3)  # the columns of the table of walks under way
_NOBODY = -1
_WALKS_AT_ONCE = 1 << 16
_STEPS_AT_ONCE = 1 << 22


class WalkRules(NamedTuple):
    starts: Ints
    steps: int
    restart: float
    salt: int
    """The seed. It cannot have that name, since kernels see `seed` as a method of any tuple."""


class _Visited:
    """A hash table of the visited nodes, with their lists and their numbers of visits."""

    def __init__(self) -> None:
        self.table = np.full((1, 4), _NOBODY)
        self.targets: Nodes = np.empty(0, np.uint32)
        self.running_sums: Floats = np.empty(0)
        """Beside each target, the sum of its list's chances so far. Empty without weights."""
        self._nodes = self._arcs = 0

    def rows(self) -> Ints:
        rows: Ints = self.table[self.table[:, _NODE] != _NOBODY]
        return rows

    def add(self, nodes: Ints, fetched: Adjacency | WeightedLists) -> None:
        lists = fetched.lists if isinstance(fetched, WeightedLists) else fetched
        places = self._arcs + lists.offsets[:-1], np.diff(lists.offsets)
        rows = np.column_stack([nodes, *places, np.zeros_like(nodes)])
        self._nodes, self._arcs = self._nodes + len(nodes), self._arcs + lists.arcs
        if 2 * self._nodes > len(self.table):
            rows = np.concatenate([self.rows(), rows])
            self.table = np.full((2 << self._nodes.bit_length(), 4), _NOBODY)
        _insert(rows, self.table)
        if self._arcs > len(self.targets):
            self.targets = np.append(self.targets, np.empty(self._arcs, np.uint32))
        self.targets[self._arcs - lists.arcs : self._arcs] = lists.targets
        if isinstance(fetched, WeightedLists):
            if more := len(self.targets) - len(self.running_sums):
                self.running_sums = np.append(self.running_sums, np.empty(more))
            _add_up(fetched, self.running_sums[self._arcs - lists.arcs :])


def count_visits(
    successors: Callable[[Ints], Adjacency | WeightedLists],
    rules: WalkRules,
    walks: int,
    watch: Callable[[int], None],
) -> tuple[Ints, Ints]:
    """The nodes on which steps ended, ascending, and how many ended on each.

    If `successors` gives weights, they are the chances of each list's arcs, and all above 0.
    `watch` is told how many steps have been taken.
    """
    visited, rules = _Visited(), rules._replace(starts=frozen(rules.starts))
    for first in range(0, walks, _WALKS_AT_ONCE):
        stop = min(walks, first + _WALKS_AT_ONCE)
        going = np.zeros((stop - first, 3), np.int64)
        going[:, _WALK], going[:, _AT] = np.arange(first, stop), _NOBODY
        while len(going):
            wanted = np.full(len(going), _NOBODY)
            _advance(rules, visited.table, visited.targets, visited.running_sums, going, wanted)
            if len(wanted := np.unique(wanted[wanted != _NOBODY])):
                visited.add(wanted, successors(wanted))
            going = going[going[:, _STEP] <= rules.steps]
            watch((stop - len(going)) * rules.steps + int(going[:, _STEP].sum()))
    rows = visited.rows()
    rows = rows[rows[:, _VISITS] > 0]
    order = np.argsort(rows[:, _NODE])
    return rows[order, _NODE], rows[order, _VISITS]


@kernel
def _advance(
    rules: WalkRules, table: Ints, targets: Nodes, running_sums: Floats, going: Ints, wanted: Ints
) -> None:
    for i in range(len(going)):
        walk, node, step = going[i, _WALK], going[i, _AT], going[i, _STEP]
        if node == _NOBODY:
            node = rules.starts[_below(len(rules.starts), draw(walk, rules.salt, 0))]
        pause = min(rules.steps + 1, step + _STEPS_AT_ONCE // len(going))
        while step < pause:
            row = _row_of(table, node)
            if table[row, _NODE] == _NOBODY:
                wanted[i] = node
                break
            table[row, _VISITS] += step > 0
            step += 1
            coin = _fraction(draw(walk, rules.salt, 2 * step - 1))
            choice, degree = draw(walk, rules.salt, 2 * step), table[row, _DEGREE]
            if coin < rules.restart or not degree:
                node = rules.starts[_below(len(rules.starts), choice)]
            elif len(running_sums):
                arc = _arc_at(running_sums, table[row, _FIRST], degree, _fraction(choice))
                node = signed(targets[arc])
            else:
                node = signed(targets[table[row, _FIRST] + _below(degree, choice)])
        going[i, _AT], going[i, _STEP] = node, step


@kernel
def _add_up(chances: WeightedLists, running_sums: Floats) -> None:
    offsets = chances.lists.offsets
    for x in range(len(offsets) - 1):
        total = 0.0
        for at in range(offsets[x], offsets[x + 1]):
            total += chances.weights[at]
            running_sums[at] = total


@kernel
def _insert(rows: Ints, table: Ints) -> None:
    for i in range(len(rows)):
        row = _row_of(table, rows[i, _NODE])
        for column in range(table.shape[1]):
            table[row, column] = rows[i, column]


@inline
def _row_of(table: Ints, node: int) -> int:
    """The node's row, or the free one that it would take."""
    last = len(table) - 1
    row: int = signed(scramble(unsigned(node))) & last
    while table[row, _NODE] != node and table[row, _NODE] != _NOBODY:
        row = (row + 1) & last
    return row


@inline
def _arc_at(running_sums: Floats, first: int, degree: int, fraction: float) -> int:
    """A list's first arc whose running sum exceeds the fraction, or after rounding its last."""
    low, high = first, first + degree - 1
    while low < high:
        middle = (low + high) // 2
        if running_sums[middle] > fraction:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def _fraction(word: int) -> float:
    """A random word as a number from 0 up to, but below, 1."""
    number: float = (word >> unsigned(11)) / 2.0**53
    return number


@inline
def _below(bound: int, word: int) -> int:
    number: int = signed(word % unsigned(bound))
    return number
