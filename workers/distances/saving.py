"""A piece's rows and tally as the arrays of work-folder objects, and the checks on reading them.

A whole object has a value for every node of the piece, and a partial one only for the nodes that
the hop changed. Both begin with the marks of those nodes. Rows in bands are saved whole, as an
object for each band. `docs/work-folder.md` has the format.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.errors import WorkLost
from hopscope.storage.native.arrays import Bytes, Words, frozen
from hopscope.storage.native.bitsets import Ranked, count_bits, flags_of, ranked
from hopscope.storage.native.vectors import LINE, aligned_rows
from hopscope.workers.distances.counters.band import band_counts, cut_band, join_bands
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.fm import Masks
from hopscope.workers.distances.partition import Partition
from hopscope.workers.distances.rows import RowSlice, pack, packed_slice, whole_slice, words_of
from hopscope.workers.supersteps.program import Team
from hopscope.workers.supersteps.store import Arrays, Slice

_LINE = np.dtype((np.void, LINE))


def row_arrays(partition: Partition, nodes: slice, whole: bool, counter: Counter) -> Arrays:
    """The arrays of a `.rows` object. A whole one refers to the partition's own memory."""
    last = partition.finished_rows(nodes.start, nodes.stop)
    if whole:
        return [_unranked(last.marks), *_without_leading_ones(last.rows, counter)]
    packed = pack(last, last.marks, partition.thread_pool)
    return [packed.places, *_without_leading_ones(packed.rows, counter)]


def tally_arrays(partition: Partition, nodes: slice, whole: bool) -> Arrays:
    """The arrays of a `.tally` object."""
    marks = partition.finished_rows(nodes.start, nodes.stop).marks
    counts, sums = partition.tally.counts[nodes], partition.tally.sums[nodes]
    if whole:
        return [_unranked(marks), counts, sums]
    changed = np.flatnonzero(flags_of(marks, len(counts)))
    return [ranked(marks), counts.take(changed), sums.take(changed, axis=0)]


def rows_from(saved: Slice, nodes: int, width: int) -> RowSlice:
    """The rows in a `.rows` object of a piece with this many nodes."""
    _require(len(saved.arrays) in (2, 3), saved)
    marks, held = _marks_in(saved, nodes)
    lines = saved.arrays[1]
    if saved.bands:
        bands = [saved.arrays, *saved.bands]
        _require(len(bands) in band_counts(width), saved)
        each = width // len(bands)
        _require(all(len(band) == 2 and len(band[1]) == held * each for band in bands), saved)
        rows = join_bands([band[1].reshape(held, each) for band in bands])
    elif len(saved.arrays) == 2:
        _require(len(lines) == held * width, saved)
        rows = lines.reshape(held, width)
    else:
        implied = saved.arrays[2]
        _require(len(implied) == held and implied.max(initial=0) < width // LINE, saved)
        _require(len(lines) == held * width - LINE * int(implied.sum()), saved)
        rows = _with_leading_lines(lines, implied, width)
    return whole_slice(rows, marks[:, 0].copy()) if saved.whole else packed_slice(rows, marks)


def restore_rows(
    partition: Partition, nodes: slice, saved: Slice, is_new: bool, team: Team
) -> None:
    """Apply a `.rows` object. If the last hop wrote it, its marks are that hop's changes."""
    size, table = nodes.stop - nodes.start, partition.table
    bands = len(team.bands)
    found = rows_from(saved, size, bands * table.old.shape[1])
    rows = found.rows if bands == 1 else cut_band(found.rows, team.band, bands)
    for side in table.sides():
        side[nodes][_held_nodes(saved, found.marks, size)] = rows
    if is_new:
        table.before[words_of(nodes.start, nodes.stop)] = found.marks


def restore_tally(partition: Partition, nodes: slice, saved: Slice) -> None:
    """Apply a `.tally` object."""
    _require(len(saved.arrays) == 3, saved)
    size = nodes.stop - nodes.start
    marks, count = _marks_in(saved, size)
    counts, sums = partition.tally.counts[nodes], partition.tally.sums[nodes]
    _, saved_counts, saved_sums = saved.arrays
    _require(len(saved_counts) == count * counts.strides[0], saved)
    _require(len(saved_sums) == count * sums.strides[0], saved)
    held = _held_nodes(saved, marks[:, 0], size)
    counts[held] = saved_counts.view(np.int64)
    sums[held] = saved_sums.view(np.float64).reshape(-1, sums.shape[1])


def _unranked(marks: Words) -> Ranked:
    return np.column_stack([marks, np.zeros_like(marks)])


def _marks_in(saved: Slice, nodes: int) -> tuple[Ranked, int]:
    """An object's marks, and the number of nodes for which it has values."""
    _require(len(saved.arrays[0]) == 16 * -(-nodes // 64), saved)
    marks = saved.arrays[0].view(np.uint64).reshape(-1, 2)
    _require(not (nodes % 64 and int(marks[-1, 0]) >> nodes % 64), saved)
    _require(saved.whole or np.array_equal(marks, ranked(marks[:, 0])), saved)
    return marks, nodes if saved.whole else count_bits(marks[:, 0])


def _require(fits: object, saved: Slice) -> None:
    """Kernels index by what an object says, and a checksum shows only that it is as written."""
    if not fits:
        raise WorkLost(f"{saved.origin} in the work folder does not fit its run.")


def _held_nodes(saved: Slice, marks: Words, nodes: int) -> Any:
    return slice(None) if saved.whole else np.flatnonzero(flags_of(marks, nodes))


def _without_leading_ones(rows: Bytes, counter: Counter) -> Arrays:
    """The rows, or if some start with lines of ones, the other lines and how many were left out."""
    if not isinstance(counter, Masks) or not (implied := counter.implied_lines(rows)).any():
        return [rows]
    return [rows.view(_LINE)[_stored_lines(implied, counter.width)], implied.astype(np.uint8)]


def _with_leading_lines(lines: Bytes, implied: Bytes, width: int) -> Bytes:
    """Rows of full width. The lines that were left out are never read, so they stay unset."""
    rows = aligned_rows(len(implied), width)
    rows.view(_LINE)[_stored_lines(implied, width)] = lines.view(_LINE)
    return frozen(rows)


def _stored_lines(implied: NDArray[Any], width: int) -> NDArray[np.bool_]:
    return np.arange(width // LINE) >= implied[:, None]
