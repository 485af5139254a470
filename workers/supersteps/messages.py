"""Messages between workers whose partitions stay in memory.

A message is a few arrays, sent at the end of one superstep and read in the next. It travels through
the engine's object store or through the work folder, and the driver passes on only a reference.
In a work folder, all that a worker sends in a superstep is one object, and each receiver reads its
own range of bytes. So a superstep writes as many objects as there are workers.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np
import xxhash

from hopscope.storage.errors import RunError, WorkLost
from hopscope.storage.io.object_store import ObjectStore
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.native.arrays import Bytes, frozen
from hopscope.storage.spill.sorted_runs import Extent, Scratch
from hopscope.workers.supersteps.store import Arrays

_WORD = 8  # bytes: every array of a message starts at a multiple of this


class Message(NamedTuple):
    """Arrays for some workers. They are stored once, however many receive them."""

    receivers: Sequence[int]
    arrays: Arrays


class MessageRef(NamedTuple):
    """Where one receiver finds a message."""

    sender: int
    receiver: int
    handle: Any
    size: int
    """The bytes that the receiver fetches."""


class Channel(Protocol):
    """A way to get messages to other workers."""

    def put(self, messages: Sequence[Arrays]) -> list[tuple[Any, int]]:
        """Store some messages. Returns the handle and the size of each."""

    def get(self, handles: Sequence[Any]) -> Iterable[Arrays]:
        """Fetch messages. Their arrays may come back as flat bytes."""


class EngineChannel:
    """Each message is an object in the engine's store."""

    def __init__(self, objects: ObjectStore) -> None:
        self._objects = objects

    def put(self, messages: Sequence[Arrays]) -> list[tuple[Any, int]]:
        sizes = [sum(array.nbytes for array in arrays) for arrays in messages]
        return [(self._objects.put(*each), each[1]) for each in zip(messages, sizes, strict=True)]

    def get(self, handles: Sequence[Any]) -> Iterable[Arrays]:
        return self._objects.get(handles)


class FolderChannel:
    """Each message is a range of an object: the number of arrays, their sizes, and the arrays."""

    def __init__(self, folder: WorkFolder, prefix: str) -> None:
        self._folder = Scratch(folder.url, folder.patience, folder.stop)
        self._names = (f"{prefix}-{number}.sent" for number in count())

    def put(self, messages: Sequence[Arrays]) -> list[tuple[Any, int]]:
        name, buffers, start, stored = next(self._names), [], 0, []
        for arrays in messages:
            parts, digest = _serialised(arrays), xxhash.xxh3_64()
            for part in parts:
                digest.update(part)
            size, checksum = sum(map(len, parts)), np.array([digest.intdigest()], np.uint64)
            stored.append((Extent(name, start, start + size, size, checksum), size))
            buffers += parts
            start += size
        self._folder.write(name, buffers)
        return stored

    def get(self, handles: Sequence[Extent]) -> Iterator[Arrays]:
        try:
            yield from map(_arrays_in, self._folder.get(handles))
        except RunError as error:
            if error.__context__ is not None:  # the store failed, which starting over cannot mend
                raise
            raise WorkLost(str(error).partition("\n")[0]) from None


def send(channel: Channel, sender: int, messages: Sequence[Message]) -> list[MessageRef]:
    """Store a worker's messages, and return a reference for each receiver."""
    if not messages:
        return []
    stored = channel.put([message.arrays for message in messages])
    return [
        MessageRef(sender, receiver, handle, size)
        for message, (handle, size) in zip(messages, stored, strict=True)
        for receiver in message.receivers
    ]


class Inbox(NamedTuple):
    """The messages that wait for one worker, in the order of their senders."""

    channel: Channel
    refs: Sequence[MessageRef]

    def sent_by(self, senders: Iterable[int]) -> "Inbox":
        chosen = set(senders)
        return Inbox(self.channel, [ref for ref in self.refs if ref.sender in chosen])

    def read(self) -> Iterator[tuple[int, Arrays]]:
        """Fetch each message, and yield it after the number of its sender."""
        fetched = self.channel.get([ref.handle for ref in self.refs]) if self.refs else ()
        return zip((ref.sender for ref in self.refs), fetched, strict=True)


def _serialised(arrays: Arrays) -> list[bytes | memoryview]:
    flat = [np.ascontiguousarray(array).reshape(-1).view(np.uint8) for array in arrays]
    parts: list[bytes | memoryview] = [np.array([len(flat), *map(len, flat)], "<i8").tobytes()]
    for array in flat:
        parts += [array.data, bytes(-len(array) % _WORD)]
    return parts


def _arrays_in(content: Bytes) -> list[Bytes]:
    words = content.view("<i8")
    arrays, at = [], _WORD * (1 + int(words[0]))
    for size in words[1 : 1 + words[0]].tolist():
        arrays.append(frozen(content[at : at + size]))
        at += size + -size % _WORD
    return arrays
