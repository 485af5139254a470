"""The character entities in the strings of GML and Pajek, such as `&#233;` and `&eacute;`."""

import re
import sys
from html.entities import html5

_ENTITY = re.compile(r"&(?:#([0-9]{1,8});|#[xX]([0-9a-fA-F]{1,8});|([A-Za-z0-9]{1,32};))")


def without_entities(string: str) -> str:
    """What stands for no character is left as it is, so that two labels never become one."""
    return _ENTITY.sub(_character, string) if "&" in string else string


def _character(entity: re.Match[str]) -> str:
    # `html.unescape` would drop control characters, and find `&not` in `&note;`.
    decimal, hexadecimal, name = entity.groups()
    if name:
        return html5.get(name, entity[0])
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if 0 < code < 0xD800 or 0xDFFF < code <= sys.maxunicode else entity[0]
