"""The first half of the external sort: number the labels of listed arcs, and write sorted runs.

Small integer ids are marked in a bit set, whose ranks are the nodes. For other ids, for text
labels, and for rows with other columns, each chunk of rows writes its distinct labels as a run.
Merging those runs numbers the labels with no table of all of them in any process: see
`workers.ingest.chunks`. The driver keeps the merged labels as pages in a temporary file of its own,
so they outlive the work folder.

The files are read as integers at first. They are read again if a label proves to be text, if the
reader finds that it has misjudged them, or if labels such as `12.0` prove to mean integers.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from hopscope.cluster.loading.pending import SortedArcs
from hopscope.cluster.loading.suspect_labels import settle_labels
from hopscope.cluster.loading.tasks import SortTasks
from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ArcFiles, Conclusion, ReadAgain, TextLabels
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import PAGE
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.arrow import to_numpy
from hopscope.storage.native.bitsets import flags_of, no_bits, ranked
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.spill.labels import SpooledTexts, spooled_ids
from hopscope.storage.spill.sorted_runs import KeyRange, SortedRun, even_cuts, key_ranges
from hopscope.storage.spill.text_runs import TaggedTexts, TextRun, text_cuts, text_ranges
from hopscope.workers.ingest.chunks import (
    CHUNK_COST,
    TEXT_BYTES_PER_KEY,
    Chunk,
    Translating,
    Uniting,
    read_arcs,
    run_as_chunks,
    translate,
    unite_ids,
    unite_texts,
)
from hopscope.workers.ingest.collecting import Collecting, collect
from hopscope.workers.ingest.keys import Ids
from hopscope.workers.ingest.whole_numbers import Respelling

_SURELY_SMALL = 1 << 27  # ids below this are marked in a bit set under any budget
_IDS_PER_ROW = 16  # with more, a bit set would be mostly empty
_ID_COST = 4  # an id that is being united needs as much memory as this many keys
_READING, _NUMBERING = "Reading arcs", "Numbering nodes"


class SortedInput(NamedTuple):
    arcs: SortedArcs
    rows: int
    conclusion: Conclusion


def sort_input(tasks: SortTasks, files: ArcFiles, keeps_columns: bool) -> SortedInput:
    """Read the files into sorted runs, with the errors and warnings of reading them in memory."""
    reader, are_texts = tasks.reading(files.sources), False
    respelling: Respelling | None = None
    conclusion: Conclusion | None = None  # of the labels as they are written
    while True:
        try:
            read = _read(reader, files, keeps_columns, are_texts, respelling)
            if not read.text_chunks:
                arcs = _sorted_by_ids(tasks, files, read)
                conclusion = conclusion or files.finish(arcs.labels, read.rows)
                return SortedInput(arcs, read.rows, conclusion)
            labels, numbered = _number_texts(tasks, files, read.text_chunks)
            if conclusion is None:
                conclusion = files.finish(labels, read.rows, numbered.first_is_alone)
                if (respelling := settle_labels(tasks, files, labels)) is not None:
                    are_texts = False
            if are_texts:
                return SortedInput(numbered.sorted_arcs(labels), read.rows, conclusion)
        except TextLabels:
            are_texts = True
        except ReadAgain as doubt:
            files, are_texts = doubt.listing, False
        tasks.scratch.delete(tasks.scratch.names(r".+\.sort"))


@dataclass
class _Read:
    """What one reading of all pieces has left in the work folder. See `Collected`."""

    capacity: int
    rows: int = 0
    runs: list[SortedRun] = field(default_factory=list)
    seen: Words = field(default_factory=lambda: no_bits(0))
    id_chunks: list[tuple[SortedRun, Chunk]] = field(default_factory=list)
    text_chunks: list[tuple[TextRun, Chunk]] = field(default_factory=list)


def _read(
    tasks: SortTasks,
    files: ArcFiles,
    keeps_columns: bool,
    are_texts: bool,
    respelling: Respelling | None,
) -> _Read:
    def on_rows(rows: int) -> None:
        tasks.watch(_READING, rows, max(rows, files.rows))

    if are_texts:
        size = sum(source.size() for source in files.sources)
        cost = CHUNK_COST * files.rows + size // TEXT_BYTES_PER_KEY
        capacity, row_cost = tasks.capacity(cost), cost / max(1, files.rows)
    else:
        capacity, row_cost = tasks.capacity(files.rows), 1 if files.directed else 2
    # A piece is a little under a run, so that most pieces leave no small second one.
    pieces = list(files.pieces(max(1, int(0.9 * capacity / max(1, row_cost)))))
    # Each task has a bit for every small id, and the sets of a few more tasks may be waiting.
    affordable = min(tasks.task_memory // 2, _IDS_PER_ROW * files.rows)
    job = Collecting(
        tasks.scratch,
        capacity,
        files.directed,
        keeps_columns and bool(files.columns),
        min(max(affordable, _SURELY_SMALL), 1 << 32),
        are_texts,
        respelling,
        # Counting finished tasks would show no progress in one large compressed file.
        on_rows if len(pieces) == 1 and tasks.engine is tasks.driver else None,
    )
    read = _Read(capacity)
    with tasks.results(_READING, collect, job, pieces) as results:
        for each in results:
            files.absorb(each.report)
            read.rows += each.rows
            read.runs += each.runs
            read.id_chunks += each.id_chunks
            read.text_chunks += each.text_chunks
            shorter, read.seen = sorted((read.seen, each.seen.copy()), key=len)
            read.seen[: len(shorter)] |= shorter
    return read


def _sorted_by_ids(tasks: SortTasks, files: ArcFiles, read: _Read) -> SortedArcs:
    if not read.id_chunks:
        labels = spooled_ids(tasks.spool(), _members(read.seen))
        return SortedArcs(labels, files.directed, read.runs, _small_ids(labels, read.seen))
    more = tasks.all(_NUMBERING, run_as_chunks, (tasks.scratch, read.capacity), read.runs)
    tasks.discard(run.extent for run in read.runs)
    written = read.id_chunks + [each for some in more for each in some]
    labels, numbered = _number_ids(tasks, files, written)
    return numbered.sorted_arcs(labels)


def _members(bits: Words) -> Iterator[Ints]:
    """The members of a bit set, a page at a time."""
    for word in range(0, len(bits), PAGE // 64):
        some = bits[word : word + PAGE // 64]
        yield 64 * word + np.flatnonzero(flags_of(some, 64 * len(some)))


def _small_ids(labels: LabelPages, seen: Words) -> Ids:
    if labels.kind != "range":
        return Ids(len(labels), members=ranked(seen))
    return Ids(len(labels), labels.page(0).values[0] if len(labels) else 0)


class _NumberedChunks:
    """Chunks of arcs, and the runs of ranks that give the node number of each of their places."""

    def __init__(self, tasks: SortTasks, files: ArcFiles, chunks: Sequence[Chunk]) -> None:
        self._tasks, self._files, self._chunks = tasks, files, chunks
        self.capacity = tasks.capacity(sum(chunk.rows for chunk in chunks))
        self._ranks: list[SortedRun] = []
        self._first_nodes: list[int] = []
        self._nodes = 0

    def add_ranks(self, ranks: SortedRun, labels: int) -> None:
        """Add the run of ranks for the next labels, which are this many."""
        self._ranks.append(ranks)
        self._first_nodes.append(self._nodes)
        self._nodes += labels
        if self._nodes > MAX_NODES:
            raise InputError(
                f"{self._files.sources[0].name} has more than {MAX_NODES:,} nodes, the limit.\n"
                "Convert a part of the graph."
            )

    def first_is_alone(self) -> bool:
        """Whether the ends of the first arc have no other arc. The first chunk usually shows it."""
        first: list[int] = []
        uses = 0
        for chunk, ranks in self._with_ranks():
            ends = read_arcs(self._job, chunk, ranks)
            first = first or [int(end[0]) for end in ends]
            if (uses := uses + sum(int(np.isin(end, first).sum()) for end in ends)) > len(first):
                return False
        return True

    def sorted_arcs(self, labels: LabelPages) -> SortedArcs:
        """Turn the chunks into sorted runs of arcs between nodes, and delete them."""
        tasks, files, step = self._tasks, self._files, CHUNK_COST // 2
        groups = [self._chunks[at : at + step] for at in range(0, len(self._chunks), step)]
        with_ranks = self._with_ranks()
        work = (list(islice(with_ranks, step)) for _ in groups)
        runs, tables = [], []
        with tasks.results("Sorting arcs", translate, self._job, work, len(groups)) as results:
            for group, (new_runs, new_tables) in zip(groups, results, strict=True):
                runs += new_runs
                tables += new_tables
                tasks.discard(extent for chunk in group for extent in chunk if extent)
        tasks.discard(run.extent for run in self._ranks)
        return SortedArcs(labels, files.directed, runs, Ids.of_nodes(labels), files.columns, tables)

    @functools.cached_property
    def _job(self) -> Translating:
        first_nodes = np.array(self._first_nodes, np.uint32)
        return Translating(self._tasks.scratch, self.capacity, self._files.directed, first_nodes)

    def _with_ranks(self) -> Iterator[tuple[Chunk, KeyRange]]:
        cuts = (index << 32 for index in range(len(self._chunks) + 1))
        return zip(self._chunks, key_ranges(self._ranks, cuts), strict=True)


def _number_ids(
    tasks: SortTasks, files: ArcFiles, written: Sequence[tuple[SortedRun, Chunk]]
) -> tuple[LabelPages, _NumberedChunks]:
    def united() -> Iterator[Ints]:
        for ids, ranks in results:
            if ranks is not None:
                numbered.add_ranks(ranks, len(ids))
                yield ids

    runs = [run for run, _ in written]
    numbered = _NumberedChunks(tasks, files, [chunk for _, chunk in written])
    cuts = even_cuts(runs, numbered.capacity // _ID_COST)
    work = key_ranges(runs, cuts)
    with tasks.results(_NUMBERING, unite_ids, tasks.scratch, work, len(cuts) - 1) as results:
        labels = spooled_ids(tasks.spool(), united())
    tasks.discard(run.extent for run in runs)
    return labels, numbered


def _number_texts(
    tasks: SortTasks, files: ArcFiles, written: Sequence[tuple[TextRun, Chunk]]
) -> tuple[SpooledTexts, _NumberedChunks]:
    def united() -> Iterator[TaggedTexts]:
        for parts in results:
            for part in parts:
                (table,) = tasks.scratch.get_tables([part.table])
                numbered.add_ranks(part.ranks, len(table))
                for batch in table.to_batches():
                    yield TaggedTexts(batch.column(0), to_numpy(batch.column(1)))
            tasks.discard(part.table for part in parts)

    runs = [run for run, _ in written]
    numbered = _NumberedChunks(tasks, files, [chunk for _, chunk in written])
    size = sum(run.extent.stop for run in runs)
    cost = _ID_COST * sum(run.texts for run in runs) + size // TEXT_BYTES_PER_KEY
    loads = cost / tasks.capacity(cost)  # how many times the runs would fill a task's memory
    # A task's memory is shared between its buffers of the runs and its part of the result.
    job = Uniting(tasks.scratch, math.ceil(size / loads / 2))
    cuts = text_cuts(runs, math.ceil(loads))
    work = text_ranges(runs, cuts)
    with tasks.results(_NUMBERING, unite_texts, job, work, len(cuts) + 1) as results:
        labels = SpooledTexts(tasks.spool(), united())
    tasks.discard(run.extent for run in runs)
    return labels, numbered
