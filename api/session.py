"""Keeping Ray and its workers up from one call to the next."""

import atexit
import weakref
from contextlib import ExitStack
from typing import Self

from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.engines.sessions import keeping


class Session:
    """While it is open, every hopscope function in this process computes where it says.

    Ray starts once, here, and its workers stay up between calls. Use it in a `with` block, or in
    a notebook keep it in a variable and `close` it. Make one call at a time.

    Args:
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        threads: Threads in each process, unless a call gives its own.
        memory: The bytes for data in each process, unless a call gives its own.
    """

    def __init__(
        self,
        *,
        workers: int | None = None,
        ray: str | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
    ) -> None:
        self._running, stack = RunOptions(threads, workers, ray, memory), ExitStack()
        stack.enter_context(keeping(self._running))
        self._end = weakref.finalize(self, stack.close)
        atexit.register(self._end)  # after Ray's own hook, and so run before it

    def close(self) -> None:
        """End the workers, and a Ray that the session started. Results stay usable."""
        self._end()
        atexit.unregister(self._end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        given = [f"{key}={value!r}" for key, value in vars(self._running).items() if value]
        return f"<hopscope.Session: {', '.join(['open' if self._end.alive else 'closed', *given])}>"
