"""The highest of many values, without sorting them all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hopscope.storage.native.arrays import Ints


def highest(values: NDArray[Any], count: int) -> Ints:
    """Their places, from the highest down. Ties keep their order."""
    if count >= len(values):
        return np.argsort(-values, kind="stable")
    near = np.flatnonzero(values >= np.partition(values, -1 - count)[-1 - count])
    return near[np.argsort(-values[near], kind="stable")[:count]]
