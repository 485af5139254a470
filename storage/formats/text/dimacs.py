"""The DIMACS challenges' formats: shortest paths and flows (`.gr`), cliques and colouring (`.clq`).

    c a comment
    p problem nodes arcs
    a source target weight      or      e end end

PACE's `.gr` files have the same `p` line, and edges without a letter. An arc of a minimum-cost flow
problem has two bounds and a cost, and its weight is the cost.
"""

from dataclasses import replace

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.text.numbered import NumberedArcs
from hopscope.storage.formats.text.sample import as_integers
from hopscope.storage.formats.text.split import MARKED, SPACES, TextRows, split
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import text_buffers

_DIRECTED_PROBLEMS = ("sp", "max", "min", "asn")
_COST = 5  # the column of the cost in "a source target low high cost"
_IGNORED = "nvdx"  # the letters of lines about nodes, or about how the graph was made


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    line, problem, nodes, declared = _problem_line(text)
    arcs = NumberedArcs(source.name, nodes, declared, options)
    edges, weighted, lettered = [np.empty(0, np.bool_)], False, None
    for rows in split(text.blocks(), SPACES):
        rows = _statements(rows.only(rows.lines > line))
        if lettered is None and len(rows):
            lettered = not rows.integers[0][rows.firsts[0]]
        if lettered:
            is_arc, is_edge = rows.holding(0, "a"), rows.holding(0, "e")
            form = '"a source target weight" or "e end end"'
            arcs.refuse(rows, ~is_arc & ~is_edge, f"expected {form}")
            rows, is_edge = rows.only(is_arc | is_edge), is_edge[is_arc | is_edge]
            sound = arcs.add_rows(rows, 1, range(3, 7), form, _COST if problem == "min" else 3)
            edges.append(is_edge[sound])
        else:
            sound = arcs.add_rows(rows, 0, range(2, 4), "two ends", value=2)
            edges.append(np.ones(sound.sum(), np.bool_))
        weighted = weighted or bool((rows.filled > 2 + bool(lettered)).any())

    mutual = np.concatenate(edges)
    if arcs.count != 2 * declared or not mutual.all():  # some files list each edge both ways
        arcs.check_count(declared, arcs.count, "arcs" if problem in _DIRECTED_PROBLEMS else "edges")
    listed = arcs.finish(directed=True, has_values=weighted).with_mutual(mutual)
    if not len(listed):
        listed = replace(listed, directed=problem in _DIRECTED_PROBLEMS)
    notes = [*text.notes, f"problem {quoted(problem)}"]
    skipped = arcs.bad_lines.finish()
    return Parsed(listed, weighted, notes, skipped_lines=skipped, numeric=[WEIGHT] * weighted)


def _problem_line(text: Text) -> tuple[int, str, int, int]:
    """The number of the `p` line, and the problem, nodes and arcs that it declares."""
    for number, line in text.lines():
        cells = line.split(maxsplit=5)
        if not cells or cells[0][0] in "c#%":
            continue
        sizes = as_integers(cells[2:])
        if cells[0] != "p" or sizes is None or len(sizes) != 2 or cells[1] in ("cnf", "wcnf"):
            raise InputError(
                f'{text.name}, line {number}: expected the DIMACS line "p problem nodes arcs" of a '
                f"graph, found {quoted(line)}\nFix the line, or pass another --format."
            )
        return number, cells[1], sizes[0], sizes[1]
    raise InputError(f'{text.name} has no line "p problem nodes arcs": it is cut short.')


def _statements(rows: TextRows) -> TextRows:
    """The rows that should be arcs or edges."""
    ignored = (rows.filled == 0) | rows.having(MARKED) | _comments(rows)
    for letter in _IGNORED:
        ignored |= rows.holding(0, letter)
    return rows.only(~ignored)


def _comments(rows: TextRows) -> Flags:
    """Which rows are comments. They start with a c, which needs no space after it."""
    offsets, data = text_buffers(rows.cells)
    found: Flags = rows.filled > 0
    found[found] = data[offsets[rows.firsts[found]]] == ord("c")
    return found
