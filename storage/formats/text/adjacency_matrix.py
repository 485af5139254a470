"""Adjacency matrices as text, with or without labels. An entry that is not zero is an arc."""

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, Parsed, ReadOptions
from hopscope.storage.formats.text.sample import take_sample
from hopscope.storage.formats.text.shapes import ENTRY, ZERO, below_title, matrix_frame
from hopscope.storage.formats.text.spellings import lookalikes
from hopscope.storage.formats.text.split import MARKED, TextRows, split
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import join_nodes, number
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.arrow import to_numpy, to_texts
from hopscope.storage.native.limits import Growth

_UNWEIGHTED = {"1", "1.0", "TRUE", "True", "true"}


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    sample = take_sample(text, options.delimiter)
    if not sample.plain:
        raise InputError(f"{source.name} holds no matrix. Check the file, and --format.")
    first, *_ = top = below_title(sample)
    column_labels, has_row_labels = matrix_frame(top, options.header)
    width = len(first.cells) - has_row_labels if column_labels is None else len(column_labels)
    start = first.line + (column_labels is not None)

    row_labels: list[str] = []
    bad_lines, sources, targets = BadLines(options), [], []
    growth, height, weighted = Growth(source.name), 0, False
    for rows in split(text.blocks(), sample.delimiter):
        rows = rows.only((rows.filled > 0) & (rows.lines >= start) & ~rows.having(MARKED))
        owners, cells = rows.from_column(has_row_labels)
        valid, nonzero = entries(rows, cells)
        bad = (rows.widths < width + has_row_labels) | (rows.filled > width + has_row_labels)
        bad[owners[~valid]] = True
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
        row_labels += rows.texts(rows.firsts).to_pylist() if has_row_labels else []
        height += len(rows)
        growth.add(len(cells))

    # Rows and columns with labels of their own are the two sides of a bipartite graph.
    two_sided = column_labels and has_row_labels and not set(row_labels) <= set(column_labels)
    if height != width and not two_sided:
        raise InputError(
            f"{source.name} looks like an adjacency matrix, but has {counted(height, 'row')} and "
            f"{counted(width, 'column')}, so it may be cut short.\n"
            "If it is an edge list, pass --format edgelist."
        )
    arcs = ArcList(join_nodes(sources), join_nodes(targets), Labels(range(width)))
    if labels := column_labels or row_labels:
        arcs = _labelled(source.name, arcs, row_labels or labels, labels)
    labelled = "with labels" if labels else "nodes numbered from 0"
    notes = [*text.notes, sample.note, labelled]
    return Parsed(arcs, weighted, notes, skipped_lines=bad_lines.finish(), direction_known=False)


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


def _labelled(name: str, arcs: ArcList, rows: list[str], columns: list[str]) -> ArcList:
    for side in (rows, columns):
        if "" in side or len(set(side)) < len(side):
            raise InputError(f"{name}: each row and column of the matrix needs a label of its own.")
    if set(rows) != set(columns) and (alike := lookalikes([*rows, *columns])):
        warn(f"{name}: {quoted(alike[0])} and {quoted(alike[1])} are read as two nodes.")
    labels, (row_nodes, column_nodes) = number(to_texts(rows), to_texts(columns))
    return ArcList(row_nodes[arcs.sources], column_nodes[arcs.targets], labels)
