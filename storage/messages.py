"""Warnings, and the wording of labels, counts and sizes in messages."""

import warnings

from hopscope.storage.errors import HopscopeWarning


def warn(message: str) -> None:
    """Tell the user of a loss or a doubt that does not stop the reading."""
    warnings.warn(message, HopscopeWarning, stacklevel=2)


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
