"""From the integer ids in sorted arc keys to node numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.arc_keys import HALF
from hopscope.storage.graph.transform import renumber_by_rank
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.bitsets import Ranked, mask_of, word_of
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import unsigned


class Ids(NamedTuple):
    """The ids that are nodes: the set `members` or, without one, all from `first` on."""

    nodes: int
    first: int = 0
    members: Ranked | None = None
    page_starts: Sequence[int] = ()
    """The ids at which a partition must start, so that it has at most a page of text labels."""

    @classmethod
    def of_nodes(cls, labels: LabelPages) -> "Ids":
        """The ids of keys that already hold the node numbers of these labels."""
        return cls(len(labels), page_starts=labels.bounds[1:-1] if labels.kind == "text" else ())

    def before(self, bound: int) -> int:
        """How many nodes have a lower id."""
        if self.members is None:
            return min(max(0, bound - self.first), self.nodes)
        if bound >= 64 * len(self.members):
            return self.nodes
        word, earlier = self.members[bound // 64].tolist()
        return int(earlier + (word & ((1 << bound % 64) - 1)).bit_count())

    def every(self, step: int) -> list[int]:
        """Ids at which to cut, so that no range has many more nodes than `step`."""
        if self.members is None:
            return sorted(
                {*range(self.first + step, self.first + self.nodes, step), *self.page_starts}
            )
        words = np.searchsorted(
            self.members[:, 1], np.arange(step, self.nodes, step, dtype=np.uint64)
        )
        return [64 * word for word in words.tolist()]

    def renumber(self, keys: Words, low: int = 0) -> None:
        """Turn ids into nodes, in place. Sources are counted from the node `low`."""
        if self.members is not None:
            renumber_by_rank(keys, frozen(self.members), low)
        elif len(keys):
            keys -= np.uint64((self.first + low) << 32 | self.first)


@kernel
def pack_and_mark(sources: Ints, targets: Ints, keys: Words, seen: Words) -> None:
    """Pack each arc into a key, and add both of its ends to the bit set `seen`."""
    for i in range(len(keys)):
        x, y = sources[i], targets[i]
        keys[i] = unsigned(x) << HALF | unsigned(y)
        seen[word_of(x)] |= mask_of(x)
        seen[word_of(y)] |= mask_of(y)
