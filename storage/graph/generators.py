"""The synthetic graphs of the ANF paper (Palmer, Gibbons and Faloutsos, 2002, section 4.1.3).

All are undirected and have no self-loops. A random graph holds the first distinct edges of a
sequence in which edge i depends only on i and the seed, so it is the same on every machine.

The paper's graph of the game of tic-tac-toe (section 5.1), which is directed, is here too.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs, symmetrise
from hopscope.storage.graph.arc_keys import among
from hopscope.storage.graph.arc_list import labelled_arcs
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.limits import check_fits

# Of 256 ends, how many fall in the first half of a range. At the size of the paper's graph, this
# gives the busiest 20% of the nodes about 80% of the arcs.
_FIRST_HALF = 179
_DRAWS_PER_CALL = 1 << 22  # Ctrl-C is seen only between calls
_MOST_DRAWS = 40  # for each edge
_LEAST_DRAWS = 1 << 16


@dataclass(frozen=True)
class Lattice:
    """A cycle, or the smallest square grid that holds the nodes, filled row by row."""

    nodes: int
    is_cycle: bool

    @property
    def arcs(self) -> int:
        if self.is_cycle:
            return self.nodes * min(2, self.nodes - 1)
        rows = -(-self.nodes // self._width)
        return 2 * (self.nodes - rows + self.nodes - self._width)

    def lists(self, some: range | None = None) -> Adjacency:
        """The lists of a range of nodes, or of all."""
        some = range(self.nodes) if some is None else some
        x, width = np.arange(some.start, some.stop), self._width
        if self.is_cycle:
            steps = [(y % self.nodes, y % self.nodes != x) for y in (x - 1, x + 1)]
        else:
            steps = [(x - width, x >= width), (x - 1, x % width > 0)]
            steps += [(x + 1, ((x + 1) % width > 0) & (x + 1 < self.nodes))]
            steps += [(x + width, x + width < self.nodes)]
        sources = np.concatenate([np.flatnonzero(kept).astype(np.uint32) for _, kept in steps])
        targets = np.concatenate([y[kept].astype(np.uint32) for y, kept in steps])
        return from_arcs(sources, targets, len(some))

    @property
    def _width(self) -> int:
        return math.isqrt(self.nodes - 1) + 1


@dataclass(frozen=True)
class EdgeSequence:
    """An endless sequence of random edges: all equally likely, or skewed as in an 80-20 graph."""

    nodes: int
    seed: int
    skewed: bool

    def edges(self, first: int, count: int) -> Words:
        """A range of the sequence, as arc keys with the lower end first."""
        keys, seed = np.empty(count, np.uint64), np.uint64(self.seed)
        for at in range(0, count, _DRAWS_PER_CALL):
            _draw_edges(keys[at : at + _DRAWS_PER_CALL], first + at, self.nodes, seed, self.skewed)
        return keys


@dataclass(frozen=True)
class RandomGraph:
    """The first distinct edges of a sequence."""

    sequence: EdgeSequence
    edges: int

    @property
    def nodes(self) -> int:
        return self.sequence.nodes

    @property
    def arcs(self) -> int:
        return 2 * self.edges

    def lists(self) -> Adjacency:
        keys = self.sequence.edges(0, self.edges)
        keys.sort()
        keys = np.delete(keys, np.flatnonzero(keys[1:] == keys[:-1]))
        missing = self.edges - len(keys)

        def holds(sought: Words) -> Flags:
            return among(sought, keys)

        for more in further_edges(self.sequence, self.edges, missing, holds, self.edges):
            keys = np.insert(keys, np.searchsorted(keys, more), more)
        offsets = np.searchsorted(keys, np.arange(self.nodes + 1, dtype=np.uint64) << np.uint64(32))
        upward = adjacency(offsets, keys.astype(np.uint32))
        keys = keys[:0].copy()
        return symmetrise(upward)


def further_edges(
    sequence: EdgeSequence, drawn: int, missing: int, holds: Callable[[Words], Flags], most: int
) -> Iterator[Words]:
    """The next `missing` new edges after the first `drawn`, in sorted batches.

    `holds` says which of some ascending edges the graph has, with the batches so far. `most`
    bounds the draws in memory at once, and changes nothing.
    """
    edges, draws_per_edge = drawn, 2
    last = edges + _MOST_DRAWS * max(edges, _LEAST_DRAWS)
    while missing:
        if drawn == last:
            raise InputError(
                f"{2 * edges:,} arcs are too many for so skewed a graph of {sequence.nodes:,} "
                "nodes.\nLower --arcs, or raise --nodes."
            )
        count = min(max(min(missing * draws_per_edge, most), _LEAST_DRAWS), last - drawn)
        more, places = np.unique(sequence.edges(drawn, count), return_index=True)
        new = ~holds(more)
        more = np.sort(more[new][np.argsort(places[new])[:missing]])
        drawn, missing = drawn + count, missing - len(more)
        draws_per_edge = 2 * count // (len(more) + 1)
        if len(more):
            yield more


@kernel
def _draw_edges(keys: Words, first: int, nodes: int, seed: np.uint64, skewed: bool) -> None:
    inverse = np.uint64(2**64 - 1) // np.uint64(nodes)
    for i in range(len(keys)):
        state = scramble(scramble(seed + GOLDEN) ^ scramble(np.uint64(first + i)))
        x = y = 0
        while x == y:
            x, state = _draw_node(state, nodes, inverse, skewed)
            y, state = _draw_node(state, nodes, inverse, skewed)
        keys[i] = np.uint64(min(x, y)) << np.uint64(32) | np.uint64(max(x, y))


@inline
def _remainder(word: np.uint64, divisor: np.uint64, inverse: np.uint64) -> np.uint64:
    """By Barrett's method, since dividing 64 bits takes longer than all the rest of a draw."""
    half, low = np.uint64(32), np.uint64(2**32 - 1)
    a, b, c, d = word >> half, word & low, inverse >> half, inverse & low
    rest = word - (a * c + (a * d >> half) + (b * c >> half)) * divisor
    for _ in range(3):  # that quotient is at most 3 short
        rest -= divisor * np.uint64(rest >= divisor)
    return rest


@inline
def _draw_node(
    state: np.uint64, nodes: int, inverse: np.uint64, skewed: bool
) -> tuple[int, np.uint64]:
    """Draw a node. Returns it with the next state of SplitMix64."""
    if not skewed:
        state += GOLDEN
        return int(np.int64(_remainder(scramble(state), np.uint64(nodes), inverse))), state
    # Halve the range again and again, after Palmer and Steffan's recursive generator.
    start, size = 0, nodes
    while size > 1:
        state += GOLDEN
        chances = scramble(state)
        for _ in range(8):
            second = int((chances & np.uint64(255)) >= np.uint64(_FIRST_HALF)) & int(size > 1)
            start += second * ((size + 1) >> 1)
            size = (size + 1 - second) >> 1
            chances >>= np.uint64(8)
    return start, state


_EMPTY = "."
_ROWS = [slice(start, start + 3) for start in (0, 3, 6)]
_COLUMNS = [slice(start, 9, 3) for start in range(3)]
_LINES = [*_ROWS, *_COLUMNS, slice(0, 9, 4), slice(2, 7, 2)]


def game() -> MemoryGraph:
    """Every board that play can reach, with an arc for each move. A label is its nine squares."""
    moves: list[tuple[str, str]] = []
    boards = {_EMPTY * 9}
    for mark in "XOXOXOXOX":
        turn = [(board, after) for board in boards for after in _moves(board, mark)]
        boards = {after for _, after in turn}
        moves += turn
    before, after = zip(*moves, strict=True)
    return MemoryGraph.of_rows(labelled_arcs(to_texts(before), to_texts(after)))


def _moves(board: str, mark: str) -> Iterator[str]:
    if not any(board[line] in ("XXX", "OOO") for line in _LINES):
        yield from (board[:i] + mark + board[i + 1 :] for i in range(9) if board[i] == _EMPTY)


class GeneratedGraph(GraphSource):
    """An undirected graph whose arcs are made from a recipe when they are first used."""

    def __init__(self, recipe: Lattice | RandomGraph) -> None:
        super().__init__(recipe.nodes, recipe.arcs, False, Labels(range(recipe.nodes)))
        self.recipe = recipe

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        yield 0, self.adjacency

    @functools.cached_property
    def self_loops(self) -> int:
        return 0

    def _read_adjacency(self) -> Adjacency:
        check_fits(self.name, self.nodes, self.arcs)
        return self.recipe.lists()
