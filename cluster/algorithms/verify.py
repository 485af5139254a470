"""Checking a stored graph from end to end, and comparing two graphs, in bounded memory."""

import functools
import operator
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.hop.manifest import damaged
from hopscope.storage.formats.vnm.graph import VnmGraph
from hopscope.storage.formats.vnm.layout import PAGE, flaws_of, require
from hopscope.storage.formats.vnm.pages import paged
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.graph.adjacency import Adjacency, count_loops
from hopscope.storage.graph.scans import Scan, first_difference, transposed
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.labels.hashing import hash_texts
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Words
from hopscope.storage.native.arrow import Texts, text_buffers, to_arrow

_SAME_NAME = "two nodes have the same name"


def check_vnm(file: VnmFile, batch: int) -> None:
    """Raise `DamagedFile` unless every byte is sound, using memory for one batch of this size."""
    facts, graph = file.facts, VnmGraph(file)
    for section in file.directory.unknown_sections():
        with flaws_of(file.name, section.title):
            file.directory.content(section)
    for _ in file.labels.label_pages() if file.labels.as_range() is None else ():
        pass
    for incoming in {False, facts.in_links}:
        layers = file.layers(incoming)
        for patch in (layers.removed, layers.added):
            patch.whole()
    loops = _count_loops(graph)
    with flaws_of(file.name):
        require(loops == facts.self_loops, "its self-loops do not add up")
        require(_names_differ(graph.labels, batch), _SAME_NAME)
        if facts.in_links or not facts.directed:
            mirrored = _mirrors(file.scan(incoming=True), graph, batch)
            require(mirrored, "its in-links are not the reverse of its links")


def check_hop(graph: HopGraph, batch: int) -> None:
    """The same for a `.hop`."""
    reader, last = graph.reader, None
    if _count_loops(graph) != graph.self_loops:
        raise damaged(reader.name, "its self-loops do not add up")
    if not _names_differ(graph.labels, batch):
        raise damaged(reader.name, _SAME_NAME)
    for partition in reader.manifest.partitions if reader.manifest.columns else ():
        reader.rows(partition)
    for page in () if graph.labels.kind == "range" else paged(graph.labels.label_pages()):
        labels = ([] if last is None else [last]) + page.to_pylist()
        if any(map(operator.ge, labels, labels[1:])):
            raise damaged(reader.name, "its labels are not in order")
        last = labels[-1]
    if not graph.directed and not _mirrors(graph.scan_lists(), graph, batch):
        raise damaged(reader.name, "it is undirected, but an arc lacks its reverse")


def difference(ours: GraphSource, theirs: GraphSource, names: tuple[str, str]) -> str | None:
    """A sentence on the first thing in which two graphs differ. Names count if both have them."""
    if found := label_difference(ours.labels, theirs.labels, names):
        return found
    if (arc := first_difference(ours.scan_lists(), theirs.scan_lists())) is None:
        return None
    source, target = (quoted(_label_of(ours.labels, node)) for node in arc[:2])
    has, lacks = names if arc[2] else names[::-1]
    return f"{has} has the arc from {source} to {target}, and {lacks} does not."


def label_difference(ours: LabelTable, theirs: LabelTable, names: tuple[str, str]) -> str | None:
    """The same for the labels and names alone."""
    if found := _id_difference(ours, theirs, names):
        one_named = ours.named != theirs.named
        return found + " Ids are compared, and not the names that stand for them." * one_named
    if ours.named and theirs.named and _first_unequal(ours.name_pages(), theirs.name_pages()):
        return f"{names[0]} and {names[1]} give a node different names."
    return None


def in_links_of(graph: GraphSource, batch: int) -> Scan:
    """A scan of the reversed graph, which holds about `batch` arcs at a time."""
    return functools.partial(transposed, graph.scan_lists, graph.nodes, batch)


def _mirrors(in_links: Iterable[Adjacency], graph: GraphSource, batch: int) -> bool:
    return first_difference(in_links, in_links_of(graph, batch)()) is None


def _count_loops(graph: GraphSource) -> int:
    """The true number, where `self_loops` is the one that the file states."""
    return sum(count_loops(lists, first) for first, lists in graph.scan())


def _names_differ(labels: LabelTable, batch: int) -> bool:
    """Each pass takes the hashes of about a batch of names, and compares those that recur."""
    if not labels.named:
        return True
    passes = -(-len(labels) // batch)

    def hashed() -> Iterator[tuple[Texts, Words]]:
        for texts in labels.name_pages():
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


def _id_difference(ours: LabelTable, theirs: LabelTable, names: tuple[str, str]) -> str | None:
    if (numbers := ours.as_range()) is not None and numbers == theirs.as_range():
        return None
    unequal = _first_unequal(ours.label_pages(), theirs.label_pages())
    if unequal is None:
        return None
    a, b = ("no more" if label is None else quoted(label) for label in unequal)
    return (
        f"The nodes differ: {names[0]} has {len(ours):,} and {names[1]} has {len(theirs):,}, "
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


def _label_of(labels: LabelTable, node: int) -> str:
    """The node's label, and not its name."""
    page = next(islice(paged(labels.label_pages()), node // PAGE, None))
    return str(page[node % PAGE].as_py())
