"""Writing GraphML, which Gephi, NetworkX and igraph read.

A node's label is both its id and its attribute `name`, which is where igraph looks. Each listed row
is an edge, with its other columns as typed attributes. A graph that mixes arcs and edges is written
as directed, with both arcs of each edge, since NetworkX and igraph cannot read a mixed one.
"""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.text.writing import ROWS_AT_ONCE, compressing, joined, write_rows
from hopscope.storage.graph.arc_keys import arc_batches
from hopscope.storage.graph.arc_list import ArcList, with_inferred_type
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.io.remote import without_secrets
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.arrow import Column, Texts, text_scalar, to_arrow, to_texts

_HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="name" for="node" attr.name="name" attr.type="string"/>
"""
# A parser would turn a bare tab or line end in an attribute into a space.
_ENTITIES = {"&": "amp", "<": "lt", ">": "gt", '"': "quot", "\t": "#9", "\n": "#10", "\r": "#13"}
_NOT_IN_XML = "[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\ufffe\uffff]"


class _Attribute(NamedTuple):
    name: str
    kind: str
    """GraphML's name for its type."""
    cells: Texts
    """Ready for XML, with a null where a row has no value."""


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    name = without_secrets(os.fspath(path))
    ids = _node_ids(name, graph.labels.whole().take())
    rows = None if rows is None else rows.unmixed()
    attributes = [] if rows is None else list(_attributes(name, rows))
    with replacing(path) as file, compressing(file, path) as stream:
        stream.write(_opening(attributes, graph.directed).encode())
        for start in range(0, len(ids), ROWS_AT_ONCE):
            some = ids[start : start + ROWS_AT_ONCE]
            write_rows(stream, '<node id="', some, '"><data key="name">', some, "</data></node>\n")
        if rows is None:
            for sources, targets in arc_batches(graph.scan(), ROWS_AT_ONCE):
                wanted = slice(None) if graph.directed else sources <= targets
                _write_edges(stream, ids, sources[wanted], targets[wanted], [])
        else:
            for start in range(0, len(rows), ROWS_AT_ONCE):
                part = slice(start, start + ROWS_AT_ONCE)
                cells = [each.cells[part] for each in attributes]
                _write_edges(stream, ids, rows.sources[part], rows.targets[part], cells)
        stream.write(b"</graph>\n</graphml>\n")


def _opening(attributes: list[_Attribute], directed: bool) -> str:
    keys = "".join(
        f'<key id="d{index}" for="edge" attr.name="{each.name}" attr.type="{each.kind}"/>\n'
        for index, each in enumerate(attributes)
    )
    return f'{_HEAD}{keys}<graph edgedefault="{"directed" if directed else "undirected"}">\n'


def _write_edges(
    stream: BinaryIO, ids: Texts, sources: Ints | Nodes, targets: Ints | Nodes, cells: list[Texts]
) -> None:
    data = [
        joined(f'<data key="d{index}">', column, "</data>").fill_null(text_scalar(""))
        for index, column in enumerate(cells)
    ]
    source, target = ids.take(to_arrow(sources)), ids.take(to_arrow(targets))
    write_rows(stream, '<edge source="', source, '" target="', target, '">', *data, "</edge>\n")


def _node_ids(file_name: str, labels: Texts) -> Texts:
    legal = _legal(file_name, labels)
    if legal is not labels and len(legal.unique()) < len(legal):
        raise InputError(
            f"{file_name}: XML cannot hold control characters, and two labels differ only in how "
            "they spell one, so nothing was written.\n"
            "Write a .parquet or .hop, which hold any label."
        )
    return _escaped(legal)


def _attributes(file_name: str, rows: ArcList) -> Iterator[_Attribute]:
    titles = _escaped(_legal(file_name, to_texts(rows.columns))).to_pylist()
    for title, (name, column) in zip(titles, rows.columns.items(), strict=True):
        try:
            kind, cells = _typed(column)
        except pa.ArrowException:
            warn(f"{file_name} lacks the column {quoted(name)}: GraphML cannot hold {column.type}.")
        else:
            yield _Attribute(title, kind, _escaped(_legal(file_name, cells)))


def _typed(column: Column) -> tuple[str, Texts]:
    """A column's GraphML type, and its cells as text."""
    values = with_inferred_type(column)
    texts = values.cast(pa.large_string())
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        # These are the spellings that both Java and Python read.
        return "double", pc.replace_substring(
            pc.replace_substring(texts, "inf", "Infinity"), "nan", "NaN"
        )
    if pa.types.is_integer(values.type):
        return "long", texts
    return "boolean" if pa.types.is_boolean(values.type) else "string", texts


def _legal(file_name: str, texts: Texts) -> Texts:
    """The texts with Python's escapes for the characters that XML cannot hold in any form."""
    is_illegal = pc.match_substring_regex(texts, _NOT_IN_XML)
    if not is_illegal.true_count:
        return texts
    illegal = texts.filter(is_illegal).to_pylist()
    warn(
        f"{file_name} has {quoted(illegal[0])} with a backslash escape, since XML cannot hold "
        "control characters."
    )
    spelled = (re.sub(_NOT_IN_XML, lambda found: ascii(found[0])[1:-1], text) for text in illegal)
    return pc.replace_with_mask(texts, is_illegal, to_texts(spelled))


def _escaped(texts: Texts) -> Texts:
    if pc.match_substring_regex(texts, f"[{''.join(_ENTITIES)}]").true_count:
        for character, entity in _ENTITIES.items():  # the ampersand is first
            texts = pc.replace_substring(texts, character, f"&{entity};")
    return texts
