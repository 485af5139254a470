"""Adjacency lists: each row is a node and then its successors.

`a b c`, `a: b c`, `a -> b c` and `a<tab>b,c` all give a the successors b and c.
"""

import re
from collections.abc import Iterator

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.tables.two_sided import as_bipartite
from hopscope.storage.formats.text.header import Top, find_top
from hopscope.storage.formats.text.sample import TextSample, as_integers, sample_graph
from hopscope.storage.formats.text.shapes import (
    AFTER_NODE,
    has_marked_nodes,
    names_lists,
    nested_delimiter,
)
from hopscope.storage.formats.text.spellings import settle_spellings
from hopscope.storage.formats.text.split import MARKED, REMARK, SPACES, UNCLOSED, split
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import Numbering, join_nodes
from hopscope.storage.messages import quoted
from hopscope.storage.native.limits import Growth


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    sample = sample_graph(text, options)
    _refuse_attributes(sample)
    top = _top(sample, options)
    start = max(top.last_line, _last_remark(sample)) + 1
    blocks, delimiter = _without_punctuation(text, sample, start)
    has_words = as_integers(row.cells[0] for row in sample.plain if row.line >= start) is None
    comment = REMARK if has_words else MARKED

    numbering, growth = Numbering(source.name), Growth(source.name)
    bad_lines, owners = BadLines(options), []
    for rows in split(blocks, delimiter):
        rows = rows.only((rows.filled > 0) & (rows.lines >= start) & ~rows.having(comment))
        bad = rows.having(UNCLOSED) | (rows.lengths[rows.firsts] == 0)
        bad_lines.count_rows(len(rows))
        if bad.any():
            row = int(bad.argmax())
            problem = f"no node, or an open quote: {quoted(delimiter.join(rows.strings(row)))}"
            bad_lines.add(source.name, int(rows.lines[row]), problem, int(bad.sum()))
            rows = rows.only(~bad)
        heads, cells = rows.from_column(1)
        given = rows.lengths[cells] > 0
        numbering.add(rows.labels(rows.firsts))
        numbering.add(rows.labels(cells[given]))
        owners.append(heads[given].astype(np.uint32))
        growth.add(len(cells) + len(rows))

    labels, nodes = numbering.finish()
    pieces = list(nodes)
    sources = join_nodes([heads[rows] for heads, rows in zip(pieces[0::2], owners, strict=True)])
    arcs = settle_spellings(source.name, ArcList(sources, join_nodes(pieces[1::2]), labels))
    header = f"header on line {top.header.line}" if top.header else "no header"
    notes = [*text.notes, sample.note, header]
    parsed = Parsed(arcs, notes=notes, skipped_lines=bad_lines.finish(), direction_known=False)
    return as_bipartite(parsed) if options.bipartite else parsed


def _refuse_attributes(sample: TextSample) -> None:
    for row in sample.plain:
        if any(re.match(r"\{['}]", cell) for cell in row.cells):
            raise InputError(
                f"{sample.name}, line {row.line} has attributes, which an adjacency list cannot.\n"
                "For an edge list pass --format edgelist, or write the graph as one."
            )


def _top(sample: TextSample, options: ReadOptions) -> Top:
    """The title and header. Among word labels, only a row like `node,neighbours` is a header."""
    top = find_top(sample, options.header)
    below = [row.cells[0] for row in sample.plain if row.line > top.last_line]
    if options.header or as_integers(below) is not None:
        return top
    first = sample.plain[0]
    return Top(header=first) if options.header is None and names_lists(first) else Top()


def _last_remark(sample: TextSample) -> int:
    """The line of the last sure comment at the top. Marked lines above it are comments too."""
    first = sample.plain[0].line if sample.plain else float("inf")
    return max((r.line for r in sample.rows if r.line < first and r.traits & REMARK), default=0)


def _without_punctuation(text: Text, sample: TextSample, start: int) -> tuple[Iterator[bytes], str]:
    """The text with one delimiter throughout, and that delimiter."""
    rows = [row for row in sample.plain if row.line >= start]
    blocks, delimiter = sample.blocks(text), sample.delimiter
    if has_marked_nodes(rows, delimiter):
        marked = re.compile(rf"(?m)(?:^|(?<=\r))[ \t]*{AFTER_NODE}".encode())
        replacement = rb"\g<1>" + delimiter.encode().replace(b"\\", b"\\\\")
        blocks = (marked.sub(replacement, block) for block in blocks)
    elif (nested := nested_delimiter(rows)) is not None:
        table, inner = bytes.maketrans(b'"[]', b"   "), nested.encode()
        blocks = (block.replace(inner, delimiter.encode()).translate(table) for block in blocks)
    else:
        return blocks, delimiter
    cells = (cell for row in rows for cell in row.cells)
    if len(delimiter) == 1 and all(re.fullmatch(r"[0-9\s,;|:>\[\]-]*", cell) for cell in cells):
        to_spaces = bytes.maketrans(b",;|[]", b"     ")  # each may separate two numbers
        return (block.translate(to_spaces) for block in blocks), SPACES
    return blocks, delimiter
