"""Bicliques, and the seeds that the virtual nodes of a mined graph stand for.

A path through virtual nodes stands for an arc of the original graph. So all the real nodes that
reach a virtual node link to all the real nodes that it reaches, and the two sets form a biclique.
Both are found by depth-first searches that pass only through virtual nodes. The time is about
proportional to the total size of the bicliques.

Source: the paper's section 4.4.
"""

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
        """Concatenate several lists of bicliques."""
        return cls(concatenate([p.sources for p in parts]), concatenate([p.targets for p in parts]))

    def __len__(self) -> int:
        return self.sources.nodes

    def pick(self, rows: Ints) -> "Bicliques":
        return Bicliques(pick_rows(self.sources, rows), pick_rows(self.targets, rows))

    def sizes(self) -> tuple[Ints, Ints]:
        """How many sources each has, and how many targets."""
        return np.diff(self.sources.offsets), np.diff(self.targets.offsets)

    def at_least(self, sources: int, targets: int) -> Flags:
        """Flags for the bicliques with at least this many sources and targets."""
        of_sources, of_targets = self.sizes()
        return (of_sources >= sources) & (of_targets >= targets)

    def ranking(self, wanted: Flags) -> Ints:
        """The flagged rows, most arcs first. Ties go by first source, then by first target."""
        rows = np.flatnonzero(wanted)
        firsts = [side.targets[side.offsets[rows]] for side in (self.targets, self.sources)]
        return rows[np.lexsort([*firsts, -np.multiply(*self.sizes())[rows]])]

    def members(self) -> tuple[Nodes, Nodes]:
        """Return two arrays: the row and the node of every source, and then of every target."""
        sides = self.sources, self.targets
        rows = np.concatenate([side.sources() for side in sides])
        return rows, np.concatenate([side.targets for side in sides])

    def spreads(self) -> Floats:
        """The standard deviation of the node numbers of each biclique's sources."""
        (starts, nodes), counts = (self.sources.offsets[:-1], self.sources.targets), self.sizes()[0]
        means = np.add.reduceat(nodes, starts, dtype=np.int64) / counts
        return np.sqrt(np.add.reduceat((nodes - np.repeat(means, counts)) ** 2, starts) / counts)


def seeds_of(lists: Factored) -> Bicliques:
    """The biclique of each virtual node that is in use. Virtual nodes may be in any order."""
    lists = lists._replace(offsets=frozen(lists.offsets), targets=frozen(lists.targets))
    virtual_reached = _reached(lists, 0, lists.real, virtual=True)
    real_reached = _reached(lists, lists.real, lists.real + lists.virtual, virtual=False)
    seeds = Bicliques(
        transpose(virtual_reached, lists.virtual),
        from_arcs(real_reached.sources(), real_reached.targets, lists.virtual),
    )
    return seeds.pick(np.flatnonzero(seeds.at_least(1, 1)))


def _reached(lists: Factored, first: int, stop: int, virtual: bool) -> Adjacency:
    """For each row from `first` up to `stop`, the nodes that it reaches through virtual nodes.

    Lists the virtual nodes on the way if `virtual` is true, and else the real nodes at the end.
    """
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
    """Search depth first from each row in turn. If `found` is empty, only fill in `offsets`."""
    for i in range(len(offsets) - 1):
        count, depth, stack[0] = offsets[i], 1, first + i
        while depth:
            depth -= 1
            row = stack[depth]
            for link in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
                y, is_virtual = np.int64(link), link >= lists.nodes
                if is_virtual:
                    y -= lists.nodes
                    if seen_by[y] == first + i:
                        continue
                    seen_by[y], stack[depth] = first + i, lists.real + y
                    depth += 1
                if is_virtual == virtual:
                    if len(found):
                        found[count] = y
                    count += 1
        offsets[i + 1] = count
