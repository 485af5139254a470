"""Where a worker leaves its arrays: in memory, or as objects of the work folder."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.io.object_store import ObjectStore, Published, SameProcess
from hopscope.storage.io.work_folder import WorkFolder, read_blob, write_blob
from hopscope.storage.native.threads import in_order
from hopscope.workers.supersteps.files import READS_UNDER_WAY

Arrays: TypeAlias = Sequence[NDArray[Any]]
"""From a folder they come back as bytes, so a reader takes a view of each."""
Slices: TypeAlias = Published[Arrays]
"""By piece."""

_WORTH_A_THREAD = 1 << 20  # bytes


@dataclass
class FolderStore:
    """A store whose handles are blobs. It reads ahead."""

    folder: WorkFolder
    copies: bool = True

    def get(self, handles: Sequence[Any]) -> Iterator[Arrays]:
        if self.folder.is_local and all(blob.size < _WORTH_A_THREAD for blob in handles):
            yield from (read_blob(self.folder, blob) for blob in handles)
            return
        with ThreadPoolExecutor(READS_UNDER_WAY, "hopscope-files") as pool:
            reads = (pool.submit(read_blob, self.folder, blob) for blob in handles)
            yield from in_order(reads, READS_UNDER_WAY)


class Shelf:
    """Without a folder, arrays are their own handle."""

    def __init__(self, folder: WorkFolder | None, prefix: str) -> None:
        self.store: ObjectStore = SameProcess() if folder is None else FolderStore(folder)
        self._folder, self._prefix, self._numbers = folder, prefix, count()

    def put(self, kind: Literal["arcs", "rows", "tally"], *arrays: NDArray[Any]) -> Any:
        if self._folder is None:
            return arrays
        return write_blob(self._folder, f"{self._prefix}-{next(self._numbers)}.{kind}", arrays)


def joined(slices: Slices, pieces: Sequence[int], kind: type[np.generic]) -> NDArray[Any]:
    """The values of consecutive pieces, as one array."""
    if len(pieces) == 1 and isinstance(slices.store, SameProcess):  # twice an iteration
        array: NDArray[Any] = slices.handles[pieces[0]][0]
        return array
    parts = [arrays[0].view(kind) for _, arrays in slices.fetch(pieces)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
