"""The kernels of ANF: seed the rows, and merge one bucket with one slice of Mlast.

From Palmer, Gibbons and Faloutsos, "ANF", 2002, figures 4 and 5. A partition's nodes are cut into
chunks, which threads claim one at a time. A chunk's arcs are queued a window at a time (`window`)
and merged. After a chunk's last bucket its changed rows are estimated, and the growth of each
source's count is added to the tally.
"""

from typing import NamedTuple

from hopscope.storage.native.arrays import Bytes, Floats, Ints, Words
from hopscope.storage.native.bitsets import Ranked, bit_in, mask_of, rank, word_of
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.threads import CHUNKS_PER_CALL
from hopscope.storage.native.vectors import LINE
from hopscope.storage.native.words import ONE, address_of, claim, prefetch, trailing_zeros, unsigned
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.rows import AHEAD, SCALE, RowRun
from hopscope.workers.distances.rows import RowTable, carry_over, copy_row, row_at
from hopscope.workers.distances.window import LISTS_AHEAD, Queue, Sweep, fill
from hopscope.workers.supersteps.buckets import Bucket

SUMS = 3
REACH, DISTANCES, HARMONIC = range(SUMS)

TALLY_BYTES = 8 * (1 + SUMS)
"""A node's count and its sums."""


class Tally(NamedTuple):
    """What a partition adds up as its sources' counts grow."""

    sources: Words
    counts: Ints
    """IN(x, h) in this pass, in units of 1 / SCALE."""
    sums: Floats
    """For each node, over all passes: targets reached, their distances, and the inverses."""
    growth: Ints
    """Each chunk's share of this hop's N(h) − N(h − 1), in units of 1 / SCALE."""


@inline
def grow(tally: Tally, x: int, growth: int, hop: int) -> int:
    """Note that a source reached more targets at this hop. Returns the growth."""
    node, targets = unsigned(x), growth / SCALE
    tally.counts[node] += growth
    tally.sums[node, REACH] += targets
    if hop:
        tally.sums[node, DISTANCES] += targets * hop
        tally.sums[node, HARMONIC] += targets * (1 / hop)
    return growth


class Targets(NamedTuple):
    """The targets among a partition's nodes."""

    nodes: Ranked
    keys: Words
    """The hash key of each target's label."""
    before: int
    """How many targets the earlier partitions have."""


@kernel
def seed_rows(
    counter: Counter,
    blank: Bytes,
    targets: Targets,
    table: RowTable,
    tally: Tally,
    chunks: Ints,
    cursor: Ints,
) -> bool:
    """Hop 0: each target reaches itself. The table's marks must be clear."""
    for _ in range(CHUNKS_PER_CALL):
        chunk = claim(cursor)
        if chunk >= len(chunks) - 1:
            return False
        for x in range(chunks[chunk], chunks[chunk + 1]):
            row, word = row_at(table.new, x), word_of(x)
            copy_row(address_of(blank), row, counter.width)
            tally.counts[x] = 0
            if bit_in(targets.nodes[word, 0], x):
                target = rank(targets.nodes, x)
                if counter.seed(row, targets.keys[target], targets.before + target):
                    table.marks[word] |= mask_of(x)
                    if bit_in(tally.sources[word], x):
                        tally.growth[chunk] += grow(tally, x, SCALE, 0)
                    continue
            copy_row(row, row_at(table.old, x), counter.width)
    return True


@kernel
def merge_bucket(
    counter: Counter,
    sweep: Sweep,
    table: RowTable,
    tally: Tally,
    chunks: Ints,
    cursor: Ints,
    queue: Queue,
) -> bool:
    """Merge each successor's row from the last hop into its predecessor's row."""
    for _ in range(CHUNKS_PER_CALL):
        chunk = claim(cursor)
        if chunk >= len(chunks) - 1:
            return False
        arc, stop = sweep.bucket.cuts[chunk], sweep.bucket.cuts[chunk + 1]
        while arc < stop:
            arc, lists = fill(queue, sweep, arc, stop)
            merge_lists(counter, sweep.bucket, lists, queue, table)
            if sweep.hop == 1:
                _count_successors(sweep.bucket, lists, queue, table, tally)
        if sweep.final:
            low, high, growth = chunks[chunk], chunks[chunk + 1], 0
            for word in range(low // 64, (high + 63) // 64):
                carry_over(table, word)
                if sweep.hop > 1:
                    growth += _estimate_changed(counter, word, sweep.hop, table, tally, queue)
            if sweep.hop == 1:
                growth = _tally_successors(low, high, table, tally)
            tally.growth[chunk] += growth
    return True


@inline
def merge_lists(
    counter: Counter, bucket: Bucket, lists: int, queue: Queue, table: RowTable
) -> None:
    """Merge each queued list of rows into its node's row, and mark the rows that change."""
    for i in range(min(queue.ends[unsigned(lists)], AHEAD)):
        prefetch(queue.rows[i])
        prefetch(queue.rows[i] + LINE)
    for i in range(1, lists + 1):
        soon = bucket.sources[unsigned(queue.lists[unsigned(min(i + LISTS_AHEAD, lists))])]
        for place in (row_at(table.old, soon), row_at(table.new, soon)):
            prefetch(place)
            prefetch(place + LINE)
        x = bucket.sources[unsigned(queue.lists[unsigned(i)])]
        new = row_at(table.new, x)
        own = new if bit_in(table.marks[word_of(x)], x) else row_at(table.old, x)
        run = RowRun(queue.rows, queue.ends[unsigned(i - 1)], queue.ends[unsigned(i)])
        if counter.merge(own, new, run):
            table.marks[word_of(x)] |= mask_of(x)


@inline
def _count_successors(
    bucket: Bucket, lists: int, queue: Queue, table: RowTable, tally: Tally
) -> None:
    """Count hop 1 exactly: each queued row is one target, unless it is the node's own."""
    for i in range(1, lists + 1):
        x = bucket.sources[queue.lists[i]]
        if bit_in(tally.sources[word_of(x)], x):
            own, others = row_at(table.old, x), 0
            for row in queue.rows[queue.ends[i - 1] : queue.ends[i]]:
                others += row != own
            tally.counts[x] += others * SCALE


@inline
def _tally_successors(first: int, stop: int, table: RowTable, tally: Tally) -> int:
    """Add hop 1 to the sums in one step: bucket by bucket, rounding would depend on the layout."""
    growth = 0
    for x in range(first, stop):
        if bit_in(tally.sources[word_of(x)], x):
            own = SCALE * bit_in(table.before[word_of(x)], x)
            others, tally.counts[x] = tally.counts[x] - own, own
            growth += grow(tally, x, others, 1)
    return growth


@inline
def _estimate_changed(
    counter: Counter, word: int, hop: int, table: RowTable, tally: Tally, queue: Queue
) -> int:
    """Estimate those of 64 rows that changed. Returns the growth of their counts.

    There are two short loops, since the processor overlaps their iterations better than those of
    one long loop.
    """
    nodes, measures, changed = queue.lists, queue.rows, 0
    waiting = table.marks[word] & tally.sources[word]
    while waiting:
        x = 64 * word + trailing_zeros(waiting)
        waiting &= waiting - ONE
        nodes[unsigned(changed)] = x
        measures[unsigned(changed)] = counter.measure(row_at(table.new, x))
        changed += 1
    growth = 0
    for i in range(changed):
        x = nodes[i]
        count = counter.estimate(row_at(table.new, x), measures[i])
        growth += grow(tally, x, max(0, count - tally.counts[unsigned(x)]), hop)
    return growth
