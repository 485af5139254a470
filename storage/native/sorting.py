"""Sorting inside a kernel, for short lists and for keys that are already nearly in order.

Up to 64 links are sorted by rank: each link's position is the number of lower ones, which vector
instructions count without a branch. Longer inputs get a natural merge sort, which takes O(n log r)
time for r ascending runs.
"""

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.jit import inline, kernel

Keys = TypeVar("Keys", Ints, Nodes)

_MAX_INSERTION_SORT = 24
_WINDOW = 64  # the most links that one vector comparison covers
_MIN_MEAN_RUN = 8  # with shorter runs than this, windows are sorted by rank before merging


def room_for_links(most: int) -> Nodes:
    """Allocate a buffer in which `sort_links` can be given up to `most` links."""
    return np.empty(2 * most + _WINDOW, np.uint32)


@inline
def sort_links(links: Nodes, count: int, to: Nodes) -> bool:
    """Sort the first `count` links into `to`. Return False if they are not distinct."""
    if count <= _WINDOW:
        return _place_by_rank(links, count, to)
    return _sort_many(links, count, to)


@inline
def _place_by_rank(links: Nodes, count: int, to: Nodes) -> bool:
    """Sort up to 64 links by rank. The ranks have their full sum only if no two are equal."""
    in_use, total = ~np.uint64(0) >> np.uint64(-count & 63), 0
    for i in range(count):
        if count <= 16:
            rank = _count_lower(links, links[i], in_use, 16)
        elif count <= 32:
            rank = _count_lower(links, links[i], in_use, 32)
        else:
            rank = _count_lower(links, links[i], in_use, _WINDOW)
        to[np.uint64(rank)] = links[i]
        total += rank
    return 2 * total == count * (count - 1)


@kernel
def _sort_many(links: Nodes, count: int, to: Nodes) -> bool:
    descents = 0
    for i in range(count - 1):
        descents += links[i] > links[i + 1]
    if _MIN_MEAN_RUN * descents > count:
        for start in range(0, count, _WINDOW):
            if not _place_by_rank(links[start:], min(count - start, _WINDOW), to[start:]):
                return False
        for i in range(count):
            links[i] = to[i]
    if descents:
        _merge_sort(links, count)
    distinct, to[0] = True, links[0]
    for i in range(count - 1):
        to[i + 1] = links[i + 1]
        distinct &= links[i] < links[i + 1]
    return distinct


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _count_lower(_: Any, links: Any, link: Any, in_use: Any, width: Any) -> Any:
    """Count the first `width` links that are lower than `link` and whose bit is in `in_use`."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        lanes, word = width.literal_value, ir.IntType(64)
        vector = ir.VectorType(ir.IntType(32), lanes)
        data = context.make_array(links)(context, b, args[0]).data
        others = b.load(b.bitcast(data, vector.as_pointer()), align=4)
        one = b.insert_element(vector(None), args[1], word(0))
        lower = b.icmp_unsigned("<", others, b.shuffle_vector(one, one, vector([0] * lanes)))
        return b.ctpop(b.and_(b.zext(b.bitcast(lower, ir.IntType(lanes)), word), args[2]))

    return types.int64(links, types.uint32, types.uint64, width), emit


@inline
def sort_keys(keys: Ints, count: int) -> None:
    """Sort the first `count` keys in place. The next `count` are overwritten."""
    if count > _MAX_INSERTION_SORT:
        _merge_sort(keys, count)
        return
    for i in range(1, count):
        key, at = keys[i], i
        while at and keys[at - 1] > key:
            keys[at] = keys[at - 1]
            at -= 1
        keys[at] = key


@kernel
def _merge_sort(keys: Keys, count: int) -> None:
    """Merge neighbouring runs back and forth between the two halves until one run is left."""
    source = 0
    while _merge_pairs(keys, source, count - source, count):
        source = count - source
    if source:
        for i in range(count):
            keys[i] = keys[count + i]


@inline
def _merge_pairs(keys: Keys, source: int, target: int, count: int) -> bool:
    """Merge each pair of runs. Return False, having moved nothing, if there is only one run."""
    start, end = source, source + count
    while start < end:
        middle = _run_end(keys, start, end)
        if middle - start == count:
            return False
        stop = _run_end(keys, middle, end)
        _merge(keys, start, middle, stop, start - source + target)
        start = stop
    return True


@inline
def _run_end(keys: Keys, start: int, end: int) -> int:
    at = min(start + 1, end)
    while at < end and keys[np.uint64(at - 1)] <= keys[np.uint64(at)]:
        at += 1
    return at


@inline
def _merge(keys: Keys, start: int, middle: int, stop: int, to: int) -> None:
    left, right = start, middle
    while left < middle and right < stop:
        a, b = keys[np.uint64(left)], keys[np.uint64(right)]
        keys[np.uint64(to)] = min(a, b)
        to, left, right = to + 1, left + (a <= b), right + (a > b)
    rest = keys[left:middle] if left < middle else keys[right:stop]
    for i in range(len(rest)):
        keys[np.uint64(to + i)] = rest[i]
