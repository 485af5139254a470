"""A graph like a crawl of the web, with planted link farms.

Hosts have heavy-tailed sizes. Each page links to its host's menu, to a footer that several hosts
share, to the other pages of its folder, and to some pages at random: near it, in its host, or
anywhere. A farm is a few small hosts, far apart, whose pages all link to the same targets.

Only integers are drawn, each from the seed and its own place, so all machines make the same graph.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.labels.hashing import GOLDEN, scramble
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.arrow import Texts, text_scalar, to_arrow, to_texts
from hopscope.storage.native.jit import inline, kernel
from hopscope.storage.native.sorting import sort_keys

_FOLDER = 32  # pages
_FOOTERS = 6  # hosts that share one
_NODES_PER_FARM = 20_000
_HOSTS_PER_FARM = 4
_FARM_HOST_PAGES = (16, 64)
_PAGES_PER_CALL = 1 << 16  # Ctrl-C is seen only between calls


class Web(NamedTuple):
    links: Adjacency
    urls: Texts
    farm_of: Ints
    """Of each page, or -1. A farm's pages have `/deals/` in their URLs, and others do not."""


class _Hosts(NamedTuple):
    bounds: Ints
    """Host h has the pages from `bounds[h]` to `bounds[h + 1]`."""
    degree: Ints
    """The usual out-degree of each host's pages."""
    farm: Ints
    farm_hosts: Ints
    """For each farm, a row of its hosts."""


def most_arcs(nodes: int) -> int:
    return nodes * nodes // 16


def web(nodes: int, arcs: int, seed: int) -> Web:
    """Exactly this many pages and links. There may be at most `most_arcs(nodes)` links."""
    bounds = _host_bounds(nodes, seed)
    sizes, count = np.diff(bounds), len(bounds) - 1
    farm, farm_hosts = _plant_farms(sizes, nodes)
    weights = np.where(farm < 0, 12 + _numbers(seed, 1, count, 32), 48)
    host_of = np.repeat(np.arange(count), sizes)
    totals = np.cumsum(weights[host_of] + _numbers(seed, 2, nodes, 8))
    whole, rest = divmod(arcs, int(totals[-1]))
    offsets = np.append(0, totals * whole + (totals * (rest / totals[-1])).astype(np.int64))
    offsets[-1] = arcs
    hosts = _Hosts(bounds, weights * arcs // totals[-1], farm, farm_hosts)

    lists = Adjacency(offsets, np.empty(arcs, np.uint32))
    page = _Page(np.empty(2 * int(np.diff(offsets).max()), np.int64), np.zeros(nodes, np.uint32))
    for start in range(0, nodes, _PAGES_PER_CALL):
        _link_pages(
            hosts, host_of[start : start + _PAGES_PER_CALL], start, np.uint64(seed), page, lists
        )
    return Web(adjacency(*lists), _urls(hosts, host_of), farm[host_of])


def _numbers(seed: int, purpose: int, count: int, bound: int) -> Ints:
    numbers = np.empty(count, np.int64)
    _draw_numbers(np.uint64(seed), purpose, bound, numbers)
    return numbers


def _host_bounds(nodes: int, seed: int) -> Ints:
    """Sizes from 8 to 8,192, with about as many pages in each power of two."""
    sizes = (1 << 20) // (128 + _numbers(seed, 0, nodes // 8 + 1, (1 << 17) - 128))
    bounds = np.append(0, np.cumsum(sizes))
    return np.append(bounds[bounds < nodes], nodes)


def _plant_farms(sizes: Ints, nodes: int) -> tuple[Ints, Ints]:
    least, most = _FARM_HOST_PAGES
    fitting = np.flatnonzero((sizes >= least) & (sizes <= most))
    farms = min(-(-nodes // _NODES_PER_FARM), len(fitting) // (2 * _HOSTS_PER_FARM))
    chosen = farms * _HOSTS_PER_FARM
    hosts = fitting[np.arange(chosen) * len(fitting) // max(1, chosen)]
    farm_hosts = hosts.reshape(_HOSTS_PER_FARM, farms).T.copy()
    farm = np.full(len(sizes), -1)
    farm[farm_hosts] = np.arange(farms)[:, None]
    return farm, farm_hosts


def _urls(hosts: _Hosts, host_of: Ints) -> Texts:
    """Numbers have a fixed width, so that the pages are in the order of their URLs."""
    import pyarrow.compute as pc

    def digits(numbers: Ints) -> Texts:
        texts = to_arrow(numbers).cast(pa.large_string())
        return pc.ascii_lpad(texts, width=len(str(numbers.max())), padding="0")

    folders, pages = np.divmod(np.arange(len(host_of)) - hosts.bounds[host_of], _FOLDER)
    in_farm = to_arrow((hosts.farm[host_of] >= 0).astype(np.int8))
    middles = to_texts([".example/docs/", ".example/deals/"]).take(in_farm)
    start, slash, end, nothing = map(text_scalar, ("https://site", "/", ".html", ""))
    parts = (start, digits(host_of), middles, digits(folders), slash, digits(pages), end)
    return pc.binary_join_element_wise(*parts, nothing)


class _Page(NamedTuple):
    links: Ints
    linked_by: Nodes
    """For each page, one more than the last page that linked to it."""


@inline
def _drawn(seed: np.uint64, purpose: int, place: int, bound: int) -> int:
    state = scramble(scramble(seed + GOLDEN) + np.uint64(purpose))
    return int(np.int64(scramble(state + np.uint64(place) * GOLDEN) % np.uint64(bound)))


@kernel
def _draw_numbers(seed: np.uint64, purpose: int, bound: int, numbers: Ints) -> None:
    for i in range(len(numbers)):
        numbers[i] = _drawn(seed, purpose, i, bound)


@kernel
def _link_pages(
    hosts: _Hosts, host_of: Ints, start: int, seed: np.uint64, page: _Page, lists: Adjacency
) -> None:
    for x in range(start, start + len(host_of)):
        host, at = host_of[x - start], lists.offsets[x]
        degree, count, tries = lists.offsets[x + 1] - at, 0, 0
        while count < degree:
            y = _candidate(hosts, host, x, tries, seed)
            tries += 1
            if y != x and page.linked_by[y] != x + 1:
                page.linked_by[y], page.links[count] = x + 1, y
                count += 1
        sort_keys(page.links, count)
        for i in range(count):
            lists.targets[at + i] = page.links[i]


@inline
def _candidate(hosts: _Hosts, host: int, x: int, turn: int, seed: np.uint64) -> int:
    """A page's links in order of priority. Its degree decides how many of them it has."""
    first, size = int(hosts.bounds[host]), int(hosts.bounds[host + 1] - hosts.bounds[host])
    usual, nodes, count = int(hosts.degree[host]), int(hosts.bounds[-1]), len(hosts.degree)
    menu, footer, folder = min(usual // 2, size), usual // 6, min(usual // 3, _FOLDER)
    if hosts.farm[host] >= 0:
        # The targets are the first pages of each of the farm's hosts.
        targets = min(usual * 3 // 4, _HOSTS_PER_FARM * _FARM_HOST_PAGES[0] // 2)
        if turn < targets:
            other = hosts.farm_hosts[hosts.farm[host], turn % _HOSTS_PER_FARM]
            return int(hosts.bounds[other]) + turn // _HOSTS_PER_FARM
        menu, footer, folder, turn = 0, 0, 0, turn - targets
    if turn < menu:
        # The first pages of the host, and then those of its folders.
        return first + (turn if 2 * turn < menu else (turn - menu // 2) * _FOLDER % size)
    if turn < menu + footer:
        group = _drawn(seed, 3, host, count // _FOOTERS + 1)
        return (_drawn(seed, 4, group, nodes) + turn - menu) % nodes
    if turn < menu + footer + folder:
        return first + ((x - first) // _FOLDER * _FOLDER + turn - menu - footer) % size

    chance = _drawn(seed, 5 + turn, x, 1 << 62)
    kind, chance = chance % 16, chance // 16
    if turn > 4 * usual + 16:  # the host has too few pages for the degree
        return chance % nodes
    if kind < 11:
        return first + (x - first + 1 + chance % 8) % size
    if kind < 15:
        return first + chance % size
    # A home page elsewhere. Low ranks are likelier, and the ranks are scattered over the hosts.
    rank = chance // 32 % (count >> chance % 32 % 12 | 1)
    return int(hosts.bounds[_drawn(seed, 4, ~rank, count)])
