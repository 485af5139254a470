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
from hopscope.storage.formats.vnm.segment import MinedLists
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
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.threads import Map

_NODES_PER_CALL = 1 << 14

_LOOK_UPS_PER_CALL = 1 << 13  # arcs and their sources together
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

    moves: Renumbering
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


def changes_after(file: VnmFile, edits: Edits, each: Map = map) -> Changes:
    """Work out the overlay that the file has after these edits."""
    layers, directed = file.layers(), file.facts.directed
    gone = _nodes_to_remove(file, edits.remove_nodes)
    relabelling, nodes = _with_new_nodes(file, gone, edits)
    step = relabelling.step
    moves = layers.moves.then(step)

    # From here on, nodes have their new numbers.
    old_removed, old_added = (
        renumbered_arcs(keys_of(patch), step)[0] for patch in (layers.removed, layers.added)
    )
    named = _arcs_to_remove(file, edits.remove_edges)
    to_remove, _ = renumbered_arcs(_as_set(named, directed), step)
    to_add = _as_set(_keys(edits.add_edges, nodes), directed)
    asked = union(to_remove, to_add)
    mined = asked[_were_mined(layers.mined, moves, asked, each)]
    present = union(minus(mined, old_removed), old_added)
    _warn_of_absent(file, named, step, present)

    removed = minus(union(old_removed, to_remove[among(to_remove, mined)]), to_add)
    added = union(minus(old_added, to_remove), minus(to_add, mined))
    lost = file.directory.arcs_of(NODE_CHANGES)
    if len(moves.gone) > len(layers.moves.gone):
        lost = _lost_arcs(file, moves.gone, each)
    arcs = layers.mined.arcs - lost - len(removed) + len(added)
    self_loops = file.facts.self_loops - _loops_at(file, gone)
    self_loops += loops(added) - loops(old_added) - loops(removed) + loops(old_removed)
    gained = len(minus(to_add, minus(present, to_remove)))
    counts = ChangeCounts(len(gone), file.facts.arcs + gained - arcs, len(step.new), gained)
    return Changes(moves, lost, removed, added, arcs, self_loops, relabelling, counts)


def renumbered_arcs(keys: Words, moves: Renumbering) -> tuple[Words, Flags]:
    """Renumber arcs. Return those that keep both ends, and flags that say which they were."""
    sources, targets = map(moves, ends(keys))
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


def _nodes_to_remove(file: VnmFile, texts: Texts) -> Ints:
    nodes = _find_or_warn(file, texts, "--remove-nodes")
    return union(nodes[nodes >= 0].view(np.uint64)).view(np.int64)


def _arcs_to_remove(file: VnmFile, pairs: Pairs) -> Words:
    return union(_keys(pairs, _find_or_warn(file, pairs.labels, "--remove-edges")))


def _find_or_warn(file: VnmFile, labels: pa.Array, flag: str) -> Ints:
    """Find the nodes of labels to remove, and warn of those that the file lacks.

    They are no error, so that an update can safely be run again.
    """
    nodes = _find(file, labels)
    if (nodes < 0).any():
        unknown = _texts(labels, nodes < 0).unique()
        advice = " Its nodes go by their names." if file.labels.named else ""
        warn(
            f"{flag} names {counted(len(unknown), 'node')} that {file.name} does not have, "
            f"such as {quoted(unknown[0].as_py())}.{advice}"
        )
    return nodes


def _find(file: VnmFile, labels: pa.Array) -> Ints:
    if not len(labels):
        return np.empty(0, np.int64)
    if pa.types.is_integer(labels.type) and not file.labels.named and file.labels.kind == "range":
        return file.labels.whole().find_numbers(to_numpy(labels))
    return file.labels.find(labels.cast(pa.large_string()))


def _texts(labels: pa.Array, chosen: Flags) -> Texts:
    return labels.filter(to_arrow(chosen)).cast(pa.large_string())


def _with_new_nodes(file: VnmFile, gone: Ints, edits: Edits) -> tuple[Relabelling, Ints]:
    """Relabel the graph, and return also the new node of each label in the added arcs."""
    given = edits.add_edges.labels, edits.add_nodes
    nodes = np.concatenate([_find(file, labels) for labels in given])
    is_new = (nodes < 0) | among(nodes.view(np.uint64), gone.view(np.uint64))
    if is_new.any():
        texts = map(_texts, given, np.split(is_new, [len(given[0])]))
        new = pa.concat_arrays(list(texts)).dictionary_encode()
        relabelling = relabelled(file, gone, new.dictionary)
        nodes[is_new] = relabelling.new[to_numpy(new.indices)]
    else:
        relabelling = relabelled(file, gone, to_texts([]))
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


def _were_mined(mined: MinedLists, moves: Renumbering, keys: Words, each: Map) -> Flags:
    """Flag the arcs that the mined graph has. `keys` use the numbers after `moves`."""
    old, flags = renumbered_arcs(keys, moves.inverse)
    flags[flags.copy()] = find_mined_arcs(mined, *by_source(old), each)
    return flags


def _warn_of_absent(file: VnmFile, named: Words, step: Renumbering, present: Words) -> None:
    keys, stays = renumbered_arcs(named, step)
    if len(absent := named[stays][~among(keys, present)]):
        source, target = map(quoted, file.labels.take(np.concatenate(ends(absent[:1]))).to_pylist())
        warn(
            f"--remove-edges names {counted(len(absent), 'arc')} that {file.name} does not have, "
            f"such as the one from {source} to {target}."
        )


def _lost_arcs(file: VnmFile, gone: Ints, each: Map) -> int:
    """Count the mined arcs that start or end at these mined nodes."""
    mined = file.layers().mined
    if (file.facts.in_links or not file.facts.directed) and _RANDOM_ACCESS_COST * len(
        gone
    ) < mined.nodes:
        out, into = mined.lists(gone), file.layers(incoming=True).mined.lists(gone)
        return out.arcs + into.arcs - int(np.isin(out.targets, gone).sum())
    left = 0
    for segment in mined.segments():
        lists = segment.factored(each)
        degrees = surviving_degrees(lists, gone)[: lists.real]
        own = gone[slice(*np.searchsorted(gone, [lists.first, lists.first + lists.real]))]
        left += int(degrees.sum() - degrees[own - lists.first].sum())
    return mined.arcs - left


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
