"""Adjacency matrices as text, with or without labels. An entry that is not zero is an arc."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.tables.two_sided import NOT_SQUARE, as_bipartite
from hopscope.storage.formats.text.sample import sample_graph
from hopscope.storage.formats.text.shapes import ENTRY, ZERO, below_title, matrix_labels
from hopscope.storage.formats.text.spellings import lookalikes
from hopscope.storage.formats.text.split import MARKED, TextRows, split
from hopscope.storage.formats.text.values import ValueCells
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import join_nodes, number
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.arrow import Column, to_numpy, to_texts
from hopscope.storage.native.limits import Growth

_UNWEIGHTED = {"1", "1.0", "TRUE", "True", "true"}


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    sample = sample_graph(text, options)
    if not sample.plain:
        raise InputError(f"{source.name} holds no matrix. Check the file, and --format.")
    first, *_ = top = below_title(sample)
    column_labels, has_row_labels = matrix_labels(top, options.header)
    width = len(first.cells) - has_row_labels if column_labels is None else len(column_labels)
    start = first.line + (column_labels is not None)

    row_labels: list[str] = []
    bad_lines, sources, targets = BadLines(options), [], []
    growth, height, weighted, values = Growth(source.name), 0, False, ValueCells(options)
    for rows in split(sample.blocks(text), sample.delimiter):
        rows = rows.only((rows.filled > 0) & (rows.lines >= start) & ~rows.having(MARKED))
        owners, cells = rows.from_column(has_row_labels)
        valid, nonzero = entries(rows, cells)
        bad = (rows.widths < width + has_row_labels) | (rows.filled > width + has_row_labels)
        bad[owners[~valid]] = True
        bad_lines.count_rows(len(rows))
        if bad.any():
            row = int(bad.argmax())
            shown = quoted(sample.delimiter.join(rows.strings(row)))
            problem = f"expected {counted(width, 'number')} in each row of the matrix: {shown}"
            bad_lines.add(source.name, int(rows.lines[row]), problem, int(bad.sum()))
        keep = nonzero & ~bad[owners]
        owners, cells = owners[keep], cells[keep]
        sources.append((height + owners).astype(np.uint32))
        targets.append((cells - rows.firsts[owners] - has_row_labels).astype(np.uint32))
        weighted = weighted or not set(rows.texts(cells).unique().to_pylist()) <= _UNWEIGHTED
        values.add_cells(rows, owners, cells)
        row_labels += rows.texts(rows.firsts).to_pylist() if has_row_labels else []
        height += len(rows)
        growth.add(len(cells))

    columns = _without_words(values.columns()) if weighted or options.weighs else {}
    arcs = ArcList(join_nodes(sources), join_nodes(targets), Labels(range(width)), columns=columns)
    labelled = "with labels" if column_labels or row_labels else "nodes numbered from 0"
    notes = [*text.notes, sample.note, labelled]
    parsed = Parsed(
        arcs,
        weighted,
        notes,
        skipped_lines=bad_lines.finish(),
        direction_known=False,
        numeric=[WEIGHT] * weighted,
        decimal_commas=sample.delimiter != ",",
    )
    if options.bipartite:
        rows_side = _side(source.name, row_labels, height)
        return as_bipartite(parsed, (rows_side, _side(source.name, column_labels, width)))
    # If the rows have other labels than the columns, the matrix need not be square.
    has_own_rows = column_labels and has_row_labels and not set(row_labels) <= set(column_labels)
    if height != width and not has_own_rows:
        advice = " If it is an edge list, pass --format edgelist." if weighted else ""
        raise InputError(
            f"{source.name} looks like a matrix, but has {counted(height, 'row')} and "
            f"{counted(width, 'column')}, and an adjacency matrix is square.\n"
            f"{NOT_SQUARE} If not, it may be cut short.{advice}"
        )
    if labels := column_labels or row_labels:
        return replace(parsed, content=_labelled(source.name, arcs, row_labels or labels, labels))
    return parsed


def entries(rows: TextRows, cells: Ints) -> tuple[Flags, Flags]:
    """Which cells are numbers or empty, and which are neither zero nor empty."""
    plain, numbers = rows.integers
    valid, nonzero = plain[cells], numbers[cells] != 0
    if len(others := np.flatnonzero(~valid)):
        import pyarrow.compute as pc

        texts = rows.texts(cells[others])
        valid[others] = to_numpy(pc.match_substring_regex(texts, rf"\A{ENTRY}\z"))
        nonzero[others] = ~to_numpy(pc.match_substring_regex(texts, rf"\A{ZERO}\z"))
    return valid, nonzero


def _without_words(columns: dict[str, Column]) -> dict[str, Column]:
    """The values with 1 in place of `TRUE`."""
    if not columns or columns[WEIGHT].type == pa.int64():
        return columns
    import pyarrow.compute as pc

    return columns | {WEIGHT: pc.replace_substring_regex(columns[WEIGHT], "(?i)true", "1")}


def _side(name: str, labels: list[str] | None, size: int) -> Labels:
    """The labels of the rows or of the columns, in the order of the matrix."""
    if not labels:
        return Labels(range(size))
    _check_distinct(name, labels)
    return Labels(to_texts(labels))


def _check_distinct(name: str, labels: list[str]) -> None:
    if "" in labels or len(set(labels)) < len(labels):
        raise InputError(f"{name}: each row and column of the matrix needs a label of its own.")


def _labelled(name: str, arcs: ArcList, rows: list[str], columns: list[str]) -> ArcList:
    """Arcs between places in the rows and in the columns, as arcs between their labels."""
    if rows == columns and "" in rows:
        rows = columns = [label or f"(unnamed {place})" for place, label in enumerate(rows, 1)]
        unnamed = next(label for label in rows if label.startswith("(unnamed "))
        warn(f"{name}: a node has a blank label, so it is called {quoted(unnamed)}.")
    _check_distinct(name, rows)
    _check_distinct(name, columns)
    if set(rows) != set(columns) and (alike := lookalikes([*rows, *columns])):
        warn(f"{name}: {quoted(alike[0])} and {quoted(alike[1])} are read as two nodes.")
    labels, (row_nodes, column_nodes) = number(to_texts(rows), to_texts(columns))
    sources, targets = row_nodes[arcs.sources], column_nodes[arcs.targets]
    return replace(arcs, sources=sources, targets=targets, labels=labels)
