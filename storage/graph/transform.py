"""`Transform`: every way in which one graph is made from another, and the rules of each.

The rules are given for batches of arc keys and for rows with other columns, so they are the same
for a graph in memory, for a task of the external sort and for a lazy view.
`cluster/loading/apply.py` chooses where a transform runs.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_keys import HALF, LOW_HALF, among, arc_keys, ends, flipped
from hopscope.storage.graph.arc_list import ArcList, find_column
from hopscope.storage.labels.pages import labels_without
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words, frozen
from hopscope.storage.native.arrow import Column, to_numpy, to_texts
from hopscope.storage.native.bitsets import Ranked, mask_of, no_bits, rank, ranked, word_of
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.words import signed


@dataclass(frozen=True)
class Condition:
    """A test of one of the arcs' columns: `COLUMN=VALUE` or `COLUMN!=VALUE`."""

    column: str
    value: str
    equal: bool

    @classmethod
    def parse(cls, text: object) -> "Condition":
        match = re.fullmatch(r"([^=]+?)(!=|==?)(.*)", text, re.S) if isinstance(text, str) else None
        if match is None or match[1].endswith(("<", ">")):
            raise InputError(f"--where must be COLUMN=VALUE or COLUMN!=VALUE, not {text!r}.")
        return cls(match[1].strip(), match[3].strip(), match[2] != "!=")

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"

    def for_columns(self, columns: Sequence[str], graph_name: str) -> "Condition":
        """The condition with its column spelled as the graph spells it."""
        if (place := find_column(columns, self.column)) is None:
            listed = ", ".join(map(quoted, columns[:20]))
            raise InputError(
                f"--where: {graph_name} has no column {quoted(self.column)}. "
                + (f"Beside the two ends, it has {listed}." if columns else "Its arcs have none.")
            )
        return replace(self, column=columns[place])

    def has_value(self, column: Column) -> Flags:
        """Which cells hold the value: as text or, in a column of numbers, as a number."""
        import pyarrow.compute as pc

        try:
            texts = column.cast(pa.large_string())
        except pa.ArrowException:
            raise InputError(
                f"--where: column {quoted(self.column)} holds {column.type}, not numbers or text."
            ) from None
        value = self.value.lower() if pa.types.is_boolean(column.type) else self.value
        spellings = [value]
        if re.fullmatch(r"-?(0|[1-9][0-9]*)(\.0+)?", value):  # tools write 3 as 3.0, and 3.0 as 3
            spellings += [value.partition(".")[0], value.partition(".")[0] + ".0"]
        matches = to_numpy(pc.is_in(texts, value_set=to_texts(spellings)))
        return matches if value else matches | to_numpy(texts.is_null())


class NodeMap(NamedTuple):
    """Which nodes a graph keeps, and their new numbers."""

    kept: Ranked
    """The set of the old nodes that stay."""
    places: Nodes | None = None
    """The new number of each kept node, in the old order. Several may have the same.

    If this is None, the kept nodes are numbered from 0 in their old order.
    """

    @classmethod
    def without(cls, nodes: int, removed: Ints) -> "NodeMap":
        """The map that keeps all of this many nodes but the removed ones."""
        bits = ~no_bits(nodes)
        gone = np.append(removed, np.arange(nodes, 64 * len(bits))).astype(np.uint64)
        np.bitwise_and.at(bits, gone // 64, ~(np.uint64(1) << gone % 64))
        return cls(ranked(bits))

    def keeps(self, nodes: Nodes) -> Flags:
        is_kept: Flags = self.kept[:, 0][nodes >> 6] >> (nodes & 63) & 1 == 1
        return is_kept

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
    direction: str = "out"
    """Leave the arcs as they are (`out`), reverse them (`in`) or add their reverses (`both`)."""
    without_arcs: Words = field(default_factory=lambda: np.empty(0, np.uint64))
    """The keys of the arcs to remove, ascending and distinct."""
    node_map: NodeMap | None = None
    labels: LabelTable | None = None
    """The labels of the result, which go with a node map."""

    def without_nodes(self, labels: LabelTable, removed: Ints) -> "Transform":
        """Also remove some ascending nodes from a graph with these labels."""
        left, places = labels_without(labels, removed)
        node_map = NodeMap.without(len(labels), removed)._replace(places=places)
        return replace(self, node_map=node_map, labels=left)

    @property
    def removes(self) -> bool:
        """Whether it removes given arcs or nodes."""
        return bool(len(self.without_arcs)) or self.node_map is not None

    def keeps_directed(self, directed: bool) -> bool:
        """Whether the result of a graph that is `directed`, or is not, is directed."""
        return directed and self.direction != "both"

    def meeting_conditions(self, rows: ArcList) -> tuple[ArcList, Flags]:
        """The rows that meet the conditions, and for each whether any row had its value."""
        matched = np.zeros(len(self.conditions), np.bool_)
        for index, condition in enumerate(self.conditions):
            has_value = condition.has_value(rows.columns[condition.column])
            matched[index] = has_value.any()
            rows = rows.filter(has_value == condition.equal)
        return rows, matched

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
        return keys if self.node_map is None else self.node_map.renumbered(keys)

    def on_rows(self, rows: ArcList, labels: Labels) -> ArcList:
        """Apply the steps after the conditions to listed arcs. `labels` are the result's."""
        if self.direction == "in":
            rows = replace(rows, sources=rows.targets, targets=rows.sources)
        elif self.direction == "both":
            rows = replace(rows, directed=False, mutual=None)
        if len(self.without_arcs):
            rows = _rows_without(rows, self.without_arcs)
        if self.node_map is not None:
            rows = rows.filter(
                self.node_map.keeps(rows.sources) & self.node_map.keeps(rows.targets)
            )
            keys = self.node_map.renumbered(arc_keys(rows.sources, rows.targets))
            sources, targets = (end.astype(np.uint32) for end in ends(keys))
            rows = replace(rows, sources=sources, targets=targets)
        return replace(rows, labels=labels)


def _rows_without(rows: ArcList, removed: Words) -> ArcList:
    """In a list of both arcs and edges, an edge that loses one of its arcs keeps the other."""
    ahead = ~among(arc_keys(rows.sources, rows.targets), removed)
    if rows.mutual is None:
        return rows.filter(ahead)
    back = rows.mutual & ~among(arc_keys(rows.targets, rows.sources), removed)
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
