"""What is wrong with a damaged file. The parts say what, and the file adds where."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hopscope.storage.errors import DamagedFile
from hopscope.storage.native.arrays import Bytes


class Flaw(Exception):
    """Some bytes are not as the format requires."""


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise Flaw(problem)


@contextmanager
def flaws_of(name: str, place: str = "") -> Iterator[None]:
    """Report a flaw as damage to the file of this name."""
    try:
        yield
    except Flaw as flaw:
        raise DamagedFile(
            f"{name} is damaged: {f'in {place}, ' if place else ''}{flaw}.\n"
            "Copy it again, or compress the graph again."
        ) from None


def inflate(data: Bytes, most: int) -> Bytes:
    """The content of a zlib stream, which may be at most this long."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(data.data, most + 1)
    except zlib.error:
        raise Flaw("a table cannot be unpacked") from None
    require(stream.eof and len(content) <= most, "a table has the wrong size")
    return np.frombuffer(content, np.uint8)
