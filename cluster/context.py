"""What every driver is given: an engine, a work directory, and somewhere to report to."""

import functools
import importlib
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Literal, Protocol

from numba.core import entrypoints, event

from hopscope.cluster.engines.protocol import Engine, RunOptions
from hopscope.cluster.engines.sessions import in_session, open_engine
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import InputError
from hopscope.storage.io.work_directory import WorkDirectory
from hopscope.storage.native.threads import available_cores


class ProgressListener(Protocol):
    def update(self, text: str, done: float = 0, total: float | None = None) -> None:
        """Hear what is being done and, if that is known, how much of how much."""


class Stopwatch:
    """Adds up a command's time by phase.

    The phase `start` covers imports, compiling or loading kernels, and starting Ray.
    """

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

    def read(self) -> dict[str, float]:
        return {name: round(value, 4) for name, value in self._seconds.items()}

    def _total(self) -> float:
        return sum(self._seconds.values())


@dataclass(frozen=True)
class Context:
    """The resources of one command, from its start to its end."""

    running: RunOptions
    directory: WorkDirectory
    progress: ProgressListener
    stopwatch: Stopwatch
    stack: ExitStack
    """Whatever is entered here is closed when the command ends."""
    plans_only: bool
    """Whether the command only shows a plan, and so needs the engine's size but no workers."""
    exchanged: list[int] = field(default_factory=list)
    """For each job of supersteps so far, the bytes that its workers fetched from each other."""

    @property
    def threads(self) -> int:
        """The number of threads for work that stays in this process."""
        return self.running.threads or available_cores()

    @property
    def memory_asked(self) -> int | None:
        """The memory budget, if the call or a session has set one."""
        return None if self.running.memory is None else self.running.budget()

    @functools.cached_property
    def engine(self) -> Engine:
        """The engine starts on first use, so that bad input is refused without waiting for Ray."""
        running = self.running
        if self.plans_only and running.ray is None:
            return ThreadEngine(running.threads or 1, running.budget(), running.workers or 1)
        with self.stopwatch.phase("start"):
            return self.stack.enter_context(open_engine(running))


@contextmanager
def open_context(
    running: RunOptions,
    work_dir: str | os.PathLike[str] | None,
    progress: ProgressListener,
    plans_only: bool = False,
) -> Iterator[Context]:
    """A context that ends its engine, and removes its temporary files, when the block ends."""
    if work_dir is not None and not (isinstance(work_dir, str | os.PathLike) and str(work_dir)):
        raise InputError(f"--work-dir must be a folder or a URL, not {work_dir!r}.")
    running, directory = in_session(running), WorkDirectory(work_dir)
    with directory.cleaned_up(), ExitStack() as stack:
        yield Context(running, directory, progress, Stopwatch(), stack, plans_only)
