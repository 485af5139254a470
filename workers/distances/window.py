"""A window of a bucket's arcs, as a queue of the rows to merge.

The queue tells the merge what to prefetch. Filling it does not branch on each arc.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.bitsets import bit_in, rank, word_of
from hopscope.storage.native.jit import inline
from hopscope.storage.native.words import ONE, trailing_zeros, unsigned
from hopscope.workers.distances.active_blocks import BLOCK
from hopscope.workers.distances.counters.rows import AHEAD
from hopscope.workers.distances.rows import RowSlice, holds, row_at, row_of
from hopscope.workers.supersteps.buckets import Bucket

LISTS_AHEAD = 4
"""How many lists ahead of the merge to prefetch their nodes' own rows."""

MERGE_ONLY = 0
"""The hop number of a sweep that adds nothing to the tally."""

_WINDOW = 512  # arcs
_PROBES, _ENOUGH_PROBES = 8, 5  # if so many sampled arcs lead to changed rows, all are merged


class Sweep(NamedTuple):
    """One bucket's part in one hop."""

    hop: int
    bucket: Bucket
    due: Words
    """The blocks of arcs to look at."""
    last: RowSlice
    final: bool
    """Whether no bucket follows, so that rows can be estimated while they are in the cache."""


class Queue(NamedTuple):
    """One thread's window of work."""

    rows: Ints
    """The addresses of the targets' rows."""
    lists: Ints
    """From entry 1 on, the number of each list within the bucket."""
    ends: Ints
    """From entry 1 on, a list's rows end here and begin where those of the one before end."""


def new_queue() -> Queue:
    return Queue(*np.zeros((3, _WINDOW + BLOCK + AHEAD + LISTS_AHEAD), np.int64))


@inline
def fill(queue: Queue, sweep: Sweep, arc: int, stop: int) -> tuple[int, int]:
    """Queue some arcs from this one on. Returns the next arc, and the number of lists."""
    arc = _next_due(sweep.due, arc, stop)
    end = min(arc + _WINDOW, stop)
    if arc < end and _most_changed(sweep, arc, end):
        return end, _queue_all(queue, sweep.bucket, sweep.last, arc, end)
    arc, picked = _pick_arcs(queue, sweep, arc, stop)
    return arc, _queue_picked(queue, sweep, picked)


@inline
def _next_due(due: Words, arc: int, stop: int) -> int:
    """The first arc from this one on whose block is due, or one at or beyond `stop`."""
    while arc < stop:
        block = arc // BLOCK
        coming = due[word_of(block)] >> unsigned(block % 64)
        if coming & ONE:
            break
        arc = (block + min(trailing_zeros(coming), 64 - block % 64)) * BLOCK
    return arc


@inline
def _most_changed(sweep: Sweep, arc: int, end: int) -> bool:
    """Whether to merge all of these arcs. Merging a row again is harmless, and saves picking."""
    last = sweep.last
    if last.changed == len(last.rows) and not len(last.places):
        return True
    if len(last.places) or sweep.hop == 1:  # hop 1 counts the queued rows
        return False
    changed = 0
    for probe in range(_PROBES):
        changed += holds(last, sweep.bucket.targets[unsigned(arc + (end - arc) * probe // _PROBES)])
    return changed >= _ENOUGH_PROBES


@inline
def _queue_all(queue: Queue, bucket: Bucket, last: RowSlice, arc: int, end: int) -> int:
    # Rows past the window are queued only to be prefetched.
    for i in range(min(end + AHEAD, len(bucket.targets)) - arc):
        queue.rows[unsigned(i)] = row_at(last.rows, bucket.targets[unsigned(arc + i)])
    lists, first = 1, rank(bucket.starts, arc)
    queue.lists[1] = first
    for word in range(arc // 64, (end + 63) // 64):
        starts = bucket.starts[unsigned(word), 0]
        while starts:
            start = 64 * word + trailing_zeros(starts)
            starts &= starts - ONE
            if arc < start < end:
                queue.ends[unsigned(lists)] = start - arc
                queue.lists[unsigned(lists + 1)] = first + lists
                lists += 1
    queue.ends[unsigned(lists)] = end - arc
    return lists


@inline
def _pick_arcs(queue: Queue, sweep: Sweep, arc: int, stop: int) -> tuple[int, int]:
    """Queue the numbers of arcs to changed rows. Returns the next arc, and how many were picked."""
    picked = 0
    while arc < stop and picked < _WINDOW:
        end = min(stop, (arc // BLOCK + 1) * BLOCK)
        wanted = _to_changed_rows(sweep, arc, end)
        if wanted:
            for i in range(end - arc):
                queue.rows[unsigned(picked)] = arc + i
                picked += bit_in(unsigned(wanted), i)
        arc = _next_due(sweep.due, end, stop)
    return arc, picked


@inline
def _to_changed_rows(sweep: Sweep, arc: int, end: int) -> int:
    """A bit for each of these arcs. A row that did not change was merged in an earlier hop.

    This loop has no stores: loads may have to wait for one whose place depends on earlier loads.
    """
    wanted = 0
    for i in range(end - arc):
        wanted |= holds(sweep.last, sweep.bucket.targets[unsigned(arc + i)]) << i
    return wanted


@inline
def _queue_picked(queue: Queue, sweep: Sweep, picked: int) -> int:
    """Replace the picked arcs by their targets' rows. Returns the number of lists."""
    lists, previous = 0, -1
    for i in range(picked):
        arc = queue.rows[i]
        queue.rows[i] = row_of(sweep.last, sweep.bucket.targets[unsigned(arc)])
        current = rank(sweep.bucket.starts, arc)
        lists += current != previous
        previous = current
        queue.lists[unsigned(lists)] = current
        queue.ends[unsigned(lists)] = i + 1
    return lists
