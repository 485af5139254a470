"""The labels of a graph that loses some nodes and gains others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.formats.vnm.updates.patches import Renumbering
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import Labels, plain_integers
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_arrow, to_texts
from hopscope.storage.native.limits import MAX_NODES, check_room


class Relabelling(NamedTuple):
    step: Renumbering
    new: Ints
    """The number that `step` gives each new node."""
    labels: Labels | None = None
    """None if they are as they were."""
    order: Ints | None = None
    """The nodes in label order, if `step` cannot put them in it.

    That is when integers come to be sorted as texts, or the reverse.
    """


def relabelled(file: VnmFile, gone: Ints, texts: Texts) -> Relabelling:
    """`texts` are what the user calls the new nodes. They are distinct, and none is in use."""
    if not len(gone) and not len(texts):
        return Relabelling(Renumbering.none(len(file)), gone)
    if len(file) - len(gone) + len(texts) > MAX_NODES:
        raise InputError(f"{file.name} can have at most {MAX_NODES:,} nodes.\nAdd fewer.")
    if not len(gone) and (longer := _longer_range(file, texts)):
        return longer
    check_room(f"The labels of {file.name}", 64 * len(file))
    old = file.labels.whole()
    stay = to_arrow(np.delete(np.arange(len(old)), gone))
    ids = texts if old.names is None else _ids_for(file.name, old, gone, texts)
    labels, (kept, new) = number(pc.take(old.column(), stay), ids, name=file.name)
    order = np.empty(len(labels), np.int64)
    order[np.append(kept, new)] = np.arange(len(labels))
    if old.names is not None:
        names = pa.concat_arrays([pc.take(old.names, stay), texts])
        labels = replace(labels, names=pc.take(names, to_arrow(order)))
    if (kept[:-1] < kept[1:]).all():
        places = new.astype(np.int64)
        return Relabelling(Renumbering(len(old), gone, np.sort(places)), places, labels)
    appended = np.arange(len(kept), len(labels))
    return Relabelling(Renumbering(len(old), gone, appended), appended, labels, order)


def _longer_range(file: VnmFile, texts: Texts) -> Relabelling | None:
    """If the labels are a range that the new ones continue, none needs looking at."""
    if file.labels.kind != "range" or file.labels.named:
        return None
    first, before = file.facts.first_label, len(file)
    (plain, numbers), after = plain_integers(texts), before + len(texts)
    ends = int(numbers.min()) - first, int(numbers.max()) - first
    if not plain.all() or ends != (before, after - 1):
        return None
    step = Renumbering(before, np.empty(0, np.int64), np.arange(before, after))
    return Relabelling(step, numbers - first, Labels(range(first, first + after)))


def _ids_for(name: str, old: Labels, gone: Ints, names: Texts) -> Texts:
    """The ids of new nodes in a graph whose nodes go by names.

    A node that is removed and added again keeps its id. Any other's name is its id too, except that
    a word among integers would reorder every node, and so gets the next free integer.
    """
    ids = Labels(old.values)
    earlier, holders = old.find(names), ids.find(names)
    taken = (earlier < 0) & (holders >= 0)
    taken &= ~np.isin(holders, np.setdiff1d(gone, earlier))
    if taken.any():
        at = int(taken.argmax())
        raise InputError(
            f"{name} has no node named {quoted(names[at].as_py())}, but that is the id of "
            f"{quoted(old.take(holders[at : at + 1])[0].as_py())}.\n"
            "Its nodes go by their names. Use the name, or choose another for a new node."
        )
    chosen: list[str] = names.to_pylist()
    again = np.flatnonzero(earlier >= 0)
    for at, text in zip(again.tolist(), ids.take(earlier[again]).to_pylist(), strict=True):
        chosen[at] = text
    if ids.kind != "text":
        plain, numbers = plain_integers(names)
        highest = max(int(ids.values[-1]), *numbers[plain & (earlier < 0)].tolist(), -1)
        words = sorted(np.flatnonzero(~plain & (earlier < 0)).tolist(), key=chosen.__getitem__)
        for free, at in enumerate(words, highest + 1):
            chosen[at] = str(free)
    return to_texts(chosen)
