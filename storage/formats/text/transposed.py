"""Transposed edge lists: a row of sources above a row of targets, and perhaps one of weights.

This is how `numpy.savetxt` writes PyTorch Geometric's `edge_index`.
"""

from dataclasses import replace

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.tables.column_sample import ColumnSample
from hopscope.storage.formats.text.sample import TextSample, is_number
from hopscope.storage.formats.text.spellings import settle_spellings
from hopscope.storage.formats.text.split import MARKED, split
from hopscope.storage.formats.text.values import ValueCells
from hopscope.storage.graph.arc_list import labelled_arcs
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.io.text import Text
from hopscope.storage.messages import warn
from hopscope.storage.native.arrow import Texts

_LEAST_ARCS = 6  # shorter rows are likelier to be arcs with attributes
_LEAST_OVERLAP = 0.3
_SURELY_LONG = 32


def is_transposed(sample: TextSample, options: ReadOptions) -> bool:
    """Whether the text is two or three long rows, of which the first two draw on the same ids."""
    rows = sample.plain
    if options.columns or options.header is not None or not 2 <= len(rows) <= 3:
        return False
    if not sample.complete or len({len(row.cells) for row in rows}) > 1:
        return False
    if _has_row_names(sample):
        return True
    sources, targets, *weights = (ColumnSample(row.cells) for row in rows)
    if len(sources.cells) < _LEAST_ARCS or not all(each.is_numeric for each in weights):
        return False
    if "" in sources.cells or len(sources.values | targets.values) <= 2:
        return False  # these may be the rows of a matrix
    if sources.integers is None or targets.integers is None:
        are_words = not any(map(is_number, [*sources.cells, *targets.cells]))
        return are_words and sources.overlap(targets) >= _LEAST_OVERLAP
    # Arcs with many attributes agree column by column, and a list's two ends seldom do.
    loops = sum(x == y for x, y in zip(sources.cells, targets.cells, strict=True))
    are_related = sources.overlap(targets) >= _LEAST_OVERLAP or len(sources.cells) >= _SURELY_LONG
    return are_related and 2 * loops < len(sources.cells)


def read_transposed(text: Text, sample: TextSample, options: ReadOptions) -> Parsed:
    """The arcs of a text that `is_transposed` accepts."""
    first, ends, values = int(_has_row_names(sample)), list[Texts](), ValueCells(options)
    for block in split(sample.blocks(text), sample.delimiter):
        rows = block.only((block.lines >= sample.plain[0].line) & ~block.having(MARKED))
        for row in np.flatnonzero(rows.filled):
            cells, line = rows.firsts[row] + np.arange(first, rows.filled[row]), rows.lines[row]
            if len(ends) == 2:
                values.add_cells(rows, np.full(len(cells), row), cells)
            else:
                ends.append(rows.texts(cells))
                if not rows.lengths[cells].all() or len(cells) != len(ends[0]):
                    raise InputError(
                        f"{text.name}, line {line}: this looks like a transposed edge list, but a "
                        "cell is missing.\nGive each source one target."
                    )
    if first and usual_ends([row.cells[0] for row in sample.plain[:2]]) == (1, 0):
        ends.reverse()
    if not first:
        warn(
            f"{text.name} is read as a transposed edge list: a row of sources above a row of "
            "targets. If each row is one arc, pass --columns 1,2."
        )
    arcs = settle_spellings(text.name, labelled_arcs(ends[0], ends[1]))
    names = [row.cells[0] if first else WEIGHT for row in sample.plain[2:]]
    return Parsed(
        replace(arcs, columns=values.columns(names[0])) if names else arcs,
        weighted=bool(names),
        notes=[*text.notes, sample.note, "transposed: an arc in each column"],
        direction_known=False,
        numeric=names,
        decimal_commas=sample.delimiter != ",",
    )


def _has_row_names(sample: TextSample) -> bool:
    """Whether the first two rows start with names such as `source` and `target`."""
    first, second = sample.plain[:2]
    return len(first.cells) > 3 and usual_ends([first.cells[0], second.cells[0]]) is not None
