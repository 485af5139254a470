"""Check a stored graph from end to end, and compare one graph with another."""

import functools
import operator
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.formats.hop.manifest import damaged
from hopscope.storage.formats.vnm.layout import PAGE, flaws_of, require
from hopscope.storage.formats.vnm.pages import paged
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.graph.adjacency import Adjacency, count_loops
from hopscope.storage.graph.scans import Scan, first_difference, transposed
from hopscope.storage.graph.streamed import Streamed, Values, streamed, streamed_file
from hopscope.storage.labels.hashing import hash_texts
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Words
from hopscope.storage.native.arrow import Texts, text_buffers, to_arrow

_PIECE = 1 << 20
_SAME_NAME = "two nodes have the same name"


def check_vnm(file: VnmFile, batch: int) -> None:
    """Raise `DamagedFile` unless every byte is sound, using memory for one batch of this size."""
    facts, graph = file.facts, streamed_file(file)
    for section in file.directory.unknown_sections():
        with flaws_of(file.name, section.title):
            file.directory.content(section)
    for _ in file.labels or ():
        pass
    for incoming in {False, facts.in_links}:
        layers = file.layers(incoming)
        for patch in (layers.removed, layers.added):
            patch.whole()
    loops = first = 0
    for piece in graph.scan():
        loops, first = loops + count_loops(piece, first), first + piece.nodes
    with flaws_of(file.name):
        require(loops == facts.self_loops, "its self-loops do not add up")
        require(_names_differ(graph, batch), _SAME_NAME)
        if facts.in_links or not facts.directed:
            mirrored = _mirrors(file.scan(incoming=True), graph, batch)
            require(mirrored, "its in-links are not the reverse of its links")


def check_hop(stored: StoredGraph, batch: int) -> None:
    """The same for a `.hop`."""
    reader, graph, last = stored.reader, streamed(stored), None
    if sum(count_loops(lists, first) for first, lists in stored.pieces()) != stored.self_loops:
        raise damaged(reader.name, "its self-loops do not add up")
    if not _names_differ(graph, batch):
        raise damaged(reader.name, _SAME_NAME)
    for partition in reader.manifest.partitions if reader.manifest.columns else ():
        reader.rows(partition)
    for page in () if isinstance(graph.labels, range) else paged(graph.labels()):
        labels = ([] if last is None else [last]) + page.to_pylist()
        if any(map(operator.ge, labels, labels[1:])):
            raise damaged(reader.name, "its labels are not in order")
        last = labels[-1]
    if not graph.directed and not _mirrors(graph.scan(), graph, batch):
        raise damaged(reader.name, "it is undirected, but an arc lacks its reverse")


def difference(ours: Streamed, theirs: Streamed, names: tuple[str, str]) -> str | None:
    """A sentence on the first thing in which two graphs differ. Names count if both have them."""
    if found := label_difference(ours, theirs, names):
        return found
    if (arc := first_difference(ours.scan(), theirs.scan())) is None:
        return None
    source, target = (quoted(_label_of(ours, node)) for node in arc[:2])
    has, lacks = names if arc[2] else names[::-1]
    return f"{has} has the arc from {source} to {target}, and {lacks} does not."


def label_difference(ours: Streamed, theirs: Streamed, names: tuple[str, str]) -> str | None:
    """The same for the labels and names alone."""
    if found := _id_difference(ours, theirs, names):
        one_named = (ours.names is None) != (theirs.names is None)
        return found + " Ids are compared, and not the names that stand for them." * one_named
    if ours.names and theirs.names and _first_unequal(ours.names(), theirs.names()):
        return f"{names[0]} and {names[1]} give a node different names."
    return None


def in_links_of(graph: Streamed, batch: int) -> Scan:
    return functools.partial(transposed, graph.scan, graph.nodes, batch)


def _mirrors(in_links: Iterable[Adjacency], graph: Streamed, batch: int) -> bool:
    return first_difference(in_links, in_links_of(graph, batch)()) is None


def _names_differ(graph: Streamed, batch: int) -> bool:
    """Each pass takes the hashes of about a batch of names, and compares those that recur."""
    if (names := graph.names) is None:
        return True
    passes = -(-graph.nodes // batch)

    def hashed() -> Iterator[tuple[Texts, Words]]:
        for texts in names():
            hashes = np.empty(len(texts), np.uint64)
            hash_texts(*text_buffers(texts), hashes)
            yield texts, hashes

    for part in range(passes):
        taken = np.sort(np.concatenate([each[each % passes == part] for _, each in hashed()]))
        if len(twice := taken[1:][taken[1:] == taken[:-1]]):
            alike = pa.concat_arrays([t.filter(to_arrow(np.isin(h, twice))) for t, h in hashed()])
            if len(alike.unique()) < len(alike):
                return False
    return True


def _id_difference(ours: Streamed, theirs: Streamed, names: tuple[str, str]) -> str | None:
    if isinstance(ours.labels, range) and ours.labels == theirs.labels:
        return None
    unequal = _first_unequal(_pieces(ours.labels), _pieces(theirs.labels))
    if unequal is None:
        return None
    a, b = ("no more" if label is None else quoted(label) for label in unequal)
    return (
        f"The nodes differ: {names[0]} has {ours.nodes:,} and {names[1]} has {theirs.nodes:,}, "
        f"and where the first has {a}, the second has {b}."
    )


def _first_unequal(
    ours: Iterable[pa.Array], theirs: Iterable[pa.Array]
) -> tuple[str | None, str | None] | None:
    for pages in zip_longest(paged(ours), paged(theirs)):
        if any(page is None for page in pages) or not pages[0].equals(pages[1]):
            texts = ([] if page is None else map(str, page.to_pylist()) for page in pages)
            if unequal := next(((a, b) for a, b in zip_longest(*texts) if a != b), None):
                return unequal
    return None


def _pieces(labels: range | Values) -> Iterator[pa.Array]:
    if not isinstance(labels, range):
        yield from labels()
        return
    for start in range(0, len(labels), _PIECE):
        yield to_arrow(np.arange(min(_PIECE, len(labels) - start)) + labels[start])


def _label_of(graph: Streamed, node: int) -> str:
    page = next(islice(paged(_pieces(graph.labels)), node // PAGE, None))
    return str(page[node % PAGE].as_py())
