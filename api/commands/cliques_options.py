"""`--min-ref` as an exact fraction, and back."""

import contextlib
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from hopscope.storage.errors import InputError

# Short enough that no text can ask for a number with millions of digits.
_RATIO = re.compile(r"[0-9]{1,99} */ *[0-9]{1,99}|[0-9]{0,99}\.?[0-9]{0,99}([eE][+-]?[0-9]{1,3})?")


def exact_share(value: Any) -> Fraction:
    """`--min-ref` as a fraction. A float stands for its shortest decimal."""
    share = None
    if isinstance(value, Fraction):
        share = value
    elif isinstance(value, str | int | float | Decimal | np.number):
        with contextlib.suppress(ValueError, ZeroDivisionError):
            if _RATIO.fullmatch(text := str(value).strip()):
                share = Fraction(text.replace(" ", ""))
    if share is None or not 0 < share <= 1:
        raise InputError(
            f"--min-ref must be above 0 and at most 1, written like 0.9 or 2/3, not {value!r}."
        )
    return share


def share_text(share: Fraction) -> str:
    """A decimal if one is exact, and else a fraction."""
    decimal = repr(float(share)).removesuffix(".0")
    return decimal if Fraction(decimal) == share else str(share)
