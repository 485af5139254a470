"""The first half of the external sort: number the labels of listed arcs, and write sorted runs.

Small integer ids are marked in a bit set, whose ranks are the nodes. For any other ids, and for
rows with other columns, each chunk of rows writes its distinct ids as a run, and merging those runs
numbers them with no table of all ids in memory. Text labels are read by the driver, which holds
each distinct one once.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.pending import SortedArcs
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

_SURELY_SMALL = 1 << 27  # ids below this are marked in a bit set under any budget


class SortedInput(NamedTuple):
    arcs: SortedArcs
    rows: int
    conclusion: Conclusion


def sort_input(tasks: SortTasks, files: ArcFiles, keeps_columns: bool) -> SortedInput:
    reader, are_texts = tasks.reading(files.sources), False
    while True:
        keeps = keeps_columns and bool(files.columns)
        try:
            if are_texts:
                return _sort_texts(tasks, files, keeps)
            arcs, rows = _sort_ids(tasks, reader, files, keeps)
            return SortedInput(arcs, rows, files.finish(arcs.labels, rows))
        except TextLabels:
            are_texts = True
        except ReadAgain as doubt:
            files = doubt.listing
        tasks.scratch.delete(tasks.scratch.names(r".+\.sort"))


def _sort_texts(tasks: SortTasks, files: ArcFiles, keeps_columns: bool) -> SortedInput:
    chunks, nodes, labels, conclusion = _read_texts(tasks, files, keeps_columns)
    arcs = _translated(tasks, files, LabelPages.of(labels), nodes, chunks, repeat(None))
    return SortedInput(arcs, sum(chunk.rows for chunk in chunks), conclusion)


def _sort_ids(
    tasks: SortTasks, reader: SortTasks, files: ArcFiles, keeps_columns: bool
) -> tuple[SortedArcs, int]:
    # Each task has a bit for every small id, and the sets of a few more tasks may be waiting.
    small_ids = min(max(min(reader.task_memory // 2, 16 * files.rows), _SURELY_SMALL), 1 << 32)
    capacity = reader.capacity(files.rows)
    job = Collecting(tasks.scratch, capacity, files.directed, keeps_columns, small_ids)
    # A little under a run, so that most pieces leave no small second one.
    pieces = list(files.pieces(job.capacity * 9 // (10 if files.directed else 20)))
    runs, chunks, seen, rows = list[SortedRun](), list[tuple[SortedRun, Chunk]](), no_bits(0), 0
    with reader.results("Reading arcs", collect, job, pieces) as results:
        for each in results:
            files.absorb(each.report)
            rows += each.rows
            runs += each.runs
            chunks += each.chunks
            shorter, seen = sorted((seen, each.seen.copy()), key=len)
            seen[: len(shorter)] |= shorter
    if not chunks:
        labels = spooled_ids(tasks.spool(), _members(seen))
        return SortedArcs(labels, files.directed, runs, _ids(labels, seen)), rows
    for some in tasks.all("Numbering nodes", run_as_chunks, (tasks.scratch, job.capacity), runs):
        chunks += some
    tasks.discard(run.extent for run in runs)
    return _numbered(tasks, files, chunks), rows


def _members(bits: Words) -> Iterator[Ints]:
    for word in range(0, len(bits), PAGE // 64):
        some = bits[word : word + PAGE // 64]
        yield 64 * word + np.flatnonzero(flags_of(some, 64 * len(some)))


def _ids(labels: LabelPages, seen: Words) -> Ids:
    if labels.kind != "range":
        return Ids(len(labels), members=ranked(seen))
    return Ids(len(labels), labels.page(0).values[0] if len(labels) else 0)


def _numbered(
    tasks: SortTasks, files: ArcFiles, written: Sequence[tuple[SortedRun, Chunk]]
) -> SortedArcs:
    def united() -> Iterator[Ints]:
        nodes = 0
        for ids, run in results:
            if run is not None:
                places.append(run)
                firsts.append(nodes)
            if (nodes := nodes + len(ids)) > MAX_NODES:
                raise InputError(
                    f"{files.sources[0].name} has more than {MAX_NODES:,} nodes, the limit.\n"
                    "Convert a part of the graph."
                )
            yield ids

    scratch, runs, chunks = tasks.scratch, [run for run, _ in written], [c for _, c in written]
    capacity = tasks.capacity(sum(chunk.rows for chunk in chunks))
    places, firsts = list[SortedRun](), list[int]()
    cuts = even_cuts(runs, capacity // 4)
    ranges = stretches(runs, cuts)
    with tasks.results("Numbering nodes", unite_ids, scratch, ranges, len(cuts) - 1) as results:
        labels = spooled_ids(tasks.spool(), united())
    tasks.discard(run.extent for run in runs)

    own = stretches(places, (index << 32 for index in range(len(chunks) + 1)))
    arcs = _translated(tasks, files, labels, np.array(firsts, np.uint32), chunks, own)
    tasks.discard(run.extent for run in places)
    return arcs


def _translated(
    tasks: SortTasks,
    files: ArcFiles,
    labels: LabelPages,
    nodes: Nodes,
    chunks: Sequence[Chunk],
    places: Iterator[Stretch | None],
) -> SortedArcs:
    capacity, step = tasks.capacity(sum(chunk.rows for chunk in chunks)), CHUNK_COST // 2
    job = Translating(tasks.scratch, capacity, files.directed, nodes)
    groups = [chunks[at : at + step] for at in range(0, len(chunks), step)]
    batches = ([(chunk, next(places)) for chunk in group] for group in groups)
    runs, tables = [], []
    with tasks.results("Sorting arcs", translate, job, batches, len(groups)) as results:
        for group, (new_runs, new_tables) in zip(groups, results, strict=True):
            runs += new_runs
            tables += new_tables
            tasks.discard(extent for chunk in group for extent in chunk if extent)
    return SortedArcs(labels, files.directed, runs, Ids(len(labels)), files.columns, tables)


_COPIES = 5  # of the distinct labels, while a batch is looked up among them
_BYTES_PER_LABEL = 100  # in Arrow's hash table, as it grows
_SPARE = 128 << 20  # beyond the budget, so that a few labels always fit


class _TextArcs(NamedTuple):
    chunks: list[Chunk]
    """Their arcs are places in `nodes`."""
    nodes: Nodes
    labels: Labels
    conclusion: Conclusion


def _read_texts(tasks: SortTasks, files: ArcFiles, keeps_columns: bool) -> _TextArcs:
    reader = _TextReader(tasks.in_driver, files, keeps_columns)
    try:
        for piece in files.pieces(None):
            files.absorb(piece.read(reader.take))
        return reader.finish()
    except TooLarge as error:
        problem = str(error).partition("\n")[0]
        raise InputError(
            f"{problem}\nText labels must fit in memory, or in --memory. {TO_IDS}"
        ) from None


class _TextReader:
    def __init__(self, tasks: SortTasks, files: ArcFiles, keeps_columns: bool) -> None:
        self._tasks, self._listing, self._keeps_columns = tasks, files, keeps_columns
        self._name = files.sources[0].name
        self._numbering = TextNumbering(self._name)
        self._size = max(1, tasks.capacity(files.rows) // CHUNK_COST)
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
        self._tasks.watch("Reading arcs", self._rows, max(self._rows, self._listing.rows))
        self._columns.append(columns_table(batch.columns if self._keeps_columns else {}))
        self._numbering.add_pair(batch.sources, batch.targets)
        need = _COPIES * self._numbering.size + _BYTES_PER_LABEL * len(self._numbering)
        if need > (budget := self._tasks.engine.memory) + _SPARE:
            raise TooLarge(f"{self._name} has more labels than fit in {size_text(budget)}.")
        self._spill()

    def finish(self) -> _TextArcs:
        self._numbering.look_up()
        self._spill()
        labels, nodes = self._numbering.order()
        is_alone = self._first_uses == 2
        conclusion = self._listing.finish(labels, self._rows, lambda: is_alone)
        # How a label is meant depends only on the columns that it is in.
        places = [np.flatnonzero(used) for used in self._used]
        settled = self._listing.settled(ArcList(nodes[places[0]], nodes[places[1]], labels))
        nodes[places[0]], nodes[places[1]] = settled.sources, settled.targets
        return _TextArcs(self._chunks, nodes, settled.labels, conclusion)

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
            chunk = write_places(self._tasks.scratch, ends[0][some], ends[1][some], table[some])
            self._chunks.append(chunk)
