"""Fold one update into the overlay that earlier updates left.

The result is always the whole difference from the mined graph: its removed arcs are all mined arcs,
and its added arcs are not. So an arc that is removed and added again leaves no trace, and a reader
has only one overlay to apply. Sets of arcs are sorted arrays of keys, and the only mined lists that
are decoded are those of the sources that the update names.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.side_files.pairs import Pairs
from hopscope.storage.formats.vnm.layout import NODE_CHANGES
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.formats.vnm.segment import MinedLists, Segment
from hopscope.storage.formats.vnm.updates.columns import StoredLabels
from hopscope.storage.formats.vnm.updates.factoring import surviving_degrees
from hopscope.storage.formats.vnm.updates.patches import Patch, Renumbering
from hopscope.storage.formats.vnm.updates.relabelling import Relabelling, relabelled
from hopscope.storage.graph.adjacency import Adjacency, rows_between, spans
from hopscope.storage.graph.arc_keys import (
    among,
    arc_keys,
    by_source,
    ends,
    flipped,
    loops,
    minus,
    union,
)
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints, Words
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import Map

_NODES_PER_CALL = 1 << 14

_LOOK_UPS_PER_CALL = 1 << 13  # arcs and their sources together
_COUNTING_COPIES = 2  # counting a decoded segment's arcs takes as much memory again
_RANDOM_ACCESS_COST = 16  # a list costs this many times as much by random access as in a scan


class Edits(NamedTuple):
    """The edits that the user asked for, in the order in which they are applied."""

    remove_edges: Pairs
    remove_nodes: Texts
    add_nodes: Texts
    add_edges: Pairs


class ChangeCounts(NamedTuple):
    """What an update really changed. The arcs of removed nodes count as removed."""

    nodes_removed: int
    arcs_removed: int
    nodes_added: int
    arcs_added: int


@dataclass(frozen=True, eq=False)
class Changes:
    """How the updated graph differs from the mined one."""

    renumbering: Renumbering
    lost: int
    """The number of mined arcs that start or end at a removed node."""
    removed: Words
    """The keys of the other mined arcs that are removed, in the new node numbers."""
    added: Words
    """The keys of the arcs that the mined graph lacks, in the new node numbers."""
    arcs: int
    self_loops: int
    relabelling: Relabelling
    """The change of labels that this update alone makes."""
    counts: ChangeCounts


def changes_after(file: VnmFile, edits: Edits, memory: int | None, each: Map = map) -> Changes:
    """Work out the overlay that the file has after these edits. `memory` is the user's budget."""
    layers, directed = file.layers(), file.facts.directed
    labels = edits.remove_nodes, edits.remove_edges.labels, edits.add_edges.labels, edits.add_nodes
    removed_nodes, removed_ends, *added_nodes = StoredLabels(file).find_all(labels)
    _warn_of_unknown(file, edits.remove_nodes, removed_nodes, "--remove-nodes")
    _warn_of_unknown(file, edits.remove_edges.labels, removed_ends, "--remove-edges")
    gone = union(removed_nodes[removed_nodes >= 0].view(np.uint64)).view(np.int64)
    relabelling, nodes = _with_new_nodes(file, gone, edits, np.concatenate(added_nodes), memory)
    step = relabelling.step
    renumbering = layers.renumbering.then(step)

    # From here on, nodes have their new numbers.
    old_removed, old_added = (
        renumbered_arcs(keys_of(patch), step)[0] for patch in (layers.removed, layers.added)
    )
    named = union(_keys(edits.remove_edges, removed_ends))
    to_remove, _ = renumbered_arcs(_as_set(named, directed), step)
    to_add = _as_set(_keys(edits.add_edges, nodes), directed)
    asked = union(to_remove, to_add)
    mined = asked[_were_mined(layers.mined, renumbering, asked, each)]
    present = union(minus(mined, old_removed), old_added)
    _warn_of_absent(file, named, step, present)

    removed = minus(union(old_removed, to_remove[among(to_remove, mined)]), to_add)
    added = union(minus(old_added, to_remove), minus(to_add, mined))
    lost = file.directory.arcs_of(NODE_CHANGES)
    if len(renumbering.gone) > len(layers.renumbering.gone):
        lost = _lost_arcs(file, renumbering.gone, memory, each)
    arcs = layers.mined.arcs - lost - len(removed) + len(added)
    self_loops = file.facts.self_loops - _loops_at(file, gone)
    self_loops += loops(added) - loops(old_added) - loops(removed) + loops(old_removed)
    gained = len(minus(to_add, minus(present, to_remove)))
    counts = ChangeCounts(len(gone), file.facts.arcs + gained - arcs, len(step.new), gained)
    return Changes(renumbering, lost, removed, added, arcs, self_loops, relabelling, counts)


def renumbered_arcs(keys: Words, renumbering: Renumbering) -> tuple[Words, Flags]:
    """Renumber arcs. Return those that keep both ends, and flags that say which they were."""
    sources, targets = map(renumbering, ends(keys))
    stays = (sources >= 0) & (targets >= 0)
    return arc_keys(sources[stays], targets[stays]), stays


def keys_of(patch: Patch) -> Words:
    """Return the keys of a patch's arcs."""
    lists = patch.whole()
    return arc_keys(np.repeat(patch.sources, np.diff(lists.offsets)), lists.targets)


def find_mined_arcs(mined: MinedLists, sources: Ints, asked: Adjacency, each: Map = map) -> Flags:
    """Flag each arc of `asked` that was mined. It has an ascending list for each of `sources`."""

    def look_up(span: tuple[int, int]) -> Flags:
        some = rows_between(asked, *span)
        found = np.empty(some.arcs, np.bool_)
        _find_in_lists(mined.lists(sources[slice(*span)]), some, found)
        return found

    if not len(sources):
        return np.empty(0, np.bool_)
    mined.lists(sources[:1])  # opens the first segment once, before the threads all try to
    return np.concatenate(list(each(look_up, spans(asked.offsets, _LOOK_UPS_PER_CALL))))


def _warn_of_unknown(file: VnmFile, labels: pa.Array, nodes: Ints, flag: str) -> None:
    """Warn of the labels to remove that have no node.

    They are no error, so that an update can safely be run again.
    """
    if (nodes < 0).any():
        unknown = labels.filter(to_arrow(nodes < 0)).unique()
        advice = " Its nodes go by their names." if file.facts.named else ""
        warn(
            f"{flag} names {counted(len(unknown), 'node')} that {file.name} does not have, "
            f"such as {quoted(str(unknown[0].as_py()))}.{advice}"
        )


def _with_new_nodes(
    file: VnmFile, gone: Ints, edits: Edits, nodes: Ints, memory: int | None
) -> tuple[Relabelling, Ints]:
    """Relabel the graph, and return also the new number of each label that is added.

    `nodes` has the old number, or -1, of each label of the added arcs and then of the added nodes.
    """
    given = edits.add_edges.labels
    if len(edits.add_nodes):
        given = pa.concat_arrays([given.cast(pa.large_string()), edits.add_nodes])
    is_new = (nodes < 0) | among(nodes.view(np.uint64), gone.view(np.uint64))
    new = given.filter(to_arrow(is_new)).dictionary_encode()
    relabelling = relabelled(file, gone, new.dictionary, memory)
    nodes[is_new] = relabelling.new[to_numpy(new.indices)]
    nodes[~is_new] = relabelling.step(nodes[~is_new])
    return relabelling, nodes


def _keys(pairs: Pairs, nodes: Ints) -> Words:
    """Return the keys of the arcs whose two labels both have a node."""
    sources, targets = nodes[pairs.sources], nodes[pairs.targets]
    known = (sources >= 0) & (targets >= 0)
    return arc_keys(sources[known], targets[known])


def _as_set(keys: Words, directed: bool) -> Words:
    """Sort arcs and drop repeats. In an undirected graph, add their reverses."""
    return union(keys) if directed else union(keys, flipped(keys))


def _were_mined(mined: MinedLists, renumbering: Renumbering, keys: Words, each: Map) -> Flags:
    """Flag the arcs that the mined graph has. `keys` use the numbers after `renumbering`."""
    old, flags = renumbered_arcs(keys, renumbering.inverse)
    flags[flags.copy()] = find_mined_arcs(mined, *by_source(old), each)
    return flags


def _warn_of_absent(file: VnmFile, named: Words, step: Renumbering, present: Words) -> None:
    keys, stays = renumbered_arcs(named, step)
    if len(absent := named[stays][~among(keys, present)]):
        labels = StoredLabels(file).take(np.concatenate(ends(absent[:1])))
        source, target = map(quoted, labels.to_pylist())
        warn(
            f"--remove-edges names {counted(len(absent), 'arc')} that {file.name} does not have, "
            f"such as the one from {source} to {target}."
        )


def _lost_arcs(file: VnmFile, gone: Ints, memory: int | None, each: Map) -> int:
    """Count the mined arcs that start or end at these mined nodes."""
    mined = file.layers().mined
    if (file.facts.in_links or not file.facts.directed) and _RANDOM_ACCESS_COST * len(
        gone
    ) < mined.nodes:
        out, into = mined.lists(gone), file.layers(incoming=True).mined.lists(gone)
        return out.arcs + into.arcs - int(np.isin(out.targets, gone).sum())
    return mined.arcs - sum(_surviving_arcs(one, gone, memory, each) for one in mined.segments())


def _surviving_arcs(segment: Segment, gone: Ints, memory: int | None, each: Map) -> int:
    """Count a segment's arcs that have neither end among the `gone` nodes."""
    first, stop = segment.shape.first, segment.shape.first + segment.shape.real
    if memory is None or _COUNTING_COPIES * segment.decoding_bytes <= memory:
        degrees = surviving_degrees(segment.factored(each), gone)[: stop - first]
        own = gone[slice(*np.searchsorted(gone, [first, stop]))]
        return int(degrees.sum() - degrees[own - first].sum())

    # Random access expands the virtual nodes, which takes longer, but it needs little memory.
    def count(start: int) -> int:
        nodes = np.arange(start, min(start + _NODES_PER_CALL, stop))
        lists = segment.successors(nodes[~np.isin(nodes, gone)])
        return lists.arcs - int(np.isin(lists.targets, gone).sum())

    return sum(each(count, range(first, stop, _NODES_PER_CALL)))


def _loops_at(file: VnmFile, nodes: Ints) -> int:
    """Count the self-loops of these nodes."""
    if not file.facts.self_loops:
        return 0
    pieces = (
        nodes[start : start + _NODES_PER_CALL] for start in range(0, len(nodes), _NODES_PER_CALL)
    )
    return sum(loops(keys_of(Patch(piece, file.lists(piece)))) for piece in pieces)


@kernel
def _find_in_lists(lists: Adjacency, asked: Adjacency, found: Flags) -> None:
    for row in range(len(asked.offsets) - 1):
        at, end = lists.offsets[row], lists.offsets[row + 1]
        for i in range(asked.offsets[row], asked.offsets[row + 1]):
            while at < end and lists.targets[np.uint64(at)] < asked.targets[i]:
                at += 1
            found[i] = at < end and lists.targets[at] == asked.targets[i]
