"""A graph as ranges of nodes, each of which a worker can be sent and can read by itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hopscope.storage.formats.hop.manifest import HopPartition, Manifest, node_type
from hopscope.storage.formats.hop.reading import HopReader
from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.source import Part
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Floats, Ints, Words, frozen
from hopscope.storage.native.jit import kernel


@dataclass(frozen=True)
class InMemory:
    """A graph in this process, or a part of one."""

    adjacency: Adjacency
    labels: Labels

    @property
    def nodes(self) -> int:
        return self.adjacency.nodes

    @property
    def arcs(self) -> int:
        return self.adjacency.arcs

    @property
    def resident_bytes(self) -> int:
        return sum(array.nbytes for array in self.adjacency)

    def factored(self) -> None:
        return None

    def arcs_before(self, nodes: Ints) -> Ints:
        before: Ints = self.adjacency.offsets[nodes] - self.adjacency.offsets[0]
        return before

    def part(self, low: int, high: int) -> "InMemory":
        offsets, targets = self.adjacency
        start, stop = self.arcs_before(np.array([low, high]))
        values = self.labels.values[low:high]
        if not isinstance(values, range | np.ndarray):
            values = self.labels.keys(low, high).view(np.int64)  # far less to send than the text
        # The offsets stay a view, and so start anywhere, until `lists` is called.
        return InMemory(Adjacency(offsets[low : high + 1], targets[start:stop]), Labels(values))

    def lists(self) -> Adjacency:
        offsets, targets = self.adjacency
        return adjacency(offsets - offsets[0] if offsets[0] else offsets, targets)

    def keys(self) -> Words:
        return self.labels.keys(0, self.nodes)


@dataclass(frozen=True)
class Stored:
    """A `.hop` graph, of which this process has read only the manifest."""

    location: str = field(repr=False)
    """An absolute path, or a URL that may hold credentials."""
    manifest: Manifest
    resident_bytes = 0

    @property
    def nodes(self) -> int:
        return self.manifest.nodes

    @property
    def arcs(self) -> int:
        return self.manifest.arcs

    def reader(self) -> HopReader:
        return HopReader.at(self.location, self.manifest)

    def factored(self) -> None:
        return None

    def arcs_before(self, nodes: Ints) -> Floats:
        sizes = np.cumsum([(0, 0), *((p.nodes, p.arcs) for p in self.manifest.partitions)], axis=0)
        before: Floats = np.interp(nodes, sizes[:, 0], sizes[:, 1])
        return before

    def part(self, low: int, high: int) -> "StoredPart":
        partitions = self.manifest.partitions
        mine = [p for p in partitions if max(low, p.first_node) < min(high, p.first_node + p.nodes)]
        return StoredPart(self.only(mine), low, high)

    def only(self, partitions: Sequence[HopPartition]) -> "Stored":
        """The same with less to send: its manifest lists just these partitions."""
        return Stored(self.location, replace(self.manifest, partitions=tuple(partitions)))


@dataclass(frozen=True)
class StoredPart:
    graph: Stored
    low: int
    high: int

    def lists(self) -> Adjacency:
        offsets = np.zeros(self.high - self.low + 1, np.int64)
        most = sum(partition.arcs for partition in self.graph.manifest.partitions)
        targets = np.empty(most, node_type(self.graph.nodes))
        node = 0
        for reader, partition, start, stop in self._overlaps():
            own_offsets, own_targets = reader.lists(partition)
            arc, first, last = offsets[node], own_offsets[start], own_offsets[stop]
            offsets[node : node + stop - start + 1] = own_offsets[start : stop + 1] - first + arc
            targets[arc : arc + last - first] = own_targets[first:last]
            node += stop - start
        return adjacency(offsets, targets[: offsets[-1]])

    def keys(self) -> Words:
        keys = [
            Labels(reader.labels(partition)).keys(start, stop).copy()  # a view would stay mapped
            for reader, partition, start, stop in self._overlaps()
        ]
        return np.concatenate([np.empty(0, np.uint64), *keys])

    def _overlaps(self) -> Iterator[tuple[HopReader, HopPartition, int, int]]:
        reader = self.graph.reader()
        for each in reader.manifest.partitions:
            start, stop = self.low - each.first_node, self.high - each.first_node
            yield reader, each, max(0, start), min(each.nodes, stop)


def fingerprint(piece: tuple[int, Part]) -> int:
    """A hash of a part, given its first node. The parts' sum does not depend on where they end."""
    first, part = piece
    return int(_sum_hashes(first, part.lists(), frozen(part.keys())))


@kernel
def _sum_hashes(first: int, arcs: Adjacency, keys: Words) -> np.uint64:
    total = np.uint64(0)
    for x in range(len(keys)):
        node = scramble(scramble(np.uint64(first + x) + GOLDEN) + keys[x])
        total += node
        for y in arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]]:
            total += scramble(node + (np.uint64(y) + np.uint64(1)) * GOLDEN)
    return total
