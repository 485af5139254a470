"""Graphviz's DOT language, read by recursive descent over the grammar in its documentation.

Subgraphs are flattened, an edge at a port is an edge at its node, and an edge at a subgraph stands
for an edge at each of its nodes. An edge's attributes, with the defaults in scope, become columns.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import Description, second_graph
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.messages import quoted
from hopscope.storage.native.limits import MAX_NESTING, check_room

_MEMORY_PER_BYTE = 10  # for the text, its decoded copy and the table of nodes
_MEMORY_PER_ARC = 50

_LETTER = r"A-Za-z_\x80-\U0010ffff"
_TOKEN = re.compile(
    r"(?:[ \t\n\f\xa0\ufeff]++|(?://|\#)[^\n]*+|/\*.*?\*/)*+"
    rf"(?:(?P<word>[{_LETTER}][{_LETTER}0-9]*+"
    rf"|-?(?:\.[0-9]++|[0-9]++(?:\.[0-9]*+)?+)(?![{_LETTER}.]))"
    r'|"(?P<string>(?:[^"\\]++|\\.)*+)"'
    r"|(?P<symbol>->|--|[][{};,:=+<])"
    r"|(?P<invalid>[^\s;,]++|.)"
    r"|(?P<end>\Z))",
    re.DOTALL,
)
_ANGLE_BRACKET = re.compile("[<>]")
_ESCAPE = re.compile(r"\\.", re.DOTALL)
_ESCAPES = {'\\"': '"', "\\\n": ""}  # DOT leaves every other backslash in the string
_KEYWORDS = frozenset(("strict", "graph", "digraph", "subgraph", "node", "edge"))

Attributes = dict[str, str]


class _Token(NamedTuple):
    kind: str
    """`id`, `invalid`, `end`, a keyword in lower case, or the symbol itself."""
    text: str
    line: int


@dataclass
class _Subgraph:
    """The graph itself, or a subgraph. One with a name may be opened again and extended."""

    edge_defaults: Attributes = field(default_factory=dict)
    nodes: dict[str, None] = field(default_factory=dict)
    children: dict[str, "_Subgraph"] = field(default_factory=dict)


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    content = text.read(_MEMORY_PER_BYTE).replace("\r\n", "\n").replace("\r", "\n")
    parsed = _DotParser(text.name, content, options).graph()
    return replace(parsed, notes=[*text.notes, *parsed.notes])


class _DotParser:
    """Each method reads one rule of the grammar, starting at `self._token`."""

    def __init__(self, name: str, content: str, options: ReadOptions) -> None:
        self._name, self._tokens = name, _tokens(content)
        self._token = next(self._tokens)
        self._graph = Description(name, options)
        self._node_names: dict[str, str] = {}
        self._is_strict = self._is_directed = False
        self._strict_edges: dict[tuple[str, str], tuple[int, Attributes]] = {}
        """The line on which each edge was last named, and its attributes."""
        self._open: list[_Subgraph] = []

    def graph(self) -> Parsed:
        self._is_strict = self._accept("strict")
        self._is_directed = self._accept("digraph")
        if not self._is_directed:
            self._expect("graph", '"graph" or "digraph"')
        if self._token.kind == "id":
            self._id()
        whole = _Subgraph()
        self._body(whole)
        self._accept(";")
        if self._token.kind in ("strict", "graph", "digraph"):
            raise second_graph(self._name, self._token.line)
        if self._token.kind != "end":
            raise self._unexpected("the end of the file")

        for ends, (line, attributes) in self._strict_edges.items():
            self._graph.add_arc(line, ends, attributes)
        for node in whole.nodes:
            self._graph.add_node(0, node, self._node_names.get(node, ""))
        return self._graph.finish(self._is_directed, default_weight="1")

    def _body(self, subgraph: _Subgraph) -> None:
        if len(self._open) == MAX_NESTING:
            raise self._error(f"subgraphs are nested more than {MAX_NESTING} deep, the limit")
        self._expect("{", '"{"')
        self._open.append(subgraph)
        while not self._accept("}"):
            if not self._accept(";"):
                self._statement()
        self._open.pop()

    def _statement(self) -> None:
        kind, _, line = self._token
        if kind in ("graph", "node", "edge"):
            self._advance()
            if self._token.kind != "[":
                raise self._unexpected(f'"[" after the keyword {kind}')
            defaults = self._attributes()
            if kind == "edge":
                self._open[-1].edge_defaults.update(defaults)
            return
        first = self._id() if kind == "id" else None
        if first is not None and self._accept("="):
            self._id()  # an attribute of the graph
            return

        groups = [self._subgraph() if first is None else self._node_list(first)]
        operator = "->" if self._is_directed else "--"
        while self._accept(operator):
            is_node = self._token.kind == "id"
            groups.append(self._node_list(self._id()) if is_node else self._subgraph())
        if self._token.kind in ("->", "--"):
            raise self._unexpected(f'"{operator}" in a {"di" * self._is_directed}graph')
        attributes = self._attributes()
        if len(groups) > 1:
            self._add_edges(line, groups, attributes)
        elif first is not None and (name := attributes.get("label") or attributes.get("name")):
            self._node_names.update(dict.fromkeys(groups[0], name))

    def _subgraph(self) -> list[str]:
        """Read a subgraph, and return all of its nodes."""
        if self._token.kind not in ("subgraph", "{"):
            raise self._unexpected("a node or a subgraph")
        parent, subgraph = self._open[-1], _Subgraph()
        is_named = self._accept("subgraph") and self._token.kind == "id"
        if is_named:
            subgraph = parent.children.setdefault(self._id(), subgraph)
        if self._token.kind == "{" or not is_named:
            self._body(subgraph)
        parent.nodes.update(subgraph.nodes)
        return list(subgraph.nodes)

    def _node_list(self, first: str) -> list[str]:
        """Read the rest of `a:port, b`, which Graphviz accepts wherever one node may stand."""
        nodes = [first]
        while True:
            while self._accept(":"):
                self._id()
            if not self._accept(","):
                break
            nodes.append(self._id())
        if "" in nodes:
            raise self._error("a node has an empty name")
        self._open[-1].nodes.update(dict.fromkeys(nodes))
        return nodes

    def _attributes(self) -> Attributes:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                attributes[key] = self._id() if self._accept("=") else "true"
                if not self._accept(","):
                    self._accept(";")
        return attributes

    def _id(self) -> str:
        pieces = [self._expect("id", "a name, a number or a quoted string")]
        while self._accept("+"):
            pieces.append(self._expect("id", "a quoted string"))
        return "".join(pieces)

    def _add_edges(self, line: int, groups: list[list[str]], own: Attributes) -> None:
        attributes: Attributes = {}
        for subgraph in self._open:
            attributes |= subgraph.edge_defaults
        attributes |= own
        for sources, targets in itertools.pairwise(groups):
            # Two subgraphs can stand for far more arcs than the file has bytes.
            check_room(self._name, len(sources) * len(targets) * _MEMORY_PER_ARC)
            for ends in itertools.product(sources, targets):
                if self._is_strict:
                    self._merge_edge(line, ends, attributes, own)
                else:
                    self._graph.add_arc(line, ends, attributes)

    def _merge_edge(
        self, line: int, ends: tuple[str, str], attributes: Attributes, own: Attributes
    ) -> None:
        """A strict graph has one edge between two nodes. Naming it again sets its attributes."""
        ends = ends if self._is_directed else (min(ends), max(ends))
        earlier = self._strict_edges.get(ends)
        self._strict_edges[ends] = line, attributes if earlier is None else earlier[1] | own
        self._graph.note_growth(_MEMORY_PER_ARC * len(attributes))

    def _advance(self) -> None:
        self._token = next(self._tokens)

    def _accept(self, kind: str) -> bool:
        """Pass over the next token if it is of this kind."""
        if found := self._token.kind == kind:
            self._advance()
        return found

    def _expect(self, kind: str, description: str) -> str:
        text = self._token.text
        if not self._accept(kind):
            raise self._unexpected(description)
        return text

    def _unexpected(self, expected: str) -> InputError:
        if self._token.kind == "end":
            return InputError(
                f"{self._name}, line {self._token.line}: the file ends inside the graph, so it is "
                "cut short.\nFetch or write it again."
            )
        return self._error(f"expected {expected}, found {quoted(self._token.text)}")

    def _error(self, problem: str) -> InputError:
        return InputError(
            f"{self._name}, line {self._token.line}: {problem}.\n"
            "Fix the file. A name that is a keyword, or no plain word or number, needs quotes."
        )


def _tokens(content: str) -> Iterator[_Token]:
    """The tokens of the text, without comments. The last is of the kind `end`."""
    position, line, counted_to = 0, 1, 0
    while match := _TOKEN.match(content, position):
        kind = match.lastgroup or "end"
        text, start, position = match[kind], match.start(kind), match.end()
        line, counted_to = line + content.count("\n", counted_to, start), start
        if kind == "word":
            kind = text.lower() if text.lower() in _KEYWORDS else "id"
        elif kind == "string":
            kind = "id"
            if "\\" in text:
                text = _ESCAPE.sub(lambda escape: _ESCAPES.get(escape[0], escape[0]), text)
        elif text == "<":
            position = _end_of_html(content, start)
            kind, text = "id", content[start + 1 : position - 1]
        elif kind == "symbol":
            kind = text
        yield _Token(kind, text, line)


def _end_of_html(content: str, start: int) -> int:
    """The position after the `>` that matches the `<` at `start`, or else the end of the text."""
    depth = 0
    for bracket in _ANGLE_BRACKET.finditer(content, start):
        depth += 1 if bracket[0] == "<" else -1
        if not depth:
            return bracket.end()
    return len(content)
