"""GML (Himsolt, "GML: A portable Graph File Format"): keys with a number, a string or a list."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import Description, second_graph, without_entities
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.messages import quoted
from hopscope.storage.native.limits import MAX_LINE_BYTES, MAX_NESTING

# A line end, a comment, a string (which may lack its end), a bracket or a word. Some tools escape
# quotes with a backslash, but a string may also end in one.
_TOKEN = re.compile(r'\n|#[^\n]*|"(?:\\"(?![ \t]*[\n\]])|[^"])*+"?|[\[\]]|[^\s\[\]"]+')
_DIRECTED = {"0": False, "false": False, "1": True, "true": True}


class _GmlList(NamedTuple):
    path: tuple[str, ...]
    """The keys of the enclosing lists, and then this list's own key."""
    line: int
    values: dict[str, str]
    """Its numbers and strings."""


def read(source: Source, options: ReadOptions) -> Parsed:
    text, graph = Text(source, options.encoding), Description(source.name, options)
    top: _GmlList | None = None
    without_id: list[str] = []  # the names of nodes that have no id
    for each in _lists(text):
        if top is not None and each.path[0] == "graph":
            raise second_graph(text.name, each.line)
        if each.path == ("graph", "edge"):
            ends = _take(text.name, each, "source"), _take(text.name, each, "target")
            graph.add_arc(each.line, ends, each.values)
        elif each.path == ("graph", "node"):
            name = each.values.get("label") or each.values.get("name", "")
            if "id" in each.values:
                graph.add_node(each.line, _take(text.name, each, "id"), name)
            else:
                without_id.append(name)
        elif each.path == ("graph",):
            top = each
    if top is None:
        raise InputError(f"{text.name} has no graph [ ... ]. Check the file, and --format.")
    directed = _DIRECTED.get(top.values.get("directed", "0").lower())
    if directed is None:
        raise _malformed(text.name, top.line, "the graph's directed is neither 0 nor 1")
    graph.add_isolated_nodes(without_id)
    return graph.finish(directed, all_declared=True)


def _take(name: str, element: _GmlList, key: str) -> str:
    if value := element.values.pop(key, ""):
        return value
    raise _malformed(name, element.line, f"this {element.path[-1]} has no {key}")


def _lists(text: Text) -> Iterator[_GmlList]:
    """Yield each list when its closing bracket is reached, so inner lists come first."""
    stack, key, line = [_GmlList((), 0, {})], "", 0
    for line, token in _tokens(text):
        if not key:
            if token == "]" and len(stack) > 1:
                yield stack.pop()
            elif token[0].isalpha() or token[0] == "_":
                key = token
            else:
                raise _malformed(text.name, line, f"expected a key, found {quoted(token)}")
            continue
        if token == "[":
            if len(stack) > MAX_NESTING:
                problem = f"lists are nested more than {MAX_NESTING} deep, the limit"
                raise _malformed(text.name, line, problem)
            stack.append(_GmlList((*stack[-1].path, key.lower()), line, {}))
        elif token == "]":
            raise _malformed(text.name, line, f"{quoted(key)} has no value")
        else:
            stack[-1].values[key] = _unquoted(token) if token[0] == '"' else token
        key = ""
    if key or len(stack) > 1:
        raise _cut_short(text.name, line)


def _tokens(text: Text) -> Iterator[tuple[int, str]]:
    """Yield the line number and text of each token, leaving out comments."""
    line, unclosed = 1, ""
    for block in text.blocks():
        lines = block.decode().replace("\r\n", "\n").replace("\r", "\n")
        tokens, unclosed = _TOKEN.findall(unclosed + lines), ""
        if tokens and tokens[-1][0] == '"' and not tokens[-1][1:].endswith('"'):
            unclosed = tokens.pop()
        for token in tokens:
            if token[0] not in "\n#":
                yield line, token
            line += token.count("\n")
        if len(unclosed) > MAX_LINE_BYTES:
            problem = f"a string is longer than {MAX_LINE_BYTES >> 20} MiB, the limit"
            raise _malformed(text.name, line, problem)
    if unclosed:
        raise _cut_short(text.name, line)


def _unquoted(token: str) -> str:
    return without_entities(token[1:-1].replace('\\"', '"'))


def _malformed(name: str, line: int, problem: str) -> InputError:
    return InputError(f"{name}, line {line}: {problem}.\nFix the file, or export the graph again.")


def _cut_short(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the file ends inside a list or a string, so it is cut short.\n"
        "Fetch or write it again."
    )
