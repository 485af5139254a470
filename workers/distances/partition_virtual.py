"""The one partition of a run on a compressed graph, in which virtual nodes have rows too.

A virtual node adds no distance. So a hop begins by merging the last hop's changes into the virtual
rows, level by level and in place. Those that grow join Mlast, and the hop goes on as ever.
"""

import numpy as np

from hopscope.storage.graph.virtual import Layers, Stage, stages
from hopscope.storage.graph.virtual_successors import count_successors
from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.native.bitsets import flags_of, no_bits
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads_crew import Crew
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.partition import WORTH_A_THREAD, Inputs, Partition, Share, Step
from hopscope.workers.distances.rows import Table, carry_over
from hopscope.workers.distances.window import Sweep
from hopscope.workers.supersteps.buckets import BLOCK, Bucket, whole_bucket

_UNCOUNTED = 0
"""The hop of a sweep that only merges."""


class VirtualPartition(Partition):
    def __init__(self, share: Share, crew: Crew, layers: Layers) -> None:
        super().__init__(share, crew)
        self.rows, self._layers = layers.lists.nodes, layers
        self._stages = [(stage, _bucket_of(stage)) for stage in stages(layers, WORTH_A_THREAD)]
        self._every_block = ~no_bits(layers.lists.arcs // BLOCK + 1)

    def seed(self, counter: Counter) -> Step:
        for side in self.table.sides():
            side[self.nodes :] = counter.blank()
        return super().seed(counter)

    def hop(self, counter: Counter, hop: int, inputs: Inputs) -> Step:
        self._merge_virtual(counter)
        return super().hop(counter, hop, inputs) if hop > 1 else self._first_hop(counter, inputs)

    def _merge_virtual(self, counter: Counter) -> None:
        last = self.table.last(0, self.rows)
        into_last = Table(self.table.old, self.table.old, self.table.before, self.table.before)
        for stage, bucket in self._stages:
            sweep = Sweep(_UNCOUNTED, bucket, self._every_block, last, final=False)
            self._sweep(counter, sweep, into_last, stage.chunks, stage.alone)
        _carry_virtual(self.table, self.nodes)

    def _first_hop(self, counter: Counter, inputs: Inputs) -> Step:
        """Hop 1 is counted exactly, and here a merged row is not always one target."""
        self.trace(0)
        ((agenda, last),) = inputs.pairs
        counts: Ints = count_successors(self._layers, last.marks.copy(), self.crew)
        self.tally.counts[:] += SCALE * counts * flags_of(self.sources, self.nodes)
        due, arcs = agenda.due(last)
        for sweep in (
            Sweep(_UNCOUNTED, agenda.bucket, due, last, final=False),
            Sweep(1, agenda.bucket, np.zeros_like(due), last, final=True),
        ):
            self._sweep(counter, sweep, self.table, self._chunks, arcs < WORTH_A_THREAD)
        return self._end_hop()


@kernel
def _carry_virtual(table: Table, nodes: int) -> None:
    for word in range(nodes // 64, len(table.marks)):
        carry_over(table, word)


def _bucket_of(stage: Stage) -> Bucket:
    bucket = whole_bucket(stage.lists, stage.chunks)
    return bucket._replace(sources=frozen(stage.rows[bucket.sources]))
