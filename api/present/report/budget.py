"""The time that a report may take, and each section's share of it."""

import functools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from numba.core import event

from hopscope.cluster.context import ProgressListener

_DEFAULT_SECONDS = 45.0
_SECONDS_PER_ARC = 3e-6  # several times what the distances alone take


class OutOfTime(Exception):
    """A piece of work has used up its share of the time."""


@dataclass(frozen=True)
class Budget:
    """Some seconds, counted from a moment on a clock."""

    clock: Callable[[], float]
    began: float
    seconds: float

    def spent(self) -> float:
        return self.clock() - self.began

    def left(self) -> float:
        return max(0.0, self.seconds - self.spent())

    def check(self) -> None:
        if not self.left():
            raise OutOfTime

    def share(self, part: float, least: float = 0) -> "Budget":
        """A budget that starts now, with a part of the time that this one has left."""
        return Budget(self.clock, self.clock(), max(least, part * self.left()))


def default_seconds(arcs: int) -> float:
    return max(_DEFAULT_SECONDS, round(_SECONDS_PER_ARC * arcs))


@contextmanager
def budget_of(seconds: float) -> Iterator[Budget]:
    """A budget whose clock stops while kernels compile, so a first report is as full as any."""
    with event.install_listener("numba:compiler_lock", event.TimingListener()) as compiling:
        clock = functools.partial(_clock, compiling)
        yield Budget(clock, clock(), seconds)


def _clock(compiling: event.TimingListener) -> float:
    return time.perf_counter() - float(compiling.duration if compiling.done else 0)


class TimedProgress:
    """A progress listener that stops a computation, between two steps, once its time is up."""

    def __init__(self, shown: ProgressListener) -> None:
        self._shown_on = shown
        self._budget: Budget | None = None
        self._title = ""

    @contextmanager
    def within(self, budget: Budget | None, title: str) -> Iterator[None]:
        """In this block, an update raises `OutOfTime` once the budget is spent."""
        self._budget, self._title = budget, title
        try:
            yield
        finally:
            self._budget = None

    def show(self, text: str, done: float = 0, total: float | None = None) -> None:
        """Show progress without checking the time, for work that has a limit of its own."""
        self._shown_on.update(f"{self._title}: {text}", done, total)

    def update(self, text: str, done: float = 0, total: float | None = None) -> None:
        self.show(text, done, total)
        if self._budget is not None:
            self._budget.check()
