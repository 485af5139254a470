"""From a graph to its ranked communities."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.bicliques import BicliqueDriver
from hopscope.cluster.algorithms.link_spam import FARM, LEAST_SOURCES, LEAST_TARGETS, Judge, Verdict
from hopscope.present.communities import CommunityTable
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.graph.adjacency import Adjacency, adjacency
from hopscope.storage.graph.factored import Factored
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.labels.hosts import Sites
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.options import checked_seed, whole_number
from hopscope.workers.bicliques.seeds import Bicliques, seeds_of

_WELL_MINED = 0.9  # a file that keeps more than this share of the arcs says little of the graph


@dataclass(frozen=True)
class CommunityQuery:
    min_sources: int | None
    min_targets: int | None
    suspicious: bool
    across_hosts: bool
    grow: bool
    seed: int

    def __post_init__(self) -> None:
        for flag, least in ("--min-sources", self.min_sources), ("--min-targets", self.min_targets):
            if least is not None:
                whole_number(flag, least, 1, MAX_NODES)
        checked_seed(self.seed)

    @property
    def least_ranked(self) -> tuple[int, int]:
        """The sources and targets that it takes to be given an id."""
        return int(self.min_sources or 2), int(self.min_targets or 2)

    @property
    def least(self) -> tuple[int, int]:
        """And to be in the answer."""
        if not self.suspicious:
            return self.least_ranked
        return int(self.min_sources or LEAST_SOURCES), int(self.min_targets or LEAST_TARGETS)


class FoundCommunities(NamedTuple):
    rows: CommunityTable
    seeds: int
    mined: bool
    sites_by: str | None


def find(
    driver: BicliqueDriver,
    graph: GraphSource,
    file: VnmFile | None,
    hosts: Sites | None,
    asked: CommunityQuery,
) -> FoundCommunities:
    """`file` has the graph's arcs, if there is one."""
    if hosts is not None and asked.across_hosts:
        file, graph = None, MemoryGraph(_across(graph.adjacency, hosts), graph.labels, True)
    # A farm that a file codes cheaply in other ways has no virtual node there, and would be missed.
    stored = None if asked.grow or asked.suspicious else _stored_lists(file)
    seeds = seeds_of(driver.mine(graph.adjacency, asked.seed) if stored is None else stored)
    if asked.grow:
        ranked = driver.grow(graph.adjacency, seeds, asked.least_ranked).bicliques
    else:
        ranked = seeds.pick(seeds.ranking(seeds.at_least(*asked.least_ranked)))
    rows, sites_by = (
        CommunityTable(ranked, np.arange(1, len(ranked) + 1), graph.labels.whole(), hosts),
        None,
    )

    if asked.suspicious:
        judge = Judge(driver, graph.adjacency, hosts)
        if asked.grow or hosts is not None:
            verdicts = judge.verdicts(ranked, asked.least)
        else:
            verdicts = _once_grown(driver, judge, graph.adjacency, ranked, asked.least)
        order = sorted(verdicts, key=lambda row: (verdicts[row].kind != FARM, row))
        by_id = {row + 1: verdict for row, verdict in verdicts.items()}
        rows = replace(rows.pick(np.array(order, np.int64)), verdicts=by_id)
        sites_by = judge.sites_by
    return FoundCommunities(rows, len(seeds), stored is None, sites_by)


def _stored_lists(file: VnmFile | None) -> Factored | None:
    """A file keeps only the virtual nodes that save bits, which may be few or none."""
    if file is None:
        return None
    lists = file.factored()
    return lists if len(lists.targets) < _WELL_MINED * file.facts.arcs else None


def _across(links: Adjacency, hosts: Sites) -> Adjacency:
    """Without the links within a host. A node that is no URL is in none."""
    codes = hosts.codes.astype(np.int32)
    origins = np.repeat(codes, np.diff(links.offsets))
    kept = np.flatnonzero((origins != codes[links.targets]) | (origins < 0))
    return adjacency(np.searchsorted(kept, links.offsets), links.targets[kept])


def _once_grown(
    driver: BicliqueDriver, judge: Judge, links: Adjacency, seeds: Bicliques, least: tuple[int, int]
) -> dict[int, Verdict]:
    """A seed may have any few of a site's nodes, which would look unrelated without their hosts."""
    grown = driver.grow(links, seeds, (1, 1))
    verdicts = {
        row: Verdict(kind, tuple(f"once grown, {reason}" for reason in reasons))
        for row, (kind, reasons) in judge.verdicts(grown.bicliques, least).items()
    }
    rows = np.flatnonzero(seeds.at_least(*least) & np.isin(grown.of_seed, list(verdicts)))
    return {row: verdicts[int(grown.of_seed[row])] for row in rows.tolist()}
