"""Each virtual node is a biclique: all that reach it link to all that it reaches (section 4.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hopscope.storage.graph.adjacency import (
    Adjacency,
    adjacency,
    concatenate,
    from_arcs,
    pick_rows,
    spans,
    transpose,
)
from hopscope.storage.graph.factored import PIECE, Factored
from hopscope.storage.native.arrays import Flags, Floats, Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel


@dataclass(frozen=True, eq=False)
class Bicliques:
    """Each node in row i of `sources` links to each in row i of `targets`. No row is empty."""

    sources: Adjacency
    targets: Adjacency

    @classmethod
    def joined(cls, parts: Sequence["Bicliques"]) -> "Bicliques":
        return cls(concatenate([p.sources for p in parts]), concatenate([p.targets for p in parts]))

    def __len__(self) -> int:
        return self.sources.nodes

    def pick(self, rows: Ints) -> "Bicliques":
        return Bicliques(pick_rows(self.sources, rows), pick_rows(self.targets, rows))

    def sizes(self) -> tuple[Ints, Ints]:
        """How many sources each has, and how many targets."""
        return np.diff(self.sources.offsets), np.diff(self.targets.offsets)

    def at_least(self, sources: int, targets: int) -> Flags:
        of_sources, of_targets = self.sizes()
        return (of_sources >= sources) & (of_targets >= targets)

    def ranking(self, wanted: Flags) -> Ints:
        """Some rows, those with the most arcs first."""
        rows = np.flatnonzero(wanted)
        firsts = [side.targets[side.offsets[rows]] for side in (self.targets, self.sources)]
        return rows[np.lexsort([*firsts, -np.multiply(*self.sizes())[rows]])]

    def members(self) -> tuple[Nodes, Nodes]:
        """The row and the node of every source, and then of every target."""
        sides = self.sources, self.targets
        rows = np.concatenate([side.sources() for side in sides])
        return rows, np.concatenate([side.targets for side in sides])

    def spreads(self) -> Floats:
        """The standard deviation of each one's sources."""
        (starts, nodes), counts = (self.sources.offsets[:-1], self.sources.targets), self.sizes()[0]
        means = np.add.reduceat(nodes, starts, dtype=np.int64) / counts
        return np.sqrt(np.add.reduceat((nodes - np.repeat(means, counts)) ** 2, starts) / counts)


def seeds_of(lists: Factored) -> Bicliques:
    """The virtual nodes that are in use, which may come in any order."""
    lists = lists._replace(offsets=frozen(lists.offsets), targets=frozen(lists.targets))
    used = _reached(lists, 0, lists.real, virtual=True)
    held = _reached(lists, lists.real, lists.real + lists.virtual, virtual=False)
    seeds = Bicliques(
        transpose(used, lists.virtual), from_arcs(held.sources(), held.targets, lists.virtual)
    )
    return seeds.pick(np.flatnonzero(seeds.at_least(1, 1)))


def _reached(lists: Factored, first: int, stop: int, virtual: bool) -> Adjacency:
    """For some rows, the virtual nodes on the way to their successors, or else the successors."""
    offsets, found = np.zeros(stop - first + 1, np.int64), np.empty(0, np.uint32)
    for _ in ("count", "fill"):
        found = np.empty(offsets[-1], np.uint32)
        seen_by, stack = np.full(lists.virtual, -1), np.empty(lists.virtual + 1, np.int64)
        for low, high in spans(lists.offsets[first : stop + 1], PIECE):
            _descend(lists, first + low, virtual, seen_by, stack, offsets[low : high + 1], found)
    return adjacency(offsets, found)


@kernel
def _descend(
    lists: Factored, first: int, virtual: bool, seen_by: Ints, stack: Ints, offsets: Ints,
    found: Nodes,
) -> None:  # fmt: skip
    """Search depth first from each row in turn. If `found` has no room, only count."""
    for i in range(len(offsets) - 1):
        count, waiting, stack[0] = offsets[i], 1, first + i
        while waiting:
            waiting -= 1
            row = stack[waiting]
            for link in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
                y, is_virtual = np.int64(link), link >= lists.nodes
                if is_virtual:
                    y -= lists.nodes
                    if seen_by[y] == first + i:
                        continue
                    seen_by[y], stack[waiting] = first + i, lists.real + y
                    waiting += 1
                if is_virtual == virtual:
                    if len(found):
                        found[count] = y
                    count += 1
        offsets[i + 1] = count
