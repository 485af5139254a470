"""A `.hop` whose rows are its distinct arcs, each with a weight, as workers read it in parts."""

from dataclasses import dataclass

import numpy as np

from hopscope.storage.formats.hop.graph import HopGraph, HopPart
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.weights import WeightedPart
from hopscope.storage.native.arrays import Floats
from hopscope.storage.native.arrow import to_numpy


class WeightedHop(HopGraph):
    """The external sort has written it, with a float for each arc as its one column."""

    is_temporary = True

    def __init__(self, graph: HopGraph) -> None:
        super().__init__(graph.reader, graph.label_pages)

    def part(self, low: int, high: int) -> WeightedPart:
        return _WeightedHopPart(self.reader_between(low, high), low, high)


@dataclass(frozen=True)
class _WeightedHopPart(HopPart, WeightedPart):
    def weights(self) -> Floats:
        pieces = [np.empty(0)]
        for partition in self.reader.manifest.partitions:
            if partition.arcs:
                sources, targets, _, weights = map(to_numpy, self.reader.rows(partition).columns)
                own = np.flatnonzero((sources >= self.low) & (sources < self.high))
                order = np.argsort(arc_keys(sources[own], targets[own]), kind="stable")
                pieces.append(weights[own[order]])
        return np.concatenate(pieces)
