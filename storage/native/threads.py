"""Running work on threads: how many cores there are, a bounded task queue, and a pool."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from hopscope.storage.native import cgroups
from hopscope.storage.native.arrays import Ints

R = TypeVar("R")

CHUNKS_PER_CALL = 256
"""The most chunks that a kernel does before it returns to Python, which then sees Ctrl-C."""

ChunkJob = Callable[[Ints, int], bool]
"""A function of the shared cursor and a thread's number, which claims some chunks and does them.

It returns whether any chunks may be left.
"""

_ABANDONED = 1 << 62  # a cursor past every chunk, which stops the other threads
_WAKE_SECONDS = 0.1

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""`map`, or the same on a pool of threads."""


def available_cores() -> int:
    """Count the cores that this process may use, given its affinity and its cgroups' quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = cgroups.core_quota()
    return min(cores or 1, quota) if quota else cores or 1


def result_of(future: "Future[R]") -> R:
    """Wait for a task's result, in a way that Ctrl-C always interrupts.

    An untimed wait sleeps through it on Windows, and wherever a library such as Polars has set a
    signal handler that restarts system calls. A timed one still ends as soon as the task does.
    """
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(_WAKE_SECONDS)
    return future.result()


def wait_for(futures: "Collection[Future[Any]]") -> None:
    """Wait for tasks to end, whether or not they fail. As in `result_of`, the wait is timed."""
    while wait(futures, _WAKE_SECONDS).not_done:
        pass


def in_order(
    futures: Iterable[Any],
    window: int,
    result: Callable[[Any], Any] = result_of,
    cancel: Callable[[Any], object] = Future.cancel,
) -> Iterator[Any]:
    """Yield the results of tasks in order, with at most `window` of them under way.

    `futures` must be lazy, so that a task starts only when it is drawn. Tasks that are still
    waiting when the caller stops are cancelled.
    """
    waiting: deque[Any] = deque()
    try:
        for future in futures:
            waiting.append(future)
            del future  # or this name would keep its result in memory
            if len(waiting) >= window:
                yield result(waiting.popleft())
        while waiting:
            yield result(waiting.popleft())
    finally:
        for future in waiting:
            cancel(future)


class ThreadPool:
    """The calling thread and its helpers, which share a job by claiming chunks of it in turn."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(max(1, size - 1), "hopscope")

    def run(self, job: ChunkJob, alone: bool = False) -> None:
        """Run a job to its end. Pass `alone` if it is too short to be worth waking a thread for."""
        cursor = np.zeros(1, np.int64)

        def work(thread: int) -> None:
            while job(cursor, thread):
                pass

        if alone:
            return work(0)
        helping = [self._helpers.submit(work, thread) for thread in range(1, self.size)]
        try:
            work(0)
        except BaseException:
            cursor[0] = _ABANDONED
            wait_for(helping)
            raise
        for helper in helping:
            if not helper.cancel():
                result_of(helper)

    def close(self) -> None:
        self._helpers.shutdown()
