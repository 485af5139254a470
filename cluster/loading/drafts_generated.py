"""The synthetic graphs of `storage/graph/generators.py`, at any size."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hopscope.cluster.loading.drafts import Outcome, SortedArcs
from hopscope.cluster.loading.tasks import Site
from hopscope.storage.formats.hop.writing import HopWriter
from hopscope.storage.formats.hop.writing_hop import manifest_of
from hopscope.storage.graph.generators import EdgeSequence, Lattice, RandomGraph, further_edges
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.spill.labels import PAGE
from hopscope.storage.spill.sorted_runs_sorted_runs import count_distinct, even_cuts, stretches
from hopscope.workers.ingest.drawing import draw, look_up, write_edges, write_lattice
from hopscope.workers.ingest.keys import Ids

_LATTICE_COST = 8  # a node, in keys


@dataclass(frozen=True)
class Generated:
    recipe: Lattice | RandomGraph

    @property
    def labels(self) -> LabelPages:
        return LabelPages.of(Labels(range(self.recipe.nodes)), PAGE)

    def write(self, site: Site, writer: HopWriter, labels: LabelPages) -> Outcome:
        recipe = self.recipe
        if isinstance(recipe, RandomGraph):
            return _drawn(site, recipe.sequence, recipe.edges, labels).write(site, writer, labels)
        site = site.writing(writer)
        tasks = _ranges(recipe.nodes, site.capacity(recipe.arcs) // _LATTICE_COST)
        with site.results("Writing partitions", write_lattice, (recipe, writer), tasks) as written:
            return Outcome(manifest_of(writer, written, labels, directed=False))


def _drawn(site: Site, sequence: EdgeSequence, edges: int, labels: LabelPages) -> SortedArcs:
    def holds(keys: Words) -> Flags:
        ends = [0, *keys.searchsorted(np.array(cuts[1:-1], np.uint64)).tolist(), len(keys)]
        sought = (keys[start:stop] for start, stop in pairwise(ends))
        tasks = zip(stretches(upward, cuts), sought, strict=True)
        return np.concatenate(site.all("Replacing repeats", look_up, scratch, tasks, len(cuts) - 1))

    site.check_disk(2 * edges)
    scratch, capacity = site.scratch, site.capacity(2 * edges)
    pairs = site.all("Drawing edges", draw, (scratch, sequence), _ranges(edges, capacity))
    upward, downward = [up for up, _ in pairs], [down for _, down in pairs]
    cuts = even_cuts(upward, capacity)
    tasks = stretches(upward, cuts)
    distinct = sum(site.all("Counting edges", count_distinct, scratch, tasks, len(cuts) - 1))
    for more in further_edges(sequence, edges, edges - distinct, holds, capacity // 2):
        up, down = write_edges(scratch, more)
        upward.append(up)
        downward.append(down)
    return SortedArcs(labels, False, upward + downward, Ids(sequence.nodes))


def _ranges(count: int, size: int) -> list[range]:
    parts = -(-count // size)
    return [range(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
