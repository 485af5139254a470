"""Select and turn the arcs of a stored graph's partitions, into runs for a new graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from hopscope.storage.formats.hop.reading import as_arc_list, as_table
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.arc_keys import arc_keys, flipped
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.parts import Stored
from hopscope.storage.graph.scans import arc_batches
from hopscope.storage.graph.transform import Condition, rows_meeting, rows_without
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Ints, Words, frozen
from hopscope.storage.spill.sorted_runs import Extent, Scratch, SortedRun, Sorter
from hopscope.workers.ingest.keys import Ids, ends_of, keep_between

_ARCS_AT_ONCE = 1 << 17


@dataclass(frozen=True, eq=False)
class Change:
    """The steps, in the order in which they apply."""

    conditions: Sequence[Condition] = ()
    turn: Literal["out", "in", "both", "up"] = "out"
    """`up` lets each arc start at the lower of its ends."""
    without_arcs: Words = field(default_factory=lambda: np.empty(0, np.uint64))
    """Ascending and distinct."""
    survivors: Ids | None = None
    keeps_columns: bool = False


class Changed(NamedTuple):
    runs: list[SortedRun]
    """Their ids are the old nodes."""
    tables: list[Extent]
    matched: Flags
    """For each condition, whether some row had its value."""
    removed: Ints
    """The places in `without_arcs` of those that were there."""


def change(job: tuple[Scratch, int, Change], graph: Stored) -> Changed:
    scratch, capacity, steps = job
    reader, manifest, sorter = graph.reader(), graph.manifest, Sorter(scratch, capacity)
    matched, removed = np.zeros(len(steps.conditions), np.bool_), [np.empty(0, np.int64)]
    tables = []
    for partition in manifest.partitions:
        if steps.conditions or steps.keeps_columns:
            table, labels = reader.rows(partition), Labels(range(manifest.nodes))
            rows = as_arc_list(table, labels, manifest.directed, manifest.columns)
            rows, found = rows_meeting(rows, steps.conditions)
            matched |= np.array(found, np.bool_)
            if steps.keeps_columns:
                tables += scratch.put_tables([as_table(_changed_rows(rows, steps))])
            batches = _keys_of_rows(rows)
        else:
            ends = arc_batches(
                [(partition.first_node, adjacency(*reader.lists(partition)))], _ARCS_AT_ONCE
            )
            batches = (arc_keys(*each) for each in ends)
        for keys in batches:
            keys, places = _without(_turned(keys, steps.turn), steps.without_arcs)
            removed.append(places)
            if steps.survivors is not None and steps.survivors.members is not None:
                keys = keys[: keep_between(keys, frozen(steps.survivors.members))]
            sorter.add(keys)
    return Changed(sorter.flush(), tables, matched, np.concatenate(removed))


def _keys_of_rows(rows: ArcList) -> Iterator[Words]:
    is_edge = rows.edge_rows()
    for at in range(0, len(rows), _ARCS_AT_ONCE):
        some = slice(at, at + _ARCS_AT_ONCE)
        keys = arc_keys(rows.sources[some], rows.targets[some])
        yield np.append(keys, flipped(keys[is_edge[some]]))


def _turned(keys: Words, turn: str) -> Words:
    if turn == "out":
        return keys
    back = flipped(keys)
    return (
        back
        if turn == "in"
        else np.append(keys, back)
        if turn == "both"
        else np.minimum(keys, back)
    )


def _without(keys: Words, doomed: Words) -> tuple[Words, Ints]:
    if not len(doomed):
        return keys, np.empty(0, np.int64)
    places = doomed.searchsorted(keys)
    hits = doomed.take(places, mode="clip") == keys
    return keys[~hits], places[hits]


def _changed_rows(rows: ArcList, steps: Change) -> ArcList:
    if steps.turn == "both":
        rows = replace(rows, directed=False, mutual=None)
    if len(steps.without_arcs):
        rows = rows_without(rows, steps.without_arcs)
    if steps.survivors is None or steps.survivors.members is None:
        return rows
    words = steps.survivors.members[:, 0]
    kept = [words[end >> 6] >> (end & 63) & 1 == 1 for end in (rows.sources, rows.targets)]
    rows = rows.filter(kept[0] & kept[1])
    steps.survivors.renumber(keys := arc_keys(rows.sources, rows.targets))
    sources, targets = (end.astype(np.uint32) for end in ends_of(keys))
    return replace(rows, sources=sources, targets=targets)
