"""Work out the labels and node numbers of a graph that loses some nodes and gains others.

Nodes are numbered in label order, so each new label is searched for among the stored ones, and the
labels are then described as a splice of the two. Nothing is held for the nodes that stay.

The exception is an update that changes the order itself: labels sort as numbers only while all are
integers. When a word joins integers, or the last word leaves, all labels are sorted in memory.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.vnm.layout import LABELS, NAMES
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.formats.vnm.updates.columns import SplicedColumn, StoredColumn
from hopscope.storage.formats.vnm.updates.patches import Renumbering
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import plain_integers
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts
from hopscope.storage.native.limits import MAX_NODES, check_room

_SORTING_BYTES_PER_NODE = 128  # its label as text three times over, a hash table, and permutations


class Relabelling(NamedTuple):
    """What one update does to the nodes."""

    step: Renumbering
    new: Ints
    """The number of each new node, in the order in which they were given."""
    labels: range | SplicedColumn
    names: SplicedColumn | None
    order: Ints | None = None
    """The nodes after `step` in label order, if the order of the labels has changed."""


def relabelled(file: VnmFile, gone: Ints, added: pa.Array, memory: int | None) -> Relabelling:
    """Remove the `gone` nodes, and add nodes that the user calls by these integers or texts.

    They are distinct, and no node that stays goes by any of them. `memory` is the user's budget.
    """
    if len(file) - len(gone) + len(added) > MAX_NODES:
        raise InputError(f"{file.name} can have at most {MAX_NODES:,} nodes.\nAdd fewer.")
    stored, names = StoredColumn(file, LABELS), None
    if file.facts.named:
        names = added.cast(pa.large_string())
        added = _ids_for(file, gone, names)
    labels = _in_stored_type(stored, gone, added)
    if labels is None:
        return _sorted_anew(file, gone, added, names, memory)

    order = to_numpy(pc.sort_indices(labels)).astype(np.int64)
    labels = labels.take(to_arrow(order))
    ranks, _ = stored.locate(labels)
    step = Renumbering(len(file), gone, ranks - gone.searchsorted(ranks) + np.arange(len(ranks)))
    new = np.empty_like(order)
    new[order] = step.new
    if names is not None:
        names = names.take(to_arrow(order))
    return Relabelling(step, new, *_columns(file, step, labels, names))


def _in_stored_type(stored: StoredColumn, gone: Ints, added: pa.Array) -> pa.Array | None:
    """Convert new labels to the type of the stored ones, or return None if that type changes."""
    if pa.types.is_integer(added.type):
        all_integers, numbers = True, to_numpy(added)
    else:
        plain, numbers = plain_integers(added)
        all_integers = bool(plain.all())
    if stored.integers:
        return to_arrow(numbers) if all_integers else None
    if all_integers and len(gone) and not _keeps_a_word(stored, gone):
        return None
    return added.cast(pa.large_string())


def _keeps_a_word(stored: StoredColumn, gone: Ints) -> bool:
    """Whether any text label that stays is not an integer. The first block usually tells."""
    for first, texts in stored.blocks():
        words = first + np.flatnonzero(~plain_integers(texts)[0])
        if (gone.searchsorted(words) == gone.searchsorted(words, "right")).any():
            return True
    return False


def _columns(
    file: VnmFile, step: Renumbering, labels: pa.Array, names: Texts | None
) -> tuple[range | SplicedColumn, SplicedColumn | None]:
    """Splice new labels and names into the file's. Consecutive integers become a range."""
    if not (nodes := step.after):
        return range(0), None
    spliced = SplicedColumn(StoredColumn(file, LABELS), step, labels)
    named = None if names is None else SplicedColumn(StoredColumn(file, NAMES), step, names)
    if pa.types.is_integer(labels.type):
        first, last = (spliced.between(node, node + 1)[0].as_py() for node in (0, nodes - 1))
        if last - first == nodes - 1:
            return range(first, last + 1), named
    return spliced, named


def _sorted_anew(
    file: VnmFile, gone: Ints, added: pa.Array, names: Texts | None, memory: int | None
) -> Relabelling:
    """Relabel in memory, when integers come to be sorted as texts or the reverse."""
    needed = _SORTING_BYTES_PER_NODE * len(file)
    check_room(f"The labels of {file.name}", needed)
    if memory is not None and needed > memory:
        warn(
            f"This update changes whether the labels of {file.name} sort as numbers or as text. "
            f"Sorting them all takes about {needed / 2**20:,.0f} MiB, which is more than --memory."
        )
    staying = to_arrow(np.delete(np.arange(len(file)), gone))
    old = StoredColumn(file, LABELS).between(0, len(file)).take(staying)
    labels, (kept, new) = number(old, added, name=file.name)
    order = np.empty(len(labels), np.int64)
    order[np.append(kept, new)] = np.arange(len(labels))
    if names is not None:
        old_names = StoredColumn(file, NAMES).between(0, len(file)).take(staying)
        names = pa.concat_arrays([old_names, names]).take(to_arrow(order))
    replacing_all = Renumbering(len(file), np.arange(len(file)), np.arange(len(labels)))
    columns = _columns(file, replacing_all, labels.column(), names)
    if (kept[:-1] < kept[1:]).all():
        places = new.astype(np.int64)
        return Relabelling(Renumbering(len(file), gone, np.sort(places)), places, *columns)
    appended = np.arange(len(kept), len(labels))
    return Relabelling(Renumbering(len(file), gone, appended), appended, *columns, order)


def _ids_for(file: VnmFile, gone: Ints, names: Texts) -> Texts:
    """Choose the ids of new nodes in a graph whose nodes go by names.

    A node that is removed and added again keeps its id. Any other node's name is its id too, except
    that a word among integers would reorder every node, and so gets the next free integer.
    """
    if not len(names):
        return names
    ids, old_names = StoredColumn(file, LABELS), StoredColumn(file, NAMES)
    earlier, holders = old_names.find(names), ids.find(names)
    taken = (earlier < 0) & (holders >= 0)
    taken &= ~np.isin(holders, np.setdiff1d(gone, earlier))
    if taken.any():
        at = int(taken.argmax())
        raise InputError(
            f"{file.name} has no node named {quoted(names[at].as_py())}, but that is the id of "
            f"{quoted(old_names.take(holders[at : at + 1])[0].as_py())}.\n"
            "Its nodes go by their names. Use the name, or choose another for a new node."
        )
    chosen: list[str] = names.to_pylist()
    again = np.flatnonzero(earlier >= 0)
    for at, label in zip(again.tolist(), ids.take(earlier[again]).to_pylist(), strict=True):
        chosen[at] = str(label)
    if ids.integers:
        plain, numbers = plain_integers(names)
        last = ids.between(max(0, len(ids) - 1), len(ids)).to_pylist()
        highest = max([*last, *numbers[plain & (earlier < 0)].tolist(), -1])
        words = sorted(np.flatnonzero(~plain & (earlier < 0)).tolist(), key=chosen.__getitem__)
        for free, at in enumerate(words, highest + 1):
            chosen[at] = str(free)
    return to_texts(chosen)
