"""Which of some arcs the mined graph has."""

import numpy as np

from hopscope.storage.formats.vnm.segment_mined import MinedLists
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.factored import spans
from hopscope.storage.graph.scans import Map, rows_between
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.jit import kernel

_AT_ONCE = 1 << 13  # arcs and their sources, whose lists are decoded in one call


def has_arcs(mined: MinedLists, sources: Ints, asked: Adjacency, each: Map = map) -> Flags:
    """A flag for each target of `asked`, which has an ascending list for each source."""

    def look_up(span: tuple[int, int]) -> Flags:
        some = rows_between(asked, *span)
        found = np.empty(some.arcs, np.bool_)
        _find(mined.lists(sources[slice(*span)]), some, found)
        return found

    if not len(sources):
        return np.empty(0, np.bool_)
    mined.lists(sources[:1])  # or every thread would open the first segment for itself
    return np.concatenate(list(each(look_up, spans(asked.offsets, _AT_ONCE))))


@kernel
def _find(lists: Adjacency, asked: Adjacency, found: Flags) -> None:
    for row in range(len(asked.offsets) - 1):
        at, end = lists.offsets[row], lists.offsets[row + 1]
        for i in range(asked.offsets[row], asked.offsets[row + 1]):
            while at < end and lists.targets[np.uint64(at)] < asked.targets[i]:
                at += 1
            found[i] = at < end and lists.targets[at] == asked.targets[i]
