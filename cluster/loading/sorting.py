"""Sort the arcs that files list, and number their ids."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from hopscope.cluster.loading.drafts import SortedArcs
from hopscope.cluster.loading.sorting_texts import read_texts
from hopscope.cluster.loading.tasks import Site
from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Conclusion
from hopscope.storage.formats.reader_listing import Listing, ReadAgain, TextLabels
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.native.arrays import Ints, Nodes, Words
from hopscope.storage.native.bitsets import flags_of, no_bits, ranked
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.spill.labels import PAGE, spooled_ids
from hopscope.storage.spill.sorted_runs_sorted_runs import Run, Stretch, even_cuts, stretches
from hopscope.workers.ingest.chunks import (
    CHUNK_COST,
    Chunk,
    Translating,
    run_as_chunks,
    translate,
    unite_ids,
)
from hopscope.workers.ingest.collecting import Collecting, collect
from hopscope.workers.ingest.keys import Ids

_SURELY_SMALL = 1 << 27


class Listed(NamedTuple):
    arcs: SortedArcs
    rows: int
    conclusion: Conclusion


def sort_listing(site: Site, listing: Listing, keeps_columns: bool) -> Listed:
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


def _sort_texts(site: Site, listing: Listing, keeps_columns: bool) -> Listed:
    chunks, nodes, labels, conclusion = read_texts(site, listing, keeps_columns)
    arcs = _translated(site, listing, LabelPages.of(labels, PAGE), nodes, chunks, repeat(None))
    return Listed(arcs, sum(chunk.rows for chunk in chunks), conclusion)


def _sort_ids(
    site: Site, reader: Site, listing: Listing, keeps_columns: bool
) -> tuple[SortedArcs, int]:
    # Each task has a bit for every small id, and the sets of a few more tasks may be waiting.
    small_ids = min(max(min(reader.share // 2, 16 * listing.rows), _SURELY_SMALL), 1 << 32)
    capacity = reader.capacity(listing.rows)
    job = Collecting(site.scratch, capacity, listing.directed, keeps_columns, small_ids)
    # A little under a run, so that most pieces leave no small second one.
    pieces = list(listing.pieces(job.capacity * 9 // (10 if listing.directed else 20)))
    runs, chunks, seen, rows = list[Run](), list[tuple[Run, Chunk]](), no_bits(0), 0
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


def _numbered(site: Site, listing: Listing, written: Sequence[tuple[Run, Chunk]]) -> SortedArcs:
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
    places, firsts = list[Run](), list[int]()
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
    site: Site,
    listing: Listing,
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
