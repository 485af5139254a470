"""Telling apart the text formats that have no signature, from a sample of their rows."""

import re

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.registry import EDGE_LIST, FORMATS, Format, format_by_extension
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.text.declared import Declared
from hopscope.storage.formats.text.edge_list import other_layout
from hopscope.storage.formats.text.header import find_top
from hopscope.storage.formats.text.sample import TextSample, as_integers, is_number, sample_graph
from hopscope.storage.formats.text.shapes import (
    below_title,
    is_adjacency_list,
    is_matrix,
    is_metis,
    names_lists,
    nested_delimiter,
)
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text, head_text
from hopscope.storage.messages import quoted


def recognise(source: Source, options: ReadOptions) -> Format:
    """The format of a file that matches no format's signature."""
    named, start = format_by_extension(source), head_text(source, options.encoding)
    if re.match(r"\s*\[\s*[\[{]", start) or (
        named is FORMATS["json"] and start.lstrip()[:1] in "[{"
    ):
        return FORMATS["json"]
    controls = len(re.findall(r"[\x00-\x08\x0e-\x1a]", start[:4096]))
    if controls and source.extension == ".graph":
        return FORMATS["bv"]
    if controls > 4 + len(start[:4096]) // 20:
        return _binary_format(source, named)
    if options.columns is not None:
        return EDGE_LIST
    text = Text(source, options.encoding)
    sample = sample_graph(text, options)
    if named is not None and not _contradicts(sample, named):
        return named
    return EDGE_LIST if other_layout(text, sample, options) else _by_rows(sample, options)


def _binary_format(source: Source, named: Format | None) -> Format:
    if named is not None and named.name in ("parquet", "arrow", "xlsx"):
        return named
    raise InputError(
        f"{source.name} is neither text nor a format that hopscope knows.\n"
        f"Convert it to one of: {', '.join(sorted(FORMATS))}."
    )


def _contradicts(sample: TextSample, named: Format) -> bool:
    """Whether the rows are plainly an edge list, whatever the extension says."""
    rows = sample.plain
    if rows and usual_ends(rows[0].cells) and len({row.width for row in rows}) == 1:
        return True
    if named.name in ("adjlist", "mtx") or not rows or len({row.width for row in rows}) > 1:
        return False
    if named.name == "metis":
        sizes = as_integers(rows[0].cells)
        if sizes is None or len(sizes) < 2 or any(row.cells[0] == "0" for row in rows[1:]):
            return True
        if len(rows) >= sizes[0] + 1:
            return len(rows) > sizes[0] + 1
        return len(rows) > 2 and not is_metis(sample, named=True)
    numeric = all(is_number(row.cell(0)) and is_number(row.cell(1)) for row in rows[1:])
    return len(rows) > 1 and rows[0].width > 1 and (numeric or sample.delimiter != " ")


def _by_rows(sample: TextSample, options: ReadOptions) -> Format:
    """The format that the shape of the rows suggests."""
    if not sample.plain or Declared.of(sample) != Declared():
        return EDGE_LIST
    if any(re.match(r"# GMT \w+ \w+", comment) for comment in sample.comments):
        return FORMATS["adjlist"]  # as NetworkX writes them
    if is_matrix(below_title(sample)):
        return FORMATS["matrix"]
    if sample.decoration.brackets:
        return EDGE_LIST
    if options.header is None and is_metis(sample):
        return FORMATS["metis"]
    if options.header is None and _has_size_line(sample):
        return FORMATS["mtx"]

    top = find_top(sample, options.header)
    rows = [row for row in sample.plain if row.line > top.last_line]
    if top.header is not None and not nested_delimiter(rows):
        names, widest = top.header.cells, max((len(row.cells) for row in rows), default=0)
        if widest > 2 and names_lists(top.header):
            return FORMATS["adjlist"]
        if usual_ends(names) or len(names) >= widest:
            return EDGE_LIST
    if (is_list := is_adjacency_list(sample, rows)) is None and not options.weighs:
        raise InputError(
            f"{sample.name}, line {rows[0].line}: {quoted(' '.join(rows[0].cells))} may be a node "
            "and its successors, or one arc with more columns.\n"
            "Say which with --format adjlist or --format edgelist."
        )
    return FORMATS["adjlist"] if is_list else EDGE_LIST


def _has_size_line(sample: TextSample) -> bool:
    """Whether the rows are those of a Matrix Market file without its banner."""
    first, *rest = sample.plain
    sizes = as_integers(first.cells)
    if not rest or sizes is None or len(sizes) != 3 or sizes[0] != sizes[1]:
        return False
    ids = as_integers(row.cell(end) for row in rest for end in (0, 1))
    if ids is None or not 1 <= min(ids) <= max(ids) <= sizes[0] or sizes[2] < len(rest):
        return False
    # With whole weights, the line could also be a self-loop.
    unlike = all(len(row.cells) == 2 for row in rest) or not as_integers(r.cell(2) for r in rest)
    return unlike or sizes[2] == len(rest) or not sample.complete
