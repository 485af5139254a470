"""How node numbers shift when some nodes go and others come. Those that stay keep their order."""

import functools
from dataclasses import dataclass

import numpy as np

from hopscope.storage.formats.vnm.layout_damage import require
from hopscope.storage.formats.vnm.pages import dump_numbers, parse_numbers
from hopscope.storage.native.arrays import Bytes, Ints, Nodes

_LOOK_UP = 16  # a search costs as much as filling this many places of a table


@dataclass(frozen=True, eq=False)
class Renumbering:
    before: int
    """How many nodes there were."""
    gone: Ints
    """Ascending, by their old numbers."""
    new: Ints
    """Ascending, by their new numbers."""

    @classmethod
    def none(cls, nodes: int) -> "Renumbering":
        return cls(nodes, np.empty(0, np.int64), np.empty(0, np.int64))

    @classmethod
    def parse(cls, data: Bytes, before: int, after: int) -> "Renumbering":
        gone, rest = parse_numbers(data, before)
        new, rest = parse_numbers(rest, after)
        parsed = cls(before, gone, new)
        require(parsed.after == after and not len(rest), "the nodes do not add up")
        return parsed

    def dump(self) -> bytes:
        return dump_numbers(self.gone) + dump_numbers(self.new)

    @property
    def after(self) -> int:
        return self.before - len(self.gone) + len(self.new)

    def __bool__(self) -> bool:
        return bool(len(self.gone) or len(self.new))

    def __call__(self, nodes: Ints | Nodes) -> Ints:
        """The new number of each node, or -1."""
        if not self:
            return nodes.astype(np.int64)
        staying = self.before - len(self.gone)
        if all(ends[0] == staying for ends in (self.gone, self.new) if len(ends)):
            # Nodes go and come only at the end.
            return np.where(nodes < staying, nodes.astype(np.int64), -1)
        if _LOOK_UP * len(nodes) >= self.before or "table" in vars(self):
            return self.table.take(nodes)
        old = nodes.astype(np.int64)
        stays = np.searchsorted(self.gone, old) == np.searchsorted(self.gone, old, "right")
        return np.where(stays, self.places(old), -1)

    def places(self, nodes: Ints) -> Ints:
        """The new number of the first node that stays, from each of these on, or else `after`."""
        ranks = nodes - np.searchsorted(self.gone, nodes)
        return ranks + np.searchsorted(self._ranks_of_new, ranks, "right")

    @functools.cached_property
    def table(self) -> Ints:
        stays, table = np.ones(self.before, np.bool_), np.full(self.before, -1)
        stays[self.gone] = False
        table[stays] = np.delete(np.arange(self.after), self.new)
        return table

    @functools.cached_property
    def inverse(self) -> "Renumbering":
        return Renumbering(self.after, self.new, self.gone)

    def then(self, step: "Renumbering") -> "Renumbering":
        """This and another after it, as one."""
        gone, new = self.inverse(step.gone), step(self.new)
        return Renumbering(
            self.before,
            np.sort(np.append(self.gone, gone[gone >= 0])),
            np.sort(np.append(step.new, new[new >= 0])),
        )

    @functools.cached_property
    def _ranks_of_new(self) -> Ints:
        """How many of the nodes that stay come before each new one."""
        return self.new - np.arange(len(self.new))
