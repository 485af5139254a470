"""The lists of an updated file: the mined lists, renumbered and with the patches applied."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hopscope.storage.formats.vnm.layout import flaws_of, require
from hopscope.storage.formats.vnm.segment import MinedLists
from hopscope.storage.formats.vnm.updates.factoring import refactored
from hopscope.storage.formats.vnm.updates.patches import (
    MISMATCH,
    Patch,
    Renumbering,
    no_links,
    patched,
    spread,
)
from hopscope.storage.graph.adjacency import Adjacency, pick_rows
from hopscope.storage.graph.factored import Factored, expanded_degrees
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import Map


@dataclass(frozen=True, eq=False)
class UpdatedLists:
    """The current lists of one direction."""

    name: str
    mined: MinedLists
    renumbering: Renumbering
    """The map from mined nodes to current ones. The patches use the current numbers."""
    removed: Patch
    added: Patch
    arcs: int

    def lists(self, nodes: Ints) -> Adjacency:
        """Return the lists of any nodes, by random access."""
        if not self.renumbering:
            return self._patched(nodes, self.mined.lists(nodes))
        rows = self.renumbering.inverse(nodes)
        found = self.mined.lists(rows[rows >= 0])
        return self._patched(nodes, spread(found, rows >= 0, len(nodes)))

    def scan(self, each: Map = map) -> Iterator[Adjacency]:
        """Yield all lists in node order, and check that they have the declared number of arcs."""
        arcs = 0
        with flaws_of(self.name):
            for nodes, mined in self._pieces(each):
                piece = self._patched(nodes, mined)
                arcs += piece.arcs
                require(arcs <= self.arcs, MISMATCH)
                if piece.nodes:
                    yield piece
            require(arcs == self.arcs, MISMATCH)

    def factored(self, each: Map = map) -> Factored:
        """Return all lists in node order, without expanding their virtual nodes."""
        mined = self.mined.factored(each)
        with flaws_of(self.name):
            declared = expanded_degrees(mined)[: mined.real].sum() == self.mined.arcs
            require(declared, "its links do not add up")
            lists = refactored(mined, self.renumbering, self.removed, self.added, each)
            require(expanded_degrees(lists)[: lists.real].sum() == self.arcs, MISMATCH)
        return lists

    def _pieces(self, each: Map) -> Iterator[tuple[Ints, Adjacency]]:
        """Yield consecutive ranges of the current nodes, each with its mined lists."""
        first = done = 0
        for piece in self.mined.scan(each):
            start, first = first, first + piece.nodes
            nodes = np.arange(done, self.renumbering.places(np.array([first]))[0])
            if self.renumbering:
                rows = self.renumbering.inverse(nodes)
                piece = spread(pick_rows(piece, rows[rows >= 0] - start), rows >= 0, len(nodes))
            yield nodes, piece
            done += len(nodes)
        yield np.arange(done, self.renumbering.after), no_links(self.renumbering.after - done)

    def _patched(self, nodes: Ints, mined: Adjacency) -> Adjacency:
        removed, added = self.removed.lists(nodes), self.added.lists(nodes)
        if self.renumbering:
            mined = Adjacency(mined.offsets, self.renumbering(mined.targets).astype(np.uint32))
        elif not (removed.arcs or added.arcs):
            return mined
        with flaws_of(self.name):
            return patched(mined, removed, added)
