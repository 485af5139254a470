"""A few arrays as one checksummed object of a work folder. `docs/work-folder.md` has the format."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xxhash
from numpy.typing import NDArray

from hopscope.storage.errors import WorkLost
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.native.arrays import Bytes, frozen

_MAGIC = b"hopwork1"
_ALIGNMENT = 128  # a mapped row starts a pair of cache lines
_MOST_ARRAYS = 7
_HEADER = struct.Struct(f"<8sQ{2 * _MOST_ARRAYS}Q")
_SAMPLE = 1 << 14
_LZ4_RATIO = 255  # at the most

# The share of its size to which an array must shrink. Read from the page cache, little pays.
_PAYS_ON_DISK, _PAYS_ON_NETWORK = 0.15, 0.8


class Blob(NamedTuple):
    """All that a reader needs to know of an object."""

    name: str
    size: int
    checksum: str


def write_blob(folder: WorkFolder, name: str, arrays: Sequence[NDArray[Any]]) -> Blob:
    pays = _PAYS_ON_DISK if folder.is_local else _PAYS_ON_NETWORK
    sizes = [0] * (2 * _MOST_ARRAYS)
    buffers: list[bytes | memoryview] = []
    for i, array in enumerate(arrays):
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        stored = _compressed(raw, pays)
        sizes[2 * i : 2 * i + 2] = len(stored), len(raw)
        buffers += [stored.data, bytes(-len(stored) % _ALIGNMENT)]
    buffers.insert(0, _HEADER.pack(_MAGIC, len(arrays), *sizes))
    digest = xxhash.xxh3_64()
    for buffer in buffers:
        digest.update(buffer)
    folder.write(name, buffers)
    return Blob(name, sum(map(len, buffers)), digest.hexdigest())


def read_blob(folder: WorkFolder, blob: Blob) -> list[Bytes]:
    """The bytes of each array, read-only."""
    data = folder.read(blob.name, blob.size)
    if data is None or len(data) != blob.size or _checksum(data) != blob.checksum:
        state = "missing" if data is None else "damaged"
        raise WorkLost(f"{blob.name} in the work folder {folder} is {state}.")
    try:
        return _arrays_in(data)
    except (struct.error, ValueError, OSError):
        raise WorkLost(f"{blob.name} in the work folder {folder} is damaged.") from None


def _arrays_in(data: Bytes) -> list[Bytes]:
    _, count, *sizes = _HEADER.unpack_from(data.data)
    arrays, at = [], _HEADER.size
    for stored, raw in zip(sizes[: 2 * count : 2], sizes[1::2], strict=False):
        content = data[at : at + stored]
        if not len(content) == stored <= raw <= _LZ4_RATIO * stored:
            raise ValueError
        if stored < raw:
            content = np.frombuffer(pa.decompress(content, raw, "lz4_raw"), np.uint8)
        arrays.append(frozen(content))
        at += stored + -stored % _ALIGNMENT
    return arrays


def _checksum(data: Bytes) -> str:
    digest = xxhash.xxh3_64()
    digest.update(data.data)  # unlike the one-call form, this lets other threads run
    return digest.hexdigest()


def _compressed(raw: Bytes, pays: float) -> Bytes:
    if not _SAMPLE < len(raw) < 1 << 30:
        return raw
    sample = raw[(len(raw) - _SAMPLE) // 2 :][:_SAMPLE]
    if len(pa.compress(sample, "lz4_raw")) > pays * _SAMPLE:
        return raw
    packed = np.frombuffer(pa.compress(raw, "lz4_raw", asbytes=True), np.uint8)
    return packed if len(packed) < len(raw) else raw
