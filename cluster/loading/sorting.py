"""Sort the arcs that files list, and number their ids.

Arcs between text labels. The driver reads them, and holds each distinct label once.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.drafts import SortedArcs
from hopscope.cluster.loading.tasks import SortTasks
from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import (
    TO_IDS,
    ArcBatch,
    ArcFiles,
    Conclusion,
    ReadAgain,
    TextLabels,
)
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.numbering import TextNumbering
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import size_text
from hopscope.storage.native.arrays import Flags, Ints, Nodes, Words
from hopscope.storage.native.bitsets import flags_of, no_bits, ranked
from hopscope.storage.native.limits import MAX_NODES, TooLarge
from hopscope.storage.spill.labels import PAGE, spooled_ids
from hopscope.storage.spill.sorted_runs import SortedRun, Stretch, even_cuts, stretches
from hopscope.workers.ingest.chunks import (
    CHUNK_COST,
    Chunk,
    Translating,
    columns_table,
    run_as_chunks,
    translate,
    unite_ids,
    write_places,
)
from hopscope.workers.ingest.collecting import Collecting, collect
from hopscope.workers.ingest.keys import Ids

_SURELY_SMALL = 1 << 27


class Listed(NamedTuple):
    arcs: SortedArcs
    rows: int
    conclusion: Conclusion


def sort_listing(site: SortTasks, listing: ArcFiles, keeps_columns: bool) -> Listed:
    reader, are_texts = site.reading(listing.sources), False
    while True:
        keeps = keeps_columns and bool(listing.columns)
        try:
            if are_texts:
                return _sort_texts(site, listing, keeps)
            arcs, rows = _sort_ids(site, reader, listing, keeps)
            return Listed(arcs, rows, listing.finish(arcs.labels, rows))
        except TextLabels:
            are_texts = True
        except ReadAgain as doubt:
            listing = doubt.listing
        site.scratch.delete(site.scratch.names(r".+\.sort"))


def _sort_texts(site: SortTasks, listing: ArcFiles, keeps_columns: bool) -> Listed:
    chunks, nodes, labels, conclusion = read_texts(site, listing, keeps_columns)
    arcs = _translated(site, listing, LabelPages.of(labels, PAGE), nodes, chunks, repeat(None))
    return Listed(arcs, sum(chunk.rows for chunk in chunks), conclusion)


def _sort_ids(
    site: SortTasks, reader: SortTasks, listing: ArcFiles, keeps_columns: bool
) -> tuple[SortedArcs, int]:
    # Each task has a bit for every small id, and the sets of a few more tasks may be waiting.
    small_ids = min(max(min(reader.share // 2, 16 * listing.rows), _SURELY_SMALL), 1 << 32)
    capacity = reader.capacity(listing.rows)
    job = Collecting(site.scratch, capacity, listing.directed, keeps_columns, small_ids)
    # A little under a run, so that most pieces leave no small second one.
    pieces = list(listing.pieces(job.capacity * 9 // (10 if listing.directed else 20)))
    runs, chunks, seen, rows = list[SortedRun](), list[tuple[SortedRun, Chunk]](), no_bits(0), 0
    with reader.results("Reading arcs", collect, job, pieces) as results:
        for each in results:
            listing.absorb(each.report)
            rows += each.rows
            runs += each.runs
            chunks += each.chunks
            shorter, seen = sorted((seen, each.seen.copy()), key=len)
            seen[: len(shorter)] |= shorter
    if not chunks:
        labels = spooled_ids(site.spool(), _members(seen))
        return SortedArcs(labels, listing.directed, runs, _ids(labels, seen)), rows
    for some in site.all("Numbering nodes", run_as_chunks, (site.scratch, job.capacity), runs):
        chunks += some
    site.discard(run.extent for run in runs)
    return _numbered(site, listing, chunks), rows


def _members(bits: Words) -> Iterator[Ints]:
    for word in range(0, len(bits), PAGE // 64):
        some = bits[word : word + PAGE // 64]
        yield 64 * word + np.flatnonzero(flags_of(some, 64 * len(some)))


def _ids(labels: LabelPages, seen: Words) -> Ids:
    if labels.kind != "range":
        return Ids(len(labels), members=ranked(seen))
    return Ids(len(labels), labels.page(0).values[0] if len(labels) else 0)


def _numbered(
    site: SortTasks, listing: ArcFiles, written: Sequence[tuple[SortedRun, Chunk]]
) -> SortedArcs:
    def united() -> Iterator[Ints]:
        nodes = 0
        for ids, run in results:
            if run is not None:
                places.append(run)
                firsts.append(nodes)
            if (nodes := nodes + len(ids)) > MAX_NODES:
                raise InputError(
                    f"{listing.sources[0].name} has more than {MAX_NODES:,} nodes, the limit.\n"
                    "Convert a part of the graph."
                )
            yield ids

    scratch, runs, chunks = site.scratch, [run for run, _ in written], [c for _, c in written]
    capacity = site.capacity(sum(chunk.rows for chunk in chunks))
    places, firsts = list[SortedRun](), list[int]()
    cuts = even_cuts(runs, capacity // 4)
    tasks = stretches(runs, cuts)
    with site.results("Numbering nodes", unite_ids, scratch, tasks, len(cuts) - 1) as results:
        labels = spooled_ids(site.spool(), united())
    site.discard(run.extent for run in runs)

    own = stretches(places, (index << 32 for index in range(len(chunks) + 1)))
    arcs = _translated(site, listing, labels, np.array(firsts, np.uint32), chunks, own)
    site.discard(run.extent for run in places)
    return arcs


def _translated(
    site: SortTasks,
    listing: ArcFiles,
    labels: LabelPages,
    nodes: Nodes,
    chunks: Sequence[Chunk],
    places: Iterator[Stretch | None],
) -> SortedArcs:
    capacity, step = site.capacity(sum(chunk.rows for chunk in chunks)), CHUNK_COST // 2
    job = Translating(site.scratch, capacity, listing.directed, nodes)
    groups = [chunks[at : at + step] for at in range(0, len(chunks), step)]
    tasks = ([(chunk, next(places)) for chunk in group] for group in groups)
    runs, tables = [], []
    with site.results("Sorting arcs", translate, job, tasks, len(groups)) as results:
        for group, (new_runs, new_tables) in zip(groups, results, strict=True):
            runs += new_runs
            tables += new_tables
            site.discard(extent for chunk in group for extent in chunk if extent)
    return SortedArcs(labels, listing.directed, runs, Ids(len(labels)), listing.columns, tables)


_COPIES = 5  # of the distinct labels, while a batch is looked up among them
_BYTES_PER_LABEL = 100  # in Arrow's hash table, as it grows
_SPARE = 128 << 20  # beyond the budget, so that a few labels always fit


class Spelled(NamedTuple):
    chunks: list[Chunk]
    """Their arcs are places in `nodes`."""
    nodes: Nodes
    labels: Labels
    conclusion: Conclusion


def read_texts(site: SortTasks, listing: ArcFiles, keeps_columns: bool) -> Spelled:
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
    def __init__(self, site: SortTasks, listing: ArcFiles, keeps_columns: bool) -> None:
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

    def take(self, batch: ArcBatch) -> None:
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
