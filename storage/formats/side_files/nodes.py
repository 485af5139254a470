"""The nodes and arcs that a user names, in a file or in Python.

A file of nodes that is a table: a header, and a row for each node with other cells beside it.
"""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.files import read_graph
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.registry import format_shown
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.text.sample import is_number
from hopscope.storage.formats.text.spellings import find_cells
from hopscope.storage.formats.text.split import REMARK, UNCLOSED, TextRows, split
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import listed_arcs
from hopscope.storage.io.locate import locate_file
from hopscope.storage.io.text import SideText, Text
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_texts
from hopscope.storage.native.limits import MAX_COLUMNS

SEPARATORS = ",; \t"
"""What a spreadsheet writes for the empty cells beside a column."""


def named_nodes(labels: LabelTable, given: Any, flag: str) -> Ints:
    """The distinct nodes, ascending, of a file with one label a line or of an iterable."""
    if isinstance(given, str | os.PathLike):
        return _nodes_in_file(labels, SideText(locate_file(given)), flag)
    return np.unique(_known(labels, [_label(each) for each in _items(given, flag)], flag))


def named_arcs(labels: LabelTable, given: Any, flag: str) -> tuple[Ints, Ints]:
    """The sources and targets of the arcs in an edge list or in an iterable of pairs."""
    if isinstance(given, str | os.PathLike):
        return _arcs_in_file(labels, given, flag)
    pairs = [[] if isinstance(pair, str) else _items(pair, flag) for pair in _items(given, flag)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{flag} takes a file, or pairs of a source and a target.")
    ends = _known(labels, [_label(end) for pair in pairs for end in pair], flag)
    return ends[0::2], ends[1::2]


def listed_labels(labels: LabelTable, given: Any, flag: str) -> Texts:
    """What `named_nodes` takes, as texts, whether the graph has such nodes or not."""
    if not isinstance(given, str | os.PathLike):
        items = _items(given, flag)
        for item in items:
            is_number = isinstance(item, int | float | np.number) and not isinstance(item, bool)
            if not (item == item if is_number else isinstance(item, str) and item):
                raise InputError(f"{flag}: a label is a text or a number, not {item!r}.")
        return to_texts(map(_label, items))
    text = SideText(locate_file(given))
    nodes, unknown = _read_nodes(labels, text)
    for at, label, is_bare in unknown:
        if not label or (is_bare and "\t" in label):
            raise InputError(
                f"{text.name}, line {at}: expected one label, found {quoted(label)}\n"
                f"{flag} takes one label a line. Put a label that holds a tab in quotes."
            )
    if unknown and all(is_bare and re.search("[,;]", label) for _, label, is_bare in unknown):
        warn(
            f"{text.name}, line {unknown[0].line} is read as one label: {quoted(unknown[0].label)}."
            ' If these are columns, give the file a header that calls one of them "node".'
        )
    return pa.concat_arrays([labels.take(nodes), to_texts(each.label for each in unknown)])


def arc_rows(given: Any, options: ReadOptions) -> tuple[str, ArcList, Sequence[str]]:
    """Some arcs, from anywhere that a graph can come from: a name, rows and the reader's notes."""
    if isinstance(given, str | os.PathLike) and options.format is None:
        source = locate_file(given) if os.path.isfile(given) else None
        if source is not None and not source.head.strip():
            return source.name, no_rows(), ()
        # A few arcs may have the look of another format, so only its marks count.
        if given == "-" or (source is not None and format_shown(source, options.encoding) is None):
            options = replace(options, format="edgelist")
    loaded = read_graph(given, options)
    content = loaded.parsed.content
    rows = content if isinstance(content, ArcList) else listed_arcs(content)
    return loaded.name, rows, loaded.parsed.notes


def no_rows() -> ArcList:
    return ArcList(np.empty(0, np.uint32), np.empty(0, np.uint32), Labels(range(0)))


def filled_lines(text: Text) -> list[tuple[int, str]]:
    return [(number, line) for number, line in text.lines() if line.strip()]


def find_lines(labels: LabelTable, lines: list[str]) -> Ints:
    """The node whose label each line spells exactly, or else holds as its only cell, or -1."""
    nodes = labels.find(to_texts(lines))
    for meaning in (cell_of, lambda line: cell_of(line.rstrip(SEPARATORS))):
        if len(unknown := np.flatnonzero(nodes < 0)):
            nodes[unknown] = find_cells(labels, to_texts(meaning(lines[at]) for at in unknown))
    return nodes


def is_comment(line: str) -> bool:
    return bool(re.match(r"#(\s|$)", cell_of(line)))


def _nodes_in_file(labels: LabelTable, text: Text, flag: str) -> Ints:
    nodes, unknown = _read_nodes(labels, text)
    if unknown:
        raise unknown_node(f"{text.name}, line {unknown[0].line}", unknown[0].label, flag, labels)
    return np.unique(nodes)


class _Unknown(NamedTuple):
    line: int
    label: str
    is_bare: bool
    """Whether it is a whole line without quotes, and so may be several cells."""


def _read_nodes(labels: LabelTable, text: Text) -> tuple[Ints, list[_Unknown]]:
    """The nodes that a file names, and its labels that are not the graph's."""
    if table := NodeTable.of(text, labels):
        rows = table.nodes(labels)
        nodes = find_cells(labels, to_texts(label for _, label in rows))
        return nodes[nodes >= 0], [_Unknown(*rows[at], False) for at in np.flatnonzero(nodes < 0)]
    lines = filled_lines(text)
    nodes, unknown, above = find_lines(labels, [line for _, line in lines]), [], 0
    for at in np.flatnonzero(nodes < 0):
        number, line = lines[at]
        label = cell_of(line)
        if is_comment(line) or not line.strip(SEPARATORS):
            above += at == above
        elif at > above or not NODE_HEADING.fullmatch(label):
            unknown.append(_Unknown(number, label, label == line.strip()))
    return nodes[nodes >= 0], unknown


def _arcs_in_file(labels: LabelTable, location: Any, flag: str) -> tuple[Ints, Ints]:
    name, rows, _ = arc_rows(location, ReadOptions())
    texts = rows.labels.take()
    nodes = find_cells(labels, texts)
    sources, targets = nodes[rows.sources], nodes[rows.targets]
    if len(unknown := np.flatnonzero((sources < 0) | (targets < 0))):
        at = unknown[0]
        label = texts[int(rows.sources[at] if sources[at] < 0 else rows.targets[at])].as_py()
        raise unknown_node(f"{name}, arc {at + 1}", label, flag, labels)
    back = rows.edge_rows()
    return np.append(sources, targets[back]), np.append(targets, sources[back])


def _known(labels: LabelTable, texts: list[str], flag: str) -> Ints:
    nodes = labels.find(to_texts(texts))
    if (nodes < 0).any():
        raise unknown_node(flag, texts[int(nodes.argmin())], flag, labels)
    return nodes


def unknown_node(where: str, label: str, flag: str, labels: LabelTable) -> InputError:
    advice = " With --labels, nodes go by their names." if labels.named else ""
    return InputError(
        f"{where}: the graph has no node {quoted(label)}.\n"
        f"Correct the label, or leave it out of {flag}.{advice}"
    )


def _items(given: Any, flag: str) -> list[Any]:
    if hasattr(given, "to_pylist"):
        return list(given.to_pylist())
    if not isinstance(given, Iterable) or isinstance(given, bytes):
        raise InputError(f"{flag} takes a file or a collection of labels, not {given!r}.")
    return list(given)


def _label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def cell_of(line: str) -> str:
    """A line without the spaces and quotes around it."""
    cell = line.strip()
    in_quotes = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if in_quotes else cell


NODE_HEADING = re.compile(r"(node|vertex)s?|((node|vertex)[ _]?)?(id|label|name)", re.IGNORECASE)
_ABOVE_HEADER = re.compile(r'[\s,;]*|#(\s.*)?|"?sep=.?"?')


class NodeTable(NamedTuple):
    text: Text
    delimiter: str
    headings: list[str]
    line: int
    """The header's."""

    @classmethod
    def of(cls, text: Text, labels: LabelTable) -> "NodeTable | None":
        """None unless the first row names several columns, one of them as nodes usually are."""
        lines = (each for each in text.lines() if not _ABOVE_HEADER.fullmatch(each[1]))
        number, line = next(lines, (0, ""))
        delimiter = next((each for each in "\t;,|" if each in line), None)
        if delimiter is None or not re.search("node|vertex|id|label|name", line.lower()):
            return None
        # A row with an open quote comes only once the text has ended.
        rows = next(filter(len, split([line.encode() + b"\n"], delimiter)), None)
        headings = rows.strings(0, MAX_COLUMNS) if rows else []
        is_data = (labels.find(to_texts([line, *headings])) >= 0).any()
        if is_data or any(map(is_number, headings)) or usual_ends(headings):
            return None
        table = cls(text, delimiter, headings, number)
        return table if any(map(NODE_HEADING.fullmatch, headings)) else None

    def nodes(self, labels: LabelTable) -> list[tuple[int, str]]:
        """Each row's line and label. Of an id and a name, that counts which finds more nodes."""

        def merit(cells: list[tuple[int, str]]) -> int:
            return int((find_cells(labels, to_texts(cell for _, cell in cells)) >= 0).sum())

        places = [at for at, each in enumerate(self.headings) if NODE_HEADING.fullmatch(each)]
        places.sort(key=lambda at: self.headings[at].lower().endswith("id") == labels.named)
        return max(map(self.column, places[:4]), key=merit)

    def column(self, place: int) -> list[tuple[int, str]]:
        """Each row's line and cell, which is empty if the row stops before it."""
        found: list[tuple[int, str]] = []
        for rows in split(self.text.blocks(), self.delimiter):
            rows = rows.only((rows.filled > 0) & (rows.lines > self.line) & ~rows.having(REMARK))
            self._check(rows)
            present = rows.widths > place
            cells = rows.texts(np.where(present, rows.firsts + place, 0)).to_pylist()
            each_row = zip(rows.lines.tolist(), cells, present.tolist(), strict=True)
            found += [(line, cell * is_there) for line, cell, is_there in each_row]
        return found

    def _check(self, rows: TextRows) -> None:
        if (bad := (rows.filled > len(self.headings)) | rows.having(UNCLOSED)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{self.text.name}, line {rows.lines[row]} does not fit the header: "
                f"{quoted(self.delimiter.join(rows.strings(row)))}\n"
                "Fix the line. A cell that holds the delimiter needs quotes."
            )
