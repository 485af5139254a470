"""Warnings, reports of progress, and the wording of labels, counts and sizes in messages."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hopscope.storage.errors import HopscopeWarning

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Tell the user of a loss or a doubt that does not stop the reading."""
    warnings.warn(message, HopscopeWarning, stacklevel=2)


@contextmanager
def reporting_to(listener: Callable[[str], None]) -> Iterator[None]:
    """A block in which this thread's calls of `report_progress` go to a listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(text: str) -> None:
    """Say what a reader is doing, if a command is listening."""
    if (listener := _listener.get()) is not None:
        listener(text)


def quoted(text: str, most: int = 80) -> str:
    """Text from a file, fit for a message: short, in quotes, and with controls escaped."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:most])
    return f'"{shown}"' if len(text) <= most else f'"{shown}..."'


def counted(count: int, noun: str) -> str:
    """Such as `1 node` and `1,000 nodes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def size_text(size: float) -> str:
    """A number of bytes as a person reads it."""
    power = min(max(0, int(size).bit_length() - 1) // 10, 5)
    return f"{size / 1024**power:,.1f} {'KMGTP'[power - 1]}iB" if power else f"{size:,.0f} bytes"
