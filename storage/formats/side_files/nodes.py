"""The nodes and arcs that a user names, in a file or in Python."""

import os
import re
import shlex
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.side_files.matching import (
    find_labels,
    graph_spelling,
    has_integer_labels,
    warn_of_new_spellings,
    without_formula_guard,
)
from hopscope.storage.formats.side_files.node_layout import (
    NodeFileTable,
    cell_of,
    data_lines,
    find_lines,
)
from hopscope.storage.formats.side_files.pairs import listed_pairs
from hopscope.storage.formats.side_files.side_file import SideFile
from hopscope.storage.io.locate import locate_file
from hopscope.storage.labels.suggestions import did_you_mean
from hopscope.storage.labels.table import LabelTable, plain_integers
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_texts

_SPOILED_INTEGER = re.compile(r"(?i).*\d.*|\W+|#.*|n/?a|nan|inf|null|none")


class _UnknownLabel(NamedTuple):
    line: int
    label: str
    is_bare: bool
    """Whether it is a whole line without quotes, and so may really be several cells."""


def named_nodes(labels: LabelTable, given: Any, flag: str) -> Ints:
    """The distinct nodes, ascending, that a file or an iterable names. All must be in the graph."""
    if not isinstance(given, str | os.PathLike):
        return np.unique(known_nodes(labels, _items(given, flag), flag))
    file = open_node_file(labels, given, flag)
    nodes, unknown = _read_nodes(labels, file, may_be_new=False)
    if unknown:
        raise unknown_node(f"{file.name}, line {unknown[0].line}", unknown[0].label, flag, labels)
    return np.unique(nodes)


def named_arcs(labels: LabelTable, given: Any, flag: str) -> tuple[Ints, Ints]:
    """The sources and targets of the arcs in an edge list or in an iterable of pairs."""
    if isinstance(given, str | os.PathLike):
        return _arcs_in_file(labels, given, flag)
    pairs = [[] if isinstance(pair, str) else _items(pair, flag) for pair in _items(given, flag)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{flag} takes a file, or pairs of a source and a target.")
    ends = known_nodes(labels, [end for pair in pairs for end in pair], flag)
    return ends[0::2], ends[1::2]


def listed_labels(labels: LabelTable, given: Any, flag: str) -> Texts:
    """The labels in a file or an iterable, as the graph spells them. Some may be new to it."""
    if not isinstance(given, str | os.PathLike):
        items = _items(given, flag)
        for item in items:
            is_number = isinstance(item, int | float | np.number) and not isinstance(item, bool)
            if not (item == item if is_number else isinstance(item, str) and item):
                raise InputError(f"{flag}: a label is a text or a number, not {item!r}.")
        return graph_spelling(labels, to_texts(map(_label, items)))
    file = open_node_file(labels, given, flag)
    nodes, unknown = _read_nodes(labels, file, may_be_new=True)
    if not unknown:
        return labels.take(nodes)
    _check_new_labels(file.name, unknown, flag)
    new = to_texts(each.label for each in unknown)
    new = graph_spelling(labels, new if file.has_header else without_formula_guard(new))
    warn_of_new_spellings(file.name, labels, new)
    if has_integer_labels(labels):
        _warn_of_spoiled_integers(file.name, unknown, new)
    return pa.concat_arrays([labels.take(nodes), new])


def open_node_file(labels: LabelTable, given: str | os.PathLike[str], flag: str) -> SideFile:
    """Open a file of nodes. A label in place of its name gets advice on giving one node."""
    try:
        return SideFile.open(locate_file(given))
    except InputError:
        name = os.fspath(given)
        if os.path.exists(name) or find_labels(labels, to_texts([name]))[0] < 0:
            raise
    raise InputError(
        f"{flag} takes a file of nodes, and {quoted(name)} is a node but no file.\n"
        f"To give one node, write it in a file, or use: echo {shlex.quote(name)} | hopscope ... "
        f"{flag} -\nIn Python, pass it in a list."
    )


def known_nodes(labels: LabelTable, values: Iterable[Any], flag: str) -> Ints:
    """The node that each Python value names, in order. All must be in the graph."""
    texts = list(map(_label, values))
    nodes = find_labels(labels, to_texts(texts))
    if (nodes < 0).any():
        raise unknown_node(flag, texts[int(nodes.argmin())], flag, labels)
    return nodes


def unknown_node(where: str, label: str, flag: str, labels: LabelTable) -> InputError:
    """The error for a label that the graph does not have."""
    advice = " With --labels, nodes go by their names." if labels.named else ""
    return InputError(
        f"{where}: the graph has no node {quoted(label)}.\n"
        f"{did_you_mean(labels, label)}Correct the label, or leave it out of {flag}.{advice}"
    )


def _read_nodes(
    labels: LabelTable, file: SideFile, may_be_new: bool
) -> tuple[Ints, list[_UnknownLabel]]:
    """The nodes that a file names, and those of its labels that the graph does not have."""
    if table := NodeFileTable.find(file, labels):
        numbers, cells, nodes, _ = table.read(labels)
        missing = np.flatnonzero(nodes < 0).tolist()
        unknown = [_UnknownLabel(int(numbers[at]), cells[at].as_py(), False) for at in missing]
        return nodes[nodes >= 0], unknown
    lines = file.lines()
    nodes, unknown = find_lines(labels, [line for _, line in lines]), []
    if not (known := nodes >= 0).all():
        for at in data_lines(file.name, lines, known, labels, may_be_new):
            if not known[at]:
                number, line = lines[at]
                label = cell_of(line)
                unknown.append(_UnknownLabel(number, label, label == line.strip()))
    return nodes[known], unknown


def _check_new_labels(name: str, unknown: list[_UnknownLabel], flag: str) -> None:
    """Refuse, or warn of, new labels that look like rows of several cells."""
    for line, label, is_bare in unknown:
        if not label or (is_bare and "\t" in label):
            raise InputError(
                f"{name}, line {line}: expected one label, found {quoted(label)}\n"
                f"{flag} takes one label a line. Put a label that holds a tab in quotes."
            )
    if all(is_bare and re.search("[,;]", label) for _, label, is_bare in unknown):
        warn(
            f"{name}, line {unknown[0].line} is read as one label: {quoted(unknown[0].label)}."
            ' If these are columns, give the file a header that calls one of them "node".'
        )


def _warn_of_spoiled_integers(name: str, unknown: list[_UnknownLabel], new: Texts) -> None:
    """In a graph of integers, warn of a new label such as `1,200` or `NaN`."""
    for at in np.flatnonzero(~plain_integers(new)[0]).tolist():
        if _SPOILED_INTEGER.fullmatch(unknown[at].label):
            warn(
                f"{name}, line {unknown[at].line}: {quoted(unknown[at].label)} is read as a label "
                "of text, although the graph's labels are integers."
            )
            return


def _arcs_in_file(labels: LabelTable, location: Any, flag: str) -> tuple[Ints, Ints]:
    name, pairs = listed_pairs(location, ReadOptions(), labels, may_be_new=False)
    texts = pairs.labels.cast(pa.large_string())
    nodes = find_labels(labels, texts)
    sources, targets = nodes[pairs.sources], nodes[pairs.targets]
    if len(unknown := np.flatnonzero((sources < 0) | (targets < 0))):
        at = unknown[0]
        label = texts[int(pairs.sources[at] if sources[at] < 0 else pairs.targets[at])].as_py()
        raise unknown_node(f"{name}, arc {at + 1}", label, flag, labels)
    return sources, targets


def _items(given: Any, flag: str) -> list[Any]:
    if hasattr(given, "to_pylist"):
        return list(given.to_pylist())
    if not isinstance(given, Iterable) or isinstance(given, bytes):
        raise InputError(f"{flag} takes a file or a collection of labels, not {given!r}.")
    return list(given)


def _label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
