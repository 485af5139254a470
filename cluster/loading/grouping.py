"""`--group-by`: the group of each node, from its host, its domain, a file or a mapping.

Names are read a page at a time. Only a number for each node, and each group's label once, are in
memory together.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.cluster.loading.label_types import INTEGERS, TEXT, LabelTypes, label_of
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.side_files.sets import named_sets
from hopscope.storage.labels.hosts import are_reversed, sites_in
from hopscope.storage.labels.numbering import Numbering, join_nodes, number
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.arrow import Texts, to_arrow, to_texts

_SAMPLE = 1000  # names that show whether hosts are reversed


class Grouping(NamedTuple):
    labels: Labels
    """The labels of the groups."""
    places: Nodes
    """The group of each kept node."""
    label_types: LabelTypes
    step: str
    """What the summary says of it."""


def grouping_of(loaded: LoadedGraph, kept: Flags, by: Any, options: ReadOptions) -> Grouping:
    """Group the nodes that are marked in `kept`."""
    labels = loaded.graph.labels
    if isinstance(by, str) and by in ("host", "domain"):
        return _by_site(labels, kept, by)
    if isinstance(by, Mapping):
        names, codes = _from_mapping(labels, by)
    else:
        names, codes = _from_file(labels, by, options)
    groups, places, others = _numbered(labels, kept, names, codes)
    types = INTEGERS
    if isinstance(by, Mapping):
        types = LabelTypes.of_values([*by.values(), *loaded.label_types.values(others)], groups)
    return Grouping(groups, places, types, f"joined into {counted(len(groups), 'group')}")


def _by_site(labels: LabelTable, kept: Flags, level: str) -> Grouping:
    nodes = np.flatnonzero(kept)
    count, sample = len(nodes), nodes[:: max(1, len(nodes) // _SAMPLE)].copy()
    del nodes
    is_reversed = are_reversed(labels.take(sample))
    numbering, others, example = Numbering("The table of groups"), 0, ""
    for names in _kept_names(labels, kept):
        sites = sites_in(names, level, is_reversed)
        if sites.null_count:
            example = example or names.filter(sites.is_null())[0].as_py()
            others += sites.null_count
        numbering.add(pc.coalesce(sites, names))
    if others and others == count:
        raise InputError(
            f"--group-by {level} needs URLs or host names, and the nodes have labels such as "
            f"{quoted(example)}.\nName them with --labels, or give a file of nodes and groups."
        )
    if others:
        warn(
            f"--group-by {level} finds no URL or host name in {counted(others, 'label')}, such as "
            f"{quoted(example)}. Each is a group of its own."
        )
    groups, pieces = numbering.finish()
    step = f"grouped by {level}{' (reversed names)' if is_reversed else ''}"
    return Grouping(groups, join_nodes(list(pieces)), TEXT, step)


def _kept_names(labels: LabelTable, kept: Flags) -> Iterator[Texts]:
    first = 0
    for page in labels.pages():
        yield page.take().filter(to_arrow(kept[first : first + len(page)]))
        first += len(page)


def _from_file(labels: LabelTable, given: Any, options: ReadOptions) -> tuple[Texts, Ints]:
    """The groups' names, and each node's place among them or -1."""
    if isinstance(given, str) and given.isalpha() and not os.path.exists(given):
        raise InputError(f"--group-by takes host, domain or a file, and there is no file {given}.")
    sets, codes = named_sets(labels, given, options), np.full(len(labels), -1)
    names = list(sets)
    for code, members in enumerate(sets.values()):
        if len(twice := members[codes[members] >= 0]):
            raise InputError(
                f"--group-by puts the node {quoted(labels.texts(twice[:1])[0])} in both "
                f"{quoted(names[codes[twice[0]]])} and {quoted(names[code])}.\n"
                "Give each node one group."
            )
        codes[members] = code
    return to_texts(names), codes


def _from_mapping(labels: LabelTable, given: Mapping[Any, Any]) -> tuple[Texts, Ints]:
    """The same for a mapping. It may have keys that are no nodes, as for a part of a graph."""
    for node, group in given.items():
        is_several = isinstance(group, Iterable) and not isinstance(group, str | tuple | frozenset)
        if is_several or group is None or group != group or group == "":
            raise InputError(f"--group-by maps each node to one group, not {node!r} to {group!r}.")
    nodes, codes = labels.find(to_texts(map(label_of, given))), np.full(len(labels), -1)
    if len(labels) and not (nodes >= 0).any():
        raise InputError("--group-by names none of the graph's nodes. It maps nodes to groups.")
    codes[nodes[nodes >= 0]] = np.flatnonzero(nodes >= 0)
    return to_texts(map(label_of, given.values())), codes


def _numbered(
    labels: LabelTable, kept: Flags, names: Texts, codes: Ints
) -> tuple[Labels, Nodes, Texts]:
    """The groups' labels, the group of each kept node, and the labels of those with none."""
    others = labels.take(np.flatnonzero(kept & (codes < 0)))
    codes = codes[kept]
    used, places = np.unique(codes[codes >= 0], return_inverse=True)
    names = names.take(to_arrow(used))
    if len(others):
        if len(clashes := others.filter(pc.is_in(others, value_set=names))):
            raise InputError(
                f"--group-by gives the node {quoted(clashes[0].as_py())} no group, and a group has "
                "the same name.\nGive the node a group, or leave it out with --only-nodes."
            )
        warn(
            f"--group-by has no group for {counted(len(others), 'node')}, such as "
            f"{quoted(others[0].as_py())}. Each is a group of its own."
        )
    groups, (numbers,) = number(pa.concat_arrays([names, others]))
    nodes = np.empty(len(codes), np.uint32)
    nodes[codes >= 0], nodes[codes < 0] = numbers[places], numbers[len(names) :]
    return groups, nodes, others
