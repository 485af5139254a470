"""The one reader for files about a graph's nodes: lists, weights, names, sets and scenarios.

Such a file may be text in any encoding, an Excel workbook, Parquet, Arrow or JSON records, and may
be compressed or remote. That covers everything that `-o` writes. All of them are presented as
delimited text, so each kind of side file has to find only its own columns.
"""

import csv
import functools
import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from hopscope.storage.errors import InputError
from hopscope.storage.formats.registry import FORMATS, format_by_extension
from hopscope.storage.formats.tables.as_text import file_as_text, table_as_text
from hopscope.storage.formats.text.split import TextRows, split
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import SideText, Text, head_text
from hopscope.storage.native.limits import MAX_COLUMNS

# Words that name a column of nodes, in the singular. They are only a hint: each may be a label.
_COMMON_HEADING = re.compile(
    r"(node|vertex|vertice|person|people|user|member|friend|follower|following|contact|account"
    r"|(co)?author|actor|movie|film|paper|page|url|link|site|host|domain|gene|protein|station|stop"
    r"|city|airport|product|item|customer|employee|manager|company|package|module|seed|source"
    r"|target|left|right|first|second|col|column|)s?(id|name|label|code)?[12ab]?"
)


class SideFile(NamedTuple):
    text: Text
    has_header: bool
    """Whether the text was made from a table, and so has commas and a header on its first line."""

    @classmethod
    def open(cls, source: Source, encoding: str | None = None) -> "SideFile":
        """`encoding` is the graph's, for the kinds of side file to which `--encoding` applies."""
        if _is_json(source):
            return cls(_json_as_text(source), True)
        text, has_header = file_as_text(source, encoding)
        is_plain_text = text.source is source and encoding is None
        return cls(SideText(source) if is_plain_text else text, has_header)

    @classmethod
    def of_table(cls, name: str, table: Any) -> "SideFile":
        """An Arrow, pandas or Polars table."""
        return cls(table_as_text(name, table), True)

    @property
    def name(self) -> str:
        return self.text.name

    def lines(self) -> list[tuple[int, str]]:
        """The number and text of each line that is not blank."""
        return [(number, line) for number, line in self.text.lines() if line.strip()]

    def rows(self, delimiter: str, first_line: int) -> Iterator[TextRows]:
        """The rows that are not blank, from a line on, a block at a time."""
        for rows in split(self.text.blocks(), delimiter):
            yield rows.only((rows.filled > 0) & (rows.lines >= first_line))


def plain_heading(cell: str) -> str:
    """A heading in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", cell.lower())


def is_common_heading(cell: str) -> bool:
    """Whether a cell is a word such as `person` or `gene_id`, which often heads a column."""
    plain = plain_heading(cell)
    return len(plain) > 2 and bool(_COMMON_HEADING.fullmatch(plain))


def _is_json(source: Source) -> bool:
    is_named = format_by_extension(source) is FORMATS["json"]
    start = r"\s*[\[{]" if is_named else r'\s*(\[\s*)?\{\s*"[^"]*"\s*:'
    return bool(re.match(start, head_text(source)))


def _json_as_text(source: Source) -> Text:
    """A list of records or of labels, or JSON Lines, as CSV with a header."""
    from hopscope.storage.formats.markup.node_link import json_label, read_json

    value = read_json(SideText(source))
    items = value if isinstance(value, list) else [value]
    records = [item if isinstance(item, dict) else {"node": item} for item in items]
    keys = list(dict.fromkeys(key for record in records for key in record)) or ["node"]
    if len(keys) > MAX_COLUMNS:
        raise InputError(
            f"{source.name} has more than {MAX_COLUMNS:,} keys, the limit.\n"
            'Write a list of records such as {"node": "a"}.'
        )
    content = io.StringIO()
    writer = csv.writer(content, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerow(keys)
    writer.writerows([json_label(record.get(key)) for key in keys] for record in records)
    encoded = content.getvalue().encode(errors="backslashreplace")
    return SideText(Source(source.name, functools.partial(io.BytesIO, encoded)), "utf-8")
