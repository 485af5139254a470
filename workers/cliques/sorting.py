"""Holding and sorting more groups than fit in memory."""

import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.io.destination import write_errors
from hopscope.workers.cliques.problem import Rows, size_of

_BLOCK_BYTES = 1 << 20
_RUN_BYTES = 1 << 23


class _OnDisk(NamedTuple):
    offset: int
    shape: tuple[int, ...]


class GroupBuffer:
    """Blocks of groups in the order of their coming. Those past `memory` go to a temporary file."""

    def __init__(self, memory: int, blocks: Iterable[Rows] = ()) -> None:
        self._memory = memory
        self._blocks: list[Rows | _OnDisk] = []
        self._file: IO[bytes] | None = None
        self.groups = self.bytes = 0
        for rows in blocks:
            self.add(rows)

    def add(self, rows: Rows) -> int:
        """Returns the block's number."""
        self.groups += len(rows)
        self.bytes += rows.nbytes
        self._blocks.append(rows if self.bytes <= self._memory else self._spill(rows))
        return len(self._blocks) - 1

    def read(self, number: int, most_bytes: int = _BLOCK_BYTES) -> Iterator[Rows]:
        """A block, in pieces."""
        block = self._blocks[number]
        count, width = block.shape
        step = max(1, most_bytes // (4 * width))
        for start in range(0, count, step):
            if isinstance(block, _OnDisk):
                assert self._file is not None
                self._file.seek(block.offset + 4 * width * start)
                data = self._file.read(4 * width * min(step, count - start))
                yield np.frombuffer(data, np.uint32).reshape(-1, width)
            else:
                yield block[start : start + step]

    def __iter__(self) -> Iterator[Rows]:
        for number in range(len(self._blocks)):
            yield from self.read(number)

    def __reduce__(self) -> tuple[Any, ...]:
        return GroupBuffer, (self._memory, list(self))

    def _spill(self, rows: Rows) -> _OnDisk:
        with write_errors(f"{tempfile.gettempdir()} (TMPDIR)"):
            if self._file is None:
                # It has no name, so nothing is left behind however the process ends.
                self._file = tempfile.TemporaryFile(prefix="hopscope-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, 2)
            self._file.write(rows.data)
            self._file.flush()
        return _OnDisk(offset, rows.shape)


class GroupSorter:
    """Groups that come in any order, and leave largest first and then by their nodes, once each.

    It is a merge sort, whose runs lie on a shelf.
    """

    def __init__(self, memory: int, blocks: Iterable[Rows] = ()) -> None:
        self._shelf, self._run_bytes = GroupBuffer(memory), min(memory, _RUN_BYTES)
        self._runs: dict[int, list[int]] = defaultdict(list)
        self._loose: dict[int, list[Rows]] = defaultdict(list)
        self._loose_bytes = 0
        self.added = 0
        for rows in blocks:
            self.add(rows)

    def add(self, rows: Rows) -> None:
        self.added += len(rows)
        self._loose[size_of(rows)].append(rows)
        self._loose_bytes += rows.nbytes
        if self._loose_bytes > self._run_bytes:
            self._end_runs()

    @property
    def smallest(self) -> int:
        return min([*self._runs, *self._loose])

    def __iter__(self) -> Iterator[Rows]:
        self._end_runs()
        for size in sorted(self._runs, reverse=True):
            runs = self._runs[size]
            share = min(_BLOCK_BYTES, self._run_bytes // len(runs))
            pieces = [self._shelf.read(run, share) for run in runs]
            yield from pieces[0] if len(runs) == 1 else _merged(pieces)

    def _end_runs(self) -> None:
        for size, blocks in self._loose.items():
            self._runs[size].append(self._shelf.add(_in_order(map(_keys, blocks))))
        self._loose.clear()
        self._loose_bytes = 0


def _merged(runs: list[Iterator[Rows]]) -> Iterator[Rows]:
    heads = {run: _keys(next(run)) for run in runs}
    while heads:
        # Whatever is still unread comes after the head that ends first.
        bound, taken = min(head[-1] for head in heads.values()), []
        for run, head in list(heads.items()):
            if cut := head.searchsorted(bound, "right"):
                taken.append(head[:cut])
            if cut < len(head):
                heads[run] = head[cut:]
            elif (rows := next(run, None)) is not None:
                heads[run] = _keys(rows)
            else:
                del heads[run]
        yield _in_order(taken)


def _keys(rows: Rows) -> NDArray[np.bytes_]:
    """Each row as one string, which compares as its numbers do."""
    return rows.astype(">u4").view(f"S{4 * rows.shape[1]}").ravel()


def _in_order(pieces: Iterable[NDArray[np.bytes_]]) -> Rows:
    keys = np.concatenate(list(pieces))
    keys.sort(kind="stable")  # which is quick on pieces that are sorted
    keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
    rows: Rows = keys.view(">u4").reshape(len(keys), -1).astype(np.uint32)
    return rows
