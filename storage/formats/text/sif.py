"""SIF, Cytoscape's simple interaction format.

A line is `source relation target...`, or a node by itself. If the file has tabs, they separate the
cells and a name may hold spaces. Otherwise spaces separate them.
"""

import re

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.registry import EDGE_LIST
from hopscope.storage.formats.tables.column_names import possible_ends, usual_ends
from hopscope.storage.formats.tables.two_sided import as_bipartite
from hopscope.storage.formats.text.sample import TextSample, is_number, share, take_sample
from hopscope.storage.formats.text.spellings import settle_spellings
from hopscope.storage.formats.text.split import REMARK, SPACES, UNCLOSED, TextRows, split
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text, head_text
from hopscope.storage.labels.numbering import Numbering, join_nodes
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.limits import Growth

_RELATION, _FIRST_TARGET = 1, 2  # columns


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    sample = take_sample(text, options.delimiter or _delimiter(head_text(source, options.encoding)))
    if _is_edge_list(sample, options):
        parsed: Parsed = EDGE_LIST.reader.read(source, options)
        return parsed
    _check_layout(sample)

    numbering, growth, bad_lines = Numbering(text.name), Growth(text.name), BadLines(options)
    arc_rows, relations = [], []
    for block in split(text.blocks(), sample.delimiter):
        rows = _well_formed(block, sample, bad_lines)
        row_of_cell, cells = rows.from_column(_FIRST_TARGET)
        filled = rows.lengths[cells] > 0
        numbering.add(rows.labels(rows.firsts))
        numbering.add(rows.labels(cells[filled]))
        arc_rows.append(row_of_cell[filled].astype(np.uint32))
        relations.append(rows.texts(rows.firsts[arc_rows[-1]] + _RELATION))
        growth.add(len(cells) + len(rows))

    labels, nodes = numbering.finish()
    pieces = list(nodes)
    sources = join_nodes([first[rows] for first, rows in zip(pieces[0::2], arc_rows, strict=True)])
    columns = {"relation": pa.chunked_array(relations, pa.large_string())}
    arcs = ArcList(sources, join_nodes(pieces[1::2]), labels, columns=columns)
    if not len(arcs):
        warn(f"{text.name} holds no arcs.")
    parsed = Parsed(
        settle_spellings(text.name, arcs),
        notes=[*text.notes, sample.note],
        skipped_lines=bad_lines.finish(),
        direction_known=False,
    )
    return as_bipartite(parsed) if options.bipartite else parsed


def _delimiter(start: str) -> str:
    """A tab or spaces, as the format has it, or the comma or semicolon of a spreadsheet."""
    if re.search(r"\S *\t[ \t]*\S", start):
        return "\t"
    lines = [line for line in start.splitlines() if line.strip()]
    for delimiter in ";,":
        # A one-word cell between two delimiters is a relation. A first cell may have no spaces.
        row = re.compile(rf"[^{delimiter}]+{delimiter} ?[^\s{delimiter}]+({delimiter}|$)")
        if share(map(row.match, lines)) > 0.5:
            return delimiter
    return SPACES


def _is_edge_list(sample: TextSample, options: ReadOptions) -> bool:
    """Whether, despite its name, the file is a table with a header or has only two columns."""
    if options.header or options.columns is not None:
        return True
    if not sample.plain:
        return False
    first, *rest = sample.plain
    if options.header is None and (usual_ends(first.cells) or _has_numbered_names(sample)):
        return True
    return len(first.cells) == 2 and all(len(row.cells) <= 2 for row in rest)


def _has_numbered_names(sample: TextSample) -> bool:
    """Whether the first row is like `node1 interaction node2`."""
    cells = sample.plain[0].cells
    names_relation = re.search("interaction|relation", sample.plain[0].cell(_RELATION).lower())
    return bool(names_relation and possible_ends(cells))


def _check_layout(sample: TextSample) -> None:
    """Refuse a column of scores, which would be read as targets, and warn of mixed delimiters."""
    arcs = [row for row in sample.plain if len(row.cells) > _FIRST_TARGET]
    if arcs and all(is_number(row.cell(3)) and not is_number(row.cell(2)) for row in arcs):
        raise InputError(
            f"{sample.name}, line {arcs[0].line}: {quoted(arcs[0].cell(3))} looks like a score, "
            "but in SIF it is another target.\nPass --columns 1,3 to read the file as a table."
        )
    relations = {row.cells[_RELATION] for row in arcs}
    for row in sample.plain:
        if len(row.cells) == 1 and relations.intersection(row.cells[0].split()[1:-1]):
            warn(
                f"{sample.name}, line {row.line} is read as one node, since the other lines are "
                f"{sample.note}: {quoted(row.cells[0])}."
            )
            return


def _well_formed(rows: TextRows, sample: TextSample, bad_lines: BadLines) -> TextRows:
    """The rows that hold a node or arcs. Others are reported, unless blank or comments."""
    rows = rows.only((rows.filled > 0) & ~rows.having(REMARK))
    bad = (rows.filled == 2) | (rows.lengths[rows.firsts] == 0) | rows.having(UNCLOSED)
    bad_lines.count_rows(len(rows))
    if bad.any():
        row = int(bad.argmax())
        found = quoted(sample.delimiter.join(rows.strings(row)))
        problem = f'expected a node, or "source relation target...", found {found}'
        bad_lines.add(sample.name, int(rows.lines[row]), problem, int(bad.sum()))
    return rows.only(~bad)
