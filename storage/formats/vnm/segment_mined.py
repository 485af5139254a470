"""The lists of one direction as they were mined: the segments, with no update laid over them."""

import functools
from collections.abc import Iterator

import numpy as np

from hopscope.storage.formats.vnm.layout import Directory
from hopscope.storage.formats.vnm.layout_damage import flaws_of
from hopscope.storage.formats.vnm.segment import Segment
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.factored import Factored, joined_ranges
from hopscope.storage.graph.scans import Map, joined, pick_rows
from hopscope.storage.native.arrays import Ints

_OPEN_SEGMENTS = 128  # each holds up to a megabyte of decoding tables


class MinedLists:
    def __init__(self, name: str, directory: Directory, kind: int) -> None:
        self._bounds = directory.bounds(kind)
        self._open = functools.partial(_open, name, directory, kind)
        self._kept = functools.lru_cache(_OPEN_SEGMENTS)(self._open)
        self.nodes, self.arcs = int(self._bounds[-1]), directory.arcs_of(kind)

    def segments(self) -> Iterator[Segment]:
        return map(self._open, range(len(self._bounds) - 1))

    def scan(self, each: Map = map) -> Iterator[Adjacency]:
        for segment in self.segments():
            yield from segment.scan(each)

    def factored(self, each: Map = map) -> Factored:
        return joined_ranges([one.factored(each) for one in self.segments()], self.nodes)

    def lists(self, nodes: Ints) -> Adjacency:
        if len(self._bounds) == 2:
            return self._kept(0).successors(nodes)
        order = np.argsort(nodes)
        shares = np.split(nodes[order], np.searchsorted(nodes[order], self._bounds[1:-1]))
        found = [self._kept(i).successors(share) for i, share in enumerate(shares) if len(share)]
        return pick_rows(joined(found), np.argsort(order))

    def beside(self, nodes: Ints) -> Ints:
        """In two rows, the nodes whose lists are stored just before and after these nodes'."""
        found, steps = np.empty((2, len(nodes)), np.int64), np.array([[-1], [1]])
        numbers = np.searchsorted(self._bounds, nodes, "right") - 1
        for number in set(numbers.tolist()):
            first, stop = self._bounds[number : number + 2]
            rows, order = nodes[numbers == number] - first, self._kept(number).order()
            if order is None:
                found[:, numbers == number] = first + (rows + steps) % (stop - first)
                continue
            places = np.empty_like(order)
            places[order] = np.arange(len(order))
            found[:, numbers == number] = first + order.take(places[rows] + steps, mode="wrap")
        return found


def _open(name: str, directory: Directory, kind: int, number: int) -> Segment:
    section = directory.section(kind, number)
    with flaws_of(name, section.title):
        content = directory.content(section)
    return Segment(name, section, content, int(directory.bounds(kind)[-1]))
