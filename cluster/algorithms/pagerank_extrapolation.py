"""When and how to leap ahead of the power method, by reduced rank extrapolation.

The steps between a few iterates are combined, with weights that add up to 1, into the shortest
step. The same combination of the iterates cancels the slowest parts of the error. That works where
those are few, as in an undirected graph. A crawl has many, so each failure doubles the wait.
"""

from typing import Generic, TypeVar

import numpy as np

from hopscope.storage.native.arrays import Floats

T = TypeVar("T")

_STEPS = 4
_SPACING = 2  # iterations in a step: an error that changes sign in each then looks like any other
_WORTH_IT = 0.6  # the combined step's length, over that of the last
_FIRST_WAIT = 4


class Extrapolation(Generic[T]):
    def __init__(self, damping: float) -> None:
        self.history: list[T] = []
        self._damping = damping
        self._due, self._wait = _SPACING, _FIRST_WAIT
        self._promised = np.inf

    def is_ready(self, iteration: int, iterate: T) -> bool:
        """Note an iterate. Returns whether the history is full."""
        if iteration >= self._due:
            self.history.append(iterate)
            self._due = iteration + _SPACING
        return len(self.history) > _STEPS

    def weights(self, products: Floats, residual: float) -> Floats | None:
        """For all of the history but its first, given the inner products of its steps."""
        # Without a leap, the L1 change is sure to shrink by the damping in each iteration.
        did_harm, self._promised = residual > self._promised, np.inf
        if not did_harm and products[-1, -1] > 0:
            scaled = products / products.trace()
            weights: Floats = np.linalg.solve(scaled + 1e-12 * np.eye(_STEPS), np.ones(_STEPS))
            weights /= weights.sum()
            if weights @ scaled @ weights < _WORTH_IT**2 * scaled[-1, -1]:
                self._promised = residual * self._damping ** (_STEPS * _SPACING)
                return weights
        self.history, self._due, self._wait = [], self._due + self._wait, 2 * self._wait
        return None

    def leapt_to(self, iterate: T) -> None:
        self.history = [iterate]
