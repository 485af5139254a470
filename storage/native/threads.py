"""How many threads this process may keep busy, and how to keep work a little ahead.

Threads that share one job, chunk by chunk.
"""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from hopscope.storage.native.arrays import Ints


def available_cores() -> int:
    """The cores left to this process by its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):  # no cgroup, or a quota of "max"
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


def in_order(
    futures: Iterable[Any],
    window: int,
    result: Callable[[Any], Any] = Future.result,
    cancel: Callable[[Any], object] = Future.cancel,
) -> Iterator[Any]:
    """The results of tasks that start as they are drawn, with at most `window` under way."""
    waiting: deque[Any] = deque()
    try:
        for future in futures:
            waiting.append(future)
            del future  # it would keep its result in memory
            if len(waiting) >= window:
                yield result(waiting.popleft())
        while waiting:
            yield result(waiting.popleft())
    finally:
        for future in waiting:
            cancel(future)


CHUNKS_PER_CALL = 256
"""Chunks that a kernel takes before it returns to Python, which only then sees Ctrl-C."""

ChunkJob = Callable[[Ints, int], bool]
"""Given the shared cursor and a thread's number, claim and do a shift of chunks.

Returns whether any may be left.
"""

_ABANDONED = 1 << 62


class ThreadPool:
    """The calling thread and its helpers. Whichever is free claims the next chunk."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(max(1, size - 1), "hopscope")

    def run(self, job: ChunkJob, alone: bool = False) -> None:
        """Do a job to its end. `alone` suits one too short to be worth waking a thread for."""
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
            wait(helping)
            raise
        for helper in helping:
            if not helper.cancel():
                helper.result()

    def close(self) -> None:
        self._helpers.shutdown()
