"""A patch: the arcs that were added in one direction, or those that were removed.

Few nodes have any. So a patch lists those nodes, and holds their lists as a segment of its own.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.vnm.layout import Directory
from hopscope.storage.formats.vnm.layout_damage import flaws_of, require
from hopscope.storage.formats.vnm.pages import parse_numbers
from hopscope.storage.formats.vnm.segment import Segment
from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.factored import Factored, unfactored
from hopscope.storage.graph.scans import Map, joined, pick_rows
from hopscope.storage.native.arrays import Flags, Ints, frozen
from hopscope.storage.native.jit import kernel

GONE = (1 << 32) - 1
"""In place of a link to a node that was removed. It is -1 as a `Nodes`."""

MISMATCH = "its updates do not fit its links"


class Patch(NamedTuple):
    sources: Ints
    """Ascending."""
    rows: Segment | Adjacency
    """One for each source."""

    @classmethod
    def stored(cls, name: str, directory: Directory, kind: int) -> "Patch":
        if not (sections := directory.sections(kind)):
            return cls(np.empty(0, np.int64), joined([]))
        section, nodes = sections[0], directory.facts.nodes
        with flaws_of(name, section.title):
            sources, rest = parse_numbers(directory.content(section), nodes)
            require(len(sources) == section.nodes, "the nodes do not add up")
        return cls(sources, Segment(name, section, rest, nodes))

    def lists(self, nodes: Ints) -> Adjacency:
        """A list for each of any nodes, of which most will be empty."""
        places = np.searchsorted(self.sources, nodes)
        listed = places < np.searchsorted(self.sources, nodes, "right")
        if not listed.any():
            return no_links(len(nodes))
        if isinstance(self.rows, Segment):
            return spread(self.rows.successors(places[listed]), listed, len(nodes))
        return spread(pick_rows(self.rows, places[listed]), listed, len(nodes))

    def whole(self) -> Adjacency:
        return joined(list(self.rows.scan())) if isinstance(self.rows, Segment) else self.rows

    def factored(self, nodes: int, each: Map = map) -> Factored:
        if isinstance(self.rows, Segment):
            return self.rows.factored(each)
        return unfactored(self.rows, 0, nodes)


def no_links(rows: int) -> Adjacency:
    return adjacency(np.zeros(rows + 1, np.int64), np.empty(0, np.uint32))


def spread(lists: Adjacency, places: Ints | Flags, rows: int) -> Adjacency:
    """The lists at these places, which ascend, with empty ones between them."""
    offsets = np.zeros(rows + 1, np.int64)
    offsets[1:][places] = np.diff(lists.offsets)
    return adjacency(np.cumsum(offsets, out=offsets), lists.targets)


def patched(lists: Adjacency, removed: Adjacency, added: Adjacency) -> Adjacency:
    """Each list without the same row of `removed` and what is `GONE`, and with that of `added`."""
    offsets = np.zeros(lists.nodes + 1, np.int64)
    targets = np.empty(lists.arcs + added.arcs, np.uint32)
    require(_merge(adjacency(*lists), removed, added, offsets, targets), MISMATCH)
    return Adjacency(frozen(offsets), frozen(targets[: offsets[-1]]))


@kernel
def _merge(
    lists: Adjacency, removed: Adjacency, added: Adjacency, offsets: Ints, targets: np.ndarray
) -> bool:
    """Returns whether every removed link was there, and no added one."""
    count = 0
    for row in range(len(offsets) - 1):
        out, out_end = removed.offsets[row], removed.offsets[row + 1]
        new, new_end = added.offsets[row], added.offsets[row + 1]
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            if y == GONE:
                continue
            while new < new_end and added.targets[new] <= y:
                if added.targets[new] == y:
                    return False
                targets[count] = added.targets[new]
                count, new = count + 1, new + 1
            if out < out_end and removed.targets[out] == y:
                out += 1
            else:
                targets[np.uint64(count)] = y
                count += 1
        if out < out_end:
            return False
        for y in added.targets[new:new_end]:
            targets[count] = y
            count += 1
        offsets[row + 1] = count
    return True
