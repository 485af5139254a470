"""Arcs as keys, and the numbering of the ids in them."""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.arc_keys import HALF, LOW_HALF
from hopscope.storage.native.arrays import Ints, Words, frozen
from hopscope.storage.native.bitsets import Ranked, mask_of, rank, word_of
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import signed, unsigned


class Ids(NamedTuple):
    """Which ids are nodes: all from `first` on, or else the `members`."""

    nodes: int
    first: int = 0
    members: Ranked | None = None

    def before(self, bound: int) -> int:
        """How many nodes have a lower id."""
        if self.members is None:
            return min(max(0, bound - self.first), self.nodes)
        if bound >= 64 * len(self.members):
            return self.nodes
        word, earlier = self.members[bound // 64].tolist()
        return int(earlier + (word & ((1 << bound % 64) - 1)).bit_count())

    def every(self, step: int) -> list[int]:
        """Ids that are about this many nodes apart."""
        if self.members is None:
            return list(range(self.first + step, self.first + self.nodes, step))
        words = np.searchsorted(
            self.members[:, 1], np.arange(step, self.nodes, step, dtype=np.uint64)
        )
        return [64 * word for word in words.tolist()]

    def renumber(self, keys: Words, low: int = 0) -> None:
        """Turn ids into nodes, in place. Sources are counted from the node `low`."""
        if self.members is not None:
            _renumber(keys, frozen(self.members), low)
        elif len(keys):
            keys -= np.uint64((self.first + low) << 32 | self.first)


def ends_of(keys: Words) -> tuple[Ints, Ints]:
    return (keys >> HALF).view(np.int64), (keys & LOW_HALF).view(np.int64)


@kernel
def pack_and_mark(sources: Ints, targets: Ints, keys: Words, seen: Words) -> None:
    """Make keys, and add both ends to a set of ids."""
    for i in range(len(keys)):
        x, y = sources[i], targets[i]
        keys[i] = unsigned(x) << HALF | unsigned(y)
        seen[word_of(x)] |= mask_of(x)
        seen[word_of(y)] |= mask_of(y)


@kernel
def keep_between(keys: Words, members: Ranked) -> int:
    """Move to the front the arcs with both ends in a set, and return their number."""
    count = 0
    for key in keys:
        x, y = signed(key >> HALF), signed(key & LOW_HALF)
        if members[word_of(x), 0] & mask_of(x) and members[word_of(y), 0] & mask_of(y):
            keys[count] = key
            count += 1
    return count


@kernel
def _renumber(keys: Words, members: Ranked, low: int) -> None:
    # Without a branch the loop would use vector gathers, which are slower than plain loads.
    last, source = -1, 0
    for i in range(len(keys)):
        x, y = signed(keys[i] >> HALF), signed(keys[i] & LOW_HALF)
        if x != last:
            last, source = x, rank(members, x) - low
        keys[i] = np.uint64(source) << HALF | np.uint64(rank(members, y))
