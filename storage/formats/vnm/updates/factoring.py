"""Apply an overlay to the mined lists without expanding their virtual nodes.

A virtual node is shared, so it cannot lose a link for one source alone. Instead, a source that lost
an arc bypasses the virtual nodes on the way to it, and links straight to their other contents.
Their other users are not affected. Links to removed nodes are dropped everywhere, the added arcs
are merged in, and virtual nodes that no longer save anything are dissolved.

The result is a valid `Factored`: each node reaches each successor in exactly one way. The time is
linear in the stored links and in the successors of the sources that lost arcs.
"""

import numpy as np

from hopscope.storage.formats.vnm.dissolving import keep_virtual_nodes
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
from hopscope.storage.graph.factored import Factored, expanded_degrees
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.sorting import sort_keys
from hopscope.storage.native.threads import Map


def refactored(
    mined: Factored, renumbering: Renumbering, removed: Patch, added: Patch, each: Map = map
) -> Factored:
    """Return the rows of all nodes, then the mined virtual nodes, then those of added arcs."""
    nodes, added_rows = renumbering.after, added.factored(renumbering.after, each)
    virtual = np.arange(mined.virtual)
    rows = nodes + mined.virtual + added_rows.virtual

    # Each row is a mined row, a rewritten row that lost arcs, or the empty row at the end.
    rewritten = _rows_without(mined, renumbering.inverse, removed)
    candidates = concatenate([Adjacency(mined.offsets, mined.targets), rewritten, no_links(1)])
    picks = np.concatenate(
        [renumbering.inverse.table, mined.real + virtual, np.full(added_rows.virtual, -1)]
    )
    picks[removed.sources] = mined.real + mined.virtual + np.arange(rewritten.nodes)
    kept = pick_rows(candidates, picks % candidates.nodes)
    if renumbering:
        emptied = surviving_degrees(mined, renumbering.gone)[mined.real :] == 0
        links = np.append(renumbering.table, np.where(emptied, GONE, nodes + virtual)).astype(
            np.uint32
        )
        kept = Adjacency(kept.offsets, links.take(kept.targets))

    targets = added_rows.targets + np.uint32(mined.virtual) * (added_rows.targets >= nodes)
    places = np.append(added.sources, np.arange(rows - added_rows.virtual, rows))
    whole = patched(
        kept, no_links(rows), spread(Adjacency(added_rows.offsets, targets), places, rows)
    )
    return _without_useless_virtual_nodes(Factored(*whole, 0, nodes, nodes), each)


def surviving_degrees(lists: Factored, gone: Ints) -> Ints:
    """Count the real nodes that each row reaches, leaving out those that are `gone`."""
    is_gone = np.zeros(lists.nodes + 1, np.bool_)  # the last stands for all virtual nodes
    is_gone[gone] = True
    marked = np.where(is_gone.take(lists.targets, mode="clip"), np.uint32(GONE), lists.targets)
    nothing = no_links(len(lists.offsets) - 1)
    left = patched(Adjacency(lists.offsets, marked), nothing, nothing)
    return expanded_degrees(lists._replace(offsets=left.offsets, targets=left.targets))


def _rows_without(mined: Factored, to_mined: Renumbering, removed: Patch) -> Adjacency:
    """Return the mined rows of the patch's sources, without the patch's arcs."""
    lost = removed.whole()
    rows, ends = to_mined(removed.sources), to_mined(lost.targets)
    require((rows >= 0).all() and (ends >= 0).all(), MISMATCH)
    degrees = expanded_degrees(mined)[rows]
    longest = int(degrees.max(initial=0))
    require(longest <= mined.nodes, "a list holds a node twice")
    rewritten = Adjacency(np.zeros(len(rows) + 1, np.int64), np.empty(degrees.sum(), np.uint32))
    is_removed, keys = np.zeros(mined.nodes, np.bool_), np.empty(2 * longest, np.int64)
    stack = np.empty((mined.virtual + 1, 4), np.int64)
    lost = adjacency(lost.offsets, ends.astype(np.uint32))
    require(
        _bypass_removed(mined, frozen(rows), lost, is_removed, keys, stack, rewritten), MISMATCH
    )
    return Adjacency(rewritten.offsets, rewritten.targets[: rewritten.offsets[-1]])


def _without_useless_virtual_nodes(lists: Factored, each: Map) -> Factored:
    """Dissolve the virtual nodes that are left with one link, or with fewer than two users."""
    kept = np.empty(lists.virtual, np.bool_)
    _choose(lists, np.zeros(lists.virtual, np.int64), kept)
    if kept.all():
        return lists
    result = keep_virtual_nodes(lists, np.arange(lists.virtual), kept, each)
    require(result is not None, MISMATCH)
    assert result is not None
    return result


@kernel
def _bypass_removed(
    lists: Factored, rows: Ints, lost: Adjacency, is_removed: Flags, keys: Ints, stack: Ints,
    rewritten: Adjacency,
) -> bool:  # fmt: skip
    """Write each row without the arcs that it lost. Return whether it had them all."""
    for i in range(len(rows)):
        ends = lost.targets[lost.offsets[i] : lost.offsets[i + 1]]
        _mark(is_removed, ends, True)
        count, found = _gather_kept_links(lists, rows[i], is_removed, keys, stack)
        _mark(is_removed, ends, False)
        if found != len(ends):
            return False
        sort_keys(keys, count)
        at = rewritten.offsets[i]
        for j in range(count):
            rewritten.targets[at + j] = keys[j]
        rewritten.offsets[i + 1] = at + count
    return True


@inline
def _mark(flags: Flags, nodes: Nodes, value: bool) -> None:
    for y in nodes:
        flags[y] = value


@inline
def _gather_kept_links(
    lists: Factored, row: int, is_removed: Flags, keys: Ints, stack: Ints
) -> tuple[int, int]:
    """Collect the links that a row keeps, by a depth-first search through its virtual nodes.

    Returns the number of links in `keys`, and the number of removed targets that it found. A frame
    of the stack holds a row, its next link, and those two numbers as they were on entry.
    """
    count = found = depth = 0
    stack[0, 0], stack[0, 1] = row, lists.offsets[row]
    while depth >= 0:
        row, at = stack[depth, 0], stack[depth, 1]
        if at == lists.offsets[row + 1]:
            if depth and found == stack[depth, 3]:  # it lost nothing, so keep the link to it
                keys[stack[depth, 2]], count = row - lists.real + lists.nodes, stack[depth, 2] + 1
            depth -= 1
            continue
        y, stack[depth, 1] = lists.targets[at], at + 1
        if y >= lists.nodes:
            row, depth = y - lists.nodes + lists.real, depth + 1
            stack[depth, 0], stack[depth, 1] = row, lists.offsets[row]
            stack[depth, 2], stack[depth, 3] = count, found
        elif is_removed[y]:
            found += 1
        else:
            keys[count] = y
            count += 1
    return count, found


@kernel
def _choose(lists: Factored, users: Ints, kept: Flags) -> None:
    """Flag the virtual nodes to keep, deciding on users before the nodes that they use."""
    for y in lists.targets[: lists.offsets[lists.real]]:
        if y >= lists.nodes:
            users[y - lists.nodes] += 1
    for v in range(len(kept) - 1, -1, -1):
        links = lists.targets[lists.offsets[lists.real + v] : lists.offsets[lists.real + v + 1]]
        kept[v] = users[v] > 1 and len(links) > 1
        for y in links:
            if y >= lists.nodes:
                users[y - lists.nodes] += 1 if kept[v] else users[v]
