"""Any graph as a stream of lists and labels, so that a stored one need not fit in memory."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.formats.vnm.graph import CompressedGraph
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.graph.scans import Map, Scan
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.labels.table import Labels

Values: TypeAlias = Callable[[], Iterable[pa.Array]]
"""Gives a value for each node, in order and in pieces, as often as it is called."""


@dataclass(frozen=True)
class Streamed:
    nodes: int
    arcs: int
    self_loops: int
    directed: bool
    scan: Scan
    labels: range | Values
    """Of int64 or of text."""
    names: Values | None


def vnm_file(graph: LabelledGraph) -> VnmFile | None:
    """The compressed file that this graph is, if it is one."""
    return graph.file if isinstance(graph, CompressedGraph) else None


def streamed(graph: LabelledGraph) -> Streamed:
    if (file := vnm_file(graph)) is not None:
        return streamed_file(file)
    pages = graph.pages if isinstance(graph, StoredGraph) else [graph.labels]
    numbers = _consecutive(pages, graph.nodes)
    return Streamed(
        graph.nodes,
        graph.arcs,
        graph.self_loops,
        graph.directed,
        lambda: (lists for _, lists in graph.pieces()),
        (lambda: (page.column() for page in pages)) if numbers is None else numbers,
        (lambda: (page.names for page in pages)) if graph.naming.named and graph.nodes else None,
    )


def streamed_file(file: VnmFile, each: Map = map) -> Streamed:
    facts = file.facts
    numbers = range(facts.first_label, facts.first_label + facts.nodes)
    return Streamed(
        facts.nodes,
        facts.arcs,
        facts.self_loops,
        facts.directed,
        functools.partial(file.scan, each=each),
        file.labels.__iter__ if file.labels else numbers,
        file.names.__iter__ if file.names else None,
    )


def _consecutive(pages: Iterable[Labels], nodes: int) -> range | None:
    """The labels as a range, if they are one."""
    numbers = range(0)
    for values in (page.values for page in pages if len(page)):
        if isinstance(values, pa.Array):
            return None
        numbers = numbers or range(int(values[0]), int(values[0]) + nodes)
        if values[-1] >= numbers.stop:
            return None
    return numbers
