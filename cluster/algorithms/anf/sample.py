"""The sample of sources that refinement counts exactly, drawn while the sketch runs.

A sketch's error at a node is roughly in proportion to the node's count. So the ideal sample for
hop h takes each source in proportion to its share of N(h). One sample serves all hops: a node's
weight is the largest share that it has had so far, its key is its lot divided by that weight, and
the sample is the nodes with the smallest keys. One more node is kept, whose key is the threshold.
A node is then in the sample with probability min(1, threshold × weight), so a node that carries
much of any hop's total is certain to be in it.

The first run draws the sample, and later runs only report its counts.
"""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Floats, Ints
from hopscope.workers.distances.readings import Probe, Reading, lots, merged

_SLACK = 1 - 1e-9  # keeps rounding from hiding a node that is on the threshold


class Counts(NamedTuple):
    """Some nodes' counts after one hop, in units of 1 / SCALE."""

    nodes: Ints
    counts: Ints


class Sample:
    """The nodes with the smallest keys so far, and the sketch's counts for them."""

    def __init__(self, size: int, seed: int, given: Ints | None = None) -> None:
        """With `given` nodes, nothing is drawn, and the sample only keeps their counts."""
        self.size, self.seed, self._draws = size, seed, given is None
        self.nodes: Ints = np.zeros(0, np.int64) if given is None else given
        """Ascending. Once the sample is full, they include the node that sets the threshold."""
        self.keys: Floats = np.zeros(0)
        self.runs: list[list[Counts]] = []
        """For each run and hop, the nodes then in the sample whose counts were new."""
        self._latest: Ints = np.zeros(0, np.int64)
        self._encoded: list[list[str]] = []

    @property
    def threshold(self) -> float:
        """The key that a node must be below to be in the sample."""
        return float(self.keys.max()) if len(self.nodes) > self.size else np.inf

    def probe(self, run: int, total: int) -> Probe:
        """What to ask for in the next hop. `total` is the run's total count before that hop."""
        if run or not self._draws:
            return Probe(self.nodes)
        return Probe(self.nodes, self.size + 1, _SLACK * total / self.threshold, self.seed)

    def add_hop(self, run: int, readings: Sequence[Reading], total: int) -> None:
        """Take in the answers to `probe`. `total` is the run's total count after the hop."""
        if run == len(self.runs):
            self.runs.append([])
            self._latest = np.zeros_like(self.nodes)
        nothing = np.zeros(0, np.int64)
        nodes = np.concatenate([nothing, *(reading.nodes for reading in readings)])
        counts = np.concatenate([nothing, *(reading.counts for reading in readings)])
        if self._draws and not run and len(nodes):
            self._admit(nodes, lots(nodes, self.seed) * float(total) / counts)
        latest = self._updated(self._latest, Counts(nodes, counts))
        is_new = latest != self._latest
        self.runs[run].append(Counts(self.nodes[is_new], latest[is_new]))
        self._latest = latest

    def curves(self, run: int) -> Ints:
        """`counts[hop, i]` for node i in a run. In the first, it is 0 until the node is drawn."""
        curves, latest = [], np.zeros_like(self.nodes)
        for news in self.runs[run]:
            curves.append(latest := self._updated(latest, news))
        return np.array(curves)

    def _updated(self, counts: Ints, news: Counts) -> Ints:
        """A copy of the sample's counts, with the news that concern its nodes."""
        counts = counts.copy()
        if len(self.nodes):
            places = np.minimum(self.nodes.searchsorted(news.nodes), len(self.nodes) - 1)
            is_member = self.nodes[places] == news.nodes
            counts[places[is_member]] = news.counts[is_member]
        return counts

    def dump(self, most_bytes: int) -> dict[str, Any] | None:
        """The sample as JSON values, or None if they would be larger than this."""
        self._encoded += [[] for _ in self.runs[len(self._encoded) :]]
        for hops, texts in zip(self.runs, self._encoded, strict=True):
            texts += [_encode(np.concatenate(news)) for news in hops[len(texts) :]]
        if sum(sum(map(len, texts)) for texts in self._encoded) > most_bytes:
            return None
        nodes, keys = _encode(self.nodes), _encode(self.keys.view(np.int64))
        return {"size": self.size, "nodes": nodes, "keys": keys, "counts": self._encoded}

    @classmethod
    def parse(cls, stored: Any, seed: int, hops: Sequence[int]) -> "Sample":
        """Read what `dump` gave after runs of so many hops. Raises ValueError if it is damaged."""
        size = stored["size"]
        if type(size) is not int or [len(texts) for texts in stored["counts"]] != list(hops):
            raise ValueError
        sample, most = cls(size, seed), size + 1
        sample.nodes = _decode(stored["nodes"], most)
        sample.keys = _decode(stored["keys"], most).view(np.float64)
        if not (
            len(sample.keys) == len(sample.nodes)
            and (np.diff(sample.nodes, prepend=-1) > 0).all()
            and (np.isfinite(sample.keys) & (sample.keys > 0)).all()
        ):
            raise ValueError
        for texts in stored["counts"]:
            sample.runs.append([Counts(*_decode(text, 2 * most).reshape(2, -1)) for text in texts])
        sample._latest = sample.curves(-1)[-1]
        return sample

    def _admit(self, nodes: Ints, keys: Floats) -> None:
        """Lower these nodes' keys to the given ones, and keep the nodes with the smallest."""
        known = merged(self.nodes, nodes)
        least, latest = np.full(len(known), np.inf), np.zeros_like(known)
        old, new = known.searchsorted(self.nodes), known.searchsorted(nodes)
        least[old], latest[old] = self.keys, self._latest
        least[new] = np.minimum(least[new], keys)
        kept = np.ones(len(known), np.bool_)
        if len(known) > self.size + 1:
            kept[np.argsort(least, kind="stable")[self.size + 1 :]] = False
        self.nodes, self.keys, self._latest = known[kept], least[kept], latest[kept]


def _encode(values: Ints) -> str:
    return base64.b64encode(zlib.compress(values.astype("<i8").tobytes(), 1)).decode()


def _decode(text: str, most: int) -> Ints:
    """At most this many numbers, none of them negative."""
    unpacker = zlib.decompressobj()
    try:
        content = unpacker.decompress(base64.b64decode(text, validate=True), 8 * most + 1)
    except (zlib.error, OverflowError):
        raise ValueError from None
    values = np.frombuffer(content, "<i8").astype(np.int64)
    if not unpacker.eof or (values < 0).any():
        raise ValueError
    return values
