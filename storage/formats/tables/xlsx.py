"""Excel workbooks (ECMA-376, SpreadsheetML).

The sheet of arcs is turned into CSV and read as text is, so titles, headers and adjacency matrices
are recognised in the same way.
"""

import csv
import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.xml import Element, elements
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.text.recognise import recognise
from hopscope.storage.formats.text.sample import PREAMBLE_ROWS
from hopscope.storage.graph.places import Region
from hopscope.storage.io.source import Source
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.limits import MAX_COLUMNS, check_room

_MOST_ROWS = 1 << 20  # in a sheet
_CELL_OVERHEAD = 100  # bytes of memory
_ARCS_SHEET = re.compile(r"edge|link|\barcs?\b|\bties\b|relation|connection", re.IGNORECASE)
_ESCAPE = re.compile(r"_x(00[0-7][0-9A-Fa-f])_")

SheetRow = tuple[int, dict[int, str]]
"""A row's number from 1, and its filled cells by column from 0."""


def read(source: Source, options: ReadOptions) -> Parsed:
    sheet, cells = sheet_as_csv(source)
    options = replace(options, format=None, delimiter=",", encoding="utf-8")
    parsed: Parsed = recognise(cells, options).reader.read(cells, options)
    notes = [note for note in parsed.notes if not note.startswith("separated by")]
    notes, regions = [f"sheet {quoted(sheet)}", *notes], [Region(cells.name)]
    return replace(parsed, notes=notes, regions=regions, decimal_commas=True)


def sheet_as_csv(source: Source) -> tuple[str, Source]:
    """The name of the likeliest sheet, and its cells as UTF-8 with commas."""
    with source.open_seekable() as stream:
        try:
            archive = zipfile.ZipFile(stream)
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            raise _no_workbook(source.name) from None
        workbook = _Workbook(source.name, archive)
        sheet = _sheet_of_arcs(source.name, workbook)
        name = f"{source.name}, sheet {quoted(sheet)}"
        text = _as_csv(name, list(workbook.rows(sheet)))
    return sheet, Source(name, functools.partial(io.BytesIO, text))


class _Workbook:
    """The sheets and shared strings of an open workbook."""

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        self._name, self._archive = name, archive
        self._size = self._next_check = 0
        books = [path for kind, path in self._relations("").values() if kind == "officeDocument"]
        if not books:
            raise _no_workbook(name)
        parts = self._relations(books[0])
        self.sheets: dict[str, str] = {}
        """The path of each worksheet by its name, the hidden ones last."""
        listed = [each.attributes for each in self._elements(books[0]) if each.tag == "sheet"]
        for sheet in sorted(listed, key=lambda sheet: sheet.get("state", "visible") != "visible"):
            relation = next((sheet[key] for key in sheet if key.endswith(":id")), "")
            kind, path = parts.get(relation, ("", ""))
            if kind == "worksheet":
                self.sheets[sheet.get("name", "")] = path
        tables = [path for kind, path in parts.values() if kind == "sharedStrings"]
        self._strings = list(self._shared_strings(tables[0])) if tables else []

    def rows(self, sheet: str) -> Iterator[SheetRow]:
        """The rows of a sheet that are not empty."""
        cells: dict[int, str] = {}
        number, column = 0, -1
        for element in self._elements(self.sheets[sheet]):
            if element.tag == "v":
                element.parent.found["text"] = element.text
            elif element.tag == "t":
                _add_text(element)
            elif element.tag == "c":
                column = _column(element.attributes.get("r", ""), column + 1)
                if value := self._value(element):
                    cells[column] = self._counted(value)
            elif element.tag == "row":
                given = element.attributes.get("r", "")
                number = max(number + 1, int(given) if re.fullmatch("[0-9]{1,9}", given) else 0)
                if number > _MOST_ROWS or max(cells, default=0) >= MAX_COLUMNS:
                    raise _no_workbook(self._name)
                if cells:
                    yield number, cells
                cells, column = {}, -1

    def _value(self, cell: Element) -> str:
        kind, text = cell.attributes.get("t", "n"), cell.found.get("text", "")
        if kind == "e" or not text:  # an error such as #N/A names no node
            return ""
        if kind == "b":
            return "false" if text == "0" else "true"
        if kind == "s" and not text.strip().isdecimal():
            raise _no_workbook(self._name)
        try:
            if kind == "s":
                return self._strings[int(text)]
            if kind == "n" and (number := float(text)).is_integer() and abs(number) < 2**53:
                return str(int(number))
        except (ValueError, IndexError):
            raise _no_workbook(self._name) from None
        return text

    def _shared_strings(self, path: str) -> Iterator[str]:
        for element in self._elements(path):
            if element.tag == "t":
                _add_text(element)
            elif element.tag == "si":
                yield self._counted(element.found.get("text", ""))

    def _counted(self, text: str) -> str:
        """Return the text, after checking that memory suffices for all that is kept so far."""
        self._size += len(text) + _CELL_OVERHEAD
        if self._size > self._next_check:
            check_room(self._name, 4 * self._size)
            self._next_check = self._size * 5 // 4
        return text

    def _relations(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and path of each part that a part refers to, by the id that it uses."""
        folder, filename = posixpath.split(path)
        relations = {}
        for element in self._elements(posixpath.join(folder, "_rels", f"{filename}.rels")):
            key, kind, target = (element.attributes.get(k, "") for k in ("Id", "Type", "Target"))
            target = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
            relations[key] = (kind.rpartition("/")[2], target)
        return relations

    def _elements(self, path: str) -> Iterator[Element]:
        if path not in self._archive.namelist():
            raise _no_workbook(self._name)
        return elements(Source(f"{self._name}/{path}", functools.partial(self._archive.open, path)))


def _add_text(element: Element) -> None:
    """Add a piece of text to its cell or shared string, unless it is a phonetic guide."""
    if element.parent.tag == "rPh":
        return
    whole = element.parent.parent if element.parent.tag == "r" else element.parent
    found = whole.parent.found if whole.tag == "is" else whole.found
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), element.text)
    found["text"] = found.get("text", "") + text


def _column(reference: str, default: int) -> int:
    """The column, from 0, of a reference such as `AB12`."""
    number = 0
    for letter in reference.rstrip("0123456789")[:4]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1 if number > 0 else default


def _sheet_of_arcs(name: str, workbook: _Workbook) -> str:
    """The sheet with usual names for the ends, or else one named like "Edges", or the first."""
    tops = {sheet: list(islice(workbook.rows(sheet), PREAMBLE_ROWS)) for sheet in workbook.sheets}
    filled = [sheet for sheet in tops if tops[sheet]]
    if not filled:
        raise InputError(f"{name} has no sheet with anything in it. Check the file.")
    headed = [s for s in filled if any(usual_ends(list(row.values())) for _, row in tops[s])]
    likely = headed or [sheet for sheet in filled if _ARCS_SHEET.search(sheet)] or filled
    if len(likely) > 1:
        warn(
            f"{name}: only the sheet {quoted(likely[0])} is read, and not "
            f"{', '.join(map(quoted, likely[1:6]))}. To read another, save it by itself."
        )
    return likely[0]


def _as_csv(name: str, rows: list[SheetRow]) -> bytes:
    """The rows, each on the line of its number, without the empty columns on the left."""
    columns = range(min(min(cells) for _, cells in rows), max(max(cells) for _, cells in rows) + 1)
    check_room(name, 40 * len(rows) * len(columns))
    text, line = io.StringIO(), 0
    writer = csv.writer(text)
    for number, cells in rows:
        text.write("\r\n" * (number - line - 1))
        writer.writerow([cells.get(column, "") for column in columns])
        line = number
    return text.getvalue().encode()


def _no_workbook(name: str) -> InputError:
    return InputError(
        f"{name} is not an Excel workbook, or is damaged.\nSave the sheet again as .xlsx or .csv."
    )
