"""What a command works with, from its start to its end."""

import functools
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from hopscope.cluster.context_stopwatch import Stopwatch
from hopscope.cluster.engines.protocol import Engine, Running, in_session, open_engine
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.present.progress import Progress
from hopscope.storage.errors import InputError
from hopscope.storage.io.work_directory import WorkDirectory
from hopscope.storage.native.threads import available_cores


@dataclass(frozen=True)
class Workplace:
    running: Running
    directory: WorkDirectory
    progress: Progress
    stopwatch: Stopwatch
    stack: ExitStack
    """Closed at the command's end."""
    plans_only: bool

    @property
    def threads(self) -> int:
        """For the work that stays in this process."""
        return self.running.threads or available_cores()

    @property
    def memory_asked(self) -> int | None:
        """The budget, if the call or a session has set one."""
        return None if self.running.memory is None else self.running.budget()

    @functools.cached_property
    def engine(self) -> Engine:
        """Started on first use, so that bad input is refused without waiting for Ray."""
        running = self.running
        if self.plans_only and running.ray is None:  # no need to start a Ray to know its size
            return ThreadEngine(running.threads or 1, running.budget(), running.workers or 1)
        with self.stopwatch.phase("start"):
            return self.stack.enter_context(open_engine(running))


@contextmanager
def workplace(
    running: Running, work_dir: str | os.PathLike[str] | None, quiet: bool, plans_only: bool = False
) -> Iterator[Workplace]:
    if work_dir is not None and not (isinstance(work_dir, str | os.PathLike) and str(work_dir)):
        raise InputError(f"--work-dir must be a folder or a URL, not {work_dir!r}.")
    running, directory = in_session(running), WorkDirectory(work_dir)
    with directory.cleaned_up(), Progress(quiet) as progress, ExitStack() as stack:
        yield Workplace(running, directory, progress, Stopwatch(), stack, plans_only)
