"""How a biclique's sources fall into sites, and whether its targets link back to them.

The paper takes a wide spread of ids to mean that the sources are on several hosts, which holds in a
crawl sorted by URL. Where hosts are known they are used instead. Where neither hosts nor the order
say anything, a site is a set of sources that links among themselves connect.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.workers.bicliques.seeds import Bicliques
from hopscope.workers.traversal.components import weak_components

_SAMPLED_ARCS = 1 << 14
_LOCAL = 100  # ids say where a node is if most arcs span less than one part in this many of them
_GAP_SPANS, _GAP_PARTS = 10, 1000


class Evidence(NamedTuple):
    """What tells sites apart: `hosts` if there are any, else a `gap` in the ids, else `links`."""

    links: Adjacency
    hosts: Ints | None
    """Of each node, or -1."""
    gap: int | None


class Signals(NamedTuple):
    """For each biclique."""

    sites: Ints
    """Of its sources."""
    largest_site: Ints
    """The most sources in one."""
    returning: Ints
    """Targets that link to a source, or with hosts to a host of sources that is not their own."""
    links_back: Ints
    most_links_back: Ints
    """To one site."""


def gap_between_sites(links: Adjacency) -> int | None:
    """How far apart the ids of two sites are at least, or None if linked nodes are not near."""
    arcs = np.arange(0, links.arcs, max(1, links.arcs // _SAMPLED_ARCS))
    sources = np.searchsorted(links.offsets, arcs, side="right") - 1
    lengths = np.abs(sources - links.targets[arcs])
    if not lengths.any() or (usual := int(np.median(lengths[lengths > 0]))) * _LOCAL > links.nodes:
        return None
    return max(_GAP_SPANS * usual, links.nodes // _GAP_PARTS)


def measure(evidence: Evidence, found: Bicliques) -> Signals:
    """A site is numbered by the place of one of its sources in `found.sources.targets`."""
    links, hosts, gap = evidence
    starts, count = found.sources.offsets[:-1], found.sources.arcs
    onward = pick_rows(links, found.targets.targets.astype(np.int64))
    target = onward.sources()
    rows = found.targets.sources()[target]
    if hosts is None:
        keys = _keys(found.sources.sources(), found.sources.targets)
        sites = _linked_sites(links, found.sources, keys) if gap is None else _ranges(keys, gap)
        places, is_back = _places(keys, _keys(rows, onward.targets))
        reached = sites[places[is_back]]
    else:
        keys = _keys(found.sources.sources(), hosts[found.sources.targets] + 1)
        keys, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        places, is_back = _places(keys, _keys(rows, hosts[onward.targets] + 1))
        is_back &= hosts[onward.targets] != hosts[found.targets.targets][target]
        sites, reached = firsts[inverse], firsts[places[is_back]]

    sizes, links_back = (np.bincount(each, minlength=count) for each in (sites, reached))
    returns = np.bincount(target[is_back], minlength=found.targets.arcs) > 0
    return Signals(
        np.add.reduceat(sizes > 0, starts, dtype=np.int64),
        np.maximum.reduceat(sizes, starts),
        np.add.reduceat(returns, found.targets.offsets[:-1], dtype=np.int64),
        np.add.reduceat(links_back, starts),
        np.maximum.reduceat(links_back, starts),
    )


def _keys(rows: Nodes, values: Nodes | Ints) -> Ints:
    return rows.astype(np.int64) << 32 | values


def _places(keys: Ints, sought: Ints) -> tuple[Ints, Flags]:
    """Where each is among the ascending keys, and whether it is there."""
    places = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    return places, keys[places] == sought


def _ranges(keys: Ints, gap: int) -> Ints:
    opens = np.append(True, np.diff(keys) > gap)
    return np.maximum.accumulate(np.where(opens, np.arange(len(keys)), 0))


def _linked_sites(links: Adjacency, sources: Adjacency, keys: Ints) -> Ints:
    """The components that the links among each row's sources make."""
    onward = pick_rows(links, sources.targets.astype(np.int64))
    rows = np.repeat(sources.sources(), np.diff(onward.offsets))
    places, inside = _places(keys, _keys(rows, onward.targets))
    inside &= ~_hubs(sources, np.bincount(places[inside], minlength=len(keys)))[places]
    offsets = np.append(0, np.cumsum(inside))[onward.offsets]
    return weak_components(adjacency(offsets, places[inside].astype(np.uint32))).astype(np.int64)


def _hubs(sources: Adjacency, linked_by: Ints) -> Flags:
    """The few sources to which most others link. Like targets, they would join any sites."""
    sizes = np.diff(sources.offsets)
    is_hub = 2 * linked_by > np.repeat(sizes, sizes)
    are_few = 2 * np.add.reduceat(is_hub, sources.offsets[:-1], dtype=np.int64) < sizes
    return is_hub & np.repeat(are_few, sizes)
