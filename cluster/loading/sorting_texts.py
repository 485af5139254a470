"""Arcs between text labels. The driver reads them, and holds each distinct label once."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.tasks import Site
from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Batch, Conclusion
from hopscope.storage.formats.reader_listing import TO_IDS, Listing
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.numbering import TextNumbering
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Flags, Nodes
from hopscope.storage.native.limits import TooLarge
from hopscope.storage.options import size_text
from hopscope.workers.ingest.chunks import CHUNK_COST, Chunk, columns_table, write_places

_COPIES = 5  # of the distinct labels, while a batch is looked up among them
_BYTES_PER_LABEL = 100  # in Arrow's hash table, as it grows
_SPARE = 128 << 20  # beyond the budget, so that a few labels always fit


class Spelled(NamedTuple):
    chunks: list[Chunk]
    """Their arcs are places in `nodes`."""
    nodes: Nodes
    labels: Labels
    conclusion: Conclusion


def read_texts(site: Site, listing: Listing, keeps_columns: bool) -> Spelled:
    reader = _Reader(site.at_home, listing, keeps_columns)
    try:
        for piece in listing.pieces(None):
            listing.absorb(piece.read(reader.take))
        return reader.finish()
    except TooLarge as error:
        problem = str(error).partition("\n")[0]
        raise InputError(
            f"{problem}\nText labels must fit in memory, or in --memory. {TO_IDS}"
        ) from None


class _Reader:
    def __init__(self, site: Site, listing: Listing, keeps_columns: bool) -> None:
        self._site, self._listing, self._keeps_columns = site, listing, keeps_columns
        self._name = listing.sources[0].name
        self._numbering = TextNumbering(self._name)
        self._size = max(1, site.capacity(listing.rows) // CHUNK_COST)
        self._columns: deque[pa.Table] = deque()
        self._chunks: list[Chunk] = []
        self._rows = 0
        self._used: list[Flags] = [np.zeros(0, np.bool_)] * 2
        """For sources and for targets, by place."""
        self._first: list[int] = []
        self._first_uses = 0

    def take(self, batch: Batch) -> None:
        if not len(batch.sources):
            return
        self._rows += len(batch.sources)
        self._site.watch("Reading arcs", self._rows, max(self._rows, self._listing.rows))
        self._columns.append(columns_table(batch.columns if self._keeps_columns else {}))
        self._numbering.add_pair(batch.sources, batch.targets)
        need = _COPIES * self._numbering.size + _BYTES_PER_LABEL * len(self._numbering)
        if need > (budget := self._site.engine.memory) + _SPARE:
            raise TooLarge(f"{self._name} has more labels than fit in {size_text(budget)}.")
        self._spill()

    def finish(self) -> Spelled:
        self._numbering.look_up()
        self._spill()
        labels, nodes = self._numbering.order()
        is_alone = self._first_uses == 2
        conclusion = self._listing.finish(labels, self._rows, lambda: is_alone)
        # How a label is meant depends only on the columns that it is in.
        places = [np.flatnonzero(used) for used in self._used]
        settled = self._listing.settled(ArcList(nodes[places[0]], nodes[places[1]], labels))
        nodes[places[0]], nodes[places[1]] = settled.sources, settled.targets
        return Spelled(self._chunks, nodes, settled.labels, conclusion)

    def _spill(self) -> None:
        if not (pieces := self._numbering.take_places()):
            return
        ends = [np.concatenate(pieces[end::2]) for end in (0, 1)]
        table = pa.concat_tables([self._columns.popleft() for _ in pieces[::2]])
        self._first = self._first or [int(end[0]) for end in ends]
        for i, end in enumerate(ends):
            self._first_uses += int(np.isin(end, self._first).sum())
            self._used[i] = np.pad(self._used[i], (0, len(self._numbering) - len(self._used[i])))
            self._used[i][end] = True
        for at in range(0, len(ends[0]), self._size):
            some = slice(at, at + self._size)
            chunk = write_places(self._site.scratch, ends[0][some], ends[1][some], table[some])
            self._chunks.append(chunk)
