"""The array types that the packages share."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Nodes: TypeAlias = NDArray[np.uint32]
Words: TypeAlias = NDArray[np.uint64]

A = TypeVar("A", bound=NDArray[Any])


def frozen(array: A) -> A:
    """Return a read-only view of an array.

    numba compiles a kernel once for writable and once for read-only arguments, and arrays from
    Arrow, a mapped file or Ray are read-only. So whatever a kernel only reads is passed this way.
    """
    view = array.view()
    view.flags.writeable = False
    return view
