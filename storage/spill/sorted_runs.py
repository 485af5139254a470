"""An external sort of 64-bit keys, whose work can be shared among machines.

Tasks sort as many keys as they can hold, and write each batch to the work folder as a *run*. The
driver then cuts the key space into ranges. A task reads one range from every run, and sorts it in
memory. This is a sample sort: the ranges are disjoint and ascending, so their results only need to
be concatenated.

A run's index has the first key of each of its blocks. Those keys are the sample from which the cuts
are chosen, so ranges are about equal however skewed the keys are. They also say which blocks a
range needs. Each key is written once and read once, except in the blocks that span a cut.

Every block has a checksum, which is verified when it is read. Texts are sorted by `text_runs`, and
rows that are wider than one key by `rows`. Each says why it is a separate sort.
"""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xxhash

from hopscope.storage.errors import RunError
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.native.arrays import Bytes, Ints, Words
from hopscope.storage.native.arrow import arrow_stream
from hopscope.storage.native.jit import kernel

END = 1 << 64
"""A bound that is greater than every key."""

_KEY_BYTES = 8
_BLOCKS_PER_RUN = 2048
_MIN_BLOCK_KEYS = 64
_REQUESTS_AT_ONCE = 16


class Extent(NamedTuple):
    """A byte range of an object, in blocks that each have a checksum. The last may be short."""

    name: str
    start: int
    stop: int
    block: int
    checksums: Words

    def blocks(self, start: int, stop: int) -> "Extent":
        """The blocks that hold the bytes from `start` up to `stop`, counted from its own start."""
        first, last = start // self.block, -(-stop // self.block)
        span = self.start + first * self.block, min(self.start + last * self.block, self.stop)
        return Extent(self.name, *span, self.block, self.checksums[first:last])


class Scratch(WorkFolder):
    """A work folder whose objects are written once, and read back in verified extents."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self.url, self.patience)

    def put(self, data: Any, block: int | None = None) -> Extent:
        """Write an array or buffer, with a checksum for every `block` bytes.

        The object gets a new name, so a task that runs twice does not overwrite its first output.
        """
        content = np.frombuffer(data, np.uint8)
        name, block = _new_name(), block or max(1, len(content))
        self.write(name, [content.data])
        return Extent(name, 0, len(content), block, _checksums(content, block))

    def put_tables(self, tables: Sequence[pa.Table]) -> list[Extent]:
        """Write tables as one object, from which each can be read by itself."""
        name, start, extents = _new_name(), 0, []
        streams = [np.frombuffer(arrow_stream(table, "lz4"), np.uint8) for table in tables]
        for stream in streams:
            size = len(stream)
            extents.append(Extent(name, start, start + size, size, _checksums(stream, size)))
            start += size
        self.write(name, [stream.data for stream in streams])
        return extents

    def get(self, extents: Sequence[Extent]) -> Iterator[Bytes]:
        """Yield the bytes of each extent in turn. A missing or damaged one raises `RunError`."""
        for at in range(0, len(extents), _REQUESTS_AT_ONCE):
            batch = extents[at : at + _REQUESTS_AT_ONCE]
            contents = map(self._from_disk, batch) if self.is_local else self._from_store(batch)
            for extent, content in zip(batch, contents, strict=True):
                if not np.array_equal(_checksums(content, extent.block), extent.checksums):
                    raise RunError(
                        f"{extent.name} in the work folder {self} is missing or damaged.\n"
                        "Run the command again, and keep other programs out of that folder."
                    )
                yield content

    def get_tables(self, extents: Sequence[Extent]) -> list[pa.Table]:
        return [pa.ipc.open_stream(pa.py_buffer(data)).read_all() for data in self.get(extents)]

    def _from_disk(self, extent: Extent) -> Bytes:
        """Read an extent. A missing file gives no bytes, which then fail the checksum."""
        content = np.empty(extent.stop - extent.start, np.uint8)
        try:
            with self._explained("read", True), open(f"{self.url}/{extent.name}", "rb") as file:
                file.seek(extent.start)
                return content[: file.readinto(content.data)]
        except FileNotFoundError:
            return content[:0]

    def _from_store(self, extents: Sequence[Extent]) -> Iterator[Bytes]:
        """Read several extents with concurrent requests. A missing object gives no bytes."""

        def request(store: Any, path: str) -> Iterator[bytes]:
            names = [f"{path}/{each.name}" for each in wanted]
            ends = [each.start for each in wanted], [each.stop for each in wanted]
            answers = store.cat_ranges(names, *ends)
            for answer in answers:
                if isinstance(answer, Exception) and not isinstance(answer, FileNotFoundError):
                    raise answer
            return (b"" if isinstance(answer, Exception) else answer for answer in answers)

        wanted = [each for each in extents if each.start < each.stop]
        answers = self._remote("read", request) if wanted else iter(())
        return (
            np.frombuffer(next(answers) if e.start < e.stop else b"", np.uint8) for e in extents
        )


class SortedRun(NamedTuple):
    """Ascending keys in the work folder, with the first key of each block and the last key."""

    extent: Extent
    firsts: Words
    last: int

    @property
    def keys(self) -> int:
        return self.extent.stop // _KEY_BYTES


class KeyRange(NamedTuple):
    """The keys from `low` up to `high`. For each run, it has the blocks that may hold some."""

    low: int
    high: int
    extents: list[Extent]


class Sorter:
    """Takes keys in any order, and writes a run whenever it holds `capacity` of them."""

    def __init__(self, scratch: Scratch, capacity: int) -> None:
        self._scratch, self._keys, self._count = scratch, np.empty(capacity, np.uint64), 0
        self._runs: list[SortedRun] = []

    def add(self, keys: Words) -> None:
        while len(keys):
            free = self._keys[self._count :][: len(keys)]
            free[:], keys = keys[: len(free)], keys[len(free) :]
            self._count += len(free)
            if self._count == len(self._keys):
                self.flush()

    def flush(self) -> list[SortedRun]:
        """Write the buffered keys as a run, and return all the runs written so far."""
        if self._count:
            self._runs.append(write_run(self._scratch, sort_distinct(self._keys[: self._count])))
            self._count = 0
        return self._runs


def sort_distinct(keys: Words) -> Words:
    """Sort in place, move the distinct keys to the front, and return that part of the array."""
    keys.sort()
    return keys[: _drop_repeats(keys)]


def write_run(scratch: Scratch, keys: Words) -> SortedRun:
    """Store ascending keys, of which there must be at least one."""
    block = max(_MIN_BLOCK_KEYS, len(keys) // _BLOCKS_PER_RUN)
    return SortedRun(scratch.put(keys, _KEY_BYTES * block), keys[::block].copy(), int(keys[-1]))


def even_cuts(runs: Sequence[SortedRun], size: int) -> list[int]:
    """Bounds from 0 to `END` that cut the runs into ranges of about `size` keys each."""
    if not runs:
        return [0, END]
    firsts = np.concatenate([run.firsts for run in runs])
    order = np.argsort(firsts)
    blocks = np.repeat(
        [run.extent.block // _KEY_BYTES for run in runs], [len(run.firsts) for run in runs]
    )
    before = np.cumsum(blocks[order]) - blocks[order]
    total = sum(run.keys for run in runs)
    goals = np.linspace(0, before[-1], -(-total // size), endpoint=False)[1:]
    return sorted({0, *firsts[order[np.searchsorted(before, goals)]].tolist(), END})


def key_ranges(runs: Sequence[SortedRun], cuts: Iterable[int]) -> Iterator[KeyRange]:
    """The key range between each two consecutive cuts."""
    for low, high in pairwise(cuts):
        yield KeyRange(low, high, [_blocks_between(run, low, high) for run in runs])


def read_key_range(scratch: Scratch, key_range: KeyRange) -> tuple[Words, Ints]:
    """Return the range's keys, run after run, and the number that came from each run."""
    low, high, extents = key_range
    keys = np.empty(sum(each.stop - each.start for each in extents) // _KEY_BYTES, np.uint64)
    counts, filled = np.zeros(len(extents), np.int64), 0
    present = [i for i, each in enumerate(extents) if each.start < each.stop]
    for i, content in zip(present, scratch.get([extents[i] for i in present]), strict=True):
        run_keys = content.view(np.uint64)
        run_keys = run_keys[_count_below(run_keys, low) : _count_below(run_keys, high)]
        keys[filled : filled + len(run_keys)] = run_keys
        counts[i], filled = len(run_keys), filled + len(run_keys)
    return keys[:filled], counts


def count_distinct(scratch: Scratch, key_range: KeyRange) -> int:
    return len(sort_distinct(read_key_range(scratch, key_range)[0]))


def _blocks_between(run: SortedRun, low: int, high: int) -> Extent:
    """The blocks of a run that may hold keys from `low` up to `high`."""
    stop = _count_below(run.firsts, high) if low <= run.last else 0
    start = min(max(0, _count_below(run.firsts, low + 1) - 1), stop)
    return run.extent.blocks(start * run.extent.block, stop * run.extent.block)


def _count_below(keys: Words, bound: int) -> int:
    """How many of the ascending keys are less than `bound`."""
    return len(keys) if bound >= END else int(keys.searchsorted(np.uint64(bound)))


@kernel
def _drop_repeats(keys: Words) -> int:
    count = min(1, len(keys))
    for i in range(1, len(keys)):
        if keys[i] != keys[count - 1]:
            keys[count] = keys[i]
            count += 1
    return count


def _new_name() -> str:
    return f"{secrets.token_hex(8)}.sort"


def _checksums(content: Bytes, block: int) -> Words:
    blocks = (content.data[at : at + block] for at in range(0, len(content), block))
    return np.fromiter(map(xxhash.xxh3_64_intdigest, blocks), np.uint64)
