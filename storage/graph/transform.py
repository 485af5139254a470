"""Parts of a graph: the distinguished nodes and edges of the ANF paper."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs
from hopscope.storage.graph.arc_keys import arc_keys
from hopscope.storage.graph.arc_list import ArcList, find_column
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words
from hopscope.storage.native.arrow import Column, to_arrow, to_numpy, to_texts


@dataclass(frozen=True)
class Condition:
    """`COLUMN=VALUE` or `COLUMN!=VALUE`."""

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


def rows_where(name: str, rows: ArcList | None, conditions: Sequence[Condition]) -> ArcList:
    """The rows that meet every condition."""
    conditions = with_known_columns(name, [] if rows is None else list(rows.columns), conditions)
    assert rows is not None
    rows, matched = rows_meeting(rows, conditions)
    warn_of_unmatched(conditions, matched)
    return rows


def with_known_columns(
    name: str, columns: Sequence[str], conditions: Iterable[Condition]
) -> list[Condition]:
    """The conditions, with each column spelled as the graph has it."""
    known = []
    for condition in conditions:
        if (place := find_column(columns, condition.column)) is None:
            listed = ", ".join(map(quoted, columns[:20]))
            raise InputError(
                f"--where: {name} has no column {quoted(condition.column)}. "
                + (f"Beside the two ends, it has {listed}." if columns else "Its arcs have none.")
            )
        known.append(replace(condition, column=columns[place]))
    return known


def rows_meeting(rows: ArcList, conditions: Sequence[Condition]) -> tuple[ArcList, list[bool]]:
    """The rows that meet the conditions, and for each whether some row had its value."""
    matched = []
    for condition in conditions:
        matches = _equals(rows.columns[condition.column], condition)
        matched.append(bool(matches.any()))
        rows = rows.filter(matches == condition.equal)
    return rows, matched


def warn_of_unmatched(conditions: Sequence[Condition], matched: Iterable[bool]) -> None:
    for condition, is_matched in zip(conditions, matched, strict=True):
        if not is_matched:
            warn(f"--where: no arc has {quoted(condition.value)} in {quoted(condition.column)}.")


def _equals(column: Column, condition: Condition) -> Flags:
    """Which cells hold the value: as text or, in a column of numbers, as a number."""
    import pyarrow.compute as pc

    try:
        texts = column.cast(pa.large_string())
    except pa.ArrowException:
        raise InputError(
            f"--where: column {quoted(condition.column)} holds {column.type}, not numbers or text."
        ) from None
    value = condition.value.lower() if pa.types.is_boolean(column.type) else condition.value
    spellings = [value]
    if re.fullmatch(r"-?(0|[1-9][0-9]*)(\.0+)?", value):  # tools write 3 as 3.0, and 3.0 as 3
        spellings += [value.partition(".")[0], value.partition(".")[0] + ".0"]
    matches = to_numpy(pc.is_in(texts, value_set=to_texts(spellings)))
    return matches if value else matches | to_numpy(texts.is_null())


@dataclass(frozen=True)
class Survivors:
    """The nodes that are left after some are removed."""

    kept: Flags
    """By old node."""
    nodes: Nodes
    """The new number of each old node that is kept."""
    labels: Labels

    @classmethod
    def without(cls, labels: Labels, removed: Ints) -> "Survivors":
        kept = np.ones(len(labels), np.bool_)
        kept[removed] = False
        # The order changes if the labels that are left are all integers.
        left, (places,) = number(labels.column().filter(to_arrow(kept)))
        nodes = np.zeros(len(labels), np.uint32)
        nodes[kept] = places
        if labels.names is not None:
            left = replace(left, names=labels.take(np.flatnonzero(kept)[np.argsort(places)]))
        return cls(kept, nodes, left)

    def graph(self, whole: LabelledGraph) -> LabelledGraph:
        """The graph between the survivors."""
        sources, targets = whole.adjacency.sources(), whole.adjacency.targets
        keep = self.kept[sources] & self.kept[targets]
        arcs = from_arcs(self.nodes[sources[keep]], self.nodes[targets[keep]], len(self.labels))
        return LabelledGraph(arcs, self.labels, whole.directed)

    def rows(self, whole: ArcList) -> ArcList:
        """The rows between the survivors."""
        rows = whole.filter(self.kept[whole.sources] & self.kept[whole.targets])
        sources, targets = self.nodes[rows.sources], self.nodes[rows.targets]
        return replace(rows, sources=sources, targets=targets, labels=self.labels)


def doomed_keys(sources: Ints, targets: Ints, directed: bool) -> Words:
    """The keys of some arcs, and in an undirected graph then those of their reverses."""
    keys = arc_keys(sources, targets)
    return keys if directed else np.append(keys, arc_keys(targets, sources))


def warn_of_absent(present: Flags) -> None:
    if absent := int((~present).sum()):
        warn(f"--without-edges names {counted(absent, 'arc')} that the graph does not have.")


def without_arcs(arcs: Adjacency, removed: Words) -> tuple[Adjacency, Flags]:
    """The arcs that are left, and which of the removed ones were there."""
    keys = arc_keys(arcs.sources(), arcs.targets)
    places = np.searchsorted(keys, removed)
    present = places < len(keys)
    present[present] = keys[places[present]] == removed[present]
    gone = np.unique(places[present])
    offsets = arcs.offsets - np.searchsorted(gone, arcs.offsets)
    return adjacency(offsets, np.delete(arcs.targets, gone)), present


def rows_without(rows: ArcList, removed: Words) -> ArcList:
    """The rows that are left without some arcs. An edge that loses one arc keeps the other."""
    ahead = ~np.isin(arc_keys(rows.sources, rows.targets), removed)
    if rows.mutual is None:
        return rows.filter(ahead)
    back = rows.mutual & ~np.isin(arc_keys(rows.targets, rows.sources), removed)
    sources = np.where(ahead, rows.sources, rows.targets)
    targets = np.where(ahead, rows.targets, rows.sources)
    return replace(rows, sources=sources, targets=targets, mutual=ahead & back).filter(ahead | back)
