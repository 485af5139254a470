"""An updated graph with its virtual nodes unexpanded.

A source that lost an arc links past the virtual nodes on the way to it, straight to what else they
hold. Their other users keep them as they are.
"""

import numpy as np

from hopscope.storage.formats.vnm.layout import require
from hopscope.storage.formats.vnm.updates.patches import (
    GONE,
    MISMATCH,
    Patch,
    Renumbering,
    no_links,
    patched,
    spread,
)
from hopscope.storage.graph.adjacency import Adjacency, adjacency, concatenate, pick_rows
from hopscope.storage.graph.factored import DISSOLVED, Factored, expanded_degrees, rewrite
from hopscope.storage.graph.scans import Map
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.sorting import sort_keys


def refactored(
    mined: Factored, moves: Renumbering, removed: Patch, added: Patch, each: Map = map
) -> Factored:
    """The rows of all nodes, then the mined virtual nodes, then those of the added arcs."""
    nodes, more = moves.after, added.factored(moves.after, each)
    virtual = np.arange(mined.virtual)
    rows = nodes + mined.virtual + more.virtual

    # Rows are picked from the mined ones, those that lost arcs, and last an empty one.
    opened = _without(mined, moves.inverse, removed)
    choice = concatenate([Adjacency(mined.offsets, mined.targets), opened, no_links(1)])
    picks = np.concatenate([moves.inverse.table, mined.real + virtual, np.full(more.virtual, -1)])
    picks[removed.sources] = mined.real + mined.virtual + np.arange(opened.nodes)
    kept = pick_rows(choice, picks % choice.nodes)
    if moves:
        emptied = surviving_degrees(mined, moves.gone)[mined.real :] == 0
        links = np.append(moves.table, np.where(emptied, GONE, nodes + virtual)).astype(np.uint32)
        kept = Adjacency(kept.offsets, links.take(kept.targets))

    targets = more.targets + np.uint32(mined.virtual) * (more.targets >= nodes)
    places = np.append(added.sources, np.arange(rows - more.virtual, rows))
    whole = patched(kept, no_links(rows), spread(Adjacency(more.offsets, targets), places, rows))
    return _tidied(Factored(*whole, 0, nodes, nodes), each)


def surviving_degrees(lists: Factored, gone: Ints) -> Ints:
    """How many real nodes each row reaches, other than these."""
    is_gone = np.zeros(lists.nodes + 1, np.bool_)  # the last stands for all virtual nodes
    is_gone[gone] = True
    marked = np.where(is_gone.take(lists.targets, mode="clip"), np.uint32(GONE), lists.targets)
    nothing = no_links(len(lists.offsets) - 1)
    left = patched(Adjacency(lists.offsets, marked), nothing, nothing)
    return expanded_degrees(lists._replace(offsets=left.offsets, targets=left.targets))


def _without(mined: Factored, back: Renumbering, removed: Patch) -> Adjacency:
    """The mined rows of the patch's sources, without its arcs."""
    lost = removed.whole()
    rows, ends = back(removed.sources), back(lost.targets)
    require((rows >= 0).all() and (ends >= 0).all(), MISMATCH)
    degrees = expanded_degrees(mined)[rows]
    longest = int(degrees.max(initial=0))
    require(longest <= mined.nodes, "a list holds a node twice")
    opened = Adjacency(np.zeros(len(rows) + 1, np.int64), np.empty(degrees.sum(), np.uint32))
    doomed, keys = np.zeros(mined.nodes, np.bool_), np.empty(2 * longest, np.int64)
    stack = np.empty((mined.virtual + 1, 4), np.int64)
    lost = adjacency(lost.offsets, ends.astype(np.uint32))
    require(_open_rows(mined, frozen(rows), lost, doomed, keys, stack, opened), MISMATCH)
    return Adjacency(opened.offsets, opened.targets[: opened.offsets[-1]])


def _tidied(lists: Factored, each: Map) -> Factored:
    """Dissolve the virtual nodes that are left with one link, or with fewer than two users."""
    kept, sizes = np.empty(lists.virtual, np.bool_), np.empty(len(lists.offsets) - 1, np.int64)
    _choose(lists, np.zeros(lists.virtual, np.int64), kept, sizes)
    if kept.all():
        return lists
    rows = np.append(np.arange(lists.real), lists.real + np.flatnonzero(kept))
    links = np.where(kept, lists.nodes + np.cumsum(kept) - 1, DISSOLVED)
    tidy = rewrite(lists, rows, links, sizes[rows], each)
    require(tidy is not None, MISMATCH)
    assert tidy is not None
    return lists._replace(offsets=tidy.offsets, targets=tidy.targets)


@kernel
def _open_rows(
    lists: Factored, rows: Ints, lost: Adjacency, doomed: Flags, keys: Ints, stack: Ints,
    opened: Adjacency,
) -> bool:  # fmt: skip
    """Returns whether each row had the arcs that it lost."""
    for i in range(len(rows)):
        ends = lost.targets[lost.offsets[i] : lost.offsets[i + 1]]
        _mark(doomed, ends, True)
        count, found = _gather_rest(lists, rows[i], doomed, keys, stack)
        _mark(doomed, ends, False)
        if found != len(ends):
            return False
        sort_keys(keys, count)
        at = opened.offsets[i]
        for j in range(count):
            opened.targets[at + j] = keys[j]
        opened.offsets[i + 1] = at + count
    return True


@inline
def _mark(flags: Flags, nodes: Nodes, value: bool) -> None:
    for y in nodes:
        flags[y] = value


@inline
def _gather_rest(
    lists: Factored, row: int, doomed: Flags, keys: Ints, stack: Ints
) -> tuple[int, int]:
    """Search depth first. Returns how many links are left, and how many doomed nodes it found.

    The stack holds a row, its next link, and those two counts as they were on entering it.
    """
    count = found = depth = 0
    stack[0, 0], stack[0, 1] = row, lists.offsets[row]
    while depth >= 0:
        row, at = stack[depth, 0], stack[depth, 1]
        if at == lists.offsets[row + 1]:
            if depth and found == stack[depth, 3]:  # it is whole, so one link does for all of it
                keys[stack[depth, 2]], count = row - lists.real + lists.nodes, stack[depth, 2] + 1
            depth -= 1
            continue
        y, stack[depth, 1] = lists.targets[at], at + 1
        if y >= lists.nodes:
            row, depth = y - lists.nodes + lists.real, depth + 1
            stack[depth, 0], stack[depth, 1] = row, lists.offsets[row]
            stack[depth, 2], stack[depth, 3] = count, found
        elif doomed[y]:
            found += 1
        else:
            keys[count] = y
            count += 1
    return count, found


@kernel
def _choose(lists: Factored, users: Ints, kept: Flags, sizes: Ints) -> None:
    """Decide on users before the nodes that they use, and then measure in the opposite order."""
    for y in lists.targets[: lists.offsets[lists.real]]:
        if y >= lists.nodes:
            users[y - lists.nodes] += 1
    for v in range(len(kept) - 1, -1, -1):
        links = lists.targets[lists.offsets[lists.real + v] : lists.offsets[lists.real + v + 1]]
        kept[v] = users[v] > 1 and len(links) > 1
        for y in links:
            if y >= lists.nodes:
                users[y - lists.nodes] += 1 if kept[v] else users[v]
    for turn in range(len(sizes)):
        row = (turn + lists.real) % len(sizes)
        sizes[row] = 0
        for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
            stays = y < lists.nodes or kept[y - lists.nodes]
            sizes[row] += 1 if stays else sizes[lists.real + y - lists.nodes]
