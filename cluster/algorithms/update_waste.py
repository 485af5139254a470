"""When to compact: how an updated file compares with a fresh one, judged without making that."""

import numpy as np

from hopscope.storage.formats.vnm import layout
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.formats.vnm.segment_mined import MinedLists
from hopscope.storage.formats.vnm.updates.changes import Changes
from hopscope.storage.formats.vnm.updates.changes_membership import has_arcs
from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.graph.arc_keys import by_source, ends, moved
from hopscope.storage.native.arrays import Words

_MOST_WASTE = 1.07  # times the estimate of a fresh file, which leaves room for its error
_MOST_CHANGED = 8  # one arc or node in this many: beyond that, reading and updating get slow
_SAMPLED_ARCS = 256
# A list that lacks one link of a pattern cannot use its virtual node. That costs a fresh file some
# bits between these two, and the estimate takes whichever makes it smaller.
_LEAST_HOLE_BITS, _MOST_HOLE_BITS = 16, 48


def is_much(old: VnmFile, changes: Changes, batch: int) -> bool:
    """Whether so much has changed that an overlay is not worth trying."""
    patched, moves = len(changes.removed) + len(changes.added), changes.moves
    return (
        _MOST_CHANGED * (patched + changes.lost) > old.layers().mined.arcs
        or _MOST_CHANGED * (len(moves.gone) + len(moves.new)) > moves.before
        or patched > batch
    )


def room_for_overlay(old: VnmFile, changes: Changes) -> float:
    """The bytes that an overlay may take. Below 0, even the segments alone take too many."""
    mined, directions = old.layers().mined, 1 + old.facts.in_links
    bits = 8 * old.directory.bytes_of(list(layout.PATCHES)) / directions
    rate, back = bits / max(1, mined.arcs), changes.moves.inverse
    fresh = bits - rate * changes.lost + _least_bits(changes.added)
    fresh -= max(rate * len(changes.removed), _least_bits(changes.removed))
    fresh += _LEAST_HOLE_BITS * _holes(mined, moved(changes.removed, back)[0])
    fresh -= _MOST_HOLE_BITS * _holes(mined, moved(changes.added, back)[0])
    return (_MOST_WASTE * fresh - bits) * directions / 8


def _least_bits(arcs: Words) -> int:
    """What no mining can save: for each distinct target, its distance from a source or a link."""
    sources, targets = ends(arcs)
    gaps = np.abs(sources - targets)
    follows = np.flatnonzero(sources[1:] == sources[:-1]) + 1
    gaps[follows] = np.minimum(gaps[follows], targets[follows] - targets[follows - 1])
    by_target = np.sort(targets << 6 | np.frexp(gaps >> 1)[1])
    return int((by_target[np.diff(by_target >> 6, prepend=-1) > 0] & 63).sum())


def _holes(mined: MinedLists, arcs: Words) -> float:
    """About how many of these arcs make or fill a hole in a pattern.

    Such an arc is one of few that change in its list, and a list beside that has it too.
    """
    if not len(arcs):
        return 0
    sample = np.arange(0, len(arcs), len(arcs) // _SAMPLED_ARCS + 1)
    sources, targets = ends(arcs[sample])
    changed = np.diff(by_source(arcs)[1].offsets)
    few = 2 * np.repeat(changed, changed)[sample] < np.diff(mined.lists(sources).offsets)
    asked = adjacency(np.arange(2 * len(sample) + 1), np.tile(targets, 2).astype(np.uint32))
    shared = has_arcs(mined, mined.beside(sources).ravel(), asked).reshape(2, -1).any(axis=0)
    return len(arcs) * float((few & shared).mean())
