"""The parts of an overlay: a renumbering of the nodes, and patches of removed or added arcs."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.vnm.layout import Directory, flaws_of, require
from hopscope.storage.formats.vnm.page_coding import dump_nodes, parse_nodes
from hopscope.storage.formats.vnm.segment import Segment
from hopscope.storage.graph.adjacency import Adjacency, adjacency, concatenate, pick_rows
from hopscope.storage.graph.factored import Factored, unfactored
from hopscope.storage.native.arrays import Bytes, Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import Map

GONE = (1 << 32) - 1
"""Stands in for a link to a node that was removed. It is what -1 becomes as a uint32."""

MISMATCH = "its updates do not fit its links"

_SEARCH_COST = 16  # a binary search costs as much as filling this many entries of a table


@dataclass(frozen=True, eq=False)
class Renumbering:
    """How node numbers shift when nodes are removed and added. The others keep their order."""

    before: int
    """The number of nodes before the change."""
    gone: Ints
    """The old numbers of the removed nodes, ascending."""
    new: Ints
    """The new numbers of the added nodes, ascending."""

    @classmethod
    def none(cls, nodes: int) -> "Renumbering":
        return cls(nodes, np.empty(0, np.int64), np.empty(0, np.int64))

    @classmethod
    def parse(cls, data: Bytes, before: int, after: int) -> "Renumbering":
        gone, rest = parse_nodes(data, before)
        new, rest = parse_nodes(rest, after)
        parsed = cls(before, gone, new)
        require(parsed.after == after and not len(rest), "the nodes do not add up")
        return parsed

    def dump(self) -> bytes:
        return dump_nodes(self.gone) + dump_nodes(self.new)

    @property
    def after(self) -> int:
        return self.before - len(self.gone) + len(self.new)

    def __bool__(self) -> bool:
        return bool(len(self.gone) or len(self.new))

    def __call__(self, nodes: Ints | Nodes) -> Ints:
        """Return the new number of each node, or -1 if it was removed."""
        if not self:
            return nodes.astype(np.int64)
        staying = self.before - len(self.gone)
        if all(ends[0] == staying for ends in (self.gone, self.new) if len(ends)):
            # Nodes are removed and added only at the end, so no number changes.
            return np.where(nodes < staying, nodes.astype(np.int64), -1)
        if _SEARCH_COST * len(nodes) >= self.before:
            return self.table.take(nodes)
        old = nodes.astype(np.int64)
        stays = np.searchsorted(self.gone, old) == np.searchsorted(self.gone, old, "right")
        return np.where(stays, self.places(old), -1)

    def places(self, nodes: Ints) -> Ints:
        """Return the new number of the first kept node from each of these on, or else `after`."""
        ranks = nodes - np.searchsorted(self.gone, nodes)
        return ranks + np.searchsorted(self._ranks_of_new, ranks, "right")

    @functools.cached_property
    def table(self) -> Ints:
        """The new number of every old node, or -1."""
        stays, table = np.ones(self.before, np.bool_), np.full(self.before, -1)
        stays[self.gone] = False
        table[stays] = np.delete(np.arange(self.after), self.new)
        return table

    @functools.cached_property
    def inverse(self) -> "Renumbering":
        return Renumbering(self.after, self.new, self.gone)

    def then(self, step: "Renumbering") -> "Renumbering":
        """Compose this renumbering with one that follows it."""
        gone, new = self.inverse(step.gone), step(self.new)
        return Renumbering(
            self.before,
            np.sort(np.append(self.gone, gone[gone >= 0])),
            np.sort(np.append(step.new, new[new >= 0])),
        )

    @functools.cached_property
    def _ranks_of_new(self) -> Ints:
        """For each new node, how many kept nodes come before it."""
        return self.new - np.arange(len(self.new))


class Patch(NamedTuple):
    """The arcs of one direction that were removed, or those that were added.

    Few nodes have any, so a patch names those sources and has a row for each.
    """

    sources: Ints
    """The nodes that have arcs in the patch, ascending."""
    rows: Segment | Adjacency
    """Their lists, as a segment of the file or in memory."""

    @classmethod
    def stored(cls, name: str, directory: Directory, kind: int) -> "Patch":
        """Open the patch of this kind in a file. It is empty if the file has none."""
        if not (sections := directory.sections(kind)):
            return cls(np.empty(0, np.int64), concatenate([]))
        section, nodes = sections[0], directory.facts.nodes
        with flaws_of(name, section.title):
            sources, rest = parse_nodes(directory.content(section), nodes)
            require(len(sources) == section.nodes, "the nodes do not add up")
        return cls(sources, Segment(name, section, rest, nodes))

    def lists(self, nodes: Ints) -> Adjacency:
        """Return a list for each of any nodes. Most of them will be empty."""
        places = np.searchsorted(self.sources, nodes)
        listed = places < np.searchsorted(self.sources, nodes, "right")
        if not listed.any():
            return no_links(len(nodes))
        if isinstance(self.rows, Segment):
            return spread(self.rows.successors(places[listed]), listed, len(nodes))
        return spread(pick_rows(self.rows, places[listed]), listed, len(nodes))

    def whole(self) -> Adjacency:
        """Return the lists of all its sources."""
        return concatenate(list(self.rows.scan())) if isinstance(self.rows, Segment) else self.rows

    def factored(self, nodes: int, each: Map = map) -> Factored:
        if isinstance(self.rows, Segment):
            return self.rows.factored(each)
        return unfactored(self.rows, 0, nodes)


def no_links(rows: int) -> Adjacency:
    """Return this many empty lists."""
    return adjacency(np.zeros(rows + 1, np.int64), np.empty(0, np.uint32))


def spread(lists: Adjacency, places: Ints | Flags, rows: int) -> Adjacency:
    """Put the lists at these ascending places among `rows` rows, and leave the others empty."""
    offsets = np.zeros(rows + 1, np.int64)
    offsets[1:][places] = np.diff(lists.offsets)
    return adjacency(np.cumsum(offsets, out=offsets), lists.targets)


def patched(lists: Adjacency, removed: Adjacency, added: Adjacency) -> Adjacency:
    """Return each list without `GONE` and its row of `removed`, and with its row of `added`."""
    offsets = np.zeros(lists.nodes + 1, np.int64)
    targets = np.empty(lists.arcs + added.arcs, np.uint32)
    require(_merge(adjacency(*lists), removed, added, offsets, targets), MISMATCH)
    return Adjacency(frozen(offsets), frozen(targets[: offsets[-1]]))


@kernel
def _merge(
    lists: Adjacency, removed: Adjacency, added: Adjacency, offsets: Ints, targets: np.ndarray
) -> bool:
    """Merge the three sets of lists. Return whether all removed links were there, and no added."""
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
