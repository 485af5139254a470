"""The two ways to read a segment: the successors of some nodes, or all rows as stored.

For random access, a node's row is decoded from the start of its block, the virtual nodes that it
links to are expanded in turn, and the runs are sorted. A request caches the virtual rows that it
has decoded. The cost is half a block for each row visited, plus the size of the result.

Nothing in the file is trusted. A virtual row may link only to lower ones, so expansion ends, and no
list may exceed the segment's declared highest degree, so the buffers cannot overflow.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.vnm.coding import grammar
from hopscope.storage.formats.vnm.coding.decoder import (
    PackedSegment,
    locate_block,
    open_block,
    read_list,
    shift_of,
)
from hopscope.storage.formats.vnm.coding.order import node_at, rows_for
from hopscope.storage.formats.vnm.layout import require
from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows
from hopscope.storage.graph.arc_keys import arc_keys, ends
from hopscope.storage.graph.factored import Factored
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.hints import prefetch
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.limits import check_room
from hopscope.storage.native.sorting import room_for_links, sort_keys, sort_links
from hopscope.storage.native.threads import Map

_ROWS_PER_CALL, _LINKS_PER_CALL = 1 << 14, 1 << 22  # Ctrl-C is seen only between calls
_ROWS_PER_PIECE = 1 << 15  # when a whole segment is decoded
_PREFETCH_DISTANCE = 2  # a list's bits are prefetched this many lists before it is read
_UNROLLED_LINKS = 8  # this many links are written for every run, which saves a branch on its length
_CACHED_RUNS, _CACHED_RUNS_PER_ROW, _CACHED_RUNS_PER_SLOT = 1 << 20, 64, 8
_CACHED_NODE_SHIFT = 24
_CACHED_COUNT_MASK = (1 << _CACHED_NODE_SHIFT) - 1
_HEADROOM = 1.25  # the first buffer for a result, as a multiple of its expected size
_DAMAGED = -1
_UNDECODABLE = "a list cannot be decoded"


class _Scratch(NamedTuple):
    """The buffers of one request for random access."""

    real_runs: Ints
    virtual_runs: Ints
    keys: Ints
    """The real runs of the current list, and at the back the virtual nodes yet to expand."""
    links: Nodes
    cache: Ints
    """The virtual lists that this request has decoded, each as a header word and its runs.

    A header packs the virtual node and the number of runs. Element 0 is the length in use.
    """
    slots: Nodes
    """A direct-mapped table from the low bits of a virtual node to a position in `cache`."""


def successors(packed: PackedSegment, nodes: Ints, mean_degree: float) -> Adjacency:
    """Return the successors of some nodes, which are counted from the segment's first."""
    shape = packed.shape
    rows = rows_for(packed.order, shape.real, nodes) if packed.order.size else nodes
    if len(rows) << shape.real_shift < shape.real or (rows[:-1] <= rows[1:]).all():
        return _lists_of(packed, rows, mean_degree)
    # So many rows must share blocks. Sorting them lets each block be decoded once.
    in_order, asked_at = ends(np.sort(arc_keys(rows, np.arange(len(rows)))))
    places = np.empty(len(rows), np.int64)
    is_first = np.diff(in_order, prepend=-1) != 0
    places[asked_at] = np.cumsum(is_first) - 1
    lists = _lists_of(packed, in_order[is_first], mean_degree)
    check_room("The list of links", 4 * int(np.diff(lists.offsets).take(places).sum()))
    return pick_rows(lists, places)


def _lists_of(packed: PackedSegment, rows: Ints, mean_degree: float) -> Adjacency:
    """Decode and expand some real rows, into a buffer that doubles when it fills."""
    most, cache_size = packed.shape.max_degree, min(_CACHED_RUNS_PER_ROW * len(rows), _CACHED_RUNS)
    slots = np.zeros(
        1 << min(packed.shape.virtual, cache_size // _CACHED_RUNS_PER_SLOT).bit_length(), np.uint32
    )
    cache = np.empty(cache_size + 1, np.int64)
    cache[0] = 1
    keys, links = np.empty(2 * most + 2, np.int64), room_for_links(most * bool(packed.order.size))
    scratch = _Scratch(
        grammar.run_buffer(most), grammar.run_buffer(most), keys, links, cache, slots
    )
    offsets, done = np.zeros(len(rows) + 1, np.int64), 0
    targets = np.empty(most + _UNROLLED_LINKS + int(_HEADROOM * mean_degree * len(rows)), np.uint32)
    while done < len(rows):
        if offsets[done] + most > len(targets):
            check_room("The list of links", 8 * len(targets))
            targets, full = np.empty(2 * len(targets), np.uint32), targets[: offsets[done]]
            targets[: len(full)] = full
        some, capacity = rows[done : done + _ROWS_PER_CALL], offsets[done] + most + _LINKS_PER_CALL
        count = _successors(packed, frozen(some), scratch, offsets[done:], targets[:capacity])
        require(count != _DAMAGED, _UNDECODABLE)
        done += count
    found = targets[: offsets[-1]]
    return adjacency(offsets, found.copy() if 2 * len(found) < len(targets) else found)


def stored_rows(packed: PackedSegment, each: Map = map) -> Factored:
    """Decode every row in its stored order, without expanding virtual nodes."""
    shape = packed.shape
    pieces = [
        (stream, start, min(_ROWS_PER_PIECE, rows - start))
        for stream, rows in ((grammar.REAL, shape.real), (grammar.VIRTUAL, shape.virtual))
        for start in range(0, rows, _ROWS_PER_PIECE)
    ]

    def decode(piece: tuple[int, int, int]) -> Adjacency:
        stream, start, rows = piece
        # The part of this buffer that is never written takes no memory.
        capacity = min(shape.stored_arcs, rows * shape.max_degree)
        offsets, targets = np.zeros(rows + 1, np.int64), np.empty(capacity, np.uint32)
        runs = grammar.run_buffer(shape.max_degree)
        require(_stored_rows(packed, stream, start, runs, offsets, targets), _UNDECODABLE)
        return Adjacency(offsets, targets[: offsets[-1]].copy())

    offsets = np.zeros(shape.real + shape.virtual + 1, np.int64)
    targets, row = np.empty(shape.stored_arcs, np.uint32), 0
    for lists in each(decode, pieces):
        at = offsets[row]
        require(at + lists.arcs <= shape.stored_arcs, "the lists do not add up")
        offsets[row : row + lists.nodes + 1] = at + lists.offsets
        targets[at : at + lists.arcs] = lists.targets
        row += lists.nodes
    require(offsets[-1] == shape.stored_arcs, "the lists do not add up")
    return Factored(frozen(offsets), frozen(targets), shape.first, shape.real, shape.nodes)


@kernel
def _successors(
    packed: PackedSegment, rows: Ints, scratch: _Scratch, offsets: Ints, targets: Nodes
) -> int:
    """Write successor lists while the next is sure to fit. Return how many, or `_DAMAGED`."""
    shape, keys = packed.shape, scratch.keys
    cursor, next_row = open_block(packed, scratch.real_runs, grammar.REAL, 0), 0
    for i in range(len(rows)):
        at = offsets[i]
        if at + shape.max_degree > len(targets):
            return i
        _prefetch_rows(packed, rows, i)
        block_start = rows[i] >> shape.real_shift << shape.real_shift
        if not block_start < next_row <= rows[i]:
            cursor = open_block(
                packed, scratch.real_runs, grammar.REAL, rows[i] >> shape.real_shift
            )
            next_row = block_start
        skipped, next_row = rows[i] - next_row, rows[i] + 1
        cursor, first, last = read_list(packed, scratch.real_runs, cursor, grammar.REAL, skipped)
        if cursor.at > packed.bits.size:
            return _DAMAGED
        count = _gather_runs(packed, scratch.real_runs[first:last], scratch)
        if count == _DAMAGED:
            return _DAMAGED
        sort_keys(keys, count)
        offsets[i + 1] = stop = _write_runs(keys[:count], 0, shape.nodes, 0, targets, at)
        if stop > at + shape.max_degree:
            return _DAMAGED
        if packed.order.size and not _rows_to_nodes(packed, targets[at:stop], scratch.links):
            return _DAMAGED
    return len(rows)


@inline
def _prefetch_rows(packed: PackedSegment, rows: Ints, i: int) -> None:
    """Prefetch the bits of a row that comes soon, and the block table of a later one."""
    words, shift, last = packed.bits.words, packed.shape.real_shift, len(rows) - 1
    group = (rows[min(i + 2 * _PREFETCH_DISTANCE, last)] >> shift) // grammar.GROUP_BLOCKS
    table = int(np.int64(packed.entries[np.uint64(group)] >> np.uint64(grammar.POSITION_SHIFT)))
    block, _ = locate_block(packed, grammar.REAL, rows[min(i + _PREFETCH_DISTANCE, last)] >> shift)
    for at in (table, table + 512, block, block + 256):
        prefetch(words, at >> 6)


@inline
def _gather_runs(packed: PackedSegment, found: Ints, scratch: _Scratch) -> int:
    """Collect the real runs that a row reaches in `scratch.keys`, and return their number.

    Virtual nodes wait at the back of that array. Each has at least two links, so a valid list
    reaches fewer virtual nodes than successors.
    """
    shape, keys, limit = packed.shape, scratch.keys, packed.shape.virtual
    count, visits, waiting = 0, 0, len(keys)
    while True:
        for run in found:
            if run >= 0:
                if count == shape.max_degree:
                    return _DAMAGED
                keys[np.uint64(count)] = run
                count += 1
                continue
            lowest, length = grammar.start_of(run) + shape.virtual, grammar.length_of(run)
            visits += length
            if visits > shape.max_degree or lowest < 0 or lowest + length > limit:
                return _DAMAGED
            for v in range(lowest, lowest + length):
                waiting -= 1
                keys[np.uint64(waiting)] = v
        if waiting == len(keys):
            return count
        limit = v = keys[np.uint64(waiting)]
        waiting += 1
        place = _cached(scratch, v)
        if place:
            found = scratch.cache[
                place + 1 : place + 1 + (scratch.cache[place] & _CACHED_COUNT_MASK)
            ]
            continue
        runs, shift = scratch.virtual_runs, shape.virtual_shift
        cursor = open_block(packed, runs, grammar.VIRTUAL, v >> shift)
        cursor, first, stop = read_list(
            packed, runs, cursor, grammar.VIRTUAL, v & ((1 << shift) - 1)
        )
        if cursor.at > packed.bits.size:
            return _DAMAGED
        found = runs[first:stop]
        _add_to_cache(scratch, v, found)


@inline
def _cached(scratch: _Scratch, v: int) -> int:
    """Return the position of a virtual list in the cache, or 0."""
    place = int(np.int64(scratch.slots[np.uint64(v & (len(scratch.slots) - 1))]))
    return place if scratch.cache[np.uint64(place)] >> _CACHED_NODE_SHIFT == v else 0


@inline
def _add_to_cache(scratch: _Scratch, v: int, runs: Ints) -> None:
    cache, place = scratch.cache, scratch.cache[0]
    if place + 1 + len(runs) <= len(cache):
        scratch.slots[v & (len(scratch.slots) - 1)] = place
        cache[0], cache[place] = place + 1 + len(runs), v << _CACHED_NODE_SHIFT | len(runs)
        for i in range(len(runs)):
            cache[place + 1 + i] = runs[i]


@inline
def _rows_to_nodes(packed: PackedSegment, targets: Nodes, links: Nodes) -> bool:
    """Turn links to stored rows into sorted links to nodes. Return whether they are valid."""
    shape, valid = packed.shape, True
    for i in range(len(targets)):
        links[i], row = targets[i], targets[i] - shape.first
        if 0 <= row < shape.real:
            node = node_at(packed.order, shape.real, row)
            links[i], valid = shape.first + node, valid & (node < shape.real)
    return valid and sort_links(links, len(targets), targets)


@kernel
def _stored_rows(
    packed: PackedSegment, stream: int, start: int, runs: Ints, offsets: Ints, targets: Nodes
) -> bool:
    """Decode consecutive rows of a stream from `start` on. Return whether they are valid."""
    shape, shift = packed.shape, shift_of(packed.shape, stream)
    stop, past = start + len(offsets) - 1, shape.nodes + shape.virtual
    for first in range(start, stop, 1 << shift):
        cursor = open_block(packed, runs, stream, first >> shift)
        for index in range(first, min(first + (1 << shift), stop)):
            cursor, low, high = read_list(packed, runs, cursor, stream, 0)
            found, virtual = runs[low:high], 0
            while virtual < len(found) and found[virtual] < 0:
                virtual += 1
            begin = offsets[index - start]
            limit = 0 if stream == grammar.REAL else index - shape.virtual
            at = _write_runs(found[virtual:], 0, shape.nodes, 0, targets, begin)
            at = _write_runs(found[:virtual], -shape.virtual, limit, past, targets, at)
            too_few = stream == grammar.VIRTUAL and at - begin < 2
            if at > len(targets) or cursor.at > packed.bits.size or too_few:
                return False
            offsets[index - start + 1] = at
    return True


@inline
def _write_runs(runs: Ints, floor: int, limit: int, plus: int, targets: Nodes, at: int) -> int:
    """Write the numbers of some runs, each raised by `plus`, and return the next position.

    That position is past the end of `targets` unless the runs ascend from `floor` to `limit`.
    """
    for run in runs:
        start, length = grammar.start_of(run), grammar.length_of(run)
        if start < floor or start + length > limit or at + length > len(targets):
            return len(targets) + 1
        done = 0
        if at + _UNROLLED_LINKS <= len(targets):  # the next run overwrites any excess
            done = _UNROLLED_LINKS
            for i in range(_UNROLLED_LINKS):
                targets[np.uint64(at) + np.uint64(i)] = plus + start + i
        for i in range(done, length):
            targets[np.uint64(at + i)] = plus + start + i
        at, floor = at + length, start + length
    return at
