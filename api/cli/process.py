"""The command line's own process: its signals, standard streams, start and exit.

A library may change none of these in its user's process, so only the command line does.
"""

import contextlib
import gc
import importlib
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TextIO

from hopscope.present.terminal import printable_lines
from hopscope.storage.errors import RunError

BEGAN = time.perf_counter()

_OBJECTS_BETWEEN_COLLECTIONS = 400_000
"""The imports alone make over a hundred thousand objects, none of them garbage."""
_EXIT_CODE_BEFORE_SIGNALS = 128
"""By the shell's convention, an exit caused by a signal has this code plus the signal's number."""


def as_whole_process(run: Callable[[], int]) -> NoReturn:
    """Set the process up, call `run`, and exit with the code that it returns."""
    # Nothing here multiplies matrices, and OpenBLAS's idle threads spin on the cores we need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGTERM, _exit_on_signal)
    # Windows has no SIGHUP, and nohup has it ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _exit_on_signal)
    _guard_streams()
    try:
        sys.exit(run())
    finally:
        gc.freeze()  # otherwise the last collection walks through all that numba has imported


def tell(message: str) -> None:
    """Print a notice, a warning or an error on standard error."""
    print(printable_lines(message), file=sys.stderr, flush=True)


def import_numba() -> None:
    """Import numba without the parts that hopscope does not use, which saves a tenth of a second.

    Those are SciPy, whose version it checks; YAML, for a file of settings; and its own extensions.
    """
    if "numba" in sys.modules:
        return
    from hopscope.storage.native.limits import conserve_address_space  # --help needs none of this

    conserve_address_space()
    unused = ["scipy"] if os.path.exists(".numba_config.yaml") else ["scipy", "yaml"]
    hidden = [name for name in unused if name not in sys.modules]
    vars(sys)["modules"].update(dict.fromkeys(hidden))  # None makes an import fail
    try:
        vars(importlib.import_module("numba.core.entrypoints"))["_already_initialized"] = True
    finally:
        for name in hidden:
            del sys.modules[name]


def _exit_on_signal(number: int, _frame: object) -> NoReturn:
    """Unwind the stack as Ctrl-C does, so that drafts, work folders and workers are cleaned up."""
    if hasattr(signal, "SIGHUP"):
        # When a terminal closes, both the shell and the kernel send one. The second must not
        # interrupt the clean-up.
        signal.signal(signal.SIGHUP, lambda *_: None)
    sys.exit(_EXIT_CODE_BEFORE_SIGNALS + number)


def _guard_streams() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stdout is not None:
        sys.stdout = _GuardedStream(sys.stdout, holds_result=True)
    # If standard error is closed, `print` would put the messages among the results.
    messages = sys.stderr or open(os.devnull, "w", errors="backslashreplace")  # noqa: SIM115
    sys.stderr = _GuardedStream(messages, holds_result=False)


class _GuardedStream:
    """A standard stream that may stop taking text, as on a full disk or a closed terminal.

    Losing the result is an error. Losing a message is not: the run goes on to its usual end.
    """

    def __init__(self, stream: TextIO, holds_result: bool) -> None:
        self._stream, self._holds_result = stream, holds_result

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if text == "":  # click probes a stream in this way, and would swallow the error
            return 0
        with self._handling_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._handling_failure():
            self._stream.flush()

    @contextlib.contextmanager
    def _handling_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python flushes the stream at exit, and would fail again on the text that is left.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if not self._holds_result:
                return
            if isinstance(error, BrokenPipeError):
                raise
            raise RunError(
                f"Standard output cannot be written: {error.strerror}.\n"
                "Free some space, or redirect it to another place."
            ) from None
