"""The bytes of a local file, which stay valid after the file is replaced or deleted."""

import mmap
import os
from typing import BinaryIO

import numpy as np

from hopscope.storage.native.arrays import Bytes


def file_bytes(file: BinaryIO, preload: bool = False) -> Bytes:
    """All of an open file as a read-only array, which is mapped into memory on POSIX systems.

    Windows refuses to rename or delete a file that is mapped, so there it is read instead.
    `preload` says that every page will be used. Linux then loads them at once, to save page faults.
    """
    if not hasattr(mmap, "MAP_SHARED") or not os.fstat(file.fileno()).st_size:
        file.seek(0)
        return np.frombuffer(file.read(), np.uint8)
    flags = mmap.MAP_SHARED | (getattr(mmap, "MAP_POPULATE", 0) if preload else 0)
    return np.frombuffer(mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ), np.uint8)
