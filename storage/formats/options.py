"""Checking the options that say how to read a file."""

import codecs
from typing import Any

from hopscope.storage.errors import InputError
from hopscope.storage.formats import registry
from hopscope.storage.formats.reader import ReadOptions

_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "spaces": " ",
    "whitespace": " ",
}
_LONGEST_DELIMITER = 8


def read_options(
    format: str | None = None,
    columns: Any = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_bad_lines: bool = False,
    bipartite: bool = False,
) -> ReadOptions:
    """Check the reading options as the user gave them."""
    if columns is not None:
        pair = columns.split(",") if isinstance(columns, str) else columns
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"--columns must name two columns, as SRC,DST, not {columns!r}.")
        columns = (str(pair[0]).strip(), str(pair[1]).strip())
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(str(delimiter).lower(), str(delimiter))
        if not _is_delimiter(delimiter):
            raise InputError(
                f"--delimiter must be tab, space, or up to {_LONGEST_DELIMITER} characters without "
                f"a quote or a line end, not {delimiter!r}."
            )
    if encoding is not None:
        try:
            b"    ".decode(encoding, "replace")
            encoding = codecs.lookup(encoding).name
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"--encoding must name an encoding, such as utf-8 or cp1252, not {encoding!r}."
            ) from None
    name = None if format is None else registry.format_named(format).name
    header = None if header is None else bool(header)
    return ReadOptions(
        name, columns, delimiter, encoding, header, bool(skip_bad_lines), bool(bipartite)
    )


def _is_delimiter(text: str) -> bool:
    is_printable = text.replace("\t", " ").isprintable()
    is_usable = is_printable or (len(text) == 1 and text.isascii() and text not in "\r\n\0")
    return is_usable and 0 < len(text) <= _LONGEST_DELIMITER and '"' not in text
