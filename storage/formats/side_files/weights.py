"""`--personalize`: the nodes that PageRank's random jumps prefer, and their weights.

A file has a label on each line, which a weight may follow, or is a table with a column of each.
"""

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.matching import find_labels
from hopscope.storage.formats.side_files.node_layout import (
    PADDING,
    NodeFileTable,
    cell_of,
    data_lines,
    find_lines,
)
from hopscope.storage.formats.side_files.nodes import (
    known_nodes,
    named_nodes,
    open_node_file,
    unknown_node,
)
from hopscope.storage.formats.tables.column_names import is_index, is_weight
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Floats, Ints
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.options import number

_FLAG = "--personalize"
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_MAY_GROUP_THOUSANDS = re.compile(r"\+?[1-9][0-9]{0,2},[0-9]{3}")


class _WeightedLine(NamedTuple):
    line: int
    node: int
    """-1 if the graph does not have the label."""
    label: str
    weight: str
    """As it is written."""


def preference_of(labels: LabelTable, given: Any) -> tuple[Ints, Floats]:
    """The distinct preferred nodes, ascending, and their weights, of which the largest is 1.

    `given` is a file, a mapping from labels to weights, or an iterable of labels.
    """
    if isinstance(given, str | os.PathLike):
        nodes, weights = weighted_nodes(labels, given, _FLAG)
    elif isinstance(given, Mapping):
        nodes, weights = _from_mapping(labels, list(given.items()))
    else:
        nodes = named_nodes(labels, given, _FLAG)
        weights = [1.0] * len(nodes)
    if not any(weights):
        problem = "gives every node a weight of 0" if weights else "names no node"
        raise InputError(f"{_FLAG} {problem}.\nList some, or leave it out to prefer none.")
    distinct, first = np.unique(nodes, return_index=True)
    return distinct, np.array(weights)[first] / max(weights)


def weighted_nodes(labels: LabelTable, location: Any, flag: str) -> tuple[Ints, list[float]]:
    """The distinct nodes of a file, and their weights."""
    file = open_node_file(labels, location, flag)
    table, lines = NodeFileTable.find(file, labels), file.lines()
    if table and (file.has_header or _has_all_cells(table, lines)):
        entries = _from_table(labels, table)
    else:
        below = [each for each in lines if not table or each[0] > table.header_line]
        entries = _from_lines(labels, file.name, below)
    decimal_mark = "," if _has_decimal_commas(file.name, entries) else "."
    weights: dict[int, float] = {}
    for line, node, label, written in entries:
        where, weight = f"{file.name}, line {line}", _number(written.replace(decimal_mark, "."))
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


def _from_mapping(labels: LabelTable, items: Sequence[tuple[Any, Any]]) -> tuple[Ints, list[float]]:
    texts = [str(label) for label, _ in items]
    weights = [
        number(f"{_FLAG}: the weight of {quoted(text)}", weight, "of 0 or more", lambda w: w >= 0)
        for text, (_, weight) in zip(texts, items, strict=True)
    ]
    nodes = known_nodes(labels, texts, _FLAG)
    if len(np.unique(nodes)) < len(nodes):
        raise InputError(f"{_FLAG} names a node twice.\nGive each node one weight.")
    return nodes, weights


def _has_all_cells(table: NodeFileTable, lines: list[tuple[int, str]]) -> bool:
    """Whether every row has several cells. In a file typed by hand, some may have no weight."""
    rows = (line for number, line in lines if number > table.header_line)
    # A line with a quote may be part of a cell that runs over several lines.
    return all(table.delimiter in line or line[0] == "#" or line.count('"') % 2 for line in rows)


def _from_table(labels: LabelTable, table: NodeFileTable) -> list[_WeightedLine]:
    others = {
        at: heading
        for at, heading in enumerate(table.headings)
        if not is_index(heading) and at not in table.node_columns
    }
    places = [at for at, heading in others.items() if is_weight(heading)] or list(others)
    if len(places) > 1:
        raise InputError(
            f"{table.file.name}, line {table.header_line}: both {quoted(others[places[0]])} and "
            f'{quoted(others[places[1]])} may be the weight.\nKeep one, or call only one "weight".'
        )
    rows = table.read(labels, places[0] if places else None)
    weights = ["1"] * len(rows.lines) if rows.values is None else rows.values.to_pylist()
    columns = rows.lines.tolist(), rows.nodes.tolist(), rows.labels.to_pylist(), weights
    return list(map(_WeightedLine, *columns))


def _from_lines(labels: LabelTable, name: str, lines: list[tuple[int, str]]) -> list[_WeightedLine]:
    """Each line is a label. Failing that, it is a label and a weight."""
    texts = [line for _, line in lines]
    nodes = find_lines(labels, texts)
    # `3,0` is node 3 with the weight 0, and not 3.0, unless the graph has that very label.
    pairs = np.flatnonzero([bool(_DECIMAL_COMMA.fullmatch(text.strip(PADDING))) for text in texts])
    nodes[pairs] = labels.find(to_texts(texts[at].strip() for at in pairs))

    cells = [(cell_of(text), "1") for text in texts]
    for split_line in (_split_off_weight, _split_off_decimal_comma):
        unknown = np.flatnonzero(nodes < 0).tolist()
        parts = [split_line(texts[at]) for at in unknown]
        nodes[unknown] = find_labels(labels, to_texts(label for label, _ in parts))
        for at, (label, weight) in zip(unknown, parts, strict=True):
            if nodes[at] >= 0 or (label and not math.isnan(_number(weight.replace(",", ".")))):
                cells[at] = label, weight
    kept = data_lines(name, lines, nodes >= 0, labels, may_be_new=False)
    return [_WeightedLine(lines[at][0], int(nodes[at]), *cells[at]) for at in kept]


def _split_off_weight(line: str) -> tuple[str, str]:
    return _split_last_cell(line, r"[\s,;|]")


def _split_off_decimal_comma(line: str) -> tuple[str, str]:
    """Split `a;0,5` or `a,"0,5"`. For any other kind of line, the label is empty."""
    label, weight = _split_last_cell(line, r'[\s;|]|,(?=")')
    return (label, weight) if _DECIMAL_COMMA.fullmatch(weight) else ("", "")


def _split_last_cell(line: str, delimiter: str) -> tuple[str, str]:
    line = line.strip(PADDING)
    last = re.split(delimiter, line)[-1]
    return cell_of(line.removesuffix(last).rstrip(f"{PADDING}|")), cell_of(last)


def _has_decimal_commas(name: str, entries: list[_WeightedLine]) -> bool:
    """Whether commas in the weights are decimal marks. If they may group thousands, refuse."""
    with_comma = [each for each in entries if _DECIMAL_COMMA.fullmatch(each.weight)]
    if with_comma and any("." in each.weight for each in entries):
        doubt = "has a comma, and other weights have a point"
    elif with_comma and all(_MAY_GROUP_THOUSANDS.fullmatch(each.weight) for each in with_comma):
        doubt = "may have a decimal comma or a thousands separator"
    else:
        return bool(with_comma)
    raise InputError(
        f"{name}, line {with_comma[0].line}: the weight {quoted(with_comma[0].weight)} {doubt}.\n"
        "Write every weight with a decimal point and without separators, such as 1234.5."
    )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
