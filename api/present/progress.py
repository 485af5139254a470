"""Progress on standard error: a bar on a terminal, or an occasional plain line in a log."""

import contextlib
import sys
import time
from typing import Any, Self

from hopscope.present.terminal import printable

# The least time between two updates.
_LINE_SECONDS = 5
_BAR_SECONDS = 0.1


class Progress:
    """A display of progress. It shows nothing if `quiet`, or if the work ends very soon."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet or sys.stderr is None
        self._on_terminal = not self._quiet and sys.stderr.isatty()
        self._pause = _BAR_SECONDS if self._on_terminal else _LINE_SECONDS
        self._began = self._shown = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, text: str, done: float = 0, total: float | None = None) -> None:
        """Show the current step, and how much of it is done if its `total` is known."""
        now = time.monotonic()
        if self._quiet or now - self._shown < self._pause:
            return
        self._shown = now
        if not self._on_terminal:
            share = f" ({done / total:.0%})" if total else ""
            with contextlib.suppress(OSError):  # a full log is no reason to lose the run
                print(f"[{now - self._began:.0f} s] {printable(text)}{share}", file=sys.stderr)
            return
        if self._bar is None:
            self._bar = _start_bar()
        self._bar.update(0, description=printable(text), completed=done, total=total)


def _start_bar() -> Any:
    from rich import console, progress

    bar = progress.Progress(
        progress.BarColumn(bar_width=20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", total=None)
    bar.start()
    return bar
