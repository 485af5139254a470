"""TNTP, the format of the Transportation Networks for Research collection (`*_net.tntp`).

    <NUMBER OF NODES> 24
    <NUMBER OF LINKS> 76
    <END OF METADATA>
    ~ init_node term_node capacity length free_flow_time ... ;
      1         2         25900    6      6              ... ;

Each row is one directed link. `~` starts a comment, and the last one above the links usually
names the columns.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.text.split import SPACES, TextRows, split
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import PLACE, place_column
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import Numbering, join_nodes
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrow import Texts
from hopscope.storage.native.limits import MAX_COLUMNS, Growth, check_declared, check_used

_STANDARD_COLUMNS = (
    *("init_node", "term_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
)
_METADATA = re.compile(r"\s*<([^<>]*)>(.*)")
_COUNT = re.compile(r"[\s,;]*([0-9]{1,18})[\s,;]*(~.*)?")
_COMMENT = re.compile(rb"~[^\r\n]*")
_PUNCTUATION = ";:"  # a semicolon ends each row, and in files of flows a colon follows the ends
_PUNCTUATION_TO_SPACES = bytes.maketrans(_PUNCTUATION.encode(), b" " * len(_PUNCTUATION))


class _Preamble(NamedTuple):
    nodes: int | None
    links: int | None
    first_through_node: int
    columns: list[str]
    first_line: int
    """The line of the first link."""


def read(source: Source, options: ReadOptions) -> Parsed:
    text, bad_lines = Text(source, options.encoding), BadLines(options)
    preamble = _read_preamble(text)
    numbering, growth = Numbering(text.name), Growth(text.name)
    chunks: dict[str, list[Texts]] = {name: [] for name in preamble.columns[2:]}
    lines = [np.empty(0, np.int64)]
    blocks = (_COMMENT.sub(b" ", each).translate(_PUNCTUATION_TO_SPACES) for each in text.blocks())
    for block in split(blocks, SPACES):
        rows = _links(text.name, block, preamble, bad_lines)
        numbering.add(rows.labels(rows.firsts))
        numbering.add(rows.labels(rows.firsts + 1))
        for column, cells in enumerate(chunks.values(), 2):
            cells.append(rows.texts(rows.firsts + column))
        lines.append(rows.lines)
        growth.add(len(rows))

    labels, nodes = numbering.finish()
    ends = list(nodes)
    columns = {name: pa.chunked_array(cells, pa.large_string()) for name, cells in chunks.items()}
    if options.weighs and columns:
        columns[PLACE] = place_column(np.concatenate(lines))
    arcs = ArcList(join_nodes(ends[0::2]), join_nodes(ends[1::2]), labels, columns=columns)
    _check_link_count(text.name, preamble.links, len(arcs) + bad_lines.count, options)
    if preamble.nodes is not None:
        arcs = _with_declared_nodes(text.name, arcs, preamble.nodes)
    notes = list(text.notes)
    if preamble.first_through_node > 1:
        notes.append(f"paths may pass through the zones below node {preamble.first_through_node}")
    return Parsed(arcs, bool(columns), notes, skipped_lines=bad_lines.finish())


def _read_preamble(text: Text) -> _Preamble:
    """Read the metadata and the comments, as far as the first link."""
    counts: dict[str, int] = {}
    comment, width, number = "", 2, 0
    for number, line in text.lines():  # noqa: B007
        if metadata := _METADATA.match(line):
            if count := _COUNT.fullmatch(metadata[2]):
                counts[metadata[1].strip().upper()] = int(count[1])
        elif line.lstrip().startswith("~"):
            comment = line if re.search(r"\w", line) else comment
        elif cells := re.findall(rf"[^ \t{_PUNCTUATION}]+", line.partition("~")[0]):
            width = max(2, len(cells))
            break
    else:
        number += 1
    if width > MAX_COLUMNS:
        raise InputError(
            f"{text.name}, line {number} has more than {MAX_COLUMNS:,} columns, the limit.\n"
            "Check the file, and --format."
        )
    nodes, links = counts.get("NUMBER OF NODES"), counts.get("NUMBER OF LINKS")
    columns = _column_names(comment, width)
    return _Preamble(nodes, links, counts.get("FIRST THRU NODE", 1), columns, number)


def _column_names(comment: str, width: int) -> list[str]:
    """The names in the comment, if it has one for each column, and else the standard's names.

    `Free Flow Time (min)` becomes `free_flow_time`.
    """
    comment = re.sub(rf"\([^()]*\)|[~{_PUNCTUATION}]", " ", comment).lower()
    for cells in (comment.split("\t"), re.split(r"\s{2,}", comment), comment.split()):
        names = ["_".join(cell.split()) for cell in cells if cell.strip()]
        names_ends = names and re.search("init|tail|from|node|source|start|^[ai]$", names[0])
        if names_ends and len(set(names)) == len(names) == width:
            return names
    positions = map(str, range(len(_STANDARD_COLUMNS) + 1, width + 1))
    return [*_STANDARD_COLUMNS[:width], *positions]


def _links(name: str, rows: TextRows, preamble: _Preamble, bad_lines: BadLines) -> TextRows:
    """The rows that are links. Any other row below the preamble is reported."""
    rows = rows.only((rows.filled > 0) & (rows.lines >= preamble.first_line))
    width, is_integer = len(preamble.columns), rows.integers[0]
    good = rows.filled == width
    good[good] = is_integer[rows.firsts[good]] & is_integer[rows.firsts[good] + 1]
    bad_lines.count_rows(len(rows))
    if not good.all():
        row = int(good.argmin())
        found = quoted(" ".join(rows.strings(row)))
        problem = f"expected a link of {width} columns that starts with two nodes, found {found}"
        bad_lines.add(name, int(rows.lines[row]), problem, int((~good).sum()))
    return rows.only(good)


def _check_link_count(name: str, declared: int | None, found: int, options: ReadOptions) -> None:
    if declared is None or found == declared:
        return
    problem = f"{name} declares {declared:,} links and has {found:,}"
    if found < declared and not options.skip_bad_lines:
        raise InputError(
            f"{problem}: it is cut short.\n"
            "Fetch it again, or pass --skip-bad-lines to use the rest."
        )
    warn(f"{problem}.")


def _with_declared_nodes(name: str, arcs: ArcList, nodes: int) -> ArcList:
    """Add the nodes of 1..n that have no link, unless the network numbers its nodes otherwise."""
    numbers = arcs.labels.numbers(None)
    if len(numbers) and not 1 <= numbers[0] <= numbers[-1] <= nodes:
        if len(numbers) != nodes:
            warn(f"{name} declares {nodes:,} nodes, and its links have {len(numbers):,}.")
        return arcs
    check_declared(name, nodes)
    check_used(name, nodes, len(arcs))
    node_of = (numbers - 1).astype(np.uint32)
    sources, targets = node_of[arcs.sources], node_of[arcs.targets]
    return replace(arcs, sources=sources, targets=targets, labels=Labels(range(1, nodes + 1)))
