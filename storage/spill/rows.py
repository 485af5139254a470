"""Holding and sorting more rows of node numbers than fit in memory.

A block is a two-dimensional uint32 array, and different blocks may have rows of different widths.
`cliques` keeps its groups this way, one to a row.

`RowSorter` is an external merge sort within one process. It sorts the pending rows of each width
into a run whenever they fill its buffer, and merges the runs of a width while they are read.
Sorting n rows takes O(n log n) comparisons, and a row is written to disk at most once.

It is separate from `sorted_runs`, which sorts arcs, because the two share neither keys nor storage:

- Arcs are 64-bit integers, which NumPy sorts with vector instructions. Rows can be of any width,
  so they are compared as byte strings, which would sort arcs over ten times as slowly.
- Runs of arcs are checksummed objects in the work folder, so that tasks on any machine can each
  merge a range of keys. Runs of rows are read only by the process that wrote them, and usually stay
  in memory. The rest go to a `SpillFile`, which needs no work folder and no clean-up.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.native.arrays import Nodes
from hopscope.storage.spill.file import SpillFile

_NODE_BYTES = 4
_READ_BYTES = 1 << 20
_RUN_BYTES = 1 << 23


class _SpilledBlock(NamedTuple):
    offset: int
    shape: tuple[int, ...]


class RowBuffer:
    """Blocks of rows in the order they were added. Those past `memory` bytes go to disk."""

    def __init__(self, memory: int, blocks: Iterable[Nodes] = ()) -> None:
        self._memory, self._file = memory, SpillFile()
        self._blocks: list[Nodes | _SpilledBlock] = []
        self.rows = self.bytes = 0
        for block in blocks:
            self.add(block)

    def add(self, block: Nodes) -> int:
        """Add a block, and return the index by which `read` finds it."""
        self.rows += len(block)
        self.bytes += block.nbytes
        if self.bytes <= self._memory:
            self._blocks.append(block)
        else:
            self._blocks.append(_SpilledBlock(self._file.append(block), block.shape))
        return len(self._blocks) - 1

    def read(self, index: int, piece_bytes: int = _READ_BYTES) -> Iterator[Nodes]:
        """Yield a block in pieces of up to `piece_bytes`, and of at least one row."""
        block = self._blocks[index]
        count, width = block.shape
        row_bytes = _NODE_BYTES * width
        step = max(1, piece_bytes // row_bytes)
        for start in range(0, count, step):
            if isinstance(block, _SpilledBlock):
                offset, size = (
                    block.offset + row_bytes * start,
                    row_bytes * min(step, count - start),
                )
                yield self._file.read(offset, size).view(np.uint32).reshape(-1, width)
            else:
                yield block[start : start + step]

    def __iter__(self) -> Iterator[Nodes]:
        for index in range(len(self._blocks)):
            yield from self.read(index)

    def __reduce__(self) -> tuple[Any, ...]:
        return RowBuffer, (self._memory, list(self))


class RowSorter:
    """Takes rows in any order, and yields each once: widest first, then in lexicographic order.

    More rows may be added after iterating, and the next iteration then includes them.
    """

    def __init__(self, memory: int, blocks: Iterable[Nodes] = ()) -> None:
        self._buffer, self._run_bytes = RowBuffer(memory), min(memory, _RUN_BYTES)
        self._runs: dict[int, list[int]] = defaultdict(list)
        """For each width, the indices of its sorted runs in the buffer."""
        self._pending: dict[int, list[Nodes]] = defaultdict(list)
        self._pending_bytes = 0
        self.added = 0
        """The number of rows that were added, counting repeats."""
        for block in blocks:
            self.add(block)

    def add(self, block: Nodes) -> None:
        self.added += len(block)
        self._pending[block.shape[1]].append(block)
        self._pending_bytes += block.nbytes
        if self._pending_bytes > self._run_bytes:
            self._write_runs()

    @property
    def least_width(self) -> int:
        return min([*self._runs, *self._pending])

    def __iter__(self) -> Iterator[Nodes]:
        self._write_runs()
        for width in sorted(self._runs, reverse=True):
            indices = self._runs[width]
            piece_bytes = min(_READ_BYTES, self._run_bytes // len(indices))
            runs = [self._buffer.read(index, piece_bytes) for index in indices]
            yield from runs[0] if len(runs) == 1 else _merge_runs(runs)

    def _write_runs(self) -> None:
        for width, blocks in self._pending.items():
            self._runs[width].append(self._buffer.add(_sorted_rows(map(_as_keys, blocks))))
        self._pending.clear()
        self._pending_bytes = 0


def _merge_runs(runs: list[Iterator[Nodes]]) -> Iterator[Nodes]:
    """Merge sorted runs of one width, holding one piece of each in memory."""
    heads = {run: _as_keys(next(run)) for run in runs}
    while heads:
        # No unread row can come before the least of the pieces' last rows.
        bound, ready = min(head[-1] for head in heads.values()), []
        for run, head in list(heads.items()):
            if cut := head.searchsorted(bound, "right"):
                ready.append(head[:cut])
            if cut < len(head):
                heads[run] = head[cut:]
            elif (block := next(run, None)) is not None:
                heads[run] = _as_keys(block)
            else:
                del heads[run]
        yield _sorted_rows(ready)


def _as_keys(block: Nodes) -> NDArray[np.bytes_]:
    """Each row as a big-endian byte string. The strings compare as the rows do."""
    return block.astype(">u4").view(f"S{_NODE_BYTES * block.shape[1]}").ravel()


def _sorted_rows(pieces: Iterable[NDArray[np.bytes_]]) -> Nodes:
    """Sort keys, drop the repeats, and convert the rest back to rows."""
    keys = np.concatenate(list(pieces))
    keys.sort(kind="stable")  # the stable sort is fast on pieces that are already sorted
    keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
    rows: Nodes = keys.view(">u4").reshape(len(keys), -1).astype(np.uint32)
    return rows
