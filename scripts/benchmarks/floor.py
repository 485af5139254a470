"""The least time in which memory could serve an ANF run."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from unittest import mock

import numpy as np
from measuring import THREADS
from subjects import Subject, arcs_of

import hopscope
from hopscope.storage.native.bitsets import flags_of
from hopscope.workers.distances.partition import Partition

BYTES_OF_AN_ARC = 4


def bandwidth() -> float:
    """Bytes read and written in a second, by threads that copy arrays far larger than a cache."""
    pairs = [np.ones((2, 1 << 29), np.uint8) for _ in range(THREADS)]
    times = []
    with ThreadPoolExecutor(THREADS) as pool:
        for _ in range(4):
            began = time.perf_counter()
            list(pool.map(lambda pair: np.copyto(*pair), pairs))
            times.append(time.perf_counter() - began)
    return sum(pair.nbytes for pair in pairs) / min(times)


class Traffic(NamedTuple):
    """Summed over the hops of a run."""

    rows: int
    """That changed."""
    arcs: int
    """Whose target had just changed."""
    width: int

    @property
    def least(self) -> int:
        """A perfect cache: a changed row is written once, and it and its arcs are read once."""
        return 2 * self.rows * self.width + self.arcs * BYTES_OF_AN_ARC

    @property
    def uncached(self) -> int:
        """No cache: a changed row is read once for each arc to it."""
        return (self.rows + self.arcs) * self.width + self.arcs * BYTES_OF_AN_ARC


def traffic(subject: Subject, width: int) -> Traffic:
    return Traffic(*subject.kept(f"traffic-{width}", lambda: _count(subject, width)), width)


def _count(subject: Subject, width: int) -> list[int]:
    """Look at the marks before each hop of a run, which must be in one partition."""
    graph, totals, hop = hopscope.load(subject.hop), [0, 0], Partition.hop
    in_degrees = np.bincount(arcs_of(graph)[1], minlength=graph.nodes)

    def counted_hop(partition: Partition, *arguments: object) -> object:
        changed = in_degrees[flags_of(partition.table.before, partition.nodes)]
        totals[0] += len(changed)
        totals[1] += int(changed.sum())
        return hop(partition, *arguments)

    with mock.patch.object(Partition, "hop", counted_hop):
        hopscope.anf(graph, method="ull", k=width)
    return totals
