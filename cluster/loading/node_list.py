"""`--node-list` and `--labels`, which give a graph more nodes and names before it is selected."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.options import GraphOptions
from hopscope.cluster.loading.origin import Origin
from hopscope.storage.errors import InputError
from hopscope.storage.formats.side_files.matching import as_integer_labels, find_labels
from hopscope.storage.formats.side_files.nodes import listed_labels
from hopscope.storage.graph.transform import NodeMap, Transform
from hopscope.storage.io.locate import locate
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrow import (
    Column,
    Texts,
    text_buffers,
    to_arrow,
    to_numpy,
    to_texts,
    whole,
)

_FLAG = "--node-list"


class Listing(NamedTuple):
    """What the two options make of a graph's labels."""

    labels: LabelTable
    """The labels to give the graph as it was read."""
    addition: Transform | None
    """Adds the listed nodes that the graph lacks, if there are any. It then brings the names."""

    def noted_in(self, origin: Origin, options: GraphOptions) -> Origin:
        if (listed := options.get("node_list")) is not None:
            enlarged = None if self.addition is None else self.addition.labels
            added = 0 if enlarged is None else len(enlarged) - len(self.labels)
            origin = origin.after(f"{counted(added, 'more node')} from {_FLAG}", listed)
        if (names := options.get("labels")) is not None:
            origin = origin.after("names from --labels", names)
        return origin


def listing_of(
    labels: LabelTable, options: GraphOptions, named: Callable[[LabelTable, Any], LabelTable]
) -> Listing:
    """`named` gives labels the names of a file or a mapping, in memory or in pages."""
    listed, names = options.get("node_list"), options.get("labels")
    addition = None if listed is None else _addition(labels, listed, names)
    if names is None:
        return Listing(labels, addition)
    if addition is not None and addition.labels is not None:
        return Listing(labels, replace(addition, labels=named(addition.labels, names)))
    result = named(labels, names)
    if listed is None and _can_be_read_again(names):
        _warn_of_dropped(_ids(labels), names)
    return Listing(result, None)


def _addition(labels: LabelTable, listed: Any, names: Any) -> Transform | None:
    known = labels if names is None else _ids(labels)
    if listed is names or _is_same_file(listed, names):
        if not _can_be_read_again(listed):
            raise InputError(f"--labels and {_FLAG} cannot both read one pipe. Save it as a file.")
        new = _absent_ids(_ids(labels), listed)
    else:
        new = _absent_labels(known, listed)
        if names is not None and len(new) and _can_be_read_again(names):
            new = _with_ids_for_names(new, known, names)
    if not len(new):
        return None
    old = known.between(0, len(known))
    enlarged, (places, added) = number(old.column(), new)
    if old.names is not None:
        # An added node goes by its label.
        rows = np.empty(len(enlarged), np.int64)
        rows[added], rows[places] = len(old) + np.arange(len(new)), np.arange(len(old))
        shown = pa.concat_arrays([old.names, whole(new).cast(pa.large_string())])
        enlarged = Labels(enlarged.values, shown.take(to_arrow(rows)))
    node_map = NodeMap.keeping(np.ones(len(old), np.bool_), places)
    return Transform(node_map=node_map, labels=enlarged)


def _absent_labels(labels: LabelTable, listed: Any) -> Texts:
    """The labels that the graph lacks in a file, a folder of parts or an iterable."""
    parts = [listed]
    if isinstance(listed, str | os.PathLike) and _can_be_read_again(listed):
        files = locate(listed).files()
        parts = [file.name for file in files] if len(files) > 1 else parts
    texts = pa.concat_arrays([listed_labels(labels, part, _FLAG) for part in parts])
    return texts.filter(to_arrow(labels.find(texts) < 0))


def _with_ids_for_names(texts: Texts, labels: LabelTable, names: Any) -> Texts:
    """With `--labels` nodes go by their names, so a list may give a name in place of an id."""
    import pyarrow.compute as pc

    is_id, as_ids = np.zeros(len(texts), np.bool_), texts
    for ids, shown in _name_rows(names, labels):
        is_id |= to_numpy(pc.is_in(texts, value_set=ids))
        as_ids = pc.coalesce(ids.take(pc.index_in(texts, value_set=shown)), as_ids)
    return pc.if_else(to_arrow(is_id), texts, as_ids)


def _absent_ids(ids: Labels, names: Any) -> Column:
    """The ids that a file or a mapping of names has and the graph lacks, with any repeats."""
    batches = (batch for batch, _ in _name_rows(names, ids))
    if ids.kind == "text" or isinstance(names, Mapping) or not len(ids):
        # Looking up text builds a hash table of all the labels, so it is done once.
        texts = pa.concat_arrays([to_texts([]), *batches])
        is_filled = np.diff(text_buffers(texts)[0]) > 0
        return texts.filter(to_arrow(is_filled & (find_labels(ids, texts) < 0)))
    # Among integer ids, a row with a word is a header or a total, and no node.
    absent = [
        integers[is_integer & (ids.find_numbers(integers) < 0)]
        for is_integer, integers in map(as_integer_labels, batches)
    ]
    return to_arrow(np.concatenate([np.empty(0, np.int64), *absent]))


def _warn_of_dropped(ids: Labels, names: Any) -> None:
    if len(absent := _absent_ids(ids, names)):
        dropped, _ = number(absent)
        warn(
            f"--labels lists {counted(len(dropped), 'node')} with no arc, such as "
            f"{quoted(dropped.texts([0])[0])}, which the graph leaves out. To keep such nodes, "
            f"give the same {'mapping' if isinstance(names, Mapping) else 'file'} to {_FLAG}."
        )


def _ids(labels: LabelTable) -> Labels:
    """The labels in memory without their names, which may be too large for it."""
    if (numbers := labels.as_range()) is not None:
        return Labels(numbers)
    column = pa.concat_arrays(list(labels.label_pages()))
    return Labels(column if labels.kind == "text" else to_numpy(column))


def _name_rows(names: Any, labels: LabelTable) -> Iterator[tuple[Texts, Texts]]:
    from hopscope.storage.formats.side_files.names import name_rows

    return name_rows(names, labels)[1]


def _is_same_file(one: Any, other: Any) -> bool:
    are_files = all(isinstance(each, str | os.PathLike) for each in (one, other))
    return are_files and os.path.abspath(one) == os.path.abspath(other)


def _can_be_read_again(given: Any) -> bool:
    """Standard input and pipes cannot."""
    if not isinstance(given, str | os.PathLike):
        return True
    is_pipe = os.path.exists(given) and not (os.path.isfile(given) or os.path.isdir(given))
    return given != "-" and not is_pipe
