"""Store a graph that is in memory as a `.hop` folder."""

import itertools
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.hop.manifest import Manifest, Partition, node_type
from hopscope.storage.formats.hop.reading_rows import as_table, by_source
from hopscope.storage.formats.hop.writing import Contents, HopWriter, replacing_graph
from hopscope.storage.graph.adjacency import Adjacency, count_loops
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.pages import LabelPages

PARTITION_SIZE = 1 << 22
"""Nodes plus arcs: 16 MiB, so that a worker with little memory can take a partition at a time."""


class Written(NamedTuple):
    """Consecutive partitions, as yet without labels."""

    partitions: list[Partition]
    self_loops: int


def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None:
    """Write the graph, with the columns of its listed arcs if it has any."""
    with replacing_graph(path) as writer:
        written = write_lists(writer, 0, graph.adjacency, graph.nodes)
        labels = LabelPages.of(graph.labels, max(1, graph.nodes))
        manifest = manifest_of(writer, [written], labels, graph.directed)
        if rows is not None and rows.columns:
            tables = by_source(as_table(rows), manifest.bounds)
            partitions = tuple(map(writer.with_rows, manifest.partitions, tables))
            manifest = replace(manifest, columns=tuple(rows.columns), partitions=partitions)
        writer.commit(manifest)


def write_lists(writer: HopWriter, first: int, lists: Adjacency, graph_nodes: int) -> Written:
    """Write the lists of the nodes from `first` on."""
    offsets, targets = lists
    partitions = []
    for start, stop in itertools.pairwise(_bounds(lists)):
        own = np.diff(offsets[start : stop + 1]), targets[offsets[start] : offsets[stop]]
        partitions.append(writer.partition(Contents(first + start, *own, range(0)), graph_nodes))
    return Written(partitions, count_loops(lists, first))


def manifest_of(
    writer: HopWriter, written: Iterable[Written], labels: LabelPages, directed: bool
) -> Manifest:
    """Add the labels to partitions as they come, in node order."""
    partitions, self_loops = [], 0
    for some in written:
        self_loops += some.self_loops
        for each in some.partitions:
            own = labels.between(each.first_node, each.first_node + each.nodes)
            partitions.append(writer.with_labels(each, own))
    return Manifest(
        nodes=len(labels),
        arcs=sum(each.arcs for each in partitions),
        directed=directed,
        node_bytes=node_type(len(labels)).itemsize,
        label_type=labels.kind,
        first_label=labels.page(0).values[0] if labels.kind == "range" and len(labels) else 0,
        named=labels.named,
        columns=(),
        partitions=tuple(partitions),
        self_loops=self_loops,
    )


def _bounds(arcs: Adjacency) -> list[int]:
    """Where each of about equal partitions starts, and where the last one ends."""
    size = arcs.nodes + arcs.arcs
    count = -(-size // PARTITION_SIZE)
    goals = (size * i // count for i in range(count))
    starts = (bisect_left(range(arcs.nodes), g, key=lambda x: x + arcs.offsets[x]) for g in goals)
    return sorted({*starts, arcs.nodes})
