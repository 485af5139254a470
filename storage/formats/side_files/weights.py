"""A file with a label on each line, which a weight may follow.

The nodes that `--personalize` prefers, and their weights.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.nodes import (
    NODE_HEADING,
    SEPARATORS,
    NodeTable,
    cell_of,
    filled_lines,
    find_lines,
    is_comment,
    named_nodes,
    unknown_node,
)
from hopscope.storage.formats.tables.column_names import is_index, is_weight
from hopscope.storage.formats.text.spellings import find_cells
from hopscope.storage.io.locate import locate_file
from hopscope.storage.io.text import SideText
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.options import number

Entry = tuple[int, int, str, str]
"""A line's number, its node or -1, and its label and weight as they are written."""


def weighted_nodes(labels: LabelTable, location: Any, flag: str) -> tuple[Ints, list[float]]:
    """The distinct nodes of a file, and their weights."""
    text = SideText(locate_file(location))
    table, lines = NodeTable.of(text, labels), filled_lines(text)
    if table and all(table.delimiter in line or is_comment(line) for _, line in lines):
        entries = _in_table(labels, table)
    else:  # as it was typed, with or without a weight on each line
        entries = _in_lines(labels, lines)
    weights: dict[int, float] = {}
    for at, node, label, written in entries:
        where, weight = f"{text.name}, line {at}", _number(written)
        if node < 0:
            raise unknown_node(where, label, flag, labels)
        if not 0 <= weight < math.inf:
            raise InputError(
                f"{where}: {quoted(written)} is not a weight.\n"
                "After a label, write a number of 0 or more, such as 2 or 0.5."
            )
        if weights.setdefault(node, weight) != weight:
            raise InputError(f"{where}: this node has another weight above.\nKeep one of them.")
    return np.array(list(weights), np.int64), list(weights.values())


def _in_table(labels: LabelTable, table: NodeTable) -> Iterator[Entry]:
    others = {
        at: heading
        for at, heading in enumerate(table.headings)
        if not is_index(heading) and not NODE_HEADING.fullmatch(heading)
    }
    places = [at for at, heading in others.items() if is_weight(heading)] or list(others)
    if len(places) > 1:
        raise InputError(
            f"{table.text.name}, line {table.line}: both {quoted(others[places[0]])} and "
            f'{quoted(others[places[1]])} may be the weight.\nKeep one, or call only one "weight".'
        )
    rows = table.nodes(labels)
    weights = [cell for _, cell in table.column(places[0])] if places else ["1"] * len(rows)
    nodes = find_cells(labels, to_texts(label for _, label in rows)).tolist()
    for (at, label), node, weight in zip(rows, nodes, weights, strict=True):
        yield at, node, label, weight


def _in_lines(labels: LabelTable, lines: list[tuple[int, str]]) -> Iterator[Entry]:
    """A line is the label that it spells, and failing that a label and a weight."""
    pairs = [_last_cell_apart(line) for _, line in lines]
    alone = find_lines(labels, [line for _, line in lines]).tolist()
    paired = find_cells(labels, to_texts(label for label, _ in pairs)).tolist()
    is_first = True
    for i, ((at, line), (label, weight)) in enumerate(zip(lines, pairs, strict=True)):
        if alone[i] >= 0:
            yield at, alone[i], line, "1"
        elif is_comment(line) or not line.strip(SEPARATORS):
            continue
        elif paired[i] >= 0 or (label and not math.isnan(_number(weight))):
            yield at, paired[i], label, weight
        elif not (is_first and NODE_HEADING.fullmatch(label or weight)):
            yield at, -1, cell_of(line), "1"
        is_first = False


def _last_cell_apart(line: str) -> tuple[str, str]:
    line = line.rstrip(SEPARATORS)
    last = re.split(r"[\s,;]", line)[-1]
    return cell_of(line.removesuffix(last).rstrip(SEPARATORS)), cell_of(last)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


_FLAG = "--personalize"


def preference_of(labels: LabelTable, given: Any) -> tuple[Ints, Floats]:
    """From a file, a mapping of labels to weights, or labels."""
    if isinstance(given, str | os.PathLike):
        nodes, weights = weighted_nodes(labels, given, _FLAG)
    elif isinstance(given, Mapping):
        nodes, weights = _mapped(labels, list(given.items()))
    else:
        nodes = named_nodes(labels, given, _FLAG)
        weights = [1.0] * len(nodes)
    if not any(weights):
        problem = "gives every node a weight of 0" if weights else "names no node"
        raise InputError(f"{_FLAG} {problem}.\nList some, or leave it out to prefer none.")
    distinct, first = np.unique(nodes, return_index=True)
    return distinct, np.array(weights)[first] / max(weights)


def _mapped(labels: LabelTable, items: Sequence[tuple[Any, Any]]) -> tuple[Ints, list[float]]:
    texts = [str(label) for label, _ in items]
    weights = [
        number(f"{_FLAG}: the weight of {quoted(text)}", weight, "of 0 or more", lambda w: w >= 0)
        for text, (_, weight) in zip(texts, items, strict=True)
    ]
    if len(named_nodes(labels, texts, _FLAG)) < len(texts):
        raise InputError(f"{_FLAG} names a node twice.\nGive each node one weight.")
    return labels.find(to_texts(texts)), weights
