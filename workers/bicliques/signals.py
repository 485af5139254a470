"""The signals of link spam: the sites of a biclique's sources, and the links back to them.

The paper (section 4.4) takes a wide spread of ids to mean that the sources are on several hosts,
which holds in a crawl that is sorted by URL. Here a *site* is the best of three things:

- a host, if the labels are URLs;
- a range of ids between two large gaps, if linked nodes usually have nearby ids;
- otherwise, a connected component of the links among the sources.

Many bicliques are measured at once, with NumPy, on keys that join a biclique's row to a node or a
host. The cost is one binary search for each link that leaves a member.
"""

from typing import NamedTuple

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency, adjacency, pick_rows
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.workers.bicliques.seeds import Bicliques
from hopscope.workers.traversal.components import weak_components

_SAMPLED_ARCS = 1 << 14

_LOCALITY = 100
"""Ids indicate sites if the median arc spans at most the number of nodes over this."""

_GAP_MEDIANS, _GAP_DIVISOR = 10, 1000
"""A gap between sites is at least this many median spans, and the number of nodes over this."""


class Evidence(NamedTuple):
    """What tells sites apart: `hosts` if known, else a `gap` in the ids, else the `links`."""

    links: Adjacency
    hosts: Ints | None
    """The number of each node's host, or -1 if its label is not a URL."""
    gap: int | None


class Signals(NamedTuple):
    """The measurements, with one value for each biclique."""

    sites: Ints
    """The number of sites that its sources are on."""
    largest_site: Ints
    """The most sources on one site."""
    returning: Ints
    """How many targets link to a source or, given hosts, to a source's host that is not theirs."""
    links_back: Ints
    """The number of such links."""
    most_links_back: Ints
    """The most of those links that lead to one site."""


def gap_between_sites(links: Adjacency) -> int | None:
    """The gap in ids that separates two sites, or None if ids say nothing about sites."""
    arcs = np.arange(0, links.arcs, max(1, links.arcs // _SAMPLED_ARCS))
    sources = np.searchsorted(links.offsets, arcs, side="right") - 1
    lengths = np.abs(sources - links.targets[arcs])
    if (
        not lengths.any()
        or (median := int(np.median(lengths[lengths > 0]))) * _LOCALITY > links.nodes
    ):
        return None
    return max(_GAP_MEDIANS * median, links.nodes // _GAP_DIVISOR)


def measure(evidence: Evidence, found: Bicliques) -> Signals:
    """Measure some bicliques.

    Internally a site is numbered by the position of one of its sources in `found.sources.targets`,
    so the sites of one biclique are a contiguous range of numbers.
    """
    links, hosts, gap = evidence
    starts, count = found.sources.offsets[:-1], found.sources.arcs
    out_links = pick_rows(links, found.targets.targets.astype(np.int64))
    target = out_links.sources()
    rows = found.targets.sources()[target]
    if hosts is None:
        keys = _keys(found.sources.sources(), found.sources.targets)
        sites = (
            _linked_sites(links, found.sources, keys) if gap is None else _id_range_sites(keys, gap)
        )
        places, is_back = _locate(keys, _keys(rows, out_links.targets))
        reached = sites[places[is_back]]
    else:
        keys = _keys(found.sources.sources(), hosts[found.sources.targets] + 1)
        keys, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        places, is_back = _locate(keys, _keys(rows, hosts[out_links.targets] + 1))
        is_back &= hosts[out_links.targets] != hosts[found.targets.targets][target]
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
    """Join rows and values into integers that sort by row and then by value."""
    return rows.astype(np.int64) << 32 | values


def _locate(keys: Ints, sought: Ints) -> tuple[Ints, Flags]:
    """Return where each sought value is among the ascending keys, and whether it is there."""
    places = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    return places, keys[places] == sought


def _id_range_sites(keys: Ints, gap: int) -> Ints:
    """The site of each source, where a new site starts after every gap larger than `gap`."""
    starts_site = np.append(True, np.diff(keys) > gap)
    return np.maximum.accumulate(np.where(starts_site, np.arange(len(keys)), 0))


def _linked_sites(links: Adjacency, sources: Adjacency, keys: Ints) -> Ints:
    """The site of each source, as its component in the links among its row's sources."""
    out_links = pick_rows(links, sources.targets.astype(np.int64))
    rows = np.repeat(sources.sources(), np.diff(out_links.offsets))
    places, inside = _locate(keys, _keys(rows, out_links.targets))
    inside &= ~_hubs(sources, np.bincount(places[inside], minlength=len(keys)))[places]
    offsets = np.append(0, np.cumsum(inside))[out_links.offsets]
    return weak_components(adjacency(offsets, places[inside].astype(np.uint32))).astype(np.int64)


def _hubs(sources: Adjacency, linked_by: Ints) -> Flags:
    """Flag the few sources that most other sources link to.

    They act as targets do, and following links to them would merge unrelated sites.
    """
    sizes = np.diff(sources.offsets)
    is_hub = 2 * linked_by > np.repeat(sizes, sizes)
    are_few = 2 * np.add.reduceat(is_hub, sources.offsets[:-1], dtype=np.int64) < sizes
    return is_hub & np.repeat(are_few, sizes)
