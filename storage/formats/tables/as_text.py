"""Converting a small table of any format to delimited text, so that one reader serves them all."""

import codecs
import functools
import io
from typing import Any

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.registry import format_shown
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text, marked_encoding


def file_as_text(source: Source, encoding: str | None) -> tuple[Text, bool]:
    """A file's content as text, and whether it was made from a table with named columns.

    `encoding` was given for another file, so it applies only if this one is not plainly Unicode.
    """
    shown = format_shown(source, None)
    if shown is not None and shown.name == "xlsx":
        from hopscope.storage.formats.tables.xlsx import sheet_as_csv

        return Text(sheet_as_csv(source)[1], "utf-8"), False
    if shown is not None and shown.name in ("parquet", "arrow"):
        return table_as_text(source.name, shown.reader.table_in(source)), True
    return Text(source, None if _is_unicode(source.head) else encoding), False


def table_as_text(name: str, table: Any) -> Text:
    """An Arrow, pandas or Polars table, as CSV with a header."""
    from pyarrow import csv

    from hopscope.storage.formats.tables.arrow_types import in_classic_layouts

    content = io.BytesIO()
    try:
        cells = in_classic_layouts(pa.RecordBatchReader.from_stream(table).read_all())
        kept = [at for at, each in enumerate(cells.column_names) if not each.startswith("__index")]
        csv.write_csv(cells.select(kept), content)
    except pa.ArrowException as error:
        raise InputError(f"{name}: {error}\nGive it columns of text or numbers.") from None
    return Text(Source(name, functools.partial(io.BytesIO, content.getvalue())), "utf-8")


def _is_unicode(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        return marked_encoding(head) is not None
    return marked_encoding(head) is not None or not head.isascii()
