"""Where a command's time went."""

import importlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from numba.core import entrypoints, event

from hopscope.present.results import FrozenDict


class Stopwatch:
    """`start` is for imports, compiling or loading kernels, and starting Ray."""

    def __init__(self) -> None:
        self._seconds = dict.fromkeys(("start", "load", "compute"), 0.0)
        self._kernels = 0.0
        with self.phase("start"):  # numba does this at the first kernel, but outside its timer
            importlib.import_module("numpy.ma")
            entrypoints.init_all()

    @contextmanager
    def phase(self, name: Literal["start", "load", "compute"]) -> Iterator[None]:
        """Time a block, less the phases inside it. Time spent on getting kernels is `start`."""
        began, counted, kernels_counted = time.perf_counter(), self._total(), self._kernels
        kernels = [0.0]
        try:
            with event.install_timer("numba:compiler_lock", kernels.append):
                yield
        finally:
            uncounted = max(0.0, kernels[-1] - (self._kernels - kernels_counted))
            self._kernels += uncounted
            self._seconds["start"] += uncounted
            self._seconds[name] += time.perf_counter() - began - (self._total() - counted)

    def read(self) -> FrozenDict:
        return FrozenDict({name: round(value, 4) for name, value in self._seconds.items()})

    def _total(self) -> float:
        return sum(self._seconds.values())
