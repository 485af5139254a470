"""Checks of option values, with messages that suit both Python and the command line."""

import numbers
import operator
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from hopscope.storage.errors import InputError


def whole_number(flag: str, value: Any, least: int, most: int | None = None) -> int:
    """The value as an int, if it is a whole number within the bounds."""
    if not isinstance(value, bool) and hasattr(value, "__index__"):
        number = operator.index(value)
        if least <= number and (most is None or number <= most):
            return number
    bounds = f"{least} or more" if most is None else f"from {least} to {most}"
    raise InputError(f"{flag} must be a whole number, {bounds}, not {value!r}.")


def one_of(flag: str, value: Any, choices: Collection[str]) -> str:
    """The value, if it is one of the choices."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r}.")


def byte_size(flag: str, value: Any) -> int:
    """A number of bytes, or a text such as `512M` or `1.5 GiB`. The units are powers of 1,024."""
    match = re.fullmatch(r"(\d{1,19}(?:\.\d*)?) *(?:([KMGT])I?)?B?", str(value).strip().upper())
    size = int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " ")) if match else 0
    if size < 1:
        raise InputError(f"{flag} must be a size, such as 512M or 6G, not {value!r}.")
    return size


DIRECTIONS = ("out", "in", "both")


def number(flag: str, value: Any, bounds: str, fits: Callable[[float], bool]) -> float:
    """The value as a float, if it is a finite number that fits the bounds described."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_real and abs(value) < 1e308 and fits(value):
        return float(value)
    raise InputError(f"{flag} must be a number {bounds}, not {value!r}.")


def time_allowed(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"--time-limit must be a number of seconds above 0, not {value!r}.")
    return float(value)


def checked_seed(value: Any) -> int:
    return whole_number("--seed", value, 0, 2**63 - 1)


def one_or_several(labels: Any) -> Iterable[Any]:
    """Where an option takes labels and no file, a text is one label."""
    return [labels] if isinstance(labels, str | int | np.integer) else labels
