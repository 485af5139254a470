"""The fast path for most large edge lists: blocks in which every line is two plain integers.

It stands apart from the reader so that a small update need not wait for the reader's imports.
"""

import numpy as np

from hopscope.storage.formats.bit_codes import leading_zeros
from hopscope.storage.native.arrays import Bytes, Ints
from hopscope.storage.native.jit import inline, kernel

_LF, _CR, _ZERO = b"\n\r0"
_EACH_BYTE = np.uint64(0x0101010101010101)


def integer_pairs(block: bytes, delimiter: str) -> Ints | None:
    """The two columns, or None if a line is anything else and so needs the general rules."""
    if not block.endswith(b"\n") or len(delimiter.encode()) > 1:
        return None
    columns = np.empty((2, len(block) // 4), np.int64)
    count = _parse(np.frombuffer(block, np.uint8), ord(delimiter), columns)
    return columns[:, :count] if count >= 0 else None


@kernel
def _parse(text: Bytes, delimiter: int, columns: Ints) -> int:
    """Fill the two columns. Returns the number of rows, or -1 if a line is not two integers."""
    at = rows = 0
    while at < len(text):
        source, at = _number(text, at)
        if source < 0 or text[at] != delimiter:
            return -1
        target, at = _number(text, at + 1)
        at += text[at] == _CR
        if target < 0 or text[at] != _LF:
            return -1
        columns[0, rows], columns[1, rows] = source, target
        at, rows = at + 1, rows + 1
    return rows


@inline
def _number(text: Bytes, start: int) -> tuple[int, int]:
    """The number at `start` and its end. It is -1 if it has a leading zero or over 18 digits."""
    value, at = _first_digits(text, start) if start + 8 <= len(text) else (0, start)
    while True:
        digit = np.int64(text[np.uint64(at)]) - _ZERO  # an unsigned index needs no test of its sign
        if digit < 0 or digit > 9:
            break
        value, at = 10 * value + int(digit), at + 1
    plain = at - start == 1 or (1 < at - start <= 18 and text[start] != _ZERO)
    return value if plain else -1, at


@inline
def _first_digits(text: Bytes, start: int) -> tuple[int, int]:
    """The value and the end of up to eight digits, parsed together in one 64-bit word."""
    word = np.uint64(0)
    for i in range(8):  # which compiles to one load
        word |= np.uint64(text[np.uint64(start) + np.uint64(i)]) << np.uint64(8 * i)
    word ^= _EACH_BYTE * np.uint64(_ZERO)
    others = ((word + _EACH_BYTE * np.uint64(128 - 10)) | word) & _EACH_BYTE * np.uint64(128)
    count = (64 - leading_zeros((others - np.uint64(1)) & ~others)) >> 3
    if not count:
        return 0, start
    word <<= np.uint64(64 - 8 * count)
    word = (word * np.uint64(10) + (word >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    word = (word * np.uint64(100) + (word >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    word = (word * np.uint64(10_000) + (word >> np.uint64(32))) & np.uint64(0xFFFFFFFF)
    return int(np.int64(word)), start + count
