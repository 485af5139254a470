"""Pajek networks: `*Vertices`, then any of `*Arcs`, `*Edges`, their lists, and `*Matrix`."""

import re
from collections.abc import Callable
from dataclasses import replace

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import (
    GraphBuilder,
    described,
    naming_note,
    without_entities,
)
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.native.limits import check_declared, check_used

_WORD = re.compile(r'"(.*?)"(?=\s|$)|(\S+)')
_CLOSING = re.compile(r'"(?=\s|$)')
_HEADING = re.compile(r"\*\s*([A-Za-z]+)(.*)")
_SIZES = re.compile(r"\s*([0-9]{1,30})(?:\s+([0-9]{1,30}))?\s*(?:%.*)?")
_RELATION = re.compile(r'\s*:\s*([0-9]+)\s*(?:"(.*)")?')
_NUMBER = re.compile(r"[-+]?([0-9]++\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# The other objects in a project file. Each has a *Vertices line of its own.
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


class _MalformedLine(Exception):
    """Raised for one bad line. The message says what is wrong with it."""


def read(source: Source, options: ReadOptions) -> Parsed:
    text, network = Text(source, options.encoding), _Network(source.name, options)
    bad_lines, in_other_object = BadLines(options), False
    for number, raw in text.lines():
        line = raw.strip()
        if not line or line[0] in "%#":
            continue
        heading = _HEADING.match(line)
        section = heading[1].lower() if heading else ""
        if section == "network" and network.nodes is not None:
            warn(f"{text.name}, line {number}: a second network starts. Only the first is read.")
            break
        if section == "network" or section in _OTHER_OBJECTS:
            in_other_object = section != "network"
        elif heading and not in_other_object:
            network.start(section, heading[2], number)
        elif not in_other_object:
            try:
                network.line = number
                network.take(_words(line))
            except _MalformedLine as problem:
                bad_lines.add(text.name, number, f"{problem}: {quoted(line)}")
    parsed = network.finish()
    return replace(parsed, notes=[*text.notes, *parsed.notes], skipped_lines=bad_lines.finish())


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    # Stop at the last closing quote. Beyond it, every opening quote would scan to the line's end.
    end = max((quote.end() for quote in _CLOSING.finditer(line)), default=0)
    words = [without_entities(one) or other for one, other in _WORD.findall(line, 0, end)]
    return words + line[end:].split()


def _is_odd_weight(rest: list[str]) -> bool:
    """Whether the words after an arc's ends start with a weight such as `1,5` or `NA`.

    Otherwise they are pairs of a key and a value.
    """
    return len(rest) == 1 or not rest[0].isidentifier() or rest[0].lower() in ("na", "nan", "inf")


class _Network:
    """Collects a network. `take` is the method that reads a line of the current section."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name, self._arcs = name, GraphBuilder(name, options)
        self._wants_values = options.values
        self.line = 0
        self.nodes: int | None = None
        self.take: Callable[[list[str]], None] = self._before_vertices
        self._first_mode = 0  # how many nodes are on one side, in a two-mode network
        self._names: dict[int, str] = {}
        self._kinds: set[bool] = set()  # whether each section so far was of edges
        self._mutual = False
        self._relation: dict[str, str] = {}
        self._entries = self._all_entries = 0  # of the current section, if it has a size

    def start(self, section: str, rest: str, line: int) -> None:
        self._check_section()
        where = f"{self._name}, line {line}"
        if section == "vertices" and self.nodes is None and (sizes := _SIZES.fullmatch(rest)):
            self.nodes, self._first_mode = int(sizes[1]), min(int(sizes[2] or 0), int(sizes[1]))
            check_declared(self._name, self.nodes)
            self.take = self._vertex
            return
        readers = {"arcs": self._arc, "edges": self._arc, "matrix": self._matrix_entries}
        readers |= {"arcslist": self._list, "edgeslist": self._list}
        if section not in readers or self.nodes is None:
            raise InputError(
                f"{where}: {quoted(f'*{section}{rest}')} is unknown, or out of place.\n"
                "Start with *Vertices and their number, and go on with *Arcs or *Edges."
            )
        self.take = readers[section]
        self._mutual = section.startswith("edges") or (section == "matrix" and self._first_mode > 0)
        self._kinds.add(self._mutual)
        relation = _RELATION.match(rest)
        self._relation = {"relation": relation[2] or relation[1]} if relation else {}
        count = _SIZES.fullmatch(rest) if section in ("arcs", "edges") else None
        self._entries, self._all_entries = 0, int(count[1]) if count else 0
        if section == "matrix":
            self._all_entries = (self._first_mode or self.nodes) * (self.nodes - self._first_mode)

    def finish(self) -> Parsed:
        if self.nodes is None:
            raise InputError(f"{self._name} has no *Vertices line. Check the file, and --format.")
        if not self._kinds and len(self._names) < self.nodes:
            raise InputError(
                f"{self._name} ends after {len(self._names):,} of {self.nodes:,} vertices, before "
                "any *Arcs or *Edges: it is cut short.\nFetch or write it again."
            )
        self._check_section()
        check_used(self._name, self.nodes, len(self._arcs))
        if not self._kinds:
            warn(f"{self._name} has neither *Arcs nor *Edges. It may be cut short.")
        labels, directed = Labels(range(1, self.nodes + 1)), self._kinds != {True}
        rows = self._arcs.finish(labels, directed, default_weight="1")
        named = rows
        if len(self._names) == self.nodes:
            named = rows.named(to_texts(self._names[node] for node in range(self.nodes)))
        return described(named, [naming_note(named is not rows)] if self._names else [])

    def _before_vertices(self, words: list[str]) -> None:
        raise _MalformedLine("expected *Vertices")

    def _vertex(self, words: list[str]) -> None:
        node, name = self._node(words[0]), words[1] if words[1:] else ""
        if node in self._names:
            raise _MalformedLine("this vertex is listed twice")
        self._names[node] = name
        self._arcs.note_growth(len(name))

    def _arc(self, words: list[str]) -> None:
        self._entries += 1
        attributes = dict(self._relation)
        if words[0].endswith(":"):
            attributes["relation"] = words.pop(0)[:-1]
        if len(words) < 2:
            raise _MalformedLine("expected two vertices")
        source, target, *rest = words
        if rest and (_NUMBER.fullmatch(rest[0]) or (self._wants_values and _is_odd_weight(rest))):
            attributes["weight"] = rest.pop(0)
        for key, value in zip(rest[::2], rest[1::2], strict=False):
            if key.isidentifier():
                attributes["label" if key == "l" else key] = value
        self._add(self._node(source), self._node(target), attributes)

    def _list(self, words: list[str]) -> None:
        # A minus only makes Pajek draw the line dotted.
        source, *targets = (self._node(word.removeprefix("-")) for word in words)
        for target in targets:
            self._add(source, target, self._relation)

    def _matrix_entries(self, words: list[str]) -> None:
        if self._entries + len(words) > self._all_entries or not all(map(_NUMBER.fullmatch, words)):
            raise _MalformedLine("expected a row of the matrix")
        width = (self.nodes or 0) - self._first_mode
        for place, word in enumerate(words, self._entries):
            if value := float(word):
                row, column = divmod(place, width)
                attributes = self._relation if value == 1 else self._relation | {"weight": word}
                self._add(row, self._first_mode + column, attributes)
        self._entries += len(words)

    def _add(self, source: int, target: int, attributes: dict[str, str]) -> None:
        self._arcs.add(source, target, attributes, self._mutual, self.line)

    def _check_section(self) -> None:
        if self._entries < self._all_entries:
            raise InputError(
                f"{self._name}: a section has {self._entries:,} of {self._all_entries:,} entries, "
                "so it is cut short.\nFetch or write the file again."
            )

    def _node(self, word: str) -> int:
        if word.isdecimal() and len(word) < 20 and 0 < int(word) <= (self.nodes or 0):
            return int(word) - 1
        raise _MalformedLine(f"{quoted(word)} is not a vertex from 1 to {self.nodes}")
