"""A piece's rows and tally as objects of the work folder.

A piece is a range of nodes small enough to read at once. What it publishes in a hop is at once its
slice of Mlast and a link of its chain: all of its rows as of some hop, then the changes since.
Following the chain gives back Mcur, so a run's checkpoint is just the list of the chains.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.errors import WorkLost
from hopscope.storage.io.work_folder import Blob
from hopscope.storage.native.arrays import Bytes, frozen
from hopscope.storage.native.bitsets import Ranked, count_bits, flags_of, ranked
from hopscope.storage.native.vectors import LINE, aligned_rows
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.counters.fm import Masks
from hopscope.workers.distances.partition import Partition
from hopscope.workers.distances.rows import Slice, pack, packed_slice, whole_slice

Arrays: TypeAlias = list[NDArray[Any]]

_LONGEST_CHAIN = 16
_LINE = np.dtype((np.void, LINE))


class Link(NamedTuple):
    hop: int
    whole: bool
    """Whether it holds every row, and so starts a chain."""
    changed: int
    rows: Blob
    tally: Blob


class Chains(NamedTuple):
    """Every piece's chain after a hop. They are empty before the first."""

    hop: int
    pieces: Sequence[Sequence[Link]]

    def fresh(self, piece: int) -> Link | None:
        """The link that holds what the hop changed in a piece, if it changed anything."""
        link = self.pieces[piece][-1]
        return link if link.hop == self.hop and link.changed else None


def wants_whole(chain: Sequence[Link], hop: int, changed: int, nodes: int) -> bool:
    """Start a new chain when following the old one would cost half as much again."""
    if hop <= 1:  # here counts grow even where no row changes
        return True
    since = changed + sum(link.changed for link in chain[1:])
    return bool(changed) and (2 * since > nodes or len(chain) >= _LONGEST_CHAIN)


def link_arrays(
    partition: Partition, low: int, high: int, whole: bool, counter: Counter
) -> tuple[Arrays, Arrays]:
    """The arrays of a link's two objects. Those of a whole link are the partition's own memory."""
    last, tally = partition.table.last(low, high), partition.tally
    values: Arrays = [tally.counts[low:high], tally.sums[low:high]]
    if whole:
        marks = np.column_stack([last.marks, np.zeros_like(last.marks)])
    else:
        last = pack(last, last.marks, partition.thread_pool)
        marks, kept = last.places, np.flatnonzero(flags_of(last.marks, high - low))
        values = [array.take(kept, axis=0) for array in values]
    return [marks, *_squeezed(last.rows, counter)], [marks, *values]


def slice_from(link: Link, arrays: Sequence[Bytes], nodes: int, width: int) -> Slice:
    _require(len(arrays) in (2, 3), link.rows)
    marks, held = _marks_in(link, link.rows, arrays[0], nodes)
    lines, implied = arrays[1], arrays[2] if len(arrays) == 3 else None
    if implied is None:
        _require(len(lines) == held * width, link.rows)
        rows = lines.reshape(held, width)
    else:
        _require(len(implied) == held and implied.max(initial=0) < width // LINE, link.rows)
        _require(len(lines) == held * width - LINE * int(implied.sum()), link.rows)
        rows = _expanded(lines, implied, width)
    return whole_slice(rows, marks[:, 0].copy()) if link.whole else packed_slice(rows, marks)


def restore_rows(
    partition: Partition, low: int, high: int, link: Link, saved: Slice, is_fresh: bool
) -> None:
    for side in partition.table.sides():
        side[low:high][_held(link, saved.marks, high - low)] = saved.rows
    if is_fresh:
        partition.table.before[low // 64 : -(-high // 64)] = saved.marks


def restore_tally(
    partition: Partition, low: int, high: int, link: Link, arrays: Sequence[Bytes]
) -> None:
    _require(len(arrays) == 3, link.tally)
    (marks, size), counts, sums = _marks_in(link, link.tally, arrays[0], high - low), *arrays[1:]
    _require((len(counts), len(sums)) == (8 * size, 24 * size), link.tally)
    held = _held(link, marks[:, 0], high - low)
    partition.tally.counts[low:high][held] = counts.view(np.int64)
    partition.tally.sums[low:high][held] = sums.view(np.float64).reshape(-1, 3)


def _marks_in(link: Link, blob: Blob, content: Bytes, nodes: int) -> tuple[Ranked, int]:
    """An object's marks, and for how many of the piece's nodes it has values."""
    _require(len(content) == 16 * -(-nodes // 64), blob)
    marks = content.view(np.uint64).reshape(-1, 2)
    _require(not (nodes % 64 and int(marks[-1, 0]) >> nodes % 64), blob)
    _require(link.whole or np.array_equal(marks, ranked(marks[:, 0])), blob)
    return marks, nodes if link.whole else count_bits(marks[:, 0])


def _require(fits: object, blob: Blob) -> None:
    """Kernels index by what an object says, and a checksum shows only that it is as written."""
    if not fits:
        raise WorkLost(f"{blob.name} in the work folder does not fit its run.")


def _held(link: Link, marks: NDArray[Any], nodes: int) -> Any:
    return slice(None) if link.whole else np.flatnonzero(flags_of(marks, nodes))


def _squeezed(rows: Bytes, counter: Counter) -> Arrays:
    """The rows, or if they have leading ones, their other lines and how many were left out."""
    if not isinstance(counter, Masks) or not (implied := counter.implied_lines(rows)).any():
        return [rows]
    return [rows.view(_LINE)[_stored_lines(implied, counter.width)], implied.astype(np.uint8)]


def _expanded(lines: Bytes, implied: Bytes, width: int) -> Bytes:
    rows = aligned_rows(len(implied), width)
    rows.view(_LINE)[_stored_lines(implied, width)] = lines.view(_LINE)
    return frozen(rows)


def _stored_lines(implied: NDArray[Any], width: int) -> NDArray[np.bool_]:
    return np.arange(width // LINE) >= implied[:, None]
