"""Numbers and labels as the report writes them."""

import math
from collections.abc import Sequence

_LONGEST_LABEL = 60
_UNITS = ("", "k", "M", "B", "T")
_WORDS = ("", "", "million", "billion", "trillion", "quadrillion")


def rounded(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, and never with an exponent."""
    short = float(f"{value:.{digits}g}")
    if abs(short) >= 10**digits:
        return f"{short:,.0f}"
    return f"{short:,.12f}".rstrip("0").rstrip(".")


def percent(share: float, digits: int = 2) -> str:
    """Write a share as a percentage, which is never rounded to 0% or to 100%."""
    if 0 < share < 1e-6:
        return "under 0.0001%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{rounded(100 * share, max(digits, 3) if share > 0.99 else digits)}%"


def qualified(about: str, text: str) -> str:
    """Put "about " or the like before a figure, unless it has a word of its own, such as "over"."""
    return about + text if text[0].isdigit() else text


def compact(value: float) -> str:
    """Write a number for a tick, such as 20k or 1.5M."""
    power = sum(value >= 1000**each for each in range(1, len(_UNITS) + 1))
    if power == len(_UNITS):
        return f"{value:.2g}".replace("e+", "e")
    return rounded(value / 1000**power, 4) + _UNITS[power]


def amount(count: float, exact: bool = True) -> str:
    """Write a count in full, or an estimate to three significant digits."""
    power = min(int(math.log10(max(1, float(f"{count:.3g}")))) // 3, len(_WORDS) - 1)
    if exact or not _WORDS[power]:
        return f"{count:,.0f}" if exact else rounded(round(count))
    return f"{rounded(count / 1000**power)} {_WORDS[power]}"


def named(label: str) -> str:
    """Quote a label for a sentence. A long one keeps its two ends, which tell most of a URL."""
    half = _LONGEST_LABEL // 2
    return f"“{label if len(label) <= _LONGEST_LABEL else f'{label[:half]}…{label[-half:]}'}”"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
