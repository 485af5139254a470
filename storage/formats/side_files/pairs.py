"""A list of arcs that refers to a known graph: `--without-edges`, and the edges of an update.

The list is read by the same readers as a graph. Since it is often too short to show whether its
first row is a header, the known graph's labels help to settle that.
"""

import os
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import HopscopeWarning
from hopscope.storage.formats.files import find_files, read_graph, recognised_format
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.registry import EDGE_LIST, Format, format_by_extension
from hopscope.storage.formats.side_files.matching import (
    find_labels,
    graph_spelling,
    has_integer_labels,
    warn_of_new_spellings,
)
from hopscope.storage.formats.side_files.side_file import is_common_heading
from hopscope.storage.formats.text.sample import Row, is_number, sample_graph
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import listed_arcs
from hopscope.storage.io.locate import locate
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text, head_text
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Nodes
from hopscope.storage.native.arrow import to_arrow, to_texts

_SMALL_FILE_BYTES = 1 << 24  # in a larger file, finding the layout is a negligible part of the time
_MAX_ARC_CELLS = 3  # a source, a target and a weight
_ROWS_THAT_SHOW_A_HEADER = 3
# A reader warns that it keeps such spellings apart, but here they are matched afterwards.
_SPELLING_WARNINGS = (
    r'.*(an invisible space|spells a number in two ways|integers but for 1, such as "\d+\.0+")'
)


class Pairs(NamedTuple):
    """Arcs between labels that a graph may or may not have."""

    labels: pa.Array
    """Of int64 or of text. A label may come more than once."""
    sources: Nodes
    """Positions in `labels`, as are the targets."""
    targets: Nodes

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

    @classmethod
    def none(cls) -> "Pairs":
        return cls(to_arrow(np.empty(0, np.int64)), *np.empty((2, 0), np.uint32))

    def spelled_as_in(self, graph: LabelTable) -> "Pairs":
        """The same arcs, with each label as the graph spells it."""
        if not len(self.labels) or (self.labels.type == pa.int64() and has_integer_labels(graph)):
            return self
        return self._replace(labels=graph_spelling(graph, self.labels.cast(pa.large_string())))


def read_pairs(given: Any, options: ReadOptions, graph: LabelTable) -> Pairs:
    """The arcs of an update, from anything that `load` takes or from None. Labels may be new."""
    if given is None or (isinstance(given, list | tuple | set) and not given):
        return Pairs.none()
    name, pairs = listed_pairs(given, options, graph, may_be_new=True)
    pairs = pairs.spelled_as_in(graph)
    if pairs.labels.type != pa.int64():
        warn_of_new_spellings(name, graph, pairs.labels)
    return pairs


def listed_pairs(
    given: Any, options: ReadOptions, graph: LabelTable, may_be_new: bool
) -> tuple[str, Pairs]:
    """The input's name for messages, and its arcs with their labels as they are written."""
    if isinstance(given, str | os.PathLike) and options.format is None and os.path.isfile(given):
        source, *other_parts = locate(given).files()
        if not other_parts and (pairs := _without_reader(source, options)) is not None:
            return source.name, pairs
    files = find_files(given, options, _format_of_few_arcs)
    if files is not None and files.format is EDGE_LIST and options.header is None:
        header = _has_header(files.sources[0], options, graph, may_be_new)
        files = replace(files, options=replace(options, header=header))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _SPELLING_WARNINGS, HopscopeWarning)
        loaded = read_graph(given, options) if files is None else files.read()
    content = loaded.parsed.content
    return loaded.name, Pairs.of(content if isinstance(content, ArcList) else listed_arcs(content))


def _without_reader(source: Source, options: ReadOptions) -> Pairs | None:
    """The arcs of a file that is blank, or small with two integers on every line. Else None."""
    if not source.head.strip():
        return Pairs.none()
    is_digits = source.head.lstrip(b"-")[:1].isdigit()
    if options != ReadOptions() or not is_digits or format_by_extension(source):
        return None
    from hopscope.storage.formats.text.integer_pairs import integer_pairs

    with source.open() as stream:
        content = stream.read(_SMALL_FILE_BYTES)
        if stream.read(1):
            return None
    for delimiter in "\t, ":
        if (ends := integer_pairs(content.rstrip(b"\r\n") + b"\n", delimiter)) is not None:
            places = np.arange(ends.size, dtype=np.uint32).reshape(2, -1)
            return Pairs(to_arrow(ends.ravel()), *places)
    return None


def _format_of_few_arcs(source: Source, options: ReadOptions) -> Format:
    """Recognise a file as `load` does, except that narrow rows are always an edge list.

    A few arcs can happen to look like a small matrix, a METIS file or an adjacency list.
    """
    from hopscope.storage.formats.text.shapes import has_marked_nodes

    start = head_text(source, options.encoding)
    is_rows = "\0" not in start and not start.lstrip().startswith(("[", "<"))
    if is_rows and format_by_extension(source) is None:
        sample = sample_graph(Text(source, options.encoding), options)
        is_narrow = all(len(row.cells) <= _MAX_ARC_CELLS for row in sample.plain)
        if is_narrow and not has_marked_nodes(sample.plain, sample.delimiter):
            return EDGE_LIST
    return recognised_format(source, options)


def _has_header(
    source: Source, options: ReadOptions, graph: LabelTable, may_be_new: bool
) -> bool | None:
    """Whether the graph's labels show the first row to be a header, or None if they do not tell."""
    from hopscope.storage.formats.text.header import find_top

    sample = sample_graph(Text(source, options.encoding), options)
    top = find_top(sample, None)
    rows = [row for row in sample.plain if row.line > top.last_line]
    if options.columns is not None or (top.certain if top.header else not rows):
        return None
    first, rest = (top.header, rows) if top.header else (rows[0], rows[1:])
    ends = first.cells[:2]
    if (find_labels(graph, to_texts(ends)) >= 0).any():
        return False if top.header and not top.title else None
    if top.header:
        if may_be_new:
            _warn_of_header(sample.name, first, may_be_new)
        return None
    recurs = any(cell in ends for row in rest for cell in row.cells[:2])
    if recurs or len(ends) < 2 or any(map(is_number, first.cells)):
        return None

    # The row has two new labels. That is suspect if every other row is attached to the graph.
    known = find_labels(graph, to_texts(row.cell(end) for row in rest for end in (0, 1))) >= 0
    stands_out = bool(rest) and bool((known[0::2] | known[1::2]).all())
    is_words = not any(map(str.isdigit, "".join(ends)))
    headings = sum(is_common_heading(cell) for cell in ends) if is_words else 0
    is_likely = headings or (is_words and len(rest) >= _ROWS_THAT_SHOW_A_HEADER)
    if headings == 2 or (stands_out and is_likely):
        _warn_of_header(sample.name, first, may_be_new)
        return True
    if stands_out and is_words and may_be_new:
        warn(
            f"{sample.name}, line {first.line} is read as an arc between two new nodes: "
            f"{quoted(' '.join(ends))}. Say whether it is a header with --header or --no-header."
        )
        return None if top.title else False
    return None


def _warn_of_header(name: str, row: Row, may_be_new: bool) -> None:
    advice = " If it is an arc, update again with --no-header." if may_be_new else ""
    warn(f"{name}, line {row.line} is read as a header: {quoted(' '.join(row.cells))}.{advice}")
