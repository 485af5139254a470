"""A list of nodes followed by the links between them, as small web crawls are often published.

3 2                  an optional line with the numbers of nodes and links
1 http://a.test/     a node's integer id and its name, or only a label
2 http://a.test/b
3 http://a.test/c
1 2                  a link, which may also have a weight
2 3
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.text.sample import Row, TextSample, as_integers, is_number
from hopscope.storage.formats.text.split import MARKED, TextRows, split
from hopscope.storage.formats.text.values import ValueCells
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.graph.weight_column import SAMPLED_CELLS, are_numbers
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import join_nodes, number
from hopscope.storage.messages import counted, quoted
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.native.limits import Growth

_LEAST_NODES = 3


class NodeList(NamedTuple):
    """Where the two sections of such a file lie."""

    first_node: int
    first_link: int
    """Both are numbers of lines."""
    links: int | None
    """How many links the file declares."""


def find_node_list(text: Text, sample: TextSample, options: ReadOptions) -> NodeList | None:
    """The sections of a text that lists its nodes and then its links, or None for any other."""
    if options.columns or options.header is not None or len(sample.plain) <= _LEAST_NODES:
        return None
    counts = as_integers(sample.plain[0].cells) or []
    for declared in ([counts] if 0 < len(counts) <= 2 else []) + [[]]:
        rows = sample.plain[bool(declared) :]
        nodes = list(itertools.takewhile(_is_named if _is_named(rows[0]) else _is_bare, rows))
        ids, links = {row.cells[0] for row in nodes}, rows[len(nodes) :]
        if not len(ids) == len(nodes) >= (2 if declared else _LEAST_NODES):
            continue
        first_link, count = None, declared[0] if declared else len(nodes)
        if links and count == len(nodes):
            if _is_bare(nodes[0]) and any(row.cell(2) in ids for row in links):
                continue  # these may be the rows of an adjacency list
            are_links = sum(row.cell(0) in ids and row.cell(1) in ids for row in links)
            is_enough = 2 * are_links > len(links) and (bool(declared) or are_links > 1)
            first_link = links[0].line if is_enough else None
        elif not links and not sample.complete and count >= len(nodes) and _count_up(nodes):
            first_link = _first_link(text, sample, nodes[0].line)
        if first_link is not None:
            return NodeList(nodes[0].line, first_link, declared[1] if declared[1:] else None)
    return None


def read_node_list(
    text: Text, sample: TextSample, sections: NodeList, options: ReadOptions
) -> Parsed:
    """The graph, with all listed nodes. They go by their names if each has one of its own."""
    ids, names = [], []
    for rows in _rows_from(text, sample, sections.first_node):
        for row in np.flatnonzero(rows.lines < sections.first_link).tolist():
            label, *name = rows.strings(row)
            ids.append(label)
            names.append(sample.delimiter.join(name).rstrip(sample.delimiter))
        if (rows.lines >= sections.first_link).any():
            break
    labels, (nodes,) = number(to_texts(ids))

    bad_lines, growth, sources, targets = BadLines(options), Growth(text.name), [], []
    values, weighted = ValueCells(options), False
    for rows in _rows_from(text, sample, sections.first_link):
        cells = (rows.firsts, rows.firsts + (rows.filled > 1))
        source, target = (labels.find(rows.texts(each)) for each in cells)
        good = (rows.filled > 1) & (source >= 0) & (target >= 0)
        bad_lines.count_rows(len(rows))
        if not good.all():
            row = int(good.argmin())
            found = quoted(sample.delimiter.join(rows.strings(row)))
            problem = f"expected a link between two nodes of the list of nodes above: {found}"
            bad_lines.add(text.name, int(rows.lines[row]), problem, int((~good).sum()))
        sources.append(source[good].astype(np.uint32))
        targets.append(target[good].astype(np.uint32))
        values.add_column(links := rows.only(good), 2)
        weighted = weighted or are_numbers(links.column(2)[:SAMPLED_CELLS].to_pylist())
        growth.add(len(rows))
    if sections.links is not None and bad_lines.rows < sections.links:
        raise InputError(
            f"{text.name} declares {sections.links:,} links after its list of nodes, and has "
            f"{bad_lines.rows:,}: it is cut short.\nFetch it again, or correct the first line."
        )

    columns = values.columns() if weighted else {}
    arcs = ArcList(join_nodes(sources), join_nodes(targets), labels, columns=columns)
    if len(labels) == len(ids):
        arcs = arcs.named(to_texts(names[place] for place in np.argsort(nodes)))
    notes = [*text.notes, sample.note, f"a list of {counted(len(ids), 'node')}, then the links"]
    return Parsed(
        arcs,
        weighted,
        notes,
        skipped_lines=bad_lines.finish(),
        direction_known=False,
        numeric=[WEIGHT] * weighted,
        decimal_commas=sample.delimiter != ",",
    )


def _is_named(row: Row) -> bool:
    return len(row.cells) > 1 and row.cells[0].isdigit() and not is_number(row.cells[1])


def _is_bare(row: Row) -> bool:
    return len(row.cells) == 1


def _count_up(nodes: list[Row]) -> bool:
    """Whether named nodes have the ids 0, 1, 2, ... or 1, 2, 3, ..., and are not numbered arcs."""
    ids, names = as_integers(row.cells[0] for row in nodes), {(*r.cells[1:],) for r in nodes}
    is_counted = ids in [list(range(first, first + len(nodes))) for first in (0, 1)]
    are_arcs = not {row.cell(1) for row in nodes}.isdisjoint(row.cell(2) for row in nodes)
    return is_counted and 2 * len(names) > len(nodes) and not are_arcs


def _first_link(text: Text, sample: TextSample, start: int) -> int | None:
    """The line, beyond the sample, at which the ids stop counting up and two integers follow."""
    highest = -1
    for rows in _rows_from(text, sample, start):
        is_integer, values = rows.integers
        ids = values[rows.firsts]
        if len(repeats := np.flatnonzero(ids <= np.append(highest, ids[:-1]))):
            row = repeats[0]
            is_link = rows.filled[row] > 1 and is_integer[rows.firsts[row] + np.arange(2)].all()
            return int(rows.lines[row]) if is_link else None
        highest = int(ids.max(initial=highest))
    return None


def _rows_from(text: Text, sample: TextSample, line: int) -> Iterator[TextRows]:
    """The rows from a line on, without empty ones and comments."""
    for rows in split(sample.blocks(text), sample.delimiter):
        yield rows.only((rows.filled > 0) & (rows.lines >= line) & ~rows.having(MARKED))
