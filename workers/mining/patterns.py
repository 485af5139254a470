"""The mining phase of Virtual Node Miner: replace links that lists share by virtual nodes.

Within a cluster, links are ranked by frequency and the lists are put in a prefix tree. Each path
from the root is a pattern, whose virtual node would save (frequency − 1)(size − 1) − 1 links.
Patterns are taken greedily from the best down, and scored again when their turn comes.

This differs from the paper in two ways. Patterns nest within one pass: a pattern that extends
another links to that one's virtual node. And a link that no other list in the same branch has is
left out of the path, where in the paper it would hide all that the list still shares with them.

A list gives up only the links of a pattern on its own path, and gets one link to the virtual node
that reaches exactly those. So every node keeps its successors, and reaches each in one way.

The tree is grown one link at a time for all lists together, so no list is ever sorted, and a chain
without branches is one tree node. Counting and growing are linear in the cluster's links.

Source: Buehrer and Chellapilla, 2008, section 3.2 and algorithms 3 and 4.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.labels.hashing import GOLDEN
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.hints import choose, rarely
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.sorting import sort_keys

_ROOT = 0
# Two numbers are packed in one signed word, of which the lower has this many bits.
_LOW_BITS = 31
_LOW_MASK = (1 << _LOW_BITS) - 1
_UNSHARED = _LOW_MASK  # the rank of a link that is not on its list's path
_MAX_SCORE = 1 << 30


class Mining(NamedTuple):
    """The settings of one pass, which all its tasks share."""

    first_new: int
    """The number to give the first new virtual node. It is above every link."""
    least_saving: int = 1
    """The fewest links that a pattern must save to get a virtual node."""


class ClusterBatch(NamedTuple):
    """Clusters for one task. Cluster i is the lists from `bounds[i]` to `bounds[i + 1]`."""

    bounds: Ints
    lists: Adjacency


class Mined(NamedTuple):
    """The result of mining a batch of clusters."""

    lists: Adjacency
    """The batch's lists, with patterns replaced by links to virtual nodes."""
    patterns: Adjacency
    """The lists of the new virtual nodes."""


class _Links(NamedTuple):
    """The distinct links of a cluster, numbered as they are first seen.

    An *occurrence* is one link in one list, and a link's *holders* are the lists that have it.
    """

    slots: Ints
    """A hash table with linear probing. An entry packs a link and its number, or is -1."""
    holders: Ints
    """The holders of each link in rank order, each packed as an occurrence and its list."""
    number: Nodes
    """For each occurrence, the number of its link."""
    path_rank: Nodes
    """For each occurrence, its link's rank if that is on its list's path, or `_UNSHARED`."""
    frequency: Nodes
    rank: Nodes
    """For each link, where its holders start. More frequent links have lower ranks."""
    places: Nodes
    """For each frequency, the next rank to give out."""


class _Tree(NamedTuple):
    """The prefix tree. A node stands for the path from the root to the end of its chain."""

    parent: Nodes
    size: Nodes
    """The number of links on the path."""
    end_rank: Nodes
    """One more than the last rank on the path."""
    users: Nodes
    """How many lists and virtual nodes would link to the pattern if it were taken now."""
    example: Nodes
    """A list that holds the pattern."""
    hits: Nodes
    """How many of the node's lists hold the link that is being added."""
    child: Nodes
    """The node to which those lists move."""
    virtual: Nodes
    """The node's virtual node, if it is taken."""
    taken: Nodes
    """The nearest node on the path, this one included, that has a virtual node, or the root."""
    leaf: Nodes
    """For each list, the node at the end of its path."""
    ranking: Ints
    """The sort keys of the candidate patterns."""


def mine(mining: Mining, batch: ClusterBatch) -> Mined:
    """Mine each cluster of a batch by itself. New virtual nodes are numbered in that order."""
    lists = batch.lists
    most_links = int(np.diff(lists.offsets[batch.bounds]).max(initial=0))
    most_lists = int(np.diff(batch.bounds).max(initial=0))
    slots, holders = (np.empty(size, np.int64) for size in (4 * most_links + 2, most_links))
    narrow_arrays = np.empty((5, max(most_links, most_lists) + 1), np.uint32)
    links = _Links._make([slots, holders, *narrow_arrays])
    ranking = np.empty(2 * most_lists + 2, np.int64)
    tree = _Tree._make([*np.empty((len(_Tree._fields) - 1, len(ranking)), np.uint32), ranking])
    shorter, patterns = (
        Adjacency(np.zeros(lists.nodes + 1, np.int64), np.empty(lists.arcs + 1, np.uint32))
        for _ in range(2)
    )
    made = _mine(mining, batch, links, tree, Mined(shorter, patterns))
    return Mined(_trimmed(shorter, lists.nodes), _trimmed(patterns, made))


def _trimmed(lists: Adjacency, rows: int) -> Adjacency:
    return adjacency(lists.offsets[: rows + 1].copy(), lists.targets[: lists.offsets[rows]].copy())


@inline
def saving(frequency: int, size: int) -> int:
    """Return the links that a pattern saves, by the paper's equation 1."""
    return (frequency - 1) * (size - 1) - 1


@kernel
def _mine(mining: Mining, batch: ClusterBatch, links: _Links, tree: _Tree, mined: Mined) -> int:
    """Mine every cluster into `mined`, and return the number of virtual nodes made."""
    made = 0
    for i in range(len(batch.bounds) - 1):
        first, stop = batch.bounds[i], batch.bounds[i + 1]
        cluster = Adjacency(batch.lists.offsets[first : stop + 1], batch.lists.targets)
        distinct, most_frequent = _count_links(cluster, links)
        # The links that repeat, apart from the commonest, are all that patterns can save.
        repeats = cluster.offsets[-1] - cluster.offsets[0] - distinct - (most_frequent - 1)
        if repeats <= mining.least_saving:
            _copy_whole(cluster, mined.lists, first)
            continue
        _order_by_frequency(cluster, links, distinct)
        nodes = _grow_tree(stop - first, links, tree)
        _take_patterns(tree, nodes, mining.least_saving)

        # A parent comes before its children, and so does its virtual node.
        before = made
        for node in range(1, nodes):
            above = tree.taken[tree.parent[node]]
            if tree.taken[node] != node:
                tree.taken[node] = above
                continue
            tree.virtual[node] = mining.first_new + made
            _copy(cluster, links, tree, tree.example[node], above, tree.end_rank[node],
                  mined.patterns, made)  # fmt: skip
            made += 1
        if made == before:
            _copy_whole(cluster, mined.lists, first)
            continue
        for row in range(stop - first):
            above = tree.taken[tree.leaf[row]]
            _copy(cluster, links, tree, row, above, _UNSHARED + 1, mined.lists, first + row)
    return made


@inline
def _count_links(cluster: Adjacency, links: _Links) -> tuple[int, int]:
    """Number and count the distinct links. Return how many there are, and the highest count."""
    occurrences = cluster.targets[cluster.offsets[0] : cluster.offsets[-1]]
    bits = 1
    while 1 << bits < 2 * len(occurrences):
        bits += 1
    for slot in range(1 << bits):
        links.slots[slot] = -1
    for at in range(len(occurrences)):
        links.frequency[at] = 0
    distinct = highest = 0
    for at in range(len(occurrences)):
        y = np.int64(occurrences[at])
        place = np.uint64(y) * GOLDEN >> np.uint64(64 - bits)
        while rarely(links.slots[place] ^ y << _LOW_BITS > _LOW_MASK):  # taken by another link
            place = place + np.uint64(1) & np.uint64((1 << bits) - 1)
        is_new = links.slots[place] < 0
        number = choose(is_new, distinct, links.slots[place] & _LOW_MASK)
        links.slots[place], links.number[at] = y << _LOW_BITS | number, number
        links.frequency[np.uint64(number)] = count = links.frequency[np.uint64(number)] + 1
        distinct, highest = distinct + is_new, max(highest, count)
    return distinct, highest


@inline
def _order_by_frequency(cluster: Adjacency, links: _Links, distinct: int) -> None:
    """Rank the links by a counting sort, and list their holders."""
    rows, before = len(cluster.offsets) - 1, 0
    for frequency in range(rows + 1):
        links.places[frequency] = 0
    for number in range(distinct):
        links.places[links.frequency[number]] += links.frequency[number]
    for frequency in range(rows, 0, -1):
        links.places[frequency], before = before, before + links.places[frequency]
    for number in range(distinct):
        frequency = links.frequency[number]
        links.rank[number] = links.places[frequency]
        links.places[frequency] += frequency

    first_link = cluster.offsets[0]
    for row in range(rows):
        for at in range(cluster.offsets[row] - first_link, cluster.offsets[row + 1] - first_link):
            number, links.path_rank[np.uint64(at)] = links.number[np.uint64(at)], _UNSHARED
            links.frequency[number] = left = links.frequency[number] - 1
            links.holders[np.uint64(links.rank[number] + left)] = at << _LOW_BITS | row


@inline
def _grow_tree(rows: int, links: _Links, tree: _Tree) -> int:
    """Add each shared link to the tree, in rank order. Return the number of tree nodes."""
    for row in range(rows):
        tree.leaf[row] = _ROOT
    _add_node(tree, _ROOT, _ROOT, rows + 1, 0)  # the extra user keeps the root's chain empty
    tree.size[_ROOT] = tree.end_rank[_ROOT] = 0
    nodes, rank = 1, 0
    for frequency in range(rows, 1, -1):
        while rank < links.places[frequency]:
            holders = links.holders[rank : rank + frequency]
            nodes = _step_down(tree, nodes, holders, rank, links.path_rank)
            rank += frequency
    return nodes


@inline
def _step_down(tree: _Tree, nodes: int, holders: Ints, rank: int, path_rank: Nodes) -> int:
    """Move the holders of one link down the tree, and return the new number of tree nodes.

    If all of a node's lists hold the link, its chain grows. If two or more but not all do, they
    move to a new child. A list that alone holds it stays where it is.
    """
    for i in range(len(holders)):
        tree.hits[tree.leaf[holders[i] & _LOW_MASK]] += 1
    for i in range(len(holders)):
        row = holders[i] & _LOW_MASK
        node = tree.leaf[row]
        hits, tree.hits[node] = tree.hits[node], 0
        if hits == 1:
            continue
        if hits:
            tree.child[node] = node
            if hits < tree.users[node]:
                _add_node(tree, nodes, node, hits, row)
                tree.child[node] = nodes
                nodes += 1
            tree.end_rank[tree.child[node]] = rank + 1
            tree.size[tree.child[node]] = tree.size[node] + 1
        tree.leaf[row], path_rank[np.uint64(holders[i] >> _LOW_BITS)] = tree.child[node], rank
    return nodes


@inline
def _add_node(tree: _Tree, node: int, parent: int, users: int, example: int) -> None:
    tree.parent[node], tree.users[node], tree.example[node] = parent, users, example
    tree.hits[node], tree.taken[node] = 0, _ROOT


@inline
def _take_patterns(tree: _Tree, nodes: int, least_saving: int) -> None:
    """Mark the patterns that are worth a virtual node, as `taken[node] = node`."""
    count = 0
    for node in range(1, nodes):  # each key sorts by descending score, and then by node
        score = saving(tree.users[node], tree.size[node])
        if score >= least_saving:
            tree.ranking[count] = -(min(score, _MAX_SCORE) << 32) + node
            count += 1
    sort_keys(tree.ranking, count)
    for key in tree.ranking[:count]:
        node = key & 0xFFFFFFFF
        above = tree.parent[node]
        while tree.taken[above] != above:
            above = tree.parent[above]
        size = np.int64(tree.size[node]) - tree.size[above] + (above != _ROOT)
        if saving(tree.users[node], size) >= least_saving:
            tree.taken[node], merged_users = node, tree.users[node] - 1
            while node != above:
                node = tree.parent[node]
                tree.users[node] -= merged_users


@inline
def _copy(
    cluster: Adjacency, links: _Links, tree: _Tree, row: int, above: int, end_rank: int,
    to: Adjacency, to_row: int,
) -> None:  # fmt: skip
    """Copy a list's links below `end_rank`, with one link in place of the pattern `above`."""
    at, first_link, covered = to.offsets[to_row], cluster.offsets[0], tree.end_rank[above]
    for i in range(cluster.offsets[row], cluster.offsets[row + 1]):
        rank = links.path_rank[np.uint64(i - first_link)]
        to.targets[np.uint64(at)] = cluster.targets[np.uint64(i)]
        at += (covered <= rank) & (rank < end_rank)
    to.targets[at] = tree.virtual[above]
    to.offsets[to_row + 1] = at + (above != _ROOT)


@inline
def _copy_whole(cluster: Adjacency, to: Adjacency, to_row: int) -> None:
    """Copy a cluster's lists unchanged."""
    shift = to.offsets[to_row] - cluster.offsets[0]
    for row in range(len(cluster.offsets)):
        to.offsets[to_row + row] = cluster.offsets[row] + shift
    for i in range(cluster.offsets[0], cluster.offsets[-1]):
        to.targets[np.uint64(i + shift)] = cluster.targets[np.uint64(i)]
