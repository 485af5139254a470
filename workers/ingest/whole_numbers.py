"""Text labels that are whole numbers in another spelling, such as `12.0` or `1.2e+1`.

A reader may decide that a column of such labels means the integers. The labels are then too many to
replace in memory, so the files are read again, and each batch is respelled.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.reader import ArcBatch
from hopscope.storage.formats.tables.two_sided import two_sided_batch
from hopscope.storage.labels.numbering import whole_numbers
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts
from hopscope.storage.spill.sorted_runs import KeyRange, Scratch, read_key_range


class Respelling(NamedTuple):
    """Which ends of the arcs are to be read as integers."""

    sources: bool
    targets: bool
    has_sides: bool
    """Whether each label starts with the letter of its side, as in a bipartite graph."""

    def applied(self, batch: ArcBatch) -> ArcBatch:
        sources = self._respelled(batch.sources, self.sources)
        targets = self._respelled(batch.targets, self.targets)
        batch = ArcBatch(sources, targets, batch.columns)
        return two_sided_batch(batch) if self.has_sides else batch

    def _respelled(self, labels: Ints | Texts, changes: bool) -> Ints | Texts:
        if isinstance(labels, np.ndarray):
            return labels
        texts = as_written(labels, self.has_sides)
        return whole_numbers(texts)[1] if changes else texts


def as_written(labels: Texts, has_sides: bool) -> Texts:
    """Labels as the file has them, which is without the letter of a bipartite graph's side."""
    import pyarrow.compute as pc

    return pc.utf8_slice_codeunits(labels, 1) if has_sides else labels


def first_repeat(scratch: Scratch, key_range: KeyRange) -> int | None:
    """The least key that the runs of a range hold more than once, if there is one."""
    keys = np.sort(read_key_range(scratch, key_range)[0])
    repeats = keys[1:][keys[1:] == keys[:-1]]
    return int(repeats[0]) if len(repeats) else None
