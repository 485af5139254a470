"""How many threads this process may keep busy, and how to keep work a little ahead."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any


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
