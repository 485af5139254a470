"""Random walks with restart, which count how often they visit each node.

Method: a kernel takes each walk as far as the lists at hand allow. The lists of the nodes at which
walks stopped are then fetched in one batch, and kept in a hash table. A step's random numbers
depend only on the seed, the walk and the step, so the visits do not depend on how the graph is
stored.

Cost: one table look-up a step, and memory only for the visited nodes' lists. With many steps, the
visits tend to PageRank personalized to the starts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.labels.hashing import scramble
from hopscope.storage.native.arrays import Ints, Nodes, frozen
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
        self._nodes = self._arcs = 0

    def rows(self) -> Ints:
        rows: Ints = self.table[self.table[:, _NODE] != _NOBODY]
        return rows

    def add(self, nodes: Ints, lists: Adjacency) -> None:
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


def count_visits(
    successors: Callable[[Ints], Adjacency],
    rules: WalkRules,
    walks: int,
    watch: Callable[[int], None],
) -> tuple[Ints, Ints]:
    """The nodes on which steps ended, ascending, and how many ended on each.

    `watch` is told how many steps have been taken.
    """
    visited, rules = _Visited(), rules._replace(starts=frozen(rules.starts))
    for first in range(0, walks, _WALKS_AT_ONCE):
        stop = min(walks, first + _WALKS_AT_ONCE)
        going = np.zeros((stop - first, 3), np.int64)
        going[:, _WALK], going[:, _AT] = np.arange(first, stop), _NOBODY
        while len(going):
            wanted = np.full(len(going), _NOBODY)
            _advance(rules, visited.table, visited.targets, going, wanted)
            if len(wanted := np.unique(wanted[wanted != _NOBODY])):
                visited.add(wanted, successors(wanted))
            going = going[going[:, _STEP] <= rules.steps]
            watch((stop - len(going)) * rules.steps + int(going[:, _STEP].sum()))
    rows = visited.rows()
    rows = rows[rows[:, _VISITS] > 0]
    order = np.argsort(rows[:, _NODE])
    return rows[order, _NODE], rows[order, _VISITS]


@kernel
def _advance(rules: WalkRules, table: Ints, targets: Nodes, going: Ints, wanted: Ints) -> None:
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
            coin = (draw(walk, rules.salt, 2 * step - 1) >> unsigned(11)) / 2.0**53
            choice, degree = draw(walk, rules.salt, 2 * step), table[row, _DEGREE]
            if coin < rules.restart or not degree:
                node = rules.starts[_below(len(rules.starts), choice)]
            else:
                node = signed(targets[table[row, _FIRST] + _below(degree, choice)])
        going[i, _AT], going[i, _STEP] = node, step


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
def _below(bound: int, word: int) -> int:
    number: int = signed(word % unsigned(bound))
    return number
