"""What can cut a search short: a number of results, a time limit or Ctrl-C."""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 1.0


class Stop:
    """Decides when to cut a search short: at a number of groups, a time limit or Ctrl-C."""

    def __init__(self, limit: int | None = None, seconds: float | None = None) -> None:
        self.limit = limit
        self.reason: str | None = None
        """`limit`, `time_limit` or `interrupt`, once some work has been left undone."""
        self.interrupted = False
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)

    def is_due(self, grace: float = 0) -> bool:
        """Whether the time is up, which is then recorded as the `reason`.

        Call it only when there is work left, and abandon that work if the answer is True.
        """
        if time.monotonic() < self._deadline + grace:
            return False
        self.reason = "interrupt" if self.interrupted else self.reason or "time_limit"
        return True

    def is_overdue(self) -> bool:
        """`is_due` for filtering what was found, which may go on a little past the deadline."""
        return self.is_due(_GRACE_SECONDS)

    def is_exceeded(self, groups: int) -> bool:
        """Whether this many groups are over the limit, which is then recorded as the `reason`."""
        if self.limit is None or groups <= self.limit:
            return False
        self.reason = self.reason or "limit"
        return True

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C act as the time limit does. A second raises KeyboardInterrupt."""

        def interrupt(*_: object) -> None:
            signal.signal(signal.SIGINT, default)
            self.interrupted, self._deadline = True, min(self._deadline, time.monotonic())
            logging.getLogger("hopscope").info(
                "Stopping, and keeping what was found. Press Ctrl-C again to discard it."
            )

        default = signal.default_int_handler
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not default:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, default)
