"""Matrix Market (Boisvert, Pozo and Remington, 1996). Entry (i, j) is an arc from i to j.

    %%MatrixMarket matrix coordinate|array real|integer|complex|pattern general|symmetric|...
    rows columns [entries]

Copies that have lost the banner or the size line are common, and are read too. A graph is written
as a pattern: symmetric if it is undirected, with only the lower triangle stored. With weights it
is real, and has an entry for each listed row.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.two_sided import NOT_SQUARE, as_bipartite
from hopscope.storage.formats.text import edge_list
from hopscope.storage.formats.text.adjacency_matrix import entries
from hopscope.storage.formats.text.numbered import NumberedArcs
from hopscope.storage.formats.text.sample import Row, TextSample, as_integers, share, take_sample
from hopscope.storage.formats.text.split import MARKED, SPACES, split
from hopscope.storage.formats.text.writing import (
    ROWS_AT_ONCE,
    compressing,
    integer_rows,
    number_texts,
    write_rows,
)
from hopscope.storage.graph.arc_keys import arc_batches
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.graph.weights import weighted_batches
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text, head_text
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import quoted

# How many numbers make up an entry's value.
_VALUES = {"pattern": 0, "real": 1, "double": 1, "integer": 1, "complex": 2}
_VALUES["unsigned-integer"] = 1  # not in the standard, but SciPy writes it
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


class _Banner(NamedTuple):
    """What the first line declares."""

    dense: bool
    values: int
    """The numbers that make up an entry's value."""
    symmetry: str


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    banner = _banner(source.name, head_text(source, options.encoding))
    sample = take_sample(text, options.delimiter or (SPACES if banner else None))
    if banner is not None and banner.dense:
        return _read_dense(text, sample, banner, options)
    directed = banner is None or banner.symmetry == "general"
    size = _size_line(sample, banner)
    notes = [banner.symmetry if banner else "no banner", *([] if size else ["no size line"])]
    if size is None:
        if not sample.plain:
            raise InputError(f"{source.name} has no size line and no entries: it is cut short.")
        ids = as_integers(row.cell(end) for row in sample.plain for end in (0, 1))
        if (ids is None and banner is None) or (ids is not None and min(ids) == 0):
            parsed = edge_list.read(source, options)  # these are labels, not row numbers
            assert isinstance(parsed.content, ArcList)
            content = replace(parsed.content, directed=directed and parsed.content.directed)
            return replace(parsed, content=content, notes=[*notes, *parsed.notes])

    shape, declared = _sizes(source.name, size, options) if size else (None, 0)
    arcs = NumberedArcs(source.name, max(shape) if shape else None, declared, options)
    body = [row for row in sample.plain if size is None or row.line > size.line]
    weighted = any(len(row.cells) > 2 for row in body)
    # A banner may promise values that the rows lack, or the reverse.
    least = 2 + (banner.values if banner and weighted else 0)
    has_values = weighted and _are_real(source.name, banner, options)
    for rows in split(text.blocks(), sample.delimiter):
        wanted = (
            (rows.filled > 0) & ~rows.having(MARKED) & (rows.lines > (size.line if size else 0))
        )
        widths = range(least, max(least, 4 if weighted else 2) + 1)
        form = "a row, a column and any value"
        arcs.add_rows(rows.only(wanted), 0, widths, form, value=2 if has_values else None)
    if size:
        arcs.check_count(declared, arcs.count, "entries")
    parsed = Parsed(
        arcs.finish(directed, has_values),
        weighted,
        [*text.notes, *notes],
        skipped_lines=arcs.bad_lines.finish(),
        direction_known=banner is not None,
        numeric=[WEIGHT] * has_values,
        decimal_commas=sample.delimiter != ",",
    )
    return _with_sides(source.name, parsed, shape) if options.bipartite else parsed


def _banner(name: str, start: str) -> _Banner | None:
    match = re.search(r"(?i)(?:\A|[\r\n])\s*%+\s*MatrixMarket([^\r\n]*)", start[:4096])
    if match is None:
        return None
    words = match[1].lower().split()
    kind, layout, field, symmetry = (*words, "", "", "", "")[:4]
    if (kind, layout) not in (("matrix", "coordinate"), ("matrix", "array")) or not (
        field in _VALUES and symmetry in _SYMMETRIES
    ):
        raise InputError(
            f"{name}, line 1: the banner says {quoted(' '.join(words))}.\n"
            'It should be like "%%MatrixMarket matrix coordinate pattern general".'
        )
    return _Banner(layout == "array", _VALUES[field], symmetry)


def _are_real(name: str, banner: _Banner | None, options: ReadOptions) -> bool:
    """Whether an entry's value is one real number, which also holds for its mirror image."""
    if banner is None or (banner.values < 2 and banner.symmetry != "skew-symmetric"):
        return True
    if options.weighs:
        kind = "complex" if banner.values == 2 else "skew-symmetric, so half of them are negative"
        raise InputError(
            f"{name}, line 1: the entries cannot be weights, since the matrix is {kind}.\n"
            "Write their absolute values, or leave out --weight."
        )
    return False


def _size_line(sample: TextSample, banner: _Banner | None) -> Row | None:
    """The line of sizes, which may have become a comment, or None if it is lost."""
    if sample.plain and _is_size_line(sample, banner):
        return sample.plain[0]
    last = sample.comments[-1] if sample.comments else ""
    if match := re.fullmatch(r"%+ ?(\d{1,30}) \1 (\d{1,30})", last):
        line = sample.plain[0].line - 1 if sample.plain else sample.rows[-1].line
        return Row(line, [match[1], match[1], match[2]], 3, MARKED)
    return None


def _is_size_line(sample: TextSample, banner: _Banner | None) -> bool:
    """Whether the first row gives the sizes, and is not the first entry."""
    first, *rest = sample.plain
    sizes = as_integers(first.cells)
    if sizes is None or len(sizes) != 3:
        return False
    if not rest or (banner and banner.values != 1) or all(len(row.cells) != 3 for row in rest):
        return True
    # The first entry of a matrix of whole numbers looks the same, but does not bound the rest.
    places = [as_integers(row.cells[:2]) or [0, 0] for row in rest]
    inside = share(place[0] <= sizes[0] and place[-1] <= sizes[1] for place in places)
    counts = sample.complete and sizes[2] == len(rest)
    if sizes[0] != sizes[1]:
        return inside == 1 and (counts or sizes[2] > len(rest) >= 10)
    return inside > 0.5 or (counts and (inside > 0 or len(rest) == 1))


def _sizes(name: str, row: Row, options: ReadOptions) -> tuple[tuple[int, int], int]:
    """The declared numbers of rows and columns, and of entries."""
    rows, columns, *entries = map(int, row.cells)
    if rows != columns and not options.bipartite:
        raise InputError(
            f"{name}, line {row.line}: the matrix has {rows:,} rows and {columns:,} columns, and "
            f"a graph's matrix is square.\n{NOT_SQUARE}"
        )
    return (rows, columns), entries[0] if entries else rows * columns


def _with_sides(name: str, parsed: Parsed, shape: tuple[int, int] | None) -> Parsed:
    """The matrix as a bipartite graph between its rows and its columns."""
    arcs = parsed.content
    assert isinstance(arcs, ArcList)
    if not arcs.directed:  # only one triangle is stored
        arcs = replace(arcs, mutual=arcs.edge_rows()).unmixed()
    if shape is None:
        return as_bipartite(replace(parsed, content=arcs))
    rows, columns = shape
    if len(arcs) and (arcs.sources.max() >= rows or arcs.targets.max() >= columns):
        raise InputError(
            f"{name} has an entry outside its {rows:,} rows and {columns:,} columns.\n"
            "Correct the line of sizes."
        )
    sides = Labels(range(1, rows + 1)), Labels(range(1, columns + 1))
    return as_bipartite(replace(parsed, content=arcs), sides)


def _read_dense(text: Text, sample: TextSample, banner: _Banner, options: ReadOptions) -> Parsed:
    """Read every value, column by column. A symmetric matrix has only its lower triangle."""
    size = sample.plain[0] if sample.plain else None
    if size is None or len(as_integers(size.cells) or []) != 2:
        raise InputError(f'{text.name} has no line "rows columns" after its banner. Add one.')
    (nodes, width), _ = _sizes(text.name, size, options)
    arcs = NumberedArcs(text.name, max(nodes, width), 0, options)
    found, count = [np.empty(0, np.int64)], 0
    has_values = _are_real(text.name, banner, options)
    for rows in split(text.blocks(), sample.delimiter):
        rows = rows.only(~rows.having(MARKED) & (rows.lines > size.line))
        owners, cells = rows.from_column(0)
        valid, nonzero = entries(rows, cells)
        arcs.refuse(rows, np.bincount(owners[~valid], minlength=len(rows)) > 0, "expected numbers")
        found.append((np.flatnonzero(nonzero & valid) + count) // max(1, banner.values))
        count += len(cells)
        if has_values and arcs.values.are_wanted:
            arcs.values.add_cells(rows, owners[nonzero & valid], cells[nonzero & valid])

    general, skew = banner.symmetry == "general", banner.symmetry == "skew-symmetric"
    declared = nodes * width if general else nodes * (nodes + 1) // 2 - skew * nodes
    arcs.check_count(declared, count // max(1, banner.values), "values")
    heights = np.full(width, nodes) if general else nodes - np.arange(nodes) - skew
    ends, places = np.cumsum(heights), np.unique(np.concatenate(found))
    columns = np.searchsorted(ends, places, side="right")
    arcs.add(nodes - (ends[columns] - places) + 1, columns + 1)
    notes = [*text.notes, "array", banner.symmetry]
    parsed = Parsed(
        arcs.finish(general, has_values),
        weighted=True,
        notes=notes,
        skipped_lines=arcs.bad_lines.finish(),
        numeric=[WEIGHT] * has_values,
    )
    return _with_sides(text.name, parsed, (nodes, width)) if options.bipartite else parsed


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    symmetry = "general" if graph.directed else "symmetric"
    entries = graph.arcs if graph.directed else (graph.arcs + graph.self_loops) // 2
    field, entries = ("pattern", entries) if rows is None else ("real", len(rows.unmixed()))
    with replacing(path) as file, compressing(file, path) as stream:
        stream.write(f"%%MatrixMarket matrix coordinate {field} {symmetry}\n".encode())
        stream.write(f"{graph.nodes} {graph.nodes} {entries}\n".encode())
        if rows is None:
            for sources, targets in arc_batches(graph.scan(), ROWS_AT_ONCE):
                stored = slice(None) if graph.directed else sources >= targets
                stream.write(integer_rows(sources[stored] + 1, targets[stored] + 1, " ").data)
            return
        for sources, targets, weights in weighted_batches(rows, ROWS_AT_ONCE):
            stored = slice(None) if graph.directed else sources >= targets
            x, y, w = (number_texts(each[stored]) for each in (sources + 1, targets + 1, weights))
            write_rows(stream, x, " ", y, " ", w, "\n")
