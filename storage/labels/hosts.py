"""The hosts and domains of nodes whose labels are URLs, host names or reversed host names.

A host is in lower case, with no port or user. Its domain is the registrable one by the ICANN
section of the Public Suffix List, as the package `publicsuffixlist` carries it. Nothing is fetched.
"""

import functools
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy, to_texts

if TYPE_CHECKING:
    from publicsuffixlist import PublicSuffixList

_HOST = r"^[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#]*@)?(?P<name>\[[^\]/]+\]|[^/?#:]*[^/?#:.])"
_TOP_LEVEL = r"\.(?P<name>[^.\]]*[^.\]0-9][^.\]]*)$"  # an address has none
_PLAIN_NAME = r"^[a-z0-9_-]+(\.[a-z0-9_-]+)+$"
_BARE_HOST = (
    r"^(?://)?(?:[^/?#\s]*@)?(?P<name>\[[0-9A-Fa-f:.]+\]|[^\s/?#:@.]+(?:\.[^\s/?#:@.]+)+)"
    r"\.?(?::[0-9]*)?(?:[/?#]|$)"
)
_DECIMAL = r"^[-+]?[0-9]+\.[0-9]+$"
_ADDED_ID = r" \([^()]*\)$"  # `--labels` adds the id to a name that several nodes have
_ADDRESS = re.compile(r"\[.*|[0-9]+(\.[0-9]+){3}")
_OLDEST_TOP_LEVEL = {"com", "org", "net", "edu", "gov"}
_HOSTS_AT_ONCE = 1 << 15  # as Python strings
_SAMPLE = 1000  # labels that show whether most are URLs


class Sites(NamedTuple):
    """The host, or the top-level domain, of each node."""

    names: Texts
    """The distinct sites, ascending."""
    codes: Ints
    """Each node's place in `names`, or -1."""

    def of(self, groups: Nodes) -> pa.Array:
        """The distinct sites of each row's nodes."""
        codes = np.sort(self.codes[groups])
        first = np.diff(codes, prepend=-1) > 0
        offsets = np.concatenate([[0], np.cumsum(first.sum(axis=1))])
        names = self.names.take(to_arrow(codes[first]))
        return pa.LargeListArray.from_arrays(to_arrow(offsets), names)

    def of_rows(self, rows: Nodes, nodes: Nodes, count: int) -> pa.Array:
        """The same for `count` rows of any lengths, given as the row of each node."""
        known = self.codes[nodes] >= 0
        offsets, codes = from_arcs(rows[known], self.codes[nodes[known]].astype(np.uint32), count)
        return pa.LargeListArray.from_arrays(to_arrow(offsets), self.names.take(to_arrow(codes)))


def hosts_of(labels: Labels) -> Sites | None:
    """Each node's host, if most of the labels are URLs."""
    sample = labels.take(np.arange(0, len(labels), max(1, len(labels) // _SAMPLE)))
    if 2 * pc.match_substring_regex(sample, _HOST).true_count <= len(sample):
        return None
    return _coded(pc.utf8_lower(_extracted(labels.take(), _HOST)))


def site_columns(labels: Labels) -> dict[str, Sites]:
    """`hosts` and `top_level_domains`, if most of the labels are URLs."""
    if (hosts := hosts_of(labels)) is None:
        return {}
    names, codes = _coded(_extracted(hosts.names, _TOP_LEVEL))
    return {"hosts": hosts, "top_level_domains": Sites(names, np.append(codes, -1)[hosts.codes])}


def sites_in(names: Texts, level: str, is_reversed: bool) -> Texts:
    """The `host` or `domain` in each name, or null if it has none. Reversed names stay reversed."""
    hosts = _hosts_in(names, is_reversed)
    if level == "host":
        return hosts
    coded = hosts.dictionary_encode()
    distinct, find = coded.dictionary, _reversed_domain_of if is_reversed else domain_of
    batches = (distinct[at : at + _HOSTS_AT_ONCE] for at in range(0, len(distinct), _HOSTS_AT_ONCE))
    domains = [to_texts(map(find, batch.to_pylist())) for batch in batches]
    return pa.concat_arrays([to_texts([]), *domains]).take(coded.indices)


def are_reversed(sample: Texts) -> bool:
    """Whether host names start with their top-level domain, as `org.example.www` does."""
    is_bare = pc.invert(pc.match_substring_regex(sample, _HOST))
    hosts = _hosts_in(sample.filter(is_bare), False).drop_null().to_pylist()
    if len(hosts) <= is_bare.false_count:  # a URL is never reversed
        return False
    parts = [host.split(".") for host in hosts]
    return sum(_top_level_score(each[0]) - _top_level_score(each[-1]) for each in parts) > 0


def domain_of(host: str) -> str:
    """A host's registrable domain. An address, or a host that is itself a suffix, is its own."""
    return host if _ADDRESS.fullmatch(host) else _suffix_list().privatesuffix(host) or host


def _hosts_in(names: Texts, is_reversed: bool) -> Texts:
    # Matching is several times as fast as extracting, which a plain name does not need.
    are_others = pc.invert(pc.match_substring_regex(names, _PLAIN_NAME))
    others = names.filter(are_others)
    if pc.ends_with(others, ")").true_count:
        others = pc.replace_substring_regex(others, _ADDED_ID, "")
    found = _extracted(others, _HOST)
    if is_reversed:
        in_urls = to_texts(map(_reversed, found.drop_null().to_pylist()))
        found = pc.replace_with_mask(found, found.is_valid(), in_urls)
    bare = _extracted(others.filter(found.is_null()), _BARE_HOST)
    found = pc.utf8_lower(pc.replace_with_mask(found, found.is_null(), bare))
    hosts = pc.replace_with_mask(names, are_others, found)
    return pc.if_else(pc.match_substring_regex(names, _DECIMAL), pa.nulls(1, names.type)[0], hosts)


def _reversed_domain_of(host: str) -> str:
    if host.startswith("["):  # an IPv6 address
        return host
    parts = host.split(".")
    domain = domain_of(".".join(parts[::-1]))
    return ".".join(parts[: domain.count(".") + 1])


def _reversed(host: str) -> str:
    return host if _ADDRESS.fullmatch(host) else ".".join(host.split(".")[::-1])


def _top_level_score(part: str) -> int:
    """How likely a part of a name is its top-level domain. Many words, such as `blog`, are one."""
    if part in _OLDEST_TOP_LEVEL:
        return 3
    if _suffix_list().publicsuffix(part, accept_unknown=False) is None:
        return 0
    return 2 if len(part) == 2 else 1


@functools.cache
def _suffix_list() -> "PublicSuffixList":
    from publicsuffixlist import PublicSuffixList

    return PublicSuffixList(only_icann=True)


def _extracted(texts: Texts, pattern: str) -> Texts:
    return pc.extract_regex(texts, pattern).flatten()[0]


def _coded(texts: Texts) -> Sites:
    names = texts.drop_null().unique().sort()
    return Sites(names, to_numpy(pc.index_in(texts, value_set=names), null=-1).astype(np.int64))
