"""How a summary writes a distance that is a sum of lengths."""

_DIGITS = 6


def length_text(length: float, sign: str = "") -> str:
    """Six significant digits, but every digit before the point, such as `7.25` or `1,234,568`."""
    is_long = 10**_DIGITS - 1 <= abs(length) < 1e15
    return f"{length:{sign},.0f}" if is_long else f"{length:{sign},.{_DIGITS}g}"
