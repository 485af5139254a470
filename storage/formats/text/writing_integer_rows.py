"""Lines of two integers, several times as fast as Arrow makes them."""

import numpy as np

from hopscope.storage.native.arrays import Bytes, Ints, frozen
from hopscope.storage.native.jit import inline, kernel

_LF, _MINUS, _ZERO = b"\n-0"
_LONGEST = 21  # an int64 and what follows it
_TEN = np.uint64(10)


def integer_rows(left: Ints, right: Ints, delimiter: str) -> Bytes:
    text = np.empty(2 * _LONGEST * len(left), np.uint8)
    return text[_fill(frozen(left), frozen(right), ord(delimiter), text) :]


@kernel
def _fill(left: Ints, right: Ints, delimiter: int, text: Bytes) -> int:
    """Write backwards, as digits come, from the end of the text. Returns where it starts."""
    at = len(text)
    for i in range(len(left) - 1, -1, -1):
        at = _prepend(right[i], _LF, text, at)
        at = _prepend(left[i], delimiter, text, at)
    return at


@inline
def _prepend(value: int, after: int, text: Bytes, at: int) -> int:
    at -= 1
    text[np.uint64(at)] = after
    size = np.uint64(-value if value < 0 else value)
    while True:
        at -= 1
        text[np.uint64(at)] = size % _TEN + np.uint64(_ZERO)
        size //= _TEN
        if not size:
            break
    if value < 0:
        at -= 1
        text[at] = _MINUS
    return at
