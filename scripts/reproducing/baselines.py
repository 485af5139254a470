"""What the ANF paper compares itself with, in its sections 3.3, 4.1 and 4.2.3."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from unittest import mock

import numba
import numpy as np

import hopscope
from hopscope.cluster.algorithms.anf import driver
from hopscope.storage.native.arrays import Floats, Ints, Nodes
from hopscope.workers.distances.counters.fm import Masks, masks
from hopscope.workers.distances.counters.rows import RowRun, merge_bits


def least_values(graph: hopscope.Graph, ks: Sequence[int], seed: int) -> list[Floats]:
    """RI, Cohen's estimator: N(h) for each k in ascending `ks`.

    Each node draws k values in [0, 1]. A set whose least values have the mean v has about
    1/v − 1 members. The least values are carried along the arcs, hop by hop.
    """
    offsets, targets = graph._stored.adjacency
    least = np.random.default_rng(seed).random((graph.nodes, ks[-1]), np.float32)
    counts, changed = np.ones((graph.nodes, len(ks))), np.ones(graph.nodes, np.bool_)
    pairs = [counts.sum(axis=0)]
    while changed.any():
        changed = _lower(offsets, targets, least, changed, np.array(ks), counts)
        pairs.append(counts.sum(axis=0))
    return list(np.transpose(pairs))


@numba.njit(fastmath=True)
def _lower(
    offsets: Ints, targets: Nodes, least: Floats, changed: np.ndarray, ks: Ints, counts: Floats
) -> np.ndarray:
    last, lowered = least.copy(), np.zeros_like(changed)
    for x in range(len(least)):
        row, lower = least[x], 0
        for y in targets[offsets[x] : offsets[x + 1]]:
            if changed[y]:
                for i in range(len(row)):
                    lower += last[y, i] < row[i]
                    row[i] = min(row[i], last[y, i])
        if lower:
            lowered[x] = True
            for j, k in enumerate(ks):
                counts[x, j] = k / row[:k].sum() - 1
    return lowered


def exact_on_sample(graph: hopscope.Graph, size: int, seed: int) -> Floats:
    """N(h) from breadth-first searches out of a sample of the nodes."""
    sample = np.random.default_rng(seed).choice(graph.nodes, size, replace=False)
    at_distance = np.trim_zeros(_search(*graph._stored.adjacency, sample), "b")
    return np.cumsum(at_distance) * (graph.nodes / size)


@numba.njit
def _search(offsets: Ints, targets: Nodes, sources: Ints) -> Ints:
    nodes = len(offsets) - 1
    at_distance, queue = np.zeros(nodes, np.int64), np.empty(nodes, np.uint32)
    seen_by = np.full(nodes, -1, np.int32)
    for source in sources:
        queue[0], seen_by[source] = source, source
        start, end, distance = 0, 1, 0
        while start < end:
            at_distance[distance] += end - start
            level, start, distance = queue[start:end], end, distance + 1
            for x in level:
                for y in targets[offsets[x] : offsets[x + 1]]:
                    if seen_by[y] != source:
                        seen_by[y], queue[end] = source, y
                        end += 1
    return at_distance


def figure_8(centre: int = 25_000, ends: int = 100, diameter: int = 6) -> hopscope.Graph:
    """Sources, then a wide centre that a chain leads back to, then terminals."""
    sizes = np.cumsum([centre, ends, ends])
    middle, sources, terminals, chain = np.split(np.arange(sizes[-1] + diameter - 2), sizes)
    joins = [(sources, middle), (middle, terminals), (middle, chain[:1]), (chain[-1:], middle)]
    arcs = [np.reshape(np.meshgrid(*join), (2, -1)) for join in joins]
    return hopscope.load(tuple(np.hstack([*arcs, [chain[:-1], chain[1:]]])))


class WholeMasks(Masks):
    """The masks of `fm`, whose leading ones are merged and stored like any other bits."""

    def merge(self, own: int, into: int, run: RowRun) -> bool:
        return merge_bits(own, into, run, 0, self.width)


@contextmanager
def without_leading_ones_compression() -> Iterator[None]:
    with mock.patch.object(driver, "masks", lambda *options: WholeMasks(*masks(*options))):
        yield
