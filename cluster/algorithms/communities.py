"""The driver of `communities`: from a graph to its ranked bicliques.

1. Take the virtual nodes of a `.vnm`, or mine the graph for them. Each is the seed of a community.
2. With `grow`, extend the seeds to maximal bicliques, and merge the near duplicates.
3. Rank them by their number of arcs. A community's id is its rank, whichever are kept afterwards.
4. With `suspicious`, keep those that look like link farms or templates.

Every community is a true biclique of the graph, but mining is a heuristic and does not find them
all. `workers.bicliques` describes each step and its cost. The use of virtual nodes as seeds is from
Buehrer and Chellapilla (2008), section 4.4.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.bicliques import BicliqueDriver
from hopscope.cluster.algorithms.link_spam import FARM, LEAST_SOURCES, LEAST_TARGETS, Judge, Verdict
from hopscope.cluster.context import Context
from hopscope.storage.formats.vnm.graph import vnm_file
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs, spans
from hopscope.storage.graph.factored import Factored
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.labels.hosts import Sites
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_arrow, to_texts
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.options import checked_seed, whole_number
from hopscope.workers.bicliques.seeds import Bicliques, seeds_of

_WELL_MINED = 0.9
"""A `.vnm` that stores this share of the arcs or more has too few virtual nodes to use as seeds."""

_DEFAULT_LEAST = 2
_MEMBERS_PER_TABLE = 1 << 18


@dataclass(frozen=True)
class CommunityQuery:
    """Which communities are wanted. The fields are the options of `communities`."""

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
        """The fewest sources and targets that a community needs to be ranked and given an id."""
        return int(self.min_sources or _DEFAULT_LEAST), int(self.min_targets or _DEFAULT_LEAST)

    @property
    def least(self) -> tuple[int, int]:
        """The fewest sources and targets that a community needs to be in the result."""
        if not self.suspicious:
            return self.least_ranked
        return int(self.min_sources or LEAST_SOURCES), int(self.min_targets or LEAST_TARGETS)


@dataclass(frozen=True, eq=False)
class CommunityTable:
    """Communities with their ids and verdicts, and the labels in which to show them."""

    bicliques: Bicliques
    ids: Ints
    labels: Labels
    hosts: Sites | None
    verdicts: Mapping[int, Verdict] | None = None
    """The verdict for each id, if the communities were judged."""

    def __len__(self) -> int:
        return len(self.ids)

    def pick(self, rows: Ints) -> "CommunityTable":
        """A table of these rows, in the order given."""
        return replace(self, bicliques=self.bicliques.pick(rows), ids=self.ids[rows])

    def containing(self, nodes: Ints) -> Ints:
        """The rows, ascending, that have every one of these nodes as a source or a target."""
        offsets, rows = self._rows_of_nodes
        lists = (rows[offsets[x] : offsets[x + 1]].astype(np.int64) for x in nodes)
        return functools.reduce(functools.partial(np.intersect1d, assume_unique=True), lists)

    @functools.cached_property
    def _rows_of_nodes(self) -> Adjacency:
        """An inverted index, with the rows that each node is in."""
        rows, nodes = self.bicliques.members()
        return from_arcs(nodes, rows, len(self.labels))

    def tables(self) -> Iterator[pa.Table]:
        """Yield the rows as tables of bounded size. There is always at least one."""
        members_before = self.bicliques.sources.offsets + self.bicliques.targets.offsets
        for span in list(spans(members_before, _MEMBERS_PER_TABLE)) or [(0, 0)]:
            yield self.pick(np.arange(*span)).to_arrow()

    def to_arrow(self) -> pa.Table:
        """All the rows as one table, in the user's labels."""
        found = self.bicliques
        columns = {
            "id": to_arrow(self.ids),
            "sources": self._labelled(found.sources),
            "targets": self._labelled(found.targets),
            "arcs": to_arrow(np.multiply(*found.sizes())),
            "spread": to_arrow(found.spreads()),
        }
        if self.hosts is not None:
            columns["hosts"] = self.hosts.of_rows(*found.members(), len(found))
        if self.verdicts is not None:
            verdicts = [self.verdicts[id] for id in self.ids.tolist()]
            offsets = np.cumsum([0, *(len(each.reasons) for each in verdicts)])
            reasons = to_texts(reason for each in verdicts for reason in each.reasons)
            columns["kind"] = to_texts(each.kind for each in verdicts)
            columns["reasons"] = pa.LargeListArray.from_arrays(to_arrow(offsets), reasons)
        return pa.Table.from_arrays(list(columns.values()), names=list(columns))

    def _labelled(self, side: Adjacency) -> pa.Array:
        labels = self.labels.take(side.targets.astype(np.int64))
        return pa.LargeListArray.from_arrays(to_arrow(side.offsets), labels)


class FoundCommunities(NamedTuple):
    rows: CommunityTable
    seeds: int
    """The number of virtual nodes that served as seeds."""
    mined: bool
    """False if those were read from a `.vnm`."""
    sites_by: str | None
    """How sites were told apart, if the communities were judged."""


def find_communities(
    context: Context, graph: GraphSource, hosts: Sites | None, query: CommunityQuery
) -> FoundCommunities:
    """Find the communities that a query asks for. `hosts` are those of the graph's labels."""
    driver = BicliqueDriver(context.engine, context.progress.update)
    file = vnm_file(graph)
    if hosts is not None and query.across_hosts:
        file, graph = None, MemoryGraph(_across_hosts(graph.adjacency, hosts), graph.labels, True)
    # A `.vnm` has no virtual node for a link farm that is cheap to code without one. So when farms
    # matter, the graph is mined again.
    stored = None if query.grow or query.suspicious else _stored_lists(file)
    seeds = seeds_of(driver.mine(graph.adjacency, query.seed) if stored is None else stored)
    if query.grow:
        ranked = driver.grow(graph.adjacency, seeds, query.least_ranked).bicliques
    else:
        ranked = seeds.pick(seeds.ranking(seeds.at_least(*query.least_ranked)))
    rows = CommunityTable(ranked, np.arange(1, len(ranked) + 1), graph.labels.whole(), hosts)

    sites_by = None
    if query.suspicious:
        judge = Judge(driver, graph.adjacency, hosts)
        if query.grow or hosts is not None:
            verdicts = judge.verdicts(ranked, query.least)
        else:
            verdicts = _verdicts_once_grown(driver, judge, graph.adjacency, ranked, query.least)
        order = sorted(verdicts, key=lambda row: (verdicts[row].kind != FARM, row))
        by_id = {row + 1: verdict for row, verdict in verdicts.items()}
        rows = replace(rows.pick(np.array(order, np.int64)), verdicts=by_id)
        sites_by = judge.sites_by
    return FoundCommunities(rows, len(seeds), stored is None, sites_by)


def link_farms(context: Context, graph: GraphSource, grown: CommunityTable) -> CommunityTable:
    """Those of some grown communities that `suspicious` would call link farms by default."""
    driver = BicliqueDriver(context.engine, context.progress.update)
    judge = Judge(driver, graph.adjacency, grown.hosts)
    verdicts = judge.verdicts(grown.bicliques, (LEAST_SOURCES, LEAST_TARGETS))
    rows = sorted(row for row, verdict in verdicts.items() if verdict.kind == FARM)
    return grown.pick(np.array(rows, np.int64))


def _stored_lists(file: VnmFile | None) -> Factored | None:
    """A file's lists with their virtual nodes, or None if it has too few of those.

    A file keeps only the virtual nodes that save bits.
    """
    if file is None:
        return None
    lists = file.factored()
    return lists if len(lists.targets) < _WELL_MINED * file.facts.arcs else None


def _across_hosts(links: Adjacency, hosts: Sites) -> Adjacency:
    """The graph without the links within a host. A label that is not a URL is on no host."""
    codes = hosts.codes.astype(np.int32)
    origins = np.repeat(codes, np.diff(links.offsets))
    kept = np.flatnonzero((origins != codes[links.targets]) | (origins < 0))
    return adjacency(np.searchsorted(kept, links.offsets), links.targets[kept])


def _verdicts_once_grown(
    driver: BicliqueDriver, judge: Judge, links: Adjacency, seeds: Bicliques, least: tuple[int, int]
) -> dict[int, Verdict]:
    """Judge each seed by the maximal biclique that it grows into.

    A seed may have only a few scattered nodes of a site. Without hosts, they would look unrelated.
    """
    grown = driver.grow(links, seeds, (1, 1))
    verdicts = {
        row: Verdict(kind, tuple(f"once grown, {reason}" for reason in reasons))
        for row, (kind, reasons) in judge.verdicts(grown.bicliques, least).items()
    }
    rows = np.flatnonzero(seeds.at_least(*least) & np.isin(grown.of_seed, list(verdicts)))
    return {row: verdicts[int(grown.of_seed[row])] for row in rows.tolist()}
