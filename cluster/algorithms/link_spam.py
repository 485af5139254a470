"""Which communities look like link farms or templates, and why.

A community is judged on three signals:

- *Spread:* its sources are on several sites, none of which dominates. On its own this marks a
  template, such as a footer that many sites share.
- *Exchange:* at least half of its targets link back to the sources' sites. This marks a link farm,
  unless all members belong to one domain.
- *Size:* both sides are large for this graph. This also marks a link farm.

These are heuristics, and a verdict lists its reasons so that a person can check them. Spread and
size follow section 4.4 of Buehrer and Chellapilla (2008). `workers.bicliques.signals` does the
measuring, in time about linear in the members' links.
"""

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
"""The default least size. Smaller communities arise by chance, from a few popular links."""

_DOMINANT_SHARE = 0.8
"""A site dominates if it has more than this share of the sources, or of the links back."""

_LEAST_MEAN_SITE = 4
"""If one inferred site has most of the sources, the others must average this many to count."""

_LARGE_SIDE, _LARGE_DEGREES = 50, 3
"""A large side has at least this many nodes, and this many times the graph's mean degree."""

_SPREAD_PHRASES = {
    "hosts": "are on {:,} hosts",
    "ids": "lie in {:,} separate ranges of ids",
    "links": "fall into {:,} groups with no link between them",
}


class Verdict(NamedTuple):
    """`FARM` or `TEMPLATE`, and the reasons as phrases for the user."""

    kind: str
    reasons: tuple[str, ...]


class Judge:
    """Applies the thresholds to the communities of one graph."""

    def __init__(self, driver: BicliqueDriver, links: Adjacency, hosts: Sites | None) -> None:
        self._driver, self._hosts = driver, hosts
        if hosts is None:
            self._evidence = Evidence(links, None, gap_between_sites(links))
        else:
            self._evidence = Evidence(links, hosts.codes, None)
        self._large = max(_LARGE_SIDE, _LARGE_DEGREES * links.arcs // max(1, links.nodes))

    @property
    def sites_by(self) -> str:
        """How sites are told apart: by `hosts`, `ids` or `links`."""
        if self._hosts is not None:
            return "hosts"
        return "links" if self._evidence.gap is None else "ids"

    def verdicts(self, found: Bicliques, least: tuple[int, int]) -> dict[int, Verdict]:
        """The verdict of each suspicious row that has the `least` sources and targets."""
        rows = np.flatnonzero(found.at_least(*least))
        found = found.pick(rows)
        signals, (sources, targets) = self._driver.measure(self._evidence, found), found.sizes()
        is_large = found.at_least(self._large, self._large)
        is_spread = signals.largest_site <= _DOMINANT_SHARE * sources
        is_exchange = 2 * signals.returning >= targets
        if self._hosts is None:
            # Inferring sites leaves a few stray nodes as sites of their own, which is no spread.
            rest = sources - signals.largest_site
            is_spread &= (2 * rest >= sources) | (rest >= _LEAST_MEAN_SITE * (signals.sites - 1))
            # A target's own site is unknown, so links back count only if they reach several sites.
            is_exchange &= is_spread & (
                signals.most_links_back <= _DOMINANT_SHARE * signals.links_back
            )

        verdicts = {}
        for i in np.flatnonzero(is_large | is_spread | is_exchange).tolist():
            reasons, domain = [], self._only_domain(found, i)
            if is_spread[i]:
                where = _SPREAD_PHRASES[self.sites_by].format(signals.sites[i])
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
        """The one domain that all members belong to, or None.

        Links between the hosts of one domain are normal, and do not count as an exchange.
        """
        if self._hosts is None:
            return None
        hosts = self._hosts.of_rows(*found.pick(np.array([row])).members(), 1)[0].as_py()
        domains = set(map(domain_of, hosts))
        return domains.pop() if len(domains) == 1 else None
