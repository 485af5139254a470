"""The hosts and top-level domains of nodes whose labels are URLs."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy

_HOST = r"^[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#]*@)?(?P<name>\[[^\]/]+\]|[^/?#:]*[^/?#:.])"
_TOP_LEVEL = r"\.(?P<name>[^.\]]*[^.\]0-9][^.\]]*)$"  # an address has none
_DOMAIN = r"[^.]+\.(?:(?:ac|com?|edu|go[bv]?|net?|org?)\.[a-z]{2}|[^.\]]*[^.\]0-9][^.\]]*)$"
_SAMPLE = 1000


class Sites(NamedTuple):
    names: Texts
    """Distinct, ascending."""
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


def domain_of(host: str) -> str:
    """The last two parts of a host's name, or three if it ends like `.co.uk`. It is a guess."""
    match = re.search(_DOMAIN, host)
    return match[0] if match else host


def _extracted(texts: Texts, pattern: str) -> Texts:
    return pc.extract_regex(texts, pattern).flatten()[0]


def _coded(texts: Texts) -> Sites:
    names = texts.drop_null().unique().sort()
    return Sites(names, to_numpy(pc.index_in(texts, value_set=names), null=-1).astype(np.int64))
