"""The two ways to read a segment: some nodes' successors, or all its rows as they are stored."""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.vnm.coding import tokens as t
from hopscope.storage.formats.vnm.coding.decoder import (
    Packed,
    locate_block,
    open_block,
    read_list,
    shift_of,
)
from hopscope.storage.formats.vnm.coding.order import node_at, rows_for
from hopscope.storage.formats.vnm.layout import require
from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows
from hopscope.storage.graph.factored import Factored
from hopscope.storage.graph.scans import Map
from hopscope.storage.native.arrays import Ints, Nodes, frozen
from hopscope.storage.native.hints import prefetch
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.limits import check_room
from hopscope.storage.native.sorting import room_for_links, sort_keys, sort_links

_PER_CALL, _LINKS_PER_CALL = 1 << 14, 1 << 22  # Ctrl-C is seen only between calls
_AHEAD = 2  # lists, whose bits are fetched before their turn
_DECODED_ROWS = 1 << 15
_CACHED_RUNS = 1 << 20
_AT_ONCE = 8  # links of a run that are written without asking how long it is
_BROKEN = -1
_PROBLEM = "a list cannot be decoded"


class _Scratch(NamedTuple):
    real_runs: Ints
    virtual_runs: Ints
    keys: Ints
    links: Nodes
    cache: Ints
    """The virtual lists that this request has decoded: each a head and its runs.

    A head is the node times 2^24 plus the number of runs. Place 0 holds how much is in use.
    """
    slots: Nodes
    """By the low bits of a virtual node, where the cache last had one."""


def successors(packed: Packed, nodes: Ints, mean_degree: float) -> Adjacency:
    """The successors of some of the segment's nodes, counted from its first."""
    shape = packed.shape
    rows = rows_for(packed.order, shape.real, nodes) if packed.order.size else nodes
    if len(rows) << shape.real_shift < shape.real or (rows[:-1] <= rows[1:]).all():
        return _lists_of(packed, rows, mean_degree)
    # Rows share blocks. In their order, each block is decoded once.
    keys = np.sort(rows.astype(np.uint64) << np.uint64(32) | np.arange(len(rows), dtype=np.uint64))
    in_order, places = (keys >> np.uint64(32)).view(np.int64), np.empty(len(rows), np.int64)
    is_first = np.diff(in_order, prepend=-1) != 0
    places[keys.view(np.int64) & 0xFFFFFFFF] = np.cumsum(is_first) - 1
    lists = _lists_of(packed, in_order[is_first], mean_degree)
    check_room("The list of links", 4 * int(np.diff(lists.offsets).take(places).sum()))
    return pick_rows(lists, places)


def _lists_of(packed: Packed, rows: Ints, mean_degree: float) -> Adjacency:
    most, likely = packed.shape.most_links, min(64 * len(rows), _CACHED_RUNS)
    slots = np.zeros(1 << min(packed.shape.virtual, likely // 8).bit_length(), np.uint32)
    cache = np.empty(likely + 1, np.int64)
    cache[0] = 1
    keys, links = np.empty(2 * most + 2, np.int64), room_for_links(most * bool(packed.order.size))
    scratch = _Scratch(t.room_for_runs(most), t.room_for_runs(most), keys, links, cache, slots)
    offsets, done = np.zeros(len(rows) + 1, np.int64), 0
    targets = np.empty(most + _AT_ONCE + int(1.25 * mean_degree * len(rows)), np.uint32)
    while done < len(rows):
        if offsets[done] + most > len(targets):
            check_room("The list of links", 8 * len(targets))
            targets, full = np.empty(2 * len(targets), np.uint32), targets[: offsets[done]]
            targets[: len(full)] = full
        some, room = rows[done : done + _PER_CALL], offsets[done] + most + _LINKS_PER_CALL
        count = _successors(packed, frozen(some), scratch, offsets[done:], targets[:room])
        require(count != _BROKEN, _PROBLEM)
        done += count
    found = targets[: offsets[-1]]
    return adjacency(offsets, found.copy() if 2 * len(found) < len(targets) else found)


def stored_rows(packed: Packed, each: Map = map) -> Factored:
    """Every row, in the order and with the links that are stored."""
    shape = packed.shape
    pieces = [
        (stream, start, min(_DECODED_ROWS, rows - start))
        for stream, rows in ((t.REAL, shape.real), (t.VIRTUAL, shape.virtual))
        for start in range(0, rows, _DECODED_ROWS)
    ]

    def decode(piece: tuple[int, int, int]) -> Adjacency:
        stream, start, rows = piece
        # Only as much of this room takes memory as is written.
        room = min(shape.stored_arcs, rows * shape.most_links)
        offsets, targets = np.zeros(rows + 1, np.int64), np.empty(room, np.uint32)
        runs = t.room_for_runs(shape.most_links)
        require(_stored_rows(packed, stream, start, runs, offsets, targets), _PROBLEM)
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
    packed: Packed, rows: Ints, scratch: _Scratch, offsets: Ints, targets: Nodes
) -> int:
    """Write lists while the next is sure to fit. Returns how many."""
    shape, keys = packed.shape, scratch.keys
    reading, following = open_block(packed, scratch.real_runs, t.REAL, 0), 0
    for i in range(len(rows)):
        at = offsets[i]
        if at + shape.most_links > len(targets):
            return i
        _fetch_ahead(packed, rows, i)
        block_start = rows[i] >> shape.real_shift << shape.real_shift
        if not block_start < following <= rows[i]:
            reading = open_block(packed, scratch.real_runs, t.REAL, rows[i] >> shape.real_shift)
            following = block_start
        skipped, following = rows[i] - following, rows[i] + 1
        reading, first, last = read_list(packed, scratch.real_runs, reading, t.REAL, skipped)
        if reading.at > packed.bits.size:
            return _BROKEN
        count = _gather_runs(packed, scratch.real_runs[first:last], scratch)
        if count == _BROKEN:
            return _BROKEN
        sort_keys(keys, count)
        offsets[i + 1] = stop = _write_runs(keys[:count], 0, shape.nodes, 0, targets, at)
        if stop > at + shape.most_links:
            return _BROKEN
        if packed.order.size and not _name_nodes(packed, targets[at:stop], scratch.links):
            return _BROKEN
    return len(rows)


@inline
def _fetch_ahead(packed: Packed, rows: Ints, i: int) -> None:
    """Ask for the bits of a row that comes soon, and for the table that finds a later one."""
    words, shift, last = packed.bits.words, packed.shape.real_shift, len(rows) - 1
    group = (rows[min(i + 2 * _AHEAD, last)] >> shift) // t.GROUP
    table = int(np.int64(packed.entries[np.uint64(group)] >> np.uint64(12)))
    block, _ = locate_block(packed, t.REAL, rows[min(i + _AHEAD, last)] >> shift)
    for at in (table, table + 512, block, block + 256):
        prefetch(words, at >> 6)


@inline
def _gather_runs(packed: Packed, found: Ints, scratch: _Scratch) -> int:
    """Put the real runs that a row's runs reach at the front of the keys. Returns how many.

    Virtual nodes wait at the back. Each has two links or more, so a sound list has fewer of them
    than successors.
    """
    shape, keys, limit = packed.shape, scratch.keys, packed.shape.virtual
    count, visits, waiting = 0, 0, len(keys)
    while True:
        for run in found:
            if run >= 0:
                if count == shape.most_links:
                    return _BROKEN
                keys[np.uint64(count)] = run
                count += 1
                continue
            lowest, length = t.start_of(run) + shape.virtual, t.length_of(run)
            visits += length
            if visits > shape.most_links or lowest < 0 or lowest + length > limit:
                return _BROKEN
            for v in range(lowest, lowest + length):
                waiting -= 1
                keys[np.uint64(waiting)] = v
        if waiting == len(keys):
            return count
        limit = v = keys[np.uint64(waiting)]
        waiting += 1
        place = _cached(scratch, v)
        if place:
            found = scratch.cache[place + 1 : place + 1 + (scratch.cache[place] & 0xFFFFFF)]
            continue
        runs, shift = scratch.virtual_runs, shape.virtual_shift
        reading = open_block(packed, runs, t.VIRTUAL, v >> shift)
        reading, first, stop = read_list(packed, runs, reading, t.VIRTUAL, v & ((1 << shift) - 1))
        if reading.at > packed.bits.size:
            return _BROKEN
        found = runs[first:stop]
        _keep(scratch, v, found)


@inline
def _cached(scratch: _Scratch, v: int) -> int:
    """Where the cache holds a virtual list, or 0."""
    place = int(np.int64(scratch.slots[np.uint64(v & (len(scratch.slots) - 1))]))
    return place if scratch.cache[np.uint64(place)] >> 24 == v else 0


@inline
def _keep(scratch: _Scratch, v: int, runs: Ints) -> None:
    cache, place = scratch.cache, scratch.cache[0]
    if place + 1 + len(runs) <= len(cache):
        scratch.slots[v & (len(scratch.slots) - 1)] = place
        cache[0], cache[place] = place + 1 + len(runs), v << 24 | len(runs)
        for i in range(len(runs)):
            cache[place + 1 + i] = runs[i]


@inline
def _name_nodes(packed: Packed, targets: Nodes, links: Nodes) -> bool:
    """Turn links to rows into links to nodes. Returns whether they are sound."""
    shape, sound = packed.shape, True
    for i in range(len(targets)):
        links[i], row = targets[i], targets[i] - shape.first
        if 0 <= row < shape.real:
            node = node_at(packed.order, shape.real, row)
            links[i], sound = shape.first + node, sound & (node < shape.real)
    return sound and sort_links(links, len(targets), targets)


@kernel
def _stored_rows(
    packed: Packed, stream: int, start: int, runs: Ints, offsets: Ints, targets: Nodes
) -> bool:
    shape, shift = packed.shape, shift_of(packed.shape, stream)
    stop, past = start + len(offsets) - 1, shape.nodes + shape.virtual
    for first in range(start, stop, 1 << shift):
        reading = open_block(packed, runs, stream, first >> shift)
        for index in range(first, min(first + (1 << shift), stop)):
            reading, low, high = read_list(packed, runs, reading, stream, 0)
            found, virtual = runs[low:high], 0
            while virtual < len(found) and found[virtual] < 0:
                virtual += 1
            begin, limit = offsets[index - start], 0 if stream == t.REAL else index - shape.virtual
            at = _write_runs(found[virtual:], 0, shape.nodes, 0, targets, begin)
            at = _write_runs(found[:virtual], -shape.virtual, limit, past, targets, at)
            too_few = stream == t.VIRTUAL and at - begin < 2
            if at > len(targets) or reading.at > packed.bits.size or too_few:
                return False
            offsets[index - start + 1] = at
    return True


@inline
def _write_runs(runs: Ints, floor: int, limit: int, plus: int, targets: Nodes, at: int) -> int:
    """Returns the next place, which is past the end unless the runs ascend within the bounds."""
    for run in runs:
        start, length = t.start_of(run), t.length_of(run)
        if start < floor or start + length > limit or at + length > len(targets):
            return len(targets) + 1
        done = 0
        if at + _AT_ONCE <= len(targets):  # the next run overwrites what is too much
            done = _AT_ONCE
            for i in range(_AT_ONCE):
                targets[np.uint64(at) + np.uint64(i)] = plus + start + i
        for i in range(done, length):
            targets[np.uint64(at + i)] = plus + start + i
        at, floor = at + length, start + length
    return at
