"""An estimate of what resident partitions must exchange, and from it the best number of bands.

A changed value goes to every other partition that has an arc to its node. In a graph with locality
those readers are few. In one without, nearly every partition reads nearly every value, and bands
help: W workers in B bands form only W / B partitions, each worker holding 1 / B of each value. The
price is that every band goes over all the arcs, and sends the first band a summary of each change.
That repays itself over a network. On one machine bytes cost far less than arcs, so there only a
small graph, on which the extra work hardly shows, gets the layout that a cluster would give it.

The readers are estimated from a sample of the lists. The estimate assumes that links to other
partitions are spread evenly, so it is too high for a graph in which they go to a few hubs.
"""

import functools
from collections.abc import Sequence

import numpy as np

from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints

SUMMARY_BYTES = 6
"""What a band tells the first band about its part of a changed value."""

_SAMPLED_NODES = 1 << 14
_RUNS_SAMPLED = 64
_RUNS_SAMPLED_FROM_FILES = 4  # where each run costs the reading of a whole file
_CHANGED_SHARE = 0.5  # of a changed value's bytes, the share that is sent
_ARC_COST = 1.0  # going over an arc once more takes about as long as sending this many bytes
_LEAST_SAVING = 1 << 20  # bytes in a superstep: less does not repay the bands' fixed costs
_MOST_EXTRA_ARCS = 1 << 24  # in a superstep on one machine: about a fifth of a second's work
_MOST_COST = 0.8  # bands are used only if they cut the estimated cost to this share


class Traffic:
    """The estimates for one graph, which is sampled when the first is needed."""

    def __init__(self, graph: GraphSource, crosses_network: bool) -> None:
        self._graph, self._crosses_network = graph, crosses_network

    def best_bands(self, workers: int, value_bytes: int, allowed: Sequence[int]) -> list[int]:
        """The numbers of bands worth trying, the cheapest first. More bands need more memory."""
        counts, nodes = [bands for bands in allowed if workers % bands == 0], self._graph.nodes
        if len(counts) == 1:
            return counts
        if not self._crosses_network:
            counts = [n for n in counts if (n - 1) * self._graph.arcs <= _MOST_EXTRA_ARCS]
        if len(counts) == 1 or nodes * (workers - 1) * value_bytes <= _LEAST_SAVING:
            return [1]
        cost = {bands: self._cost(workers, bands, value_bytes) for bands in counts}
        most = min(_MOST_COST * cost[1], cost[1] - _LEAST_SAVING / nodes)
        return [*sorted((bands for bands in counts if cost[bands] < most), key=cost.__getitem__), 1]

    def readers(self, parts: int) -> float:
        """How many other partitions have an arc to a node, on average, if there are this many."""
        if parts == 1 or not self._graph.arcs:
            return 0.0
        sampled, starts, targets = self._sample
        leaving = np.count_nonzero(
            starts * parts // self._graph.nodes != targets * parts // self._graph.nodes
        )
        return float((parts - 1) * -np.expm1(-leaving / sampled / (parts - 1)))

    def copies_held(self, parts: int) -> float:
        """A worker's messages out, in and decoded, as a multiple of its own values."""
        return 2 * self.readers(parts) + 1

    def _cost(self, workers: int, bands: int, value_bytes: int) -> float:
        """The cost of a changed node beyond what one worker would spend, in bytes sent."""
        degree = self._graph.arcs / self._graph.nodes
        sent = self.readers(workers // bands) * value_bytes * _CHANGED_SHARE
        return sent + (bands - 1) * (SUMMARY_BYTES + _ARC_COST * degree)

    @functools.cached_property
    def _sample(self) -> tuple[int, Ints, Ints]:
        """How many nodes were sampled, and the distinct arcs from the start of each run of them."""
        graph = self._graph
        is_at_hand = graph.random_access or graph.resident_bytes
        runs = min(graph.nodes, _RUNS_SAMPLED if is_at_hand else _RUNS_SAMPLED_FROM_FILES)
        spacing = graph.nodes // runs
        length = max(1, min(_SAMPLED_NODES // runs, spacing // 4))
        firsts = spacing * np.arange(runs) + spacing // 3
        offsets, targets = graph.successors((firsts[:, None] + np.arange(length)).ravel())
        distinct = [np.unique(each) for each in np.split(targets, offsets[length:-1:length])]
        starts = np.repeat(firsts, [len(each) for each in distinct])
        return runs * length, starts, np.concatenate(distinct).astype(np.int64)
