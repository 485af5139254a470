"""An open `.vnm` file. Opening reads its directory, and each section is checked on first use."""

import functools
from collections.abc import Iterator
from pathlib import Path

from hopscope.storage.errors import InputError
from hopscope.storage.formats.vnm.layout import (
    IN_LINKS,
    LABELS,
    NAMES,
    NODE_CHANGES,
    OUT_LINKS,
    PATCHES,
    Directory,
    flaws_of,
)
from hopscope.storage.formats.vnm.pages import VnmLabels
from hopscope.storage.formats.vnm.segment import MinedLists
from hopscope.storage.formats.vnm.updates.lists import UpdatedLists
from hopscope.storage.formats.vnm.updates.patches import Patch, Renumbering
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.factored import Factored
from hopscope.storage.io.mapping import file_bytes
from hopscope.storage.native.arrays import Bytes, Ints
from hopscope.storage.native.threads import Map


def mapped(path: Path | str, name: str) -> Bytes:
    """Map a local file into memory. The bytes stay the same if another file takes its name."""
    try:
        with open(path, "rb") as file:
            return file_bytes(file)
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None


class VnmFile:
    """An open file. Threads can share it, since only its caches ever change."""

    def __init__(self, data: Bytes, name: str) -> None:
        self.name, self.size, self._data = name, len(data), data
        with flaws_of(name):
            self.directory = directory = Directory(data, name)
        self.facts = directory.facts
        self.labels = VnmLabels(name, directory, data)
        self._mined = {kind: MinedLists(name, directory, kind) for kind in PATCHES}
        self._updated: dict[int, UpdatedLists] = {}

    def __len__(self) -> int:
        return self.facts.nodes

    @property
    def label_bytes(self) -> int:
        return self.directory.bytes_of([LABELS, NAMES])

    def scan(self, incoming: bool = False, each: Map = map) -> Iterator[Adjacency]:
        """Yield all lists in node order, in pieces."""
        return self._links(incoming).scan(each)

    def factored(self, incoming: bool = False, each: Map = map) -> Factored:
        """Return all lists in node order, without expanding their virtual nodes."""
        return self._links(incoming).factored(each)

    def lists(self, nodes: Ints, incoming: bool = False) -> Adjacency:
        """Return the lists of any nodes, by random access."""
        return self._links(incoming).lists(nodes)

    def layers(self, incoming: bool = False) -> UpdatedLists:
        """Return the mined lists together with the overlay, which may be empty."""
        kind = self._kind(incoming)
        if kind not in self._updated:
            removed, added = (Patch.stored(self.name, self.directory, k) for k in PATCHES[kind])
            self._updated[kind] = UpdatedLists(
                self.name, self._mined[kind], self.renumbering, removed, added, self.facts.arcs
            )
        return self._updated[kind]

    def _kind(self, incoming: bool) -> int:
        """Return the kind of section for a direction. An undirected graph stores only one."""
        return IN_LINKS if incoming and self.facts.directed else OUT_LINKS

    def _links(self, incoming: bool) -> MinedLists | UpdatedLists:
        updated = self.directory.updated
        return self.layers(incoming) if updated else self._mined[self._kind(incoming)]

    @functools.cached_property
    def renumbering(self) -> Renumbering:
        """The map from the nodes that were mined to those that the graph has now."""
        if not self.directory.updated:
            return Renumbering.none(len(self))
        section = self.directory.section(NODE_CHANGES, 0)
        with flaws_of(self.name, section.title):
            content = self.directory.content(section)
            return Renumbering.parse(content, self._mined[OUT_LINKS].nodes, len(self))
