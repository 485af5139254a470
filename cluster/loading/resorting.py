"""Sort a stored graph's arcs again: turned, or without some."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hopscope.cluster.loading.drafts import SortedArcs
from hopscope.cluster.loading.tasks import SortTasks
from hopscope.storage.formats.hop.manifest import HopPartition
from hopscope.storage.formats.reader import TO_IDS, NeedsMemory
from hopscope.storage.graph.parts import Stored
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels, plain_integers
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.arrow import to_arrow
from hopscope.storage.native.bitsets import no_bits, ranked
from hopscope.storage.native.limits import MAX_NODES, check_declared
from hopscope.storage.spill.sorted_runs import count_distinct, even_cuts, stretches
from hopscope.workers.ingest.keys import Ids
from hopscope.workers.ingest.transform import Change, change


class Resorted(NamedTuple):
    arcs: SortedArcs
    matched: Flags
    """By condition."""
    removed: Flags
    """Which of the change's `without_arcs` were there."""


def resort(site: SortTasks, graph: Stored, labels: LabelPages, steps: Change) -> Resorted:
    """`labels` are those of the nodes that are left."""
    if graph.nodes > MAX_NODES:
        check_declared(graph.reader().name, graph.nodes)
    if not steps.conditions and steps.survivors is None:
        site.check_disk(graph.arcs)
    reader, growth = site.reading_graph(graph), 2 if steps.turn == "both" else 1
    capacity = reader.capacity(growth * graph.arcs)
    tasks = [graph.only(some) for some in _groups(graph, capacity // growth)]
    matched = np.zeros(len(steps.conditions), np.bool_)
    removed = np.zeros(len(steps.without_arcs), np.bool_)
    runs, tables = [], []
    for each in reader.all("Sorting arcs", change, (site.scratch, capacity, steps), tasks):
        runs += each.runs
        tables += each.tables
        matched |= each.matched
        removed[each.removed] = True
    directed = graph.manifest.directed and steps.turn != "both"
    ids = steps.survivors or Ids(graph.nodes)
    arcs = SortedArcs(labels, directed, runs, ids, graph.manifest.columns, tables)
    return Resorted(arcs, matched, removed)


def is_one_way(site: SortTasks, graph: Stored, labels: LabelPages) -> bool:
    """Whether no arc has its reverse: then turning all arcs upwards makes no two the same."""
    runs = resort(site, graph, labels, Change(turn="up")).arcs.runs
    cuts = even_cuts(runs, site.capacity(graph.arcs))
    tasks = stretches(runs, cuts)
    counts = site.all("Seeking mutual links", count_distinct, site.scratch, tasks, len(cuts) - 1)
    site.discard(run.extent for run in runs)
    return sum(counts) == graph.arcs


def without_nodes(labels: LabelPages, removed: Ints) -> tuple[Ids, LabelPages]:
    """The nodes that are left, and their labels. `removed` ascends."""
    bits = ~no_bits(len(labels))
    gone = np.append(removed, np.arange(len(labels), 64 * len(bits))).astype(np.uint64)
    np.bitwise_xor.at(bits, gone // 64, np.uint64(1) << gone % 64)
    cuts = np.searchsorted(removed, labels.bounds)
    sizes = np.diff(labels.bounds) - np.diff(cuts)
    pages = np.flatnonzero(sizes).tolist()

    def fetch(index: int) -> Labels:
        old = pages[index]
        page = labels.page(old)
        kept = np.delete(
            np.arange(len(page)), removed[cuts[old] : cuts[old + 1]] - labels.bounds[old]
        )
        names = None if page.names is None else page.take(kept)
        if page.kind == "text":
            return Labels(page.column().take(to_arrow(kept)), names)
        return Labels(page.keys(0, len(page)).view(np.int64)[kept], names)

    bounds = [0, *np.cumsum(sizes[pages]).tolist()]
    left = LabelPages(bounds, fetch, "text" if labels.kind == "text" else "int64", labels.named)
    if left.kind == "text" and all(plain_integers(page.values)[0].all() for page in left):
        raise NeedsMemory("loses all of its labels that are not integers", TO_IDS)
    return Ids(len(left), members=ranked(bits)), left


def _groups(graph: Stored, arcs: int) -> Iterator[list[HopPartition]]:
    group, size = list[HopPartition](), 0
    for partition in graph.manifest.partitions:
        if group and size + partition.arcs > arcs:
            yield group
            group, size = [], 0
        group.append(partition)
        size += partition.arcs
    yield group
