"""A graph's arcs in node order, a few at a time, so that writing needs little memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.native.arrays import Ints


def arc_batches(pieces: Iterable[tuple[int, Adjacency]], size: int) -> Iterator[tuple[Ints, Ints]]:
    """The sources and targets of up to `size` arcs at a time."""
    for first_node, arcs in pieces:
        for start in range(0, arcs.arcs, size):
            stop = min(start + size, arcs.arcs)
            first, last = np.searchsorted(arcs.offsets, [start, stop - 1], side="right") - 1
            degrees = np.diff(arcs.offsets[first : last + 2].clip(start, stop))
            sources = np.repeat(np.arange(first, last + 1) + first_node, degrees)
            yield sources, arcs.targets[start:stop].astype(np.int64)
