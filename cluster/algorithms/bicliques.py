"""The steps of `communities` that run on the work queue: mining, growing and measuring.

Bicliques are cut into tasks by the number of links that each will read. The cuts depend only on the
graph, and results are taken in the order of the tasks, so the outcome is the same on any engine.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from hopscope.cluster.algorithms.defaults import HASHES, PASSES
from hopscope.cluster.algorithms.mining import MiningPass, mine_passes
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

_MINING_BYTES_PER_ARC = 32
_TRANSPOSE_BYTES_PER_NODE, _TRANSPOSE_BYTES_PER_ARC = 8, 16
_MERGING_BYTES_PER_MEMBER = 20

_LINKS_PER_TASK = 1 << 20


class Grown(NamedTuple):
    """The maximal bicliques that some seeds grew into."""

    bicliques: Bicliques
    """They have no near duplicates, and those with the most arcs come first."""
    of_seed: Ints
    """For each seed, the row that represents it, or -1 if it stayed too small."""


@dataclass(frozen=True)
class BicliqueDriver:
    """Runs the steps on an engine, and reports their progress."""

    engine: Engine
    watch: Callable[[str, float, float], None]
    """Is called with the name of the step, the work done and the total work."""

    def mine(self, links: Adjacency, seed: int) -> Factored:
        """Mine virtual nodes and keep them all, even those that would save no bits in a file."""

        def watch(done: list[MiningPass], share: float) -> None:
            self.watch(f"Mining, pass {len(done) + 1}", share, 1)

        check_room("Mining the graph", _MINING_BYTES_PER_ARC * links.arcs)
        plain = unfactored(links, 0, links.nodes)
        return mine_passes(self.engine, plain, PASSES, Hashing(HASHES, seed), watch)[0]

    def grow(self, links: Adjacency, seeds: Bicliques, least: tuple[int, int]) -> Grown:
        """Grow the seeds to maximal bicliques, and merge the near duplicates.

        Those with fewer than the `least` sources and targets are dropped before merging, so that
        none of them can absorb a biclique that is wanted.
        """
        needed = _TRANSPOSE_BYTES_PER_NODE * links.nodes + _TRANSPOSE_BYTES_PER_ARC * links.arcs
        check_room("Growing the seeds", needed)
        # If ids have no locality, sorting the arcs is three times as fast as `transpose`.
        graph = BothWays(links, from_arcs(links.targets, links.sources(), links.nodes))
        maximal, of_seed = self._distinct_maximal(graph, seeds)
        self.watch("Merging repeats", 0, 1)
        members = maximal.sources.arcs + maximal.targets.arcs
        check_room("Merging the communities", _MERGING_BYTES_PER_MEMBER * members)
        order = maximal.ranking(maximal.at_least(*least))
        kept, places = np.unique(originals(maximal.pick(order), links.nodes), return_inverse=True)
        representative = np.full(len(maximal), -1)
        representative[order] = places
        return Grown(maximal.pick(order[kept]), representative[of_seed])

    def measure(self, evidence: Evidence, found: Bicliques) -> Signals:
        """Measure the signals of link spam for each biclique."""
        degrees = np.diff(evidence.links.offsets)
        costs = sum(
            np.add.reduceat(degrees[side.targets], side.offsets[:-1])
            for side in (found.sources, found.targets)
        )
        parts = self._run_batches("Judging", measure, evidence, found, np.asarray(costs))
        return Signals(*np.hstack([np.empty((len(Signals._fields), 0), np.int64), *parts]))

    def _distinct_maximal(self, graph: BothWays, seeds: Bicliques) -> tuple[Bicliques, Ints]:
        """Return the distinct bicliques that the seeds grow into, and each seed's row in them."""
        costs = shortest_lists(graph.predecessors, seeds.targets) * seeds.sizes()[1]
        rows: dict[bytes, int] = {}  # the targets identify a maximal biclique
        parts, of_seed = [], [np.empty(0, np.int64)]
        for grown in self._run_batches("Growing", grow, graph, seeds, costs):
            before, (offsets, targets) = len(rows), grown.targets
            keys = (targets[start:stop].tobytes() for start, stop in pairwise(offsets.tolist()))
            of_seed.append(np.array([rows.setdefault(key, len(rows)) for key in keys]))
            numbers, firsts = np.unique(of_seed[-1], return_index=True)
            parts.append(grown.pick(firsts[numbers >= before]))
        return Bicliques.joined(parts), np.concatenate(of_seed)

    def _run_batches(
        self, title: str, task: Callable[[S, Bicliques], R], shared: S, rows: Bicliques, costs: Ints
    ) -> Iterator[R]:
        """Run `task` on batches of rows of about equal cost, and yield the results in order."""
        cuts = list(spans(np.append(0, np.cumsum(costs)), _LINKS_PER_TASK))
        batches = (rows.pick(np.arange(*cut)) for cut in cuts)
        for done, result in enumerate(self.engine.run_tasks(task, shared, batches), 1):
            self.watch(title, done, len(cuts))
            yield result
