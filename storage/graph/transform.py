"""`Transform`: every way in which one graph is made from another, and the rules of each.

The rules are given for batches of arc keys and for rows with other columns, so they are the same
for a graph in memory, for a task of the external sort and for a lazy view.
`cluster/loading/apply.py` chooses where a transform runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.arc_keys import HALF, LOW_HALF, among, arc_keys, ends, flipped
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.conditions import Condition, Matches
from hopscope.storage.labels.pages import labels_kept
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words, frozen
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.native.bitsets import Ranked, bits_of, mask_of, rank, ranked, word_of
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import signed

WEIGHT = "weight"
"""The column of a grouped graph that says how many arcs each of its arcs stands for."""


class EndFilter(NamedTuple):
    """The conditions on the arcs' two ends, as the sets of nodes that meet them."""

    sources: Words
    targets: Words
    either_way: bool
    """In an undirected graph an edge stays if one of its two arcs meets the conditions."""

    def allows(self, keys: Words) -> Flags:
        x, y = ends(keys)
        ahead = _are_in(self.sources, x) & _are_in(self.targets, y)
        if not self.either_way:
            return ahead
        return ahead | (_are_in(self.sources, y) & _are_in(self.targets, x))


class NodeMap(NamedTuple):
    """Which nodes a graph keeps, and their new numbers."""

    kept: Ranked
    """The set of the old nodes that stay."""
    places: Nodes | None = None
    """The new number of each kept node, in the old order. Several may have the same.

    If this is None, the kept nodes are numbered from 0 in their old order.
    """

    @classmethod
    def keeping(cls, kept: Flags, places: Nodes | None = None) -> "NodeMap":
        return cls(ranked(bits_of(kept)), places)

    @classmethod
    def without(cls, nodes: int, removed: Ints) -> "NodeMap":
        """The map that keeps all of this many nodes but the removed ones."""
        kept = np.ones(nodes, np.bool_)
        kept[removed] = False
        return cls.keeping(kept)

    def keeps(self, nodes: Nodes) -> Flags:
        return _are_in(self.kept[:, 0], nodes)

    def between_kept(self, keys: Words) -> Words:
        """The arcs with both ends kept, in their old numbers. It overwrites `keys`."""
        return keys[: _keep_between(keys, frozen(self.kept))]

    def renumbered(self, keys: Words) -> Words:
        """Arcs between kept nodes in their new numbers. It overwrites `keys`."""
        renumber_by_rank(keys, frozen(self.kept), 0)
        if self.places is None:
            return keys
        return arc_keys(*(self.places[end] for end in ends(keys)))


@dataclass(frozen=True, eq=False)
class Transform:
    """The steps from one graph to another. They apply in the order of the fields."""

    conditions: Sequence[Condition] = ()
    """Keep the rows that meet all of these."""
    ends: EndFilter | None = None
    direction: str = "out"
    """Leave the arcs as they are (`out`), reverse them (`in`) or add their reverses (`both`)."""
    without_arcs: Words = field(default_factory=lambda: np.empty(0, np.uint64))
    """The keys of the arcs to remove, ascending and distinct."""
    node_map: NodeMap | None = None
    labels: LabelTable | None = None
    """The labels of the result, which go with a node map."""
    joins: bool = False
    """Whether the node map gives groups. Arcs within a group go, and so do the other columns.

    The arcs that become one are counted, so such a transform has no step but its node map.
    """

    def keeping(self, labels: LabelTable, kept: Flags) -> "Transform":
        """Also remove all but the marked nodes from a graph with these labels."""
        left, places = labels_kept(labels, kept)
        return replace(self, node_map=NodeMap.keeping(kept, places), labels=left)

    @property
    def removes(self) -> bool:
        """Whether it removes given arcs or nodes."""
        return bool(len(self.without_arcs)) or self.node_map is not None

    def keeps_directed(self, directed: bool) -> bool:
        """Whether the result of a graph that is `directed`, or is not, is directed."""
        return directed and self.direction != "both"

    def columns_after(self, columns: Sequence[str]) -> Sequence[str]:
        """The other columns of the result, for a graph that has these."""
        return [WEIGHT] if self.joins else columns

    def meeting_conditions(self, rows: ArcList) -> tuple[ArcList, list[Matches]]:
        """The rows that meet the conditions. Each tests the rows that those before it have left."""
        tallies = []
        for condition in self.conditions:
            meets, tally = condition.test(rows.columns[condition.column])
            rows = rows.filter(meets)
            tallies.append(tally)
        return rows, tallies

    def on_keys(self, keys: Words, removed: Flags | None = None) -> Words:
        """Apply the steps after the conditions to a batch of arcs. It may overwrite `keys`."""
        return self.renumbered(self.remaining(self.oriented(self.allowed(keys)), removed))

    def allowed(self, keys: Words) -> Words:
        return keys if self.ends is None else keys[self.ends.allows(keys)]

    def oriented(self, keys: Words) -> Words:
        if self.direction == "out":
            return keys
        return flipped(keys) if self.direction == "in" else np.append(keys, flipped(keys))

    def remaining(self, keys: Words, removed: Flags | None = None) -> Words:
        """The arcs that are not removed, in their old numbers. It may overwrite `keys`.

        It marks in `removed` those of `without_arcs` that it meets.
        """
        if len(self.without_arcs):
            hits = among(keys, self.without_arcs)
            if removed is not None:
                removed[self.without_arcs.searchsorted(keys[hits])] = True
            keys = keys[~hits]
        return keys if self.node_map is None else self.node_map.between_kept(keys)

    def renumbered(self, keys: Words) -> Words:
        keys = keys if self.node_map is None else self.node_map.renumbered(keys)
        return keys[np.not_equal(*ends(keys))] if self.joins else keys

    def on_rows(self, rows: ArcList, labels: Labels) -> ArcList:
        """Apply the steps after the conditions to listed arcs. `labels` are the result's."""
        if self.ends is not None:
            rows = _rows_where(rows, self.ends.allows)
        if self.direction == "in":
            rows = replace(rows, sources=rows.targets, targets=rows.sources)
        elif self.direction == "both":
            rows = replace(rows, directed=False, mutual=None)
        if len(self.without_arcs):
            rows = _rows_where(rows, lambda keys: ~among(keys, self.without_arcs))
        if self.node_map is not None:
            rows = rows.filter(
                self.node_map.keeps(rows.sources) & self.node_map.keeps(rows.targets)
            )
            keys = self.node_map.renumbered(arc_keys(rows.sources, rows.targets))
            sources, targets = (end.astype(np.uint32) for end in ends(keys))
            rows = replace(rows, sources=sources, targets=targets)
        return replace(rows, labels=labels)


def weighted_rows(
    batches: Iterable[Words], labels: Labels, directed: bool, weights: Ints | None = None
) -> ArcList:
    """A row for each distinct arc or edge, in node order, with the sum of its keys' weights.

    By default each key weighs 1. Of an undirected graph, the arcs from the lower end count.
    """
    keys = np.concatenate([np.empty(0, np.uint64), *batches])
    if weights is None:
        keys, totals = np.unique(keys, return_counts=True)
    else:
        keys, places = np.unique(keys, return_inverse=True)
        np.add.at(totals := np.zeros(len(keys), np.int64), places, weights)
    sources, targets = (end.astype(np.uint32) for end in ends(keys))
    rows = ArcList(sources, targets, labels, directed, {WEIGHT: to_arrow(totals)})
    return rows if directed else rows.filter(sources <= targets)


def _are_in(bits: Words, nodes: Ints | Nodes) -> Flags:
    found: Flags = bits[nodes >> 6] >> (nodes & 63).astype(np.uint8) & 1 == 1
    return found


def _rows_where(rows: ArcList, keeps: Callable[[Words], Flags]) -> ArcList:
    """In a list of both arcs and edges, an edge that loses one of its arcs keeps the other."""
    ahead = keeps(arc_keys(rows.sources, rows.targets))
    if rows.mutual is None:
        return rows.filter(ahead)
    back = rows.mutual & keeps(arc_keys(rows.targets, rows.sources))
    sources = np.where(ahead, rows.sources, rows.targets)
    targets = np.where(ahead, rows.targets, rows.sources)
    return replace(rows, sources=sources, targets=targets, mutual=ahead & back).filter(ahead | back)


@kernel
def _keep_between(keys: Words, members: Ranked) -> int:
    """Move to the front the arcs with both ends in a set, and return their number."""
    count = 0
    for key in keys:
        x, y = signed(key >> HALF), signed(key & LOW_HALF)
        if members[word_of(x), 0] & mask_of(x) and members[word_of(y), 0] & mask_of(y):
            keys[count] = key
            count += 1
    return count


@kernel
def renumber_by_rank(keys: Words, members: Ranked, low: int) -> None:
    """Replace both ends of each arc by their ranks in a set. Sources are counted from `low`."""
    # Without a branch the loop would use vector gathers, which are slower than plain loads.
    last, source = -1, 0
    for i in range(len(keys)):
        x, y = signed(keys[i] >> HALF), signed(keys[i] & LOW_HALF)
        if x != last:
            last, source = x, rank(members, x) - low
        keys[i] = np.uint64(source) << HALF | np.uint64(rank(members, y))
