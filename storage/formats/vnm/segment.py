"""Segments: the coded lists of a range of nodes, with virtual nodes and codes of their own.

`dump_segment` writes one and `Segment` reads one. `MinedLists` joins all the segments of one
direction, and so gives the lists as they were when the graph was last mined, without any update.
"""

import functools
import struct
from collections.abc import Iterator

import numpy as np

from hopscope.storage.formats.bit_codes import BitStream, bit_buffer
from hopscope.storage.formats.vnm.coding import access
from hopscope.storage.formats.vnm.coding.codebook import Codebook, decoding_tables
from hopscope.storage.formats.vnm.coding.decoder import PackedSegment, SegmentShape, groups_of
from hopscope.storage.formats.vnm.coding.encoder import encode
from hopscope.storage.formats.vnm.coding.grammar import MAX_BLOCK_SHIFT
from hopscope.storage.formats.vnm.coding.order import nodes_for, order_bits, rows_for, unpack_order
from hopscope.storage.formats.vnm.layout import Directory, FileSection, flaws_of, padded, require
from hopscope.storage.graph.adjacency import Adjacency, concatenate, pick_rows, spans
from hopscope.storage.graph.factored import (
    DISSOLVED,
    PIECE,
    Factored,
    expanded_degrees,
    joined_ranges,
    renumber,
    rewrite,
)
from hopscope.storage.native.arrays import Bytes, Ints, Words, frozen
from hopscope.storage.native.limits import MAX_NODES, check_room
from hopscope.storage.native.threads import Map

# Stored arcs, virtual nodes, the highest degree, the codes' bytes, two shifts, and whether ordered.
_HEADER = struct.Struct("<QIIIBB?x")

# Random access needs buffers for the longest list: two of runs, sort keys, and the result.
_BUFFER_BYTES_PER_LINK = 28
# Decoding a whole segment needs its links twice over, and several offsets for each row.
_DECODING_BYTES_PER_LINK, _DECODING_BYTES_PER_ROW = 8, 40

_OPEN_SEGMENTS = 128  # each holds up to a megabyte of decoding tables


def dump_segment(
    lists: Factored, order: Words | None, code: str, each: Map = map, trial: bool = True
) -> bytes:
    """Encode lists as a segment. `order` is from `pack_order`, if they are not in node order."""
    coded = encode(lists, code, each, trial)
    codes = coded.codebook.dump()
    max_degree = int(expanded_degrees(lists)[: lists.real].max())
    sizes = (len(lists.targets), lists.virtual, max_degree, len(codes))
    header = _HEADER.pack(*sizes, *coded.shifts, order is not None)
    arrays = [coded.entries, *([] if order is None else [order]), coded.words]
    return b"".join([header, padded(codes), *(array.astype("<u8").data for array in arrays)])


def stored_sizes(data: Bytes) -> tuple[int, int]:
    """Return a segment's numbers of links and of virtual nodes, from its header alone."""
    require(len(data) >= _HEADER.size, "the header is cut short")
    links, virtual, *_ = _HEADER.unpack_from(data.data)
    return links, virtual


class Segment:
    """An open segment. It never changes, so threads can share it."""

    def __init__(self, name: str, section: FileSection, data: Bytes, nodes: int) -> None:
        self._name, self._place, self._arcs = name, section.title, section.arcs
        with flaws_of(name, self._place):
            self._packed = _parse(section, data, nodes)
        self.shape = self._packed.shape
        check_room(f"The longest list of {name}", _BUFFER_BYTES_PER_LINK * self.shape.max_degree)

    @property
    def decoding_bytes(self) -> int:
        """The memory that `factored` needs."""
        rows = self.shape.real + self.shape.virtual
        return _DECODING_BYTES_PER_LINK * self.shape.stored_arcs + _DECODING_BYTES_PER_ROW * rows

    def successors(self, nodes: Ints) -> Adjacency:
        """Return the lists of some of its nodes, by random access."""
        mean_degree = min(self._arcs / self.shape.real, self.shape.max_degree)
        check_room("The list of links", int(4 * mean_degree * len(nodes)))
        with flaws_of(self._name, self._place):
            return access.successors(self._packed, nodes - self.shape.first, mean_degree)

    def adjacent_in_storage(self, nodes: Ints) -> Ints:
        """Return two rows: the nodes whose lists are stored just before and after these nodes'."""
        first, count, order = self.shape.first, self.shape.real, self._packed.order
        steps: Ints = np.array([[-1], [1]])
        if not order.size:
            return first + (nodes - first + steps) % count
        with flaws_of(self._name, self._place):
            rows = (rows_for(order, count, nodes - first) + steps) % count
            return first + nodes_for(order, count, rows.ravel()).reshape(rows.shape)

    def _order(self) -> Ints | None:
        """Return each stored row's node, counted from the first, or None if in node order."""
        if not self._packed.order.size:
            return None
        with flaws_of(self._name, self._place):
            return unpack_order(self._packed.order, self.shape.real)

    def factored(self, each: Map = map) -> Factored:
        """Return all lists in node order, without expanding their virtual nodes."""
        check_room(self._name, self.decoding_bytes)
        with flaws_of(self._name, self._place):
            lists = access.stored_rows(self._packed, each)
        order = self._order()
        if order is None:
            return lists
        rows = np.empty_like(order)
        rows[order] = np.arange(len(order))
        return renumber(lists, rows, each)

    def scan(self, each: Map = map) -> Iterator[Adjacency]:
        """Yield the successors of all its nodes, in order and in pieces."""
        lists = self.factored(each)
        degrees = expanded_degrees(lists)[: lists.real]
        links = np.full(lists.virtual, DISSOLVED)

        def expand(span: tuple[int, int]) -> Adjacency | None:
            return rewrite(lists, np.arange(*span), links, degrees[slice(*span)])

        with flaws_of(self._name, self._place):
            declared = (self._arcs, self.shape.max_degree)
            require((degrees.sum(), degrees.max()) == declared, "the lists do not add up")
            for piece in each(expand, spans(np.append(0, np.cumsum(degrees)), PIECE)):
                require(piece is not None, "a list holds a node twice")
                yield piece


class MinedLists:
    """The segments of one direction, which are opened when they are first needed."""

    def __init__(self, name: str, directory: Directory, kind: int) -> None:
        self._bounds = directory.bounds(kind)
        self._open = functools.partial(_open_segment, name, directory, kind)
        self._cached_segment = functools.lru_cache(_OPEN_SEGMENTS)(self._open)
        self.nodes, self.arcs = int(self._bounds[-1]), directory.arcs_of(kind)

    def segments(self) -> Iterator[Segment]:
        return map(self._open, range(len(self._bounds) - 1))

    def scan(self, each: Map = map) -> Iterator[Adjacency]:
        for segment in self.segments():
            yield from segment.scan(each)

    def factored(self, each: Map = map) -> Factored:
        return joined_ranges([one.factored(each) for one in self.segments()], self.nodes)

    def lists(self, nodes: Ints) -> Adjacency:
        """Return the lists of any nodes, by random access."""
        if len(self._bounds) == 2:
            return self._cached_segment(0).successors(nodes)
        order = np.argsort(nodes)
        by_segment = np.split(nodes[order], np.searchsorted(nodes[order], self._bounds[1:-1]))
        found = [
            self._cached_segment(i).successors(some)
            for i, some in enumerate(by_segment)
            if len(some)
        ]
        return pick_rows(concatenate(found), np.argsort(order))

    def adjacent_in_storage(self, nodes: Ints) -> Ints:
        """Do `Segment.adjacent_in_storage` for nodes of any segments."""
        found = np.empty((2, len(nodes)), np.int64)
        numbers = np.searchsorted(self._bounds, nodes, "right") - 1
        for number in set(numbers.tolist()):
            inside = numbers == number
            found[:, inside] = self._cached_segment(number).adjacent_in_storage(nodes[inside])
        return found


def _parse(section: FileSection, data: Bytes, nodes: int) -> PackedSegment:
    require(len(data) >= _HEADER.size, "the header is cut short")
    stored, virtual, max_degree, code_bytes, *shifts, ordered = _HEADER.unpack_from(data.data)
    shape = SegmentShape(nodes, section.first, section.nodes, virtual, stored, max_degree, *shifts)
    require(
        max(shifts) <= MAX_BLOCK_SHIFT
        and nodes + virtual <= MAX_NODES + 1
        and max_degree <= min(nodes, section.arcs)
        and 2 * virtual <= stored <= 2 * section.arcs,
        "the sizes are impossible",
    )
    codebook = Codebook.parse(data[_HEADER.size :][:code_bytes])
    words = data[_HEADER.size + -(-code_bytes // 8) * 8 :].view("<u8").astype(np.uint64, copy=False)
    groups = groups_of(section.nodes, shifts[0]) + groups_of(virtual, shifts[1])
    order_words = -(-order_bits(section.nodes) // 64) + 2 if ordered else 0
    require(len(words) >= groups + order_words + 2, "the lists are cut short")
    index, order, bits = np.split(words, [groups, groups + order_words])
    order = order if ordered else bit_buffer(0)
    return PackedSegment(shape, decoding_tables(codebook), frozen(index), _bits(bits), _bits(order))


def _bits(words: Words) -> BitStream:
    return BitStream(frozen(words), 64 * (len(words) - 2), False)


def _open_segment(name: str, directory: Directory, kind: int, number: int) -> Segment:
    section = directory.section(kind, number)
    with flaws_of(name, section.title):
        content = directory.content(section)
    return Segment(name, section, content, int(directory.bounds(kind)[-1]))
