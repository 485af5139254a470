"""Fold one update into those before it.

The result is always the difference from the mined graph, so an arc that is removed and added again
leaves no trace, and a reader never has more than one overlay to apply.

Which of some arcs the mined graph has.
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
from hopscope.storage.graph import arc_keys as k
from hopscope.storage.graph.adjacency import Adjacency, rows_between, spans
from hopscope.storage.graph.scans import Map
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrays import Flags, Ints, Words
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts
from hopscope.storage.native.jit import kernel

_AT_ONCE = 1 << 14  # nodes, whose lists are decoded in one call
_SCATTERED = 16  # a list costs this many times as much by random access as in its turn


class Edits(NamedTuple):
    """What the user asked for, in the order in which it is done."""

    remove_edges: Pairs
    remove_nodes: Texts
    add_nodes: Texts
    add_edges: Pairs


class ChangeCounts(NamedTuple):
    """What an update really did. Arcs that went with their nodes count as removed."""

    nodes_removed: int
    arcs_removed: int
    nodes_added: int
    arcs_added: int


@dataclass(frozen=True, eq=False)
class Changes:
    """How the updated graph differs from the mined one."""

    moves: Renumbering
    lost: int
    """The mined arcs that have an end among the nodes that are gone."""
    removed: Words
    added: Words
    arcs: int
    self_loops: int
    relabelling: Relabelling
    counts: ChangeCounts


def changes_after(file: VnmFile, edits: Edits, each: Map = map) -> Changes:
    layers, directed = file.layers(), file.facts.directed
    gone = _nodes_to_remove(file, edits.remove_nodes)
    relabelling, nodes = _with_new_nodes(file, gone, edits)
    step = relabelling.step
    moves = layers.moves.then(step)

    # From here on, nodes have their new numbers.
    old_removed, old_added = (
        moved(keys_of(patch), step)[0] for patch in (layers.removed, layers.added)
    )
    named = _arcs_to_remove(file, edits.remove_edges)
    doomed, _ = moved(_as_set(named, directed), step)
    wanted = _as_set(_keys(edits.add_edges, nodes), directed)
    asked = k.union(doomed, wanted)
    mined = asked[_were_mined(layers.mined, moves, asked, each)]
    present = k.union(k.minus(mined, old_removed), old_added)
    _warn_of_absent(file, named, step, present)

    removed = k.minus(k.union(old_removed, doomed[k.among(doomed, mined)]), wanted)
    added = k.union(k.minus(old_added, doomed), k.minus(wanted, mined))
    lost = file.directory.arcs_of(NODE_CHANGES)
    if len(moves.gone) > len(layers.moves.gone):
        lost = _lost_arcs(file, moves.gone, each)
    arcs = layers.mined.arcs - lost - len(removed) + len(added)
    loops = file.facts.self_loops - _loops_at(file, gone)
    loops += k.loops(added) - k.loops(old_added) - k.loops(removed) + k.loops(old_removed)
    gained = len(k.minus(wanted, k.minus(present, doomed)))
    counts = ChangeCounts(len(gone), file.facts.arcs + gained - arcs, len(step.new), gained)
    return Changes(moves, lost, removed, added, arcs, loops, relabelling, counts)


def _nodes_to_remove(file: VnmFile, texts: Texts) -> Ints:
    nodes = _found(file, texts, "--remove-nodes")
    return k.union(nodes[nodes >= 0].view(np.uint64)).view(np.int64)


def _arcs_to_remove(file: VnmFile, pairs: Pairs) -> Words:
    return k.union(_keys(pairs, _found(file, pairs.labels, "--remove-edges")))


def _found(file: VnmFile, labels: pa.Array, flag: str) -> Ints:
    """A label that is not there is no error, so that an update can safely be run again."""
    nodes = _find(file, labels)
    if (nodes < 0).any():
        unknown = _texts(labels, nodes < 0).unique()
        advice = " Its nodes go by their names." if file.named else ""
        warn(
            f"{flag} names {counted(len(unknown), 'node')} that {file.name} does not have, "
            f"such as {quoted(unknown[0].as_py())}.{advice}"
        )
    return nodes


def _find(file: VnmFile, labels: pa.Array) -> Ints:
    if not len(labels):
        return np.empty(0, np.int64)
    if pa.types.is_integer(labels.type) and not file.named and file.labels is None:
        return file.find_in_range(to_numpy(labels))
    return file.find(labels.cast(pa.large_string()))


def _texts(labels: pa.Array, chosen: Flags) -> Texts:
    return labels.filter(to_arrow(chosen)).cast(pa.large_string())


def _with_new_nodes(file: VnmFile, gone: Ints, edits: Edits) -> tuple[Relabelling, Ints]:
    """Also returns the new number of each label of the added arcs."""
    given = edits.add_edges.labels, edits.add_nodes
    nodes = np.concatenate([_find(file, labels) for labels in given])
    is_new = (nodes < 0) | k.among(nodes.view(np.uint64), gone.view(np.uint64))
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
    """The arcs whose labels both have a node."""
    sources, targets = nodes[pairs.sources], nodes[pairs.targets]
    known = (sources >= 0) & (targets >= 0)
    return k.arc_keys(sources[known], targets[known])


def _as_set(keys: Words, directed: bool) -> Words:
    return k.union(keys) if directed else k.union(keys, k.turned(keys))


def _were_mined(mined: MinedLists, moves: Renumbering, keys: Words, each: Map) -> Flags:
    old, flags = moved(keys, moves.inverse)
    flags[flags.copy()] = has_arcs(mined, *k.by_source(old), each)
    return flags


def _warn_of_absent(file: VnmFile, named: Words, step: Renumbering, present: Words) -> None:
    keys, stays = moved(named, step)
    if len(absent := named[stays][~k.among(keys, present)]):
        source, target = map(quoted, file.take(np.concatenate(k.ends(absent[:1]))).to_pylist())
        warn(
            f"--remove-edges names {counted(len(absent), 'arc')} that {file.name} does not have, "
            f"such as the one from {source} to {target}."
        )


def _lost_arcs(file: VnmFile, gone: Ints, each: Map) -> int:
    """How many mined arcs start or end at these mined nodes."""
    mined = file.layers().mined
    if (file.facts.in_links or not file.facts.directed) and _SCATTERED * len(gone) < mined.nodes:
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
    if not file.facts.self_loops:
        return 0
    shares = (nodes[start : start + _AT_ONCE] for start in range(0, len(nodes), _AT_ONCE))
    return sum(k.loops(keys_of(Patch(share, file.lists(share)))) for share in shares)


_LISTS_AT_ONCE = 1 << 13  # arcs and their sources, whose lists are decoded in one call


def has_arcs(mined: MinedLists, sources: Ints, asked: Adjacency, each: Map = map) -> Flags:
    """A flag for each target of `asked`, which has an ascending list for each source."""

    def look_up(span: tuple[int, int]) -> Flags:
        some = rows_between(asked, *span)
        found = np.empty(some.arcs, np.bool_)
        _find_in_lists(mined.lists(sources[slice(*span)]), some, found)
        return found

    if not len(sources):
        return np.empty(0, np.bool_)
    mined.lists(sources[:1])  # or every thread would open the first segment for itself
    return np.concatenate(list(each(look_up, spans(asked.offsets, _LISTS_AT_ONCE))))


@kernel
def _find_in_lists(lists: Adjacency, asked: Adjacency, found: Flags) -> None:
    for row in range(len(asked.offsets) - 1):
        at, end = lists.offsets[row], lists.offsets[row + 1]
        for i in range(asked.offsets[row], asked.offsets[row + 1]):
            while at < end and lists.targets[np.uint64(at)] < asked.targets[i]:
                at += 1
            found[i] = at < end and lists.targets[at] == asked.targets[i]


def moved(keys: Words, moves: Renumbering) -> tuple[Words, Flags]:
    """The arcs that keep both ends, in their new numbers, and which those are."""
    sources, targets = map(moves, k.ends(keys))
    stays = (sources >= 0) & (targets >= 0)
    return k.arc_keys(sources[stays], targets[stays]), stays


def keys_of(patch: Patch) -> Words:
    lists = patch.whole()
    return k.arc_keys(np.repeat(patch.sources, np.diff(lists.offsets)), lists.targets)
