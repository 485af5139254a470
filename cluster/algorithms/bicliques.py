"""The driver of `communities`: mine seeds, grow them, and measure them.

Where tasks begin and end depends on the graph alone, so the outcome is the same on any engine.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from hopscope.cluster.algorithms.defaults import HASHES, PASSES
from hopscope.cluster.algorithms.mining import Pass, mine_passes
from hopscope.cluster.engines.protocol import Engine
from hopscope.storage.graph.adjacency import Adjacency, from_arcs, spans
from hopscope.storage.graph.factored import Factored, unfactored
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.limits import check_room
from hopscope.workers.bicliques.growing import BothWays, grow, shortest_lists
from hopscope.workers.bicliques.merging import originals
from hopscope.workers.bicliques.seeds import Bicliques
from hopscope.workers.bicliques.signals import Evidence, Signals, measure
from hopscope.workers.mining.clustering import Hashing

R = TypeVar("R")
S = TypeVar("S")

_MINING_BYTES_PER_ARC, _SORTING_BYTES_PER_ARC, _MERGING_BYTES_PER_MEMBER = 32, 16, 20
_TASK = 1 << 20  # links read


class Grown(NamedTuple):
    bicliques: Bicliques
    """Maximal, with no repeats, and ranked."""
    of_seed: Ints
    """The row that stands for each seed, or -1 if the seed stayed too small."""


@dataclass(frozen=True)
class BicliqueDriver:
    engine: Engine
    watch: Callable[[str, float, float], None]
    """Is told what is being done, and how much of how much."""

    def mine(self, links: Adjacency, seed: int) -> Factored:
        """With every virtual node, whether or not it would save bits in a file."""

        def watch(done: list[Pass], share: float) -> None:
            self.watch(f"Mining, pass {len(done) + 1}", share, 1)

        check_room("Mining the graph", _MINING_BYTES_PER_ARC * links.arcs)
        plain = unfactored(links, 0, links.nodes)
        return mine_passes(self.engine, plain, PASSES, Hashing(HASHES, seed), watch)[0]

    def grow(self, links: Adjacency, seeds: Bicliques, least: tuple[int, int]) -> Grown:
        """Those with fewer than the `least` sources and targets go first, so they hide no other."""
        check_room("Growing the seeds", 8 * links.nodes + _SORTING_BYTES_PER_ARC * links.arcs)
        # Where ids are in no order, sorting is three times as fast as dealing arcs to their ends.
        graph = BothWays(links, from_arcs(links.targets, links.sources(), links.nodes))
        maximal, of_seed = self._distinct_maximal(graph, seeds)
        self.watch("Merging repeats", 0, 1)
        members = maximal.sources.arcs + maximal.targets.arcs
        check_room("Merging the communities", _MERGING_BYTES_PER_MEMBER * members)
        order = maximal.ranking(maximal.at_least(*least))
        kept, places = np.unique(originals(maximal.pick(order), links.nodes), return_inverse=True)
        stands_for = np.full(len(maximal), -1)
        stands_for[order] = places
        return Grown(maximal.pick(order[kept]), stands_for[of_seed])

    def measure(self, evidence: Evidence, found: Bicliques) -> Signals:
        degrees = np.diff(evidence.links.offsets)
        costs = sum(
            np.add.reduceat(degrees[side.targets], side.offsets[:-1])
            for side in (found.sources, found.targets)
        )
        parts = self._each("Judging", measure, evidence, found, np.asarray(costs))
        return Signals(*np.hstack([np.empty((len(Signals._fields), 0), np.int64), *parts]))

    def _distinct_maximal(self, graph: BothWays, seeds: Bicliques) -> tuple[Bicliques, Ints]:
        """What the seeds grow to, each once, and the row of each seed's."""
        costs = shortest_lists(graph.predecessors, seeds.targets) * seeds.sizes()[1]
        rows: dict[bytes, int] = {}  # a maximal biclique is known by its targets
        parts, of_seed = [], [np.empty(0, np.int64)]
        for grown in self._each("Growing", grow, graph, seeds, costs):
            before, (offsets, targets) = len(rows), grown.targets
            keys = (targets[start:stop].tobytes() for start, stop in pairwise(offsets.tolist()))
            of_seed.append(np.array([rows.setdefault(key, len(rows)) for key in keys]))
            numbers, firsts = np.unique(of_seed[-1], return_index=True)
            parts.append(grown.pick(firsts[numbers >= before]))
        return Bicliques.joined(parts), np.concatenate(of_seed)

    def _each(
        self, title: str, task: Callable[[S, Bicliques], R], shared: S, rows: Bicliques, costs: Ints
    ) -> Iterator[R]:
        cuts = list(spans(np.append(0, np.cumsum(costs)), _TASK))
        batches = (rows.pick(np.arange(*cut)) for cut in cuts)
        for done, result in enumerate(self.engine.run_tasks(task, shared, batches), 1):
            self.watch(title, done, len(cuts))
            yield result
