"""N-Triples and N-Quads (W3C, RDF 1.1): each statement is an arc from its subject to its object.

A node's label is its IRI without the angle brackets, its blank-node name such as `_:b1`, or its
literal with the quotes and the language or type. Escapes are normalised, so that two spellings of
one term are one node.
"""

import re
import sys

import pyarrow as pa

from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.tables.two_sided import as_bipartite
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import Numbering, join_nodes
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrow import Texts, to_texts
from hopscope.storage.native.limits import Growth

# This accepts more than the standard does: published dumps have IRIs with spaces and braces.
_IRI = r"<[^<>]++>"
_NODE = rf'{_IRI}|_:[^\s<".]++(?:\.++[^\s<".#]++)*+'
_LITERAL = rf'"(?:[^"\\]++|\\.)*+"(?:\^\^{_IRI}|@[a-zA-Z]++(?:-++[a-zA-Z0-9]++)*+)?'
_STATEMENT = re.compile(
    rf"\s*+({_NODE})\s*+({_IRI})\s*+({_NODE}|{_LITERAL})\s*+({_NODE})?\s*+\.\s*+(?:#.*)?"
)
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8})|(.))")
_SURROGATE = re.compile("[\ud800-\udfff]")
_ESCAPED = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))
_KEPT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": r"\r", "\t": r"\t"})
_PLAIN_STRING = "^^<http://www.w3.org/2001/XMLSchema#string>"
_TERM_KINDS = {"<": "iri", "_": "blank", '"': "literal"}


def read(source: Source, options: ReadOptions) -> Parsed:
    text, bad_lines = Text(source, options.encoding or "utf-8"), BadLines(options)
    numbering, growth = Numbering(text.name), Growth(text.name)
    chunks: dict[str, list[Texts]] = {"predicate": [], "object_type": [], "graph": []}
    line, literals, has_graphs = 1, 0, False
    for block in text.blocks():
        lines = block.splitlines()
        if statements := _statements(text.name, lines, line, bad_lines):
            subjects, predicates, objects, graphs = zip(*statements, strict=True)
            kinds = [_TERM_KINDS[term[0]] for term in objects]
            numbering.add(to_texts(map(_label, subjects)))
            numbering.add(to_texts(map(_label, objects)))
            chunks["predicate"].append(to_texts(map(_label, predicates)))
            chunks["object_type"].append(to_texts(kinds))
            chunks["graph"].append(to_texts(map(_label, graphs)))
            literals, has_graphs = literals + kinds.count("literal"), has_graphs or any(graphs)
            growth.add(len(statements))
        line += len(lines)

    if not has_graphs:
        del chunks["graph"]
    labels, nodes = numbering.finish()
    ends = list(nodes)
    columns = {name: pa.chunked_array(each, pa.large_string()) for name, each in chunks.items()}
    arcs = ArcList(join_nodes(ends[0::2]), join_nodes(ends[1::2]), labels, columns=columns)
    if not len(arcs):
        warn(f"{text.name} holds no arcs.")
    notes = [f"literals are nodes, in {counted(literals, 'statement')}"] if literals else []
    parsed = Parsed(arcs, notes=[*text.notes, *notes], skipped_lines=bad_lines.finish())
    return as_bipartite(parsed) if options.bipartite else parsed


def _statements(
    name: str, lines: list[bytes], first_line: int, bad_lines: BadLines
) -> list[tuple[str, ...]]:
    """The subject, predicate, object and graph of each statement. The graph may be empty."""
    statements = []
    bad_lines.count_rows(len(lines))
    for number, line in enumerate(map(bytes.decode, lines), first_line):
        if statement := _STATEMENT.fullmatch(line):
            statements.append(statement.groups(""))
        elif line.strip() and not line.lstrip().startswith("#"):
            problem = f'expected "subject predicate object .", found {quoted(line)}'
            bad_lines.add(name, number, problem)
    return statements


def _label(term: str) -> str:
    if term.startswith("<"):
        return _unescaped(term[1:-1])
    if not term.startswith('"'):
        return term
    value, _, suffix = term[1:].rpartition('"')
    if suffix.startswith("@"):
        suffix = suffix.lower()
    suffix = _unescaped(suffix).removesuffix(_PLAIN_STRING)
    return f'"{_unescaped(value).translate(_KEPT_ESCAPES)}"{suffix}'


def _unescaped(text: str) -> str:
    if "\\" not in text:
        return text
    text = _ESCAPE.sub(_character, text)
    if _SURROGATE.search(text):  # Java's tools write one character as two \u escapes
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    return text


def _character(escape: re.Match[str]) -> str:
    """The character that an escape stands for. An invalid escape is kept as it is written."""
    if escape[3]:
        return _ESCAPED.get(escape[3], escape[0])
    code = int(escape[1] or escape[2], 16)
    return chr(code) if 0 < code <= sys.maxunicode else escape[0]
