"""Threads that share one job, chunk by chunk."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from hopscope.storage.native.arrays import Ints

SHIFT = 256
"""Chunks that a kernel takes before it returns to Python, which only then sees Ctrl-C."""

Job = Callable[[Ints, int], bool]
"""Given the shared cursor and a thread's number, claim and do a shift of chunks.

Returns whether any may be left.
"""

_ABANDONED = 1 << 62


class Crew:
    """The calling thread and its helpers. Whichever is free claims the next chunk."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(max(1, size - 1), "hopscope")

    def run(self, job: Job, alone: bool = False) -> None:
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
