"""What the readers of GML, GraphML, GEXF, JSON, DOT and Pajek share.

These formats list nodes and edges one at a time, with attributes. `GraphBuilder` collects arcs
between numbered nodes, and `Description` adds ids and names on top of it. `without_entities`
decodes the character entities in the strings of GML and Pajek.
"""

import itertools
import re
import sys
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import replace
from html.entities import html5

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import is_weight
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import PLACE, place_column
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrow import text_scalar, to_arrow, to_texts
from hopscope.storage.native.limits import MAX_COLUMNS, check_room

_CHECK_EVERY = 1 << 24  # bytes collected between two checks of free memory
_BYTES_PER_ARC, _BYTES_PER_CELL = 20, 12  # that `finish` and building the graph will need
_ITEM_BYTES = 100  # about what Python needs to keep one string in a dictionary
_SERIAL_ID = re.compile(r"-?[0-9]+|n[0-9]+(::n[0-9]+)*")  # igraph and yEd count n0, n1, ...
_ENTITY = re.compile(r"&(?:#([0-9]{1,8});|#[xX]([0-9a-fA-F]{1,8});|([A-Za-z0-9]{1,32};))")


class GraphBuilder:
    """Arcs between numbered nodes, with their attributes as columns of text."""

    def __init__(self, name: str, options: ReadOptions | None = None) -> None:
        self.name, self._options = name, options or ReadOptions()
        self._places = array("q") if self._options.weighs else None
        self._sources, self._targets, self._mutual = array("I"), array("I"), bytearray()
        self._columns: dict[str, _AttributeColumn] = {}
        self._unchecked = 0

    def __len__(self) -> int:
        return len(self._sources)

    def add(
        self, source: int, target: int, attributes: Mapping[str, str], mutual: bool, place: int = 0
    ) -> None:
        """Add an arc or, if it is mutual, an edge. `place` is its line."""
        if self._places is not None:
            self._places.append(place)
        for key, value in attributes.items():
            if key not in self._columns:
                self._add_column(key)
            self._columns[key].add(len(self._sources), value)
            self.note_growth(len(value))
        self._sources.append(source)
        self._targets.append(target)
        self._mutual.append(mutual)
        self.note_growth(0)

    def note_growth(self, characters: int) -> None:
        """Count one more stored item, and check now and then that enough memory is left."""
        self._unchecked += characters + _ITEM_BYTES
        if self._unchecked > _CHECK_EVERY:
            self._unchecked = 0
            row_bytes = _BYTES_PER_ARC + _BYTES_PER_CELL * len(self._columns)
            check_room(self.name, 8 * _CHECK_EVERY + len(self) * row_bytes)

    def finish(self, labels: Labels, directed: bool, default_weight: str | None = None) -> ArcList:
        """The collected arcs. They are undirected if `directed` is false or all are mutual.

        If some have a weight, the others have the format's `default_weight`.
        """
        check_room(self.name, _BYTES_PER_CELL * len(self) * len(self._columns))
        keys = to_texts(self._columns).to_pylist()  # escapes the lone surrogates that JSON allows
        values = (column.finish(len(self)) for column in self._columns.values())
        columns = dict(zip(keys, values, strict=True))
        if default_weight is not None and WEIGHT in columns and self._options.values:
            columns[WEIGHT] = columns[WEIGHT].fill_null(text_scalar(default_weight))
        if self._places is not None and columns:
            columns[PLACE] = place_column(np.array(self._places, np.int64))
        sources, targets = (np.array(end, np.uint32) for end in (self._sources, self._targets))
        rows = ArcList(sources, targets, labels, directed, columns)
        return rows.with_mutual(np.array(self._mutual, np.bool_)) if directed else rows

    def _add_column(self, key: str) -> None:
        if len(self._columns) == MAX_COLUMNS:
            raise InputError(
                f"{self.name}: the arcs have more than {MAX_COLUMNS:,} attributes, the limit.\n"
                "Export the graph without them."
            )
        self._columns[key] = _AttributeColumn()


class Description:
    """A graph whose nodes have ids, which arcs may use before the node is declared."""

    def __init__(self, name: str, options: ReadOptions | None = None, unit: str = "line") -> None:
        """Messages give a place in the file as `unit` and a number."""
        self._name, self._unit = name, unit
        self._arcs = GraphBuilder(name, options)
        self._numbers: dict[str, int] = {}
        self._names: dict[str, str] = {}  # of each declared node
        self._undeclared: dict[str, int] = {}  # where each was first used

    def note_growth(self, characters: int) -> None:
        """Count an item that the reader itself stores, for the checks of free memory."""
        self._arcs.note_growth(characters)

    def add_node(self, place: int, node: str, name: str = "") -> None:
        if self._names.setdefault(node, name) != name:
            raise InputError(
                f"{self._name}, {self._unit} {place}: two nodes have the id {quoted(node)}.\n"
                "Give each node an id of its own."
            )
        self._number(node, place)
        self._undeclared.pop(node, None)
        self._arcs.note_growth(len(name))

    def add_isolated_nodes(self, names: Iterable[str]) -> None:
        """Add nodes that have no id, after all others. They get the lowest free numbers."""
        free = (node for node in map(str, itertools.count()) if node not in self._numbers)
        for name, node in zip(names, free, strict=False):
            self.add_node(0, node, name)

    def add_arc(
        self, place: int, ends: tuple[str, str], attributes: Mapping[str, str], mutual: bool = False
    ) -> None:
        source, target = self._number(ends[0], place), self._number(ends[1], place)
        self._arcs.add(source, target, attributes, mutual, place)

    def finish(
        self, directed: bool | None, all_declared: bool = False, default_weight: str | None = None
    ) -> Parsed:
        """The graph. `directed` is None if the file does not say.

        An arc at an undeclared node is an error if the format has them `all_declared`.
        """
        if self._undeclared and (self._names or all_declared):
            self._report_undeclared(all_declared)
        ids = list(self._numbers)
        names = [self._names.get(node, "") for node in ids]
        named = all(names) and len(set(names)) == len(ids) and all(map(_SERIAL_ID.fullmatch, ids))
        rows = self._arcs.finish(Labels(range(len(ids))), directed is not False, default_weight)
        notes = [naming_note(named)] if any(names) and names != ids else []
        parsed = described(rows.relabelled(to_texts(names if named else ids)), notes)
        return replace(parsed, direction_known=directed is not None or not rows.directed)

    def _number(self, node: str, place: int) -> int:
        number = self._numbers.get(node)
        if number is None:
            number = self._numbers[node] = len(self._numbers)
            self._undeclared[node] = place
            self._arcs.note_growth(len(node))
        return number

    def _report_undeclared(self, is_error: bool) -> None:
        node, place = next(iter(self._undeclared.items()))
        problem = f"{self._name}, {self._unit} {place}: no node has the id {quoted(node)}."
        if is_error:
            raise InputError(f"{problem}\nDeclare the node, or remove its edges.")
        warn(f"{problem} The graph gets {counted(len(self._undeclared), 'such node')}.")


def described(rows: ArcList, notes: list[str]) -> Parsed:
    """Wrap a list of arcs as a reader's result, noting weights and mixed directions."""
    mixed = [] if rows.mutual is None else ["both arcs and edges"]
    return Parsed(rows, weighted=any(map(is_weight, rows.columns)), notes=[*notes, *mixed])


def second_graph(name: str, line: int) -> InputError:
    """The error for a file that holds more than one graph."""
    return InputError(
        f"{name}, line {line}: this belongs to a second graph.\nPut each in a file of its own."
    )


def naming_note(named: bool) -> str:
    """The summary's note on whether names or ids became the labels."""
    return "nodes go by their names" if named else "nodes go by their ids"


class _AttributeColumn:
    """The values of one attribute, each kept once, and the rows that have them."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._rows, self._row_codes = array("q"), array("i")

    def add(self, row: int, value: str) -> None:
        self._rows.append(row)
        self._row_codes.append(self._codes.setdefault(value, len(self._codes)))

    def finish(self, rows: int) -> pa.Array:
        codes = np.full(rows, len(self._codes), np.int32)
        codes[np.array(self._rows, np.int64)] = self._row_codes
        values = pa.concat_arrays([to_texts(self._codes), pa.nulls(1, pa.large_string())])
        return values.take(to_arrow(codes))


def without_entities(string: str) -> str:
    """Decode entities such as `&#233;`. An invalid one stays, so that two labels never merge."""
    return _ENTITY.sub(_character, string) if "&" in string else string


def _character(entity: re.Match[str]) -> str:
    # `html.unescape` would drop control characters, and find `&not` in `&note;`.
    decimal, hexadecimal, name = entity.groups()
    if name:
        return html5.get(name, entity[0])
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if 0 < code < 0xD800 or 0xDFFF < code <= sys.maxunicode else entity[0]
