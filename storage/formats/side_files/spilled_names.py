"""`--labels` for integer ids, with only a page of names in memory at a time.

The file's rows are distributed to the pages of their ids. Names that several nodes share are then
found through their hashes, and only those are ever in memory together.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.side_files.matching import as_integer_labels
from hopscope.storage.formats.side_files.names import (
    check_named,
    chosen_names,
    distinct_names,
    name_rows,
)
from hopscope.storage.labels.hashing import hash_texts
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.arrow import Texts, text_buffers, to_arrow, to_texts
from hopscope.storage.spill.labels import Spool, SpoolEntry
from hopscope.storage.spill.sorted_runs import (
    Scratch,
    even_cuts,
    key_ranges,
    read_key_range,
    write_run,
)

_MAX_BATCH_BYTES = 1 << 26


def with_spooled_names(
    labels: LabelPages, given: Any, spool: Spool, scratch: Scratch, capacity: int
) -> LabelPages:
    """Like `with_names`, page by page. At most `capacity` 64-bit words are sorted at once."""
    labels = labels.without_names()
    origin, rows = name_rows(given, labels)
    places, unnamed = [], 0
    for page, entries in zip(
        labels.pages(), _rows_by_page(labels, rows, spool, 4 * capacity), strict=True
    ):
        pieces = [[to_arrow(np.empty(0, np.int64)), to_texts([])], *map(spool.get, entries)]
        ids, names = (pa.concat_arrays(column) for column in zip(*pieces, strict=True))
        shown, missing = chosen_names(origin, page, ids.cast(pa.large_string()), names)
        places.append(spool.put(shown))
        unnamed += missing
    check_named(origin, len(labels), unnamed)

    def fetch(index: int) -> Labels:
        return Labels(labels.fetch(index).values, spool.get(places[index])[0])

    def named() -> LabelPages:
        return LabelPages(labels.bounds, fetch, labels.kind, named=True)

    # A name that was told apart by its id may now equal yet another.
    while len(nodes := _sharing_hashes(named(), scratch, capacity)):
        before = named().take(nodes)
        after = distinct_names(origin, before, labels.take(nodes))
        if after is before:
            break
        for index, own in _by_page(np.searchsorted(nodes, labels.bounds)):
            (names,) = spool.get(places[index])
            chosen = np.arange(len(names))
            chosen[nodes[own] - labels.bounds[index]] = np.arange(
                len(names), len(names) + len(nodes[own])
            )
            places[index] = spool.put(pa.concat_arrays([names, after[own]]).take(to_arrow(chosen)))
    return named()


def _rows_by_page(
    labels: LabelPages, rows: Iterator[tuple[Texts, Texts]], spool: Spool, size: int
) -> list[list[SpoolEntry]]:
    """Spool the rows. Returns, for each page, the entries with the ids in that page's range."""
    firsts = np.array([page.values[0] for page in labels.pages()], np.int64)
    entries: list[list[SpoolEntry]] = [[] for _ in firsts]
    for texts, names in _batched(rows, min(size, _MAX_BATCH_BYTES)):
        plain, ids = as_integer_labels(texts)
        pages = np.where(plain, np.searchsorted(firsts, ids, "right") - 1, -1)
        order = np.argsort(pages, kind="stable")
        for index, own in _by_page(np.searchsorted(pages[order], np.arange(len(firsts) + 1))):
            chosen = order[own]
            entries[index].append(spool.put(to_arrow(ids[chosen]), names.take(to_arrow(chosen))))
    return entries


def _batched(rows: Iterator[tuple[Texts, Texts]], size: int) -> Iterator[tuple[Texts, Texts]]:
    """The same rows in batches of about this many bytes."""
    while True:
        ids, names, held = [], [], 0
        while held < size and (row := next(rows, None)):
            ids.append(row[0])
            names.append(row[1])
            held += row[0].nbytes + row[1].nbytes
        if not ids:
            return
        yield pa.concat_arrays(ids), pa.concat_arrays(names)


def _by_page(cuts: Ints) -> Iterator[tuple[int, slice]]:
    return ((i, slice(cuts[i], cuts[i + 1])) for i in np.flatnonzero(np.diff(cuts)).tolist())


def _sharing_hashes(labels: LabelPages, scratch: Scratch, capacity: int) -> Ints:
    """The nodes, ascending, whose name has the same hash as another node's."""
    runs = [write_run(scratch, np.sort(_hashes(page))) for page in labels.pages()]
    repeats = [np.empty(0, np.uint64)]
    for stretch in key_ranges(runs, even_cuts(runs, capacity)):
        hashes = read_key_range(scratch, stretch)[0]
        hashes.sort()
        repeats.append(np.unique(hashes[1:][hashes[1:] == hashes[:-1]]))
    scratch.delete(run.extent.name for run in runs)
    if not len(shared := np.concatenate(repeats)):
        return np.empty(0, np.int64)
    nodes = []
    for first, hashes in zip(labels.bounds, map(_hashes, labels.pages()), strict=False):
        nearest = shared.take(shared.searchsorted(hashes), mode="clip")
        nodes.append(first + np.flatnonzero(nearest == hashes))
    return np.concatenate(nodes)


def _hashes(page: Labels) -> Words:
    hashes = np.empty(len(page), np.uint64)
    hash_texts(*text_buffers(page.take()), hashes)
    return hashes
