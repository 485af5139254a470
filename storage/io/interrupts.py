"""Making requests to a remote store give way to Ctrl-C.

Python raises `KeyboardInterrupt` in the main thread only. On its way out, that thread waits for
thread pools and then cleans up, and both would take as long as a store that is down makes them.
So a request runs in a daemon thread that nobody joins, while its caller watches the main thread.
Once that is unwinding hopscope's code, a pool's thread gives up, and clean-up gets one short try.

Watching the main thread needs no signal handler, which a library should not install, and no flag
that every pool would have to pass to its tasks.
"""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from hopscope.storage.errors import RunError

R = TypeVar("R")

POLL_SECONDS = 0.05
"""How often a waiting thread checks whether it must stop."""
_GRACE_SECONDS = 0.3
"""The time that a request under way gets to finish, so that clean-up can delete what it wrote."""
_CLEAN_UP_SECONDS = 0.9
"""The time that each request of the clean-up gets. After one has failed, no other is made."""
_STORE_IS_DOWN = "A remote store failed or did not answer, so hopscope did not clean up there."


class Interrupted(RunError):
    """A request was given up, because the command that made it is ending."""

    def __init__(self, message: str = "The request was interrupted.") -> None:
        super().__init__(message)


def interruptible(request: Callable[[], R], stop: threading.Event | None = None) -> R:
    """Make one request. Raises `Interrupted` soon after Ctrl-C, or after `stop` is set."""
    if threading.current_thread() is threading.main_thread():
        interrupt = _interrupt_being_handled()
        return request() if interrupt is None else _clean_up(request, interrupt)
    if must_stop(stop):
        raise Interrupted
    outcome = _in_daemon_thread(request)
    while not _ends_within(outcome, POLL_SECONDS):
        if must_stop(stop) and not _ends_within(outcome, _GRACE_SECONDS):
            raise Interrupted
    return outcome.result()


def must_stop(stop: threading.Event | None) -> bool:
    """Whether `stop` is set, or the main thread is leaving hopscope after Ctrl-C."""
    return (stop is not None and stop.is_set()) or _interrupt_being_handled() is not None


def _clean_up(request: Callable[[], R], interrupt: BaseException) -> R:
    if _STORE_IS_DOWN in getattr(interrupt, "__notes__", ()):
        raise Interrupted
    outcome = _in_daemon_thread(request)
    has_ended = _ends_within(outcome, _CLEAN_UP_SECONDS)
    if not has_ended or not isinstance(outcome.exception(), FileNotFoundError | None):
        interrupt.add_note(_STORE_IS_DOWN)
        raise Interrupted
    return outcome.result()


def _interrupt_being_handled() -> BaseException | None:
    """The Ctrl-C or exit that the main thread is handling inside hopscope, if there is one.

    One that has reached the user's code does not count: their handler may call hopscope again.
    """
    handled: Any = sys._current_exceptions().get(threading.main_thread().ident or 0)
    error = handled[1] if isinstance(handled, tuple) else handled  # a tuple before Python 3.12
    while error is not None and not isinstance(error, KeyboardInterrupt | SystemExit):
        error = error.__context__
    if error is None or error.__traceback__ is None:
        return None
    handler = error.__traceback__.tb_frame.f_globals.get("__name__", "")
    return error if handler.startswith("hopscope.") else None


def _in_daemon_thread(request: Callable[[], R]) -> "Future[R]":
    outcome: Future[R] = Future()

    def run() -> None:
        try:
            outcome.set_result(request())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="hopscope-request", daemon=True).start()
    return outcome


def _ends_within(outcome: "Future[Any]", seconds: float) -> bool:
    return bool(wait([outcome], seconds).done)
