"""Read a graph in WebGraph's BV format: a `.graph` file of coded lists, and its `.properties`.

A list is coded as its degree and three ascending parts: blocks copied from one of the previous few
lists, intervals of consecutive nodes, and the remaining nodes (the residuals) as gaps. The decoder
reads the parts and merges them (Boldi and Vigna, "The WebGraph framework I", 2004).

The lists are decoded from first to last, so no `.offsets` file is needed, and only the lists that
may still be copied from are kept between pieces. The time is linear in the number of arcs. Every
list is checked to hold distinct nodes of the graph.
"""

import io
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.bit_codes import BitStream, bits_in, read_code, unfold_sign
from hopscope.storage.formats.bv.properties import Coding, Properties, parse_properties
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.graph.adjacency import Adjacency, assemble, rows_between
from hopscope.storage.graph.source import MemoryGraph
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.limits import MAX_NODES, check_declared, check_room

_DAMAGED = -1
_ARCS_AT_ONCE = 1 << 22  # Ctrl-C is seen only between calls
_BYTES_AT_ONCE = 1 << 23
_ARCS_PER_ROW = 4  # a piece has one row for this many arcs
_BYTES_PER_BUFFERED_ARC = 12  # in the piece, and among the parts of its list
_PADDING = 16  # bytes: Rust's WebGraph fills its last word with zeros


class _Window(NamedTuple):
    """A buffer for some lists, which starts with the earlier lists that they may copy from."""

    lists: Adjacency
    first: int
    """The node of its first list."""
    nodes: int
    """The number of nodes in the whole graph."""


def read(source: Source, options: ReadOptions) -> Parsed:
    """Read a whole BV graph into memory."""
    properties = properties_of(source)
    nodes, arcs = properties.nodes, properties.arcs
    data = source.read(growth=2)
    # The lists come sorted, so they need only their final offsets and targets.
    check_room(f"{source.name}, with {nodes:,} nodes and {arcs:,} arcs,", 8 * nodes + 4 * arcs)
    lists = decode(data, properties, source.name)
    return Parsed(MemoryGraph(lists, Labels(range(nodes)), directed=True))


def properties_of(source: Source) -> Properties:
    """Read the `.properties` file that lies beside a `.graph` file."""
    sibling = source.sibling(".properties")
    if sibling is None:
        raise InputError(
            f"{source.name}: a BV graph cannot be decoded without its .properties file.\n"
            "Put the two side by side, with the same name before the extension."
        )
    properties = parse_properties(sibling.head.decode("latin-1"), sibling.name)
    if properties.nodes > MAX_NODES:
        check_declared(sibling.name, properties.nodes)
    return properties


def decode(data: bytes, properties: Properties, name: str) -> Adjacency:
    """Decode the content of the file `name`. The caller has checked that its arcs fit in memory."""
    nodes, arcs = properties.nodes, properties.arcs
    if nodes > 8 * len(data):
        raise _mismatch(name, f"its {len(data):,} bytes cannot hold {nodes:,} nodes")
    pieces = decode_pieces(io.BytesIO(data), properties, name)
    return assemble((lists for _, lists in pieces), nodes, arcs)


def decode_pieces(
    stream: IO[bytes], properties: Properties, name: str
) -> Iterator[tuple[int, Adjacency]]:
    """Yield the first node and the lists of each consecutive range of nodes."""
    nodes, coding = properties.nodes, properties.coding
    earlier = Adjacency(np.zeros(1, np.int64), np.empty(0, np.uint32))
    data, wanted, capacity = b"", _BYTES_AT_ONCE, _ARCS_AT_ONCE
    x = at = arcs = 0
    while x < nodes:
        data, at = data[at // 8 :], at % 8
        data += stream.read(max(0, wanted - len(data)))
        bits = bits_in(data, properties.little_endian)
        capacity = min(capacity, properties.arcs - arcs)
        lists = _extended(earlier, min(nodes - x, _ARCS_AT_ONCE // _ARCS_PER_ROW), capacity)
        window, parts = _Window(lists, x - earlier.nodes, nodes), np.empty(capacity, np.int64)
        stop, at, reached, degree = _decode_lists(bits, at, coding, window, earlier.nodes, parts)
        if stop > earlier.nodes:
            piece = rows_between(lists, earlier.nodes, stop)
            earlier = rows_between(lists, max(0, stop - coding.window), stop)
            yield x, piece
            x, arcs = x + piece.nodes, arcs + piece.arcs
        elif (
            reached > bits.size and len(data) == wanted
        ):  # one list is longer than the input buffer
            wanted *= 2
        elif capacity < degree <= min(nodes, properties.arcs - arcs):  # or than the output buffer
            check_room(name, _BYTES_PER_BUFFERED_ARC * degree)
            capacity = degree
        else:
            raise _mismatch(name, f"the list of node {x:,} of {nodes:,} cannot be decoded")

    if arcs != properties.arcs:
        raise _mismatch(name, f"it holds {arcs:,} arcs, not {properties.arcs:,}")
    rest = (data + stream.read(_PADDING))[-(-at // 8) + _PADDING :]
    while not rest.strip(b"\0") and (rest := stream.read(_BYTES_AT_ONCE)):
        pass
    if rest:
        raise _mismatch(name, f"it goes on after the last of {nodes:,} nodes")


def _extended(lists: Adjacency, nodes: int, arcs: int) -> Adjacency:
    """Copy some lists into a buffer that has space for this many more nodes and arcs."""
    offsets = np.empty(lists.nodes + nodes + 1, np.int64)
    targets = np.empty(lists.arcs + arcs, np.uint32)
    offsets[: lists.nodes + 1], targets[: lists.arcs] = lists
    return Adjacency(offsets, targets)


def _mismatch(name: str, problem: str) -> InputError:
    return InputError(
        f"{name}: {problem}.\n"
        "The file is cut short or damaged, or its .properties file is another graph's. "
        "Fetch both again."
    )


@kernel
def _decode_lists(
    bits: BitStream, at: int, coding: Coding, window: _Window, row: int, parts: Ints
) -> tuple[int, int, int, int]:
    """Decode lists from `row` on, until one is damaged or runs out of buffer or of bits.

    Returns that list's row, the bit where it starts, the bit that reading reached, and its degree.
    """
    offsets, targets = window.lists
    while row < len(offsets) - 1:
        x, start = window.first + row, at
        degree, at = read_code(bits, at, coding.outdegrees)
        if degree > min(window.nodes, len(targets) - offsets[row]):
            return row, start, at, degree
        offsets[row + 1] = offsets[row] + degree

        copied = known = 0
        if degree and coding.window:
            copied, at = _read_copies(bits, at, coding, window.lists, row, parts[:degree])
            if copied == _DAMAGED:
                return row, start, at, degree
        if copied < degree and coding.min_interval:
            known, at = _read_intervals(bits, at, coding, x, parts[copied:degree])
            if known == _DAMAGED:
                return row, start, at, degree
        known += copied
        at = _read_residuals(bits, at, coding, x, parts[known:degree])

        successors = targets[offsets[row] : offsets[row + 1]]
        if at > bits.size or not _merge(parts, copied, known, successors, window.nodes):
            return row, start, at, degree
        row += 1
    return row, at, at, 0


@inline
def _read_copies(
    bits: BitStream, at: int, coding: Coding, lists: Adjacency, x: int, out: Ints
) -> tuple[int, int]:
    """Copy successors from an earlier list. Return how many, and the next position."""
    back, at = read_code(bits, at, coding.references)
    if back == 0:
        return 0, at
    if back > min(x, coding.window):
        return _DAMAGED, at
    start, end = lists.offsets[x - back], lists.offsets[x - back + 1]
    blocks, at = read_code(bits, at, coding.block_count)
    count = 0
    for block in range(blocks + 1):
        # The last block is the rest of the list. Of the others, only the first can be empty.
        length = end - start
        if block < blocks:
            length, at = read_code(bits, at, coding.blocks)
            length += block > 0
        copying = block % 2 == 0
        if length > end - start or (copying and length > len(out) - count):
            return _DAMAGED, at
        if copying:
            for i in range(length):
                out[count + i] = lists.targets[start + i]
            count += length
        start += length
    return count, at


@inline
def _read_intervals(bits: BitStream, at: int, coding: Coding, x: int, out: Ints) -> tuple[int, int]:
    """Expand the intervals. Return how many successors they hold, and the next position."""
    intervals, at = read_code(bits, at, coding.intervals)
    count = 0
    for _ in range(intervals):
        gap, at = read_code(bits, at, coding.intervals)
        start = out[count - 1] + 2 + gap if count else x + unfold_sign(gap)
        length, at = read_code(bits, at, coding.intervals)
        length += coding.min_interval
        if length > len(out) - count:
            return _DAMAGED, at
        for i in range(length):
            out[count + i] = start + i
        count += length
    return count, at


@inline
def _read_residuals(bits: BitStream, at: int, coding: Coding, x: int, out: Ints) -> int:
    for i in range(len(out)):
        gap, at = read_code(bits, at, coding.residuals)
        out[i] = out[i - 1] + 1 + gap if i else x + unfold_sign(gap)
    return at


@inline
def _merge(parts: Ints, copied: int, known: int, out: Nodes, nodes: int) -> bool:
    """Merge the three ascending parts. Return whether they were distinct nodes of the graph."""
    i, j, k, last = 0, copied, known, -1
    for place in range(len(out)):
        a = parts[i] if i < copied else nodes
        b = parts[j] if j < known else nodes
        c = parts[k] if k < len(out) else nodes
        y = min(a, b, c)
        if not last < y < nodes:
            return False
        out[place] = last = y
        if y == a:
            i += 1
        elif y == b:
            j += 1
        else:
            k += 1
    return True
