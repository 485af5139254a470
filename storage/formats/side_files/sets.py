"""Named sets of nodes (`--sets`) and of arcs (`--scenarios`), from a file or from Python."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, ReadOptions
from hopscope.storage.formats.side_files.layout import CollectionKind, find_columns
from hopscope.storage.formats.side_files.matching import find_labels
from hopscope.storage.formats.side_files.nodes import named_arcs, named_nodes
from hopscope.storage.formats.side_files.side_file import SideFile
from hopscope.storage.formats.text.spellings import lookalikes
from hopscope.storage.formats.text.split import MARKED, REMARK, UNCLOSED, TextRows
from hopscope.storage.io.locate import locate_file
from hopscope.storage.labels.suggestions import did_you_mean
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_numpy

SETS = CollectionKind(
    "--sets",
    "a node and the name of its set",
    name_at=1,
    ends=1,
    heading=re.compile(
        r"(set|group|genre|class|community|cluster|category|type|kind|tag|country)s?(name|id)?"
    ),
)
SCENARIOS = CollectionKind(
    "--scenarios",
    "a scenario, a source and a target",
    name_at=0,
    ends=2,
    heading=re.compile(r"(scenario|closure|plan|option|case|event|set|group)s?(name|id)?|name"),
)


def named_sets(labels: LabelTable, given: Any, options: ReadOptions) -> dict[str, Ints]:
    """Each set's distinct nodes, ascending. The sets are in the order of their names."""
    return {name: nodes[:, 0] for name, nodes in _collections(SETS, labels, given, options).items()}


def named_scenarios(labels: LabelTable, given: Any, options: ReadOptions) -> dict[str, Ints]:
    """Each scenario's distinct arcs, as rows of a source and a target."""
    return _collections(SCENARIOS, labels, given, options)


def _collections(
    kind: CollectionKind, labels: LabelTable, given: Any, options: ReadOptions
) -> dict[str, Ints]:
    if isinstance(given, str | os.PathLike):
        file = SideFile.open(locate_file(given), options.encoding)
        origin, found = file.name, _read(kind, labels, file, options)
    elif hasattr(given, "__arrow_c_stream__"):
        file = SideFile.of_table(f"the table of {kind.flag}", given)
        origin, found = file.name, _read(kind, labels, file, options)
    else:
        origin, found = kind.flag, {}
        for key, members in _by_name(kind, given).items():
            name, flag = str(key), f"{kind.flag} {quoted(str(key))}"
            if name in found:
                raise InputError(f"{kind.flag} has the name {quoted(name)} twice. Rename one.")
            read = named_arcs if kind.ends == 2 else lambda *asked: [named_nodes(*asked)]
            found[name] = np.column_stack(read(labels, members, flag))
    if not found:
        raise InputError(f"{origin} lists nothing.\nEach row needs {kind.row}.")
    if alike := lookalikes(found):
        warn(f"{origin}: {quoted(alike[0])} and {quoted(alike[1])} are kept apart.")
    return {name: np.unique(found[name], axis=0) for name in sorted(found)}


def _by_name(kind: CollectionKind, given: Any) -> Mapping[Any, Any]:
    if isinstance(given, Mapping):
        return given
    members: dict[str, list[Any]] = {}
    for row in given if isinstance(given, Iterable) else [given]:
        if not isinstance(row, tuple | list) or len(row) != kind.ends + 1:
            raise InputError(
                f"{kind.flag} takes a file, a table, a mapping from names, or rows of {kind.row}."
            )
        cells = list(row)
        name = str(cells.pop(kind.name_at))
        members.setdefault(name, []).append(cells if kind.ends == 2 else cells[0])
    return members


def _read(
    kind: CollectionKind, labels: LabelTable, file: SideFile, options: ReadOptions
) -> dict[str, Ints]:
    columns, bad_lines = find_columns(kind, labels, file), BadLines(options)
    used = [columns.name, *columns.ends]

    def well_formed(rows: TextRows) -> TextRows:
        bad = (rows.filled <= max(used)) | (rows.filled > columns.width) | rows.having(UNCLOSED)
        for column in used:
            bad[~bad] = rows.lengths[rows.firsts[~bad] + column] == 0
        if len(faulty := np.flatnonzero(bad & ~rows.having(MARKED))):  # the others are comments
            cells = rows.strings(faulty[0])
            problem = f"expected {kind.row}, found {quoted(columns.delimiter.join(cells))}"
            advice = "A cell that holds the delimiter needs quotes." * (len(cells) > columns.width)
            bad_lines.add(file.name, int(rows.lines[faulty[0]]), problem, len(faulty), advice)
        return rows.only(~bad)

    def known(rows: TextRows) -> tuple[TextRows, Ints]:
        ends = [find_labels(labels, rows.texts(rows.firsts + end)) for end in columns.ends]
        nodes = np.column_stack(ends)
        bad, marked = nodes.min(axis=1) < 0, rows.having(MARKED)
        if len(faulty := np.flatnonzero(bad & ~marked)):
            label = rows.strings(faulty[0])[columns.ends[nodes[faulty[0]].argmin()]]
            problem = f"the graph has no node {quoted(label)}"
            # Skipped lines may be many, and a search for near labels reads them all.
            advice = "" if options.skip_bad_lines else did_you_mean(labels, label)
            advice += "With --labels, nodes go by their names." * labels.named
            bad_lines.add(file.name, int(rows.lines[faulty[0]]), problem, len(faulty), advice)
        if len(lines := rows.lines[bad & marked]):
            warn(f"{file.name}, line {lines[0]} is taken for a comment, since it names no node.")
        return rows.only(~bad), nodes[~bad]

    pieces: dict[str, list[Ints]] = {}
    for block in file.rows(columns.delimiter, columns.start):
        rows, nodes = known(well_formed(block.only(~block.having(REMARK))))
        for name, members in _grouped(rows.texts(rows.firsts + columns.name), nodes):
            pieces.setdefault(name, []).append(members)
    bad_lines.finish()
    return {name: np.concatenate(each) for name, each in pieces.items()}


def _grouped(names: Texts, nodes: Ints) -> Iterable[tuple[str, Ints]]:
    coded = pc.dictionary_encode(names)
    codes = to_numpy(coded.indices)
    groups = np.split(nodes[np.argsort(codes)], np.bincount(codes).cumsum())
    return zip(coded.dictionary.to_pylist(), groups[:-1], strict=True)
