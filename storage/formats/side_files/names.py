"""`--labels`: a file with a row for each node, which holds its id and its name."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.matching import find_labels
from hopscope.storage.formats.side_files.side_file import SideFile
from hopscope.storage.formats.text.sample import (
    PREAMBLE_ROWS,
    TextSample,
    as_integers,
    share,
    take_sample,
)
from hopscope.storage.formats.text.split import REMARK, SPACES, UNCLOSED, TextRows
from hopscope.storage.io.locate import locate
from hopscope.storage.io.text import head_text
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, text_scalar, to_arrow, to_numpy, to_texts, whole
from hopscope.storage.native.limits import check_room

_ID_COLUMN = re.compile(r"(node|vertex)?[ _]?(id|index)", re.IGNORECASE)
_COPIES_OF_NAMES = 3  # as read, joined, and in node order
_NAME_COLUMN = re.compile(r"(node|vertex)?[ _]?(name|label|title|url)", re.IGNORECASE)


def with_names(labels: Labels, given: Any) -> Labels:
    """The labels with a distinct name for each node. A node that is given none keeps its id."""
    labels = replace(labels, names=None)
    origin, rows = name_rows(given, labels)
    pairs, size = [], 0
    for pair in rows:
        pairs.append(pair)
        size += pair[1].nbytes
        check_room(origin, _COPIES_OF_NAMES * size)
    ids, names = (whole(pa.chunked_array([p[i] for p in pairs], pa.large_string())) for i in (0, 1))
    shown, unnamed = chosen_names(origin, labels, ids, names)
    check_named(origin, len(labels), unnamed)
    while (renamed := distinct_names(origin, shown, labels.take())) is not shown:
        shown = renamed
    return replace(labels, names=shown)


def name_rows(given: Any, labels: LabelTable) -> tuple[str, Iterator[tuple[Texts, Texts]]]:
    """The name of a file or mapping for messages, and its ids and names in batches."""
    if isinstance(given, Mapping):
        return "--labels", iter([(to_texts(map(str, given)), to_texts(map(str, given.values())))])
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"--labels takes a file or a mapping from ids to names, not {given!r}.")
    found = locate(given)
    files = map(SideFile.open, found.files())
    return found.name, (pair for file in files for pair in _read(file, labels))


def chosen_names(origin: str, labels: Labels, ids: Texts, names: Texts) -> tuple[Texts, int]:
    """Each node's name or else its label, and how many have no name."""
    nodes = find_labels(labels, ids)
    rows = np.flatnonzero((nodes >= 0) & (to_numpy(pc.binary_length(names)) > 0))
    chosen = len(names) + np.arange(len(labels))
    chosen[nodes[rows]] = rows
    _check_agreement(origin, ids, names, rows, chosen[nodes[rows]])
    unnamed = int((chosen >= len(names)).sum())
    known = pa.concat_arrays([names, labels.take()]) if unnamed else names
    return known.take(to_arrow(chosen)), unnamed


def check_named(origin: str, nodes: int, unnamed: int) -> None:
    """Refuse a file that names no node, and warn of one that leaves some without a name."""
    if nodes and unnamed == nodes:
        raise InputError(f"{origin} names none of the graph's nodes. A row needs an id and a name.")
    if unnamed:
        warn(f"{origin} has no name for {counted(unnamed, 'node')}. They go by their ids.")


def _read(file: SideFile, labels: LabelTable) -> Iterator[tuple[Texts, Texts]]:
    """Yield ids and their names, a block at a time."""
    text = file.text
    # A name may hold any delimiter, so the one that counts is the one after the id.
    after_ids = re.findall(
        r'(?:^|[\r\n])"?-?\d+"? *?([\t,;|]| (?=[^\s,;|]))', head_text(text.source)
    )
    delimiter = max(sorted(set(after_ids)), key=after_ids.count, default=None)
    sample = _below_title(take_sample(text, "," if file.has_header else delimiter), labels)
    if not sample.plain:
        return
    id_column, name_column, start = _columns(sample, labels)
    # If the name is the last column, a further cell is a part of it that lacks its quotes.
    widths = [len(row.cells) for row in sample.plain]
    name_is_last = sample.delimiter == SPACES or min(widths) == name_column + 1 > id_column
    for block in file.rows(sample.delimiter, start):
        rows = block.only(~block.having(REMARK))
        bad = (rows.widths <= max(id_column, name_column)) | rows.having(UNCLOSED)
        if name_is_last and sample.delimiter != SPACES:
            bad |= rows.filled > name_column + 1
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"{text.name}, line {rows.lines[row]}: expected an id and a name, found "
                f"{quoted(sample.delimiter.join(rows.strings(row)))}\n"
                "Fix the line. A name that holds the delimiter needs quotes."
            )
        if sample.delimiter == SPACES and name_column > id_column:
            names = _rest_of_line(rows, name_column)
        else:
            names = rows.texts(rows.firsts + name_column)
        yield rows.texts(rows.firsts + id_column), names


def _below_title(sample: TextSample, labels: LabelTable) -> TextSample:
    """The sample from its header or its first row of data on."""
    for row in sample.plain[:PREAMBLE_ROWS]:
        has_id = any(map(_ID_COLUMN.fullmatch, row.cells)) and len(row.cells) > 1
        if has_id or (find_labels(labels, to_texts(row.cells[:2])) >= 0).any():
            above = [each for each in sample.plain if each.line < row.line]
            # A row of several cells may be an unusual header, or name a node of another graph.
            title = above if has_id else takewhile(lambda each: len(each.cells) == 1, above)
            last_line = max((each.line for each in title), default=0)
            return replace(sample, rows=[each for each in sample.rows if each.line > last_line])
    return sample


def _columns(sample: TextSample, labels: LabelTable) -> tuple[int, int, int]:
    """The columns of the id and the name, and the first line after any header."""
    first = sample.plain[0]
    ids = [i for i, cell in enumerate(first.cells) if _ID_COLUMN.fullmatch(cell)]
    names = [i for i, cell in enumerate(first.cells) if _NAME_COLUMN.fullmatch(cell)]
    if ids:
        others = [i for i, cell in enumerate(first.cells) if cell and i not in ids]
        return ids[-1], (names or others or [ids[-1] + 1])[0], first.line + 1

    def score(column: int) -> tuple[float, float]:
        cells = [row.cell(column) for row in sample.plain]
        integers = share(as_integers([cell]) for cell in cells)
        return round(integers), share(find_labels(labels, to_texts(cells)) >= 0)

    id_column = max((0, 1), key=score)
    return id_column, (names or [1 - id_column])[0], first.line


def _rest_of_line(rows: TextRows, column: int) -> Texts:
    _, cells = rows.from_column(column)
    bounds = np.append(0, np.cumsum(np.maximum(rows.filled - column, 0)))
    words = pa.LargeListArray.from_arrays(to_arrow(bounds), rows.texts(cells))
    return pc.binary_join(words, text_scalar(" "))


def _check_agreement(origin: str, ids: Texts, names: Texts, rows: Ints, chosen: Ints) -> None:
    """Refuse two rows that give one node different names. `chosen` has each row's rival."""
    rows, chosen = rows[rows != chosen], chosen[rows != chosen]
    differ = to_numpy(pc.not_equal(names.take(to_arrow(rows)), names.take(to_arrow(chosen))))
    if differ.any():
        one, other = int(rows[differ.argmax()]), int(chosen[differ.argmax()])
        raise InputError(
            f"{origin} names node {quoted(ids[one].as_py())} both {quoted(names[one].as_py())} and "
            f"{quoted(names[other].as_py())}. Keep one of the two rows."
        )


def distinct_names(origin: str, names: Texts, ids: Texts) -> Texts:
    """Tell apart the nodes that share a name, by adding their ids. If none do, returns `names`."""
    places = to_numpy(names.dictionary_encode().indices)
    shared = np.bincount(places)[places] > 1
    if not shared.any():
        return names
    parts = (names, text_scalar(" ("), ids, text_scalar(")"), text_scalar(""))
    names = pc.if_else(to_arrow(shared), pc.binary_join_element_wise(*parts), names)
    example = quoted(names[int(shared.argmax())].as_py())
    warn(f"{origin}: {shared.sum():,} nodes share a name, so they go by ones like {example}.")
    return names
