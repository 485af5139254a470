"""Which communities look like link farms or templates, and why (section 4.4 of the paper)."""

from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.bicliques import BicliqueDriver
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.labels.hosts import Sites, domain_of
from hopscope.storage.messages import counted
from hopscope.workers.bicliques.seeds import Bicliques
from hopscope.workers.bicliques.signals import Evidence, gap_between_sites

FARM, TEMPLATE = "link farm", "template"

LEAST_SOURCES, LEAST_TARGETS = 20, 5
"""Unless the user says otherwise. Unrelated sites share a few popular links by chance."""

_ONE_SITE = 0.8  # a site with more than this share is the only one that counts
_SIZEABLE = 4  # sources in a site, on average
_LARGE, _LARGE_DEGREES = 50, 3  # on both sides: this many, and this many times the mean degree
_SITES = {
    "hosts": "are on {:,} hosts",
    "ids": "lie in {:,} separate ranges of ids",
    "links": "fall into {:,} groups with no link between them",
}


class Verdict(NamedTuple):
    kind: str
    reasons: tuple[str, ...]


class Judge:
    def __init__(self, driver: BicliqueDriver, links: Adjacency, hosts: Sites | None) -> None:
        self._driver, self._hosts = driver, hosts
        if hosts is None:
            self._evidence = Evidence(links, None, gap_between_sites(links))
        else:
            self._evidence = Evidence(links, hosts.codes, None)
        self._large = max(_LARGE, _LARGE_DEGREES * links.arcs // max(1, links.nodes))

    @property
    def sites_by(self) -> str:
        if self._hosts is not None:
            return "hosts"
        return "links" if self._evidence.gap is None else "ids"

    def verdicts(self, found: Bicliques, least: tuple[int, int]) -> dict[int, Verdict]:
        """Of the suspicious rows among those with at least so many sources and targets."""
        rows = np.flatnonzero(found.at_least(*least))
        found = found.pick(rows)
        signals, (sources, targets) = self._driver.measure(self._evidence, found), found.sizes()
        is_large = found.at_least(self._large, self._large)
        is_spread = signals.largest_site <= _ONE_SITE * sources
        is_exchange = 2 * signals.returning >= targets
        if self._hosts is None:
            # An inferred site sheds crumbs, so one that has most sources needs sizeable rivals.
            rest = sources - signals.largest_site
            is_spread &= (2 * rest >= sources) | (rest >= _SIZEABLE * (signals.sites - 1))
            # A target's own site is unknown, so the links back must not all lead to one.
            is_exchange &= is_spread & (signals.most_links_back <= _ONE_SITE * signals.links_back)

        verdicts = {}
        for i in np.flatnonzero(is_large | is_spread | is_exchange).tolist():
            reasons, domain = [], self._only_domain(found, i)
            if is_spread[i]:
                where = _SITES[self.sites_by].format(signals.sites[i])
                where += f" of {domain}" if domain else ""
                largest = signals.largest_site[i]
                reasons.append(f"its sources {where}, the largest with {largest:,} of them")
            if exchanges := is_exchange[i] and domain is None:
                back = "the sources' hosts from another" if self._hosts else "several of those"
                of_all = counted(int(targets[i]), "target")
                reasons.append(f"{signals.returning[i]:,} of its {of_all} link back to {back}")
            if is_large[i]:
                reasons.append(f"it is large on both sides: {sources[i]:,} by {targets[i]:,}")
            if reasons:
                kind = FARM if exchanges or is_large[i] else TEMPLATE
                verdicts[int(rows[i])] = Verdict(kind, tuple(reasons))
        return verdicts

    def _only_domain(self, found: Bicliques, row: int) -> str | None:
        """The domain of all members, if they have one. Its hosts may well link to each other."""
        if self._hosts is None:
            return None
        hosts = self._hosts.of_rows(*found.pick(np.array([row])).members(), 1)[0].as_py()
        domains = set(map(domain_of, hosts))
        return domains.pop() if len(domains) == 1 else None
