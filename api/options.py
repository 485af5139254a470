"""Checks of the options that several functions have."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.options import whole_number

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
