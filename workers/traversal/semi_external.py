"""Strong components of a graph whose arcs can only be scanned, with memory for the nodes alone.

Method: nodes that are known to reach each other are contracted into groups, and arcs between groups
are collected in a buffer. When it is full, Tarjan's algorithm contracts the cycles in it. If the
arcs that remain still crowd the buffer, each group gets a depth, which is the most nodes on any
buffered path that ends in it, and keeps only the last arc of that path. An arc that leads to a
greater depth is said to descend. Scans are repeated until all arcs between groups descend.

Invariant: every group is strongly connected. If all arcs descend there is no cycle between groups,
so the groups are the components. An arc that does not descend either closes a cycle or increases a
depth, and no node's depth ever falls or passes the number of nodes, so the scans end.

Cost: about 64 bytes for each node, and time about linear in the arcs for each scan. One scan is
enough if the arcs between components fit in half of the buffer. Otherwise the kept arcs carry a
change of depth along a whole path at once, so a few scans are usual, however long the paths are.
A few shapes, such as a large acyclic mesh, would take many. So after `MOST_SCANS`, one more copies
the targets to a temporary file, in which Tarjan's algorithm makes about two small reads for a node.

Source: the approach of Zhang, Yu, Qin, Chang and Lin, "I/O efficient: computing SCCs in massive
graphs" (2013), with depths that count nodes so that contracting never lowers them.
"""

from collections.abc import Callable, Iterable

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_keys
from hopscope.storage.graph.arc_keys import HALF
from hopscope.storage.native.arrays import Nodes, Words, frozen
from hopscope.storage.native.jit import kernel
from hopscope.storage.spill.file import SpillFile
from hopscope.workers.traversal.components import strong_components, strong_components_of_windows

MOST_SCANS = 24
"""This many scans take about as long as the search on disk."""
BYTES_PER_NODE = 40
"""The groups, their depths, the offsets of their lists, and the arrays of Tarjan's algorithm."""
BYTES_PER_BUFFERED_ARC = 12
"""Its key, and its target in the lists that are built from the keys."""
_TARGET_BYTES = 4
_WINDOW = 1024  # the targets in one read from disk


def strong_components_by_scans(
    scan: Callable[[], Iterable[tuple[int, Adjacency]]],
    nodes: int,
    capacity: int = 0,
    folder: str | None = None,
) -> Nodes:
    """For each node, the number of its strong component. No arc leads to a higher number.

    The buffer holds `capacity` arcs, and at least two for each node. A temporary file, if one is
    needed, goes in `folder`.
    """
    groups = _Groups(nodes, max(capacity, 2 * nodes))
    for _ in range(MOST_SCANS):
        if groups.absorb(scan()):
            return groups.in_reverse_topological_order()
    del groups
    return _search_on_disk(scan(), nodes, folder)


def _search_on_disk(
    pieces: Iterable[tuple[int, Adjacency]], nodes: int, folder: str | None
) -> Nodes:
    file, offsets = SpillFile(folder=folder), np.zeros(nodes + 1, np.int64)
    for first, lists in pieces:
        offsets[first : first + lists.nodes + 1] = offsets[first] + lists.offsets
        file.append(lists.targets)

    def read(arc: int) -> tuple[int, Nodes]:
        start = arc - arc % _WINDOW
        return start, file.read(_TARGET_BYTES * start, _TARGET_BYTES * _WINDOW).view(np.uint32)

    return strong_components_of_windows(offsets, read)


class _Groups:
    """Strongly connected sets of nodes, their depths, and a buffer of arcs between them."""

    def __init__(self, nodes: int, capacity: int) -> None:
        self._of_node: Nodes = np.arange(nodes, dtype=np.uint32)
        self._depths: Nodes = np.zeros(nodes, np.uint32)
        self._keys, self._held = np.empty(capacity, np.uint64), 0
        self._has_dropped_arcs = False

    def absorb(self, pieces: Iterable[tuple[int, Adjacency]]) -> bool:
        """Take in one scan, and return whether the groups are now the strong components."""
        all_descend = True
        for first, lists in pieces:
            place = 0, 0
            while place[1] < lists.arcs:
                state = frozen(self._of_node), frozen(self._depths), self._keys
                place, self._held, descend = _collect(
                    adjacency(*lists), first, place, state, self._held, self._has_dropped_arcs
                )
                all_descend &= descend
                if self._held == len(self._keys):
                    self._contract(may_drop_arcs=True)
        if all_descend:
            return True
        self._contract(may_drop_arcs=self._has_dropped_arcs)
        return not self._has_dropped_arcs

    def in_reverse_topological_order(self) -> Nodes:
        numbers = np.empty(len(self._depths), np.uint32)
        numbers[np.argsort(~self._depths)] = np.arange(len(numbers), dtype=np.uint32)
        return numbers[self._of_node]

    def _contract(self, may_drop_arcs: bool) -> None:
        """Merge the groups on each buffered cycle, renew the depths, and free half the buffer."""
        merged = strong_components(self._buffered_lists())
        self._held = _renumber(self._keys[: self._held], frozen(merged))
        self._of_node = merged[self._of_node]
        self._depths = np.zeros(int(merged.max()) + 1, np.uint32)
        del merged
        lists, parents = self._buffered_lists(), np.zeros(len(self._depths), np.uint32)
        _deepen(lists, frozen(self._of_node), self._depths, parents)
        is_crowded = may_drop_arcs and 2 * lists.arcs > len(self._keys)
        self._held = _refill(lists, frozen(parents), is_crowded, self._keys)
        self._has_dropped_arcs |= is_crowded

    def _buffered_lists(self) -> Adjacency:
        keys = self._keys[: self._held]
        keys.sort()
        return from_keys(keys, len(self._depths))


@kernel
def _collect(
    lists: Adjacency,
    first: int,
    place: tuple[int, int],
    state: tuple[Nodes, Nodes, Words],
    held: int,
    skips_descending: bool,
) -> tuple[tuple[int, int], int, bool]:
    """Buffer the arcs between groups, from the row and arc at `place` until the buffer is full.

    Return where it stopped, how many arcs are now held, and whether all that it saw descend.
    """
    group_of, depths, keys = state
    row, arc = place
    all_descend = True
    while arc < len(lists.targets) and held < len(keys):
        while lists.offsets[row + 1] <= arc:
            row += 1
        source, target = group_of[first + row], group_of[lists.targets[arc]]
        arc += 1
        if source != target:
            descends = depths[source] < depths[target]
            all_descend &= descends
            if not (descends and skips_descending):
                keys[held] = np.uint64(source) << HALF | np.uint64(target)
                held += 1
    return (row, arc), held, all_descend


@kernel
def _renumber(keys: Words, merged: Nodes) -> int:
    """Give the arcs their ends' new groups, drop those within a group, and count the rest."""
    held = 0
    for i in range(len(keys)):
        source, target = merged[keys[i] >> HALF], merged[np.uint32(keys[i])]
        if source != target:
            keys[held] = np.uint64(source) << HALF | np.uint64(target)
            held += 1
    return held


@kernel
def _deepen(lists: Adjacency, group_of: Nodes, depths: Nodes, parents: Nodes) -> None:
    """Find each group's depth and its deepest predecessor. Arcs lead to lower numbers.

    Both arrays start as zeros. Group 0 has no successor, so a parent of 0 stands for none.
    """
    for group in group_of:
        depths[group] += 1
    for x in range(len(depths) - 1, -1, -1):
        if parents[x]:
            depths[x] += depths[parents[x]]
        for y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]:
            if not parents[y] or depths[x] > depths[parents[y]]:
                parents[y] = x


@kernel
def _refill(lists: Adjacency, parents: Nodes, parents_only: bool, keys: Words) -> int:
    """Put the arcs back in the buffer, or only those from a parent, and return how many."""
    held = 0
    for x in range(len(parents)):
        for y in lists.targets[lists.offsets[x] : lists.offsets[x + 1]]:
            if not parents_only or parents[y] == x:
                keys[held] = np.uint64(x) << HALF | np.uint64(y)
                held += 1
    return held
