"""Escaping of text from the input, so that a terminal, a chart or a page can show it safely."""

import re

# Each of these can forge or hide output.
_CONTROLS = "\x00-\x1f\x7f-\x9f"
_LINE_SEPARATORS = "\u2028\u2029"
_DIRECTION_OVERRIDES = "\u202a-\u202e\u2066-\u2069"
# These are not text. XML cannot hold a surrogate, U+FFFE or U+FFFF, even as an entity.
_SURROGATES = "\ud800-\udfff"
_NON_CHARACTERS = "\ufdd0-\ufdef" + "".join(
    chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF)
)
_UNSAFE = re.compile(
    f"[{_CONTROLS}{_LINE_SEPARATORS}{_DIRECTION_OVERRIDES}{_SURROGATES}{_NON_CHARACTERS}]"
)


def printable(text: str) -> str:
    """The text on one line, with each unsafe character replaced by its Python escape."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def printable_lines(text: str) -> str:
    """Like `printable`, but line feeds are kept."""
    return "\n".join(map(printable, text.split("\n")))
