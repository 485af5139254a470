"""What can cut a search short: a number of groups, a time limit or Ctrl-C."""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 1.0


class Stop:
    def __init__(self, limit: int | None = None, seconds: float | None = None) -> None:
        self.limit = limit
        self.reason: str | None = None
        """`limit`, `time_limit` or `interrupt`, once some work has been left undone."""
        self.interrupted = False
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)

    def is_due(self, grace: float = 0) -> bool:
        """Ask when there is work left. If the answer is yes, leave it."""
        if time.monotonic() < self._deadline + grace:
            return False
        self.reason = "interrupt" if self.interrupted else self.reason or "time_limit"
        return True

    def is_overdue(self) -> bool:
        """The same for work that tidies what was found, which may go on a little longer."""
        return self.is_due(_GRACE_SECONDS)

    def is_exceeded(self, groups: int) -> bool:
        if self.limit is None or groups <= self.limit:
            return False
        self.reason = self.reason or "limit"
        return True

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C act as the time limit does. A second is a KeyboardInterrupt."""

        def interrupt(*_: object) -> None:
            signal.signal(signal.SIGINT, usual)
            self.interrupted, self._deadline = True, min(self._deadline, time.monotonic())
            logging.getLogger("hopscope").info(
                "Stopping, and keeping what was found. Press Ctrl-C again to discard it."
            )

        usual = signal.default_int_handler
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not usual:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
