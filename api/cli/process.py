"""What the command line does to its own process, which a library may not do to its user's."""

import gc
import importlib
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from hopscope.present.terminal import printable_lines

BEGAN = time.perf_counter()


def as_whole_process(run: Callable[[], int]) -> NoReturn:
    """Call a function that returns the exit code, with a quick start and a quick end."""
    # Nothing here multiplies matrices, and OpenBLAS's idle threads spin on the cores we need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make some hundred thousand objects, none of them garbage.
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(run())
    finally:
        gc.freeze()  # else the exit walks through everything that numba has imported


def import_numba() -> None:
    """Without what it would load and we have no use for, which takes a tenth of a second.

    That is SciPy, to check its version; YAML, for a file of settings; and its own extensions.
    """
    if "numba" in sys.modules:
        return
    unused = ["scipy"] if os.path.exists(".numba_config.yaml") else ["scipy", "yaml"]
    hidden = [name for name in unused if name not in sys.modules]
    vars(sys)["modules"].update(dict.fromkeys(hidden))  # None makes an import fail
    try:
        vars(importlib.import_module("numba.core.entrypoints"))["_already_initialized"] = True
    finally:
        for name in hidden:
            del sys.modules[name]


def tell(message: str) -> None:
    print(printable_lines(message), file=sys.stderr, flush=True)
