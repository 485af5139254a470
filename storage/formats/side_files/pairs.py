"""Arcs to add to a graph or to remove from it, between labels that it may not have."""

import os
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.registry import format_shown
from hopscope.storage.formats.side_files.nodes import arc_rows, no_rows
from hopscope.storage.formats.text.edge_list import EdgeFiles
from hopscope.storage.formats.text.edge_scan import integer_pairs
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.locate import locate_file
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import LabelTable, plain_integers
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Nodes
from hopscope.storage.native.arrow import to_arrow, to_texts

_SMALL = 1 << 24  # bytes. In a larger file, working out the layout is no share of the time


class Pairs(NamedTuple):
    """The ends are places in `labels`, where a label may come more than once."""

    labels: pa.Array
    """Of int64 or of text."""
    sources: Nodes
    targets: Nodes
    has_decimals: bool = False
    """Whether they are from a text with labels like `2.0`, which may have been read as 2."""

    @classmethod
    def of(cls, rows: ArcList) -> "Pairs":
        """An edge gives both of its arcs. A label without an arc is left out."""
        used = np.zeros(len(rows.labels), np.bool_)
        used[rows.sources] = used[rows.targets] = True
        places, back = np.cumsum(used, dtype=np.uint32) - np.uint32(1), rows.edge_rows()
        nodes, is_plain = np.flatnonzero(used), not rows.labels.named and rows.labels.kind != "text"
        return cls(
            to_arrow(rows.labels.numbers(nodes)) if is_plain else rows.labels.take(nodes),
            places[np.append(rows.sources, rows.targets[back])],
            places[np.append(rows.targets, rows.sources[back])],
        )

    def spelled_as_in(self, graph: LabelTable) -> "Pairs":
        """With 2.0 for 2 again, if that is the label that the graph has."""
        if not self.has_decimals:
            return self
        texts = self.labels.cast(pa.large_string())
        doubtful = np.flatnonzero(plain_integers(texts)[0] & (graph.find(texts) < 0))
        decimals = to_texts(f"{text}.0" for text in texts.take(to_arrow(doubtful)).to_pylist())
        known, places = np.flatnonzero(graph.find(decimals) >= 0), np.arange(len(texts))
        places[doubtful[known]] = len(texts) + known
        return self._replace(labels=pa.concat_arrays([texts, decimals]).take(to_arrow(places)))


def read_pairs(given: Any, options: ReadOptions) -> Pairs:
    """From anywhere that a graph can come from, or from nothing."""
    if given is None or (isinstance(given, list | tuple | set) and not given):
        return Pairs.of(no_rows())
    source = _plain_file(given, options)
    if source and options == ReadOptions() and (pairs := _bare_integers(source)) is not None:
        return pairs
    _, rows, notes = arc_rows(given, options)
    if source and options.header is None and any(n.startswith("header on") for n in notes):
        _doubt_header(source, options)
    has_decimals = bool(source and re.search(rb"(?<![\w./])[0-9]+\.0(?![\w./])", source.head))
    return Pairs.of(rows)._replace(has_decimals=has_decimals)


def _plain_file(given: Any, options: ReadOptions) -> Source | None:
    if options.format or not isinstance(given, str | os.PathLike) or not os.path.isfile(given):
        return None
    source = locate_file(given)
    return source if format_shown(source, options.encoding) is None else None


def _bare_integers(source: Source) -> Pairs | None:
    """The short cut for a file in which every line is two integers."""
    with source.open() as stream:
        content = stream.read(_SMALL)
        if stream.read(1):
            return None
    for delimiter in "\t, ":
        if (ends := integer_pairs(content.rstrip(b"\r\n") + b"\n", delimiter)) is not None:
            places = np.arange(ends.size, dtype=np.uint32).reshape(2, -1)
            return Pairs(to_arrow(ends.ravel()), *places)
    return None


def _doubt_header(source: Source, options: ReadOptions) -> None:
    """In a list of changes, an arc between two new nodes may well be unlike all the others."""
    top = EdgeFiles([source], options).layout.top
    if top.header is not None and not top.certain:
        warn(
            f"{source.name}, line {top.header.line} is read as a header: "
            f"{quoted(' '.join(top.header.cells))}. If it is an arc, update again with --no-header."
        )
