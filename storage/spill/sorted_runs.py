"""The objects of an external sort. They are read in extents, and each extent is checked."""

import secrets
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xxhash

from hopscope.storage.errors import RunError
from hopscope.storage.formats.hop.writing import arrow_stream
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.native.arrays import Bytes, Words

_REQUESTS_AT_ONCE = 16


class Extent(NamedTuple):
    """Consecutive blocks of an object. Only the object's last block may be short."""

    name: str
    start: int
    stop: int
    block: int
    checksums: Words


class Scratch(WorkFolder):
    def put(self, data: Any, block: int | None = None) -> Extent:
        """Write an array or buffer under a new name, so that a task may run twice."""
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
        for at in range(0, len(extents), _REQUESTS_AT_ONCE):
            some = extents[at : at + _REQUESTS_AT_ONCE]
            contents = map(self._from_disk, some) if self.is_local else self._from_store(some)
            for extent, content in zip(some, contents, strict=True):
                if not np.array_equal(_checksums(content, extent.block), extent.checksums):
                    raise RunError(
                        f"{extent.name} in the work folder {self} is missing or damaged.\n"
                        "Run the command again, and keep other programs out of that folder."
                    )
                yield content

    def get_tables(self, extents: Sequence[Extent]) -> list[pa.Table]:
        return [pa.ipc.open_stream(pa.py_buffer(data)).read_all() for data in self.get(extents)]

    def _from_disk(self, extent: Extent) -> Bytes:
        content = np.empty(extent.stop - extent.start, np.uint8)
        try:
            with self._explained("read", True), open(f"{self.url}/{extent.name}", "rb") as file:
                file.seek(extent.start)
                return content[: file.readinto(content.data)]
        except FileNotFoundError:
            return content[:0]

    def _from_store(self, extents: Sequence[Extent]) -> Iterator[Bytes]:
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


def _new_name() -> str:
    return f"{secrets.token_hex(8)}.sort"


def _checksums(content: Bytes, block: int) -> Words:
    blocks = (content.data[at : at + block] for at in range(0, len(content), block))
    return np.fromiter(map(xxhash.xxh3_64_intdigest, blocks), np.uint64)
