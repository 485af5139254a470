"""`--weight`: finding the column, checking its cells, and giving each arc its weight."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.hop.manifest import damaged
from hopscope.storage.graph.adjacency import symmetrise, transpose
from hopscope.storage.graph.arc_list import ArcList, find_column
from hopscope.storage.graph.places import PLACE, place_text, shown_columns
from hopscope.storage.graph.source import GraphSource, MemoryGraph, listed_arcs
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.graph.weight_column import (
    SAMPLED_CELLS,
    Findings,
    WeightColumn,
    are_numbers,
    attributes_in,
)
from hopscope.storage.graph.weights import Combine, RowsDiffer, WeightedLists, weigh, weighted_arcs
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Floats
from hopscope.storage.native.arrow import Column, to_arrow
from hopscope.storage.native.limits import check_room

_BYTES_PER_WEIGHTED_ARC = 64  # while the lists get their weights, beside the graph and its rows
_COLUMNS_LISTED = 20


def with_weight_column(loaded: LoadedGraph, wanted: str) -> LoadedGraph:
    """The graph with the column that `--weight` names noted in its origin."""
    graph, origin = loaded
    names = shown_columns(graph.columns)
    if (place := find_column(names, wanted)) is not None:
        column: WeightColumn | None = WeightColumn(names[place])
    else:
        column = _among_unnamed(graph, wanted)
    if column is None and not (names or graph.arcs or origin.format == "vnm"):
        column = WeightColumn(wanted)  # a file with no rows may show no columns
    if column is None:
        raise InputError(f"--weight: {_no_such_column(loaded, wanted)}")
    column = column._replace(decimal_commas=origin.decimal_commas)
    return LoadedGraph(graph, replace(origin, weight=column, weighted=True))


def weighted_lists(
    loaded: LoadedGraph, combine: Combine, direction: str
) -> tuple[LoadedGraph, WeightedLists]:
    """The graph without its rows' places, and its lists in this direction with their weights."""
    graph = loaded.graph
    check_room(loaded.name, _BYTES_PER_WEIGHTED_ARC * graph.arcs)
    rows, values = _checked_rows(loaded)
    if PLACE in graph.columns:
        rows = replace(rows, columns={n: cells for n, cells in rows.columns.items() if n != PLACE})
        graph = MemoryGraph(graph.adjacency, graph.labels, graph.directed, rows)
    lists, arcs = graph.adjacency, weighted_arcs(rows, values, direction)
    if graph.directed and direction != "out":
        lists = transpose(lists) if direction == "in" else symmetrise(lists)
    try:
        return loaded._replace(graph=graph), weigh(lists, arcs, combine)
    except RowsDiffer:
        raise damaged(loaded.name, "its rows are not its arcs") from None


def with_weights_only(loaded: LoadedGraph) -> MemoryGraph:
    """The graph in memory, with its checked weights as the one column `weight`."""
    graph, (rows, values) = loaded.graph, _checked_rows(loaded)
    rows = replace(rows, columns={WEIGHT: to_arrow(values)})
    return MemoryGraph(graph.adjacency, graph.labels.whole(), graph.directed, rows)


def report_findings(loaded: LoadedGraph, findings: Findings) -> None:
    """Refuse bad weights, and warn of doubtful ones."""
    origin = loaded.origin
    assert origin.weight is not None
    name = origin.weight.attribute or origin.weight.name
    where = f"{origin.name}: the column {quoted(name)}"
    if (bad := findings.bad) is not None:
        ends = map(quoted, loaded.graph.labels.texts(np.array([bad.source, bad.target])))
        place = origin.name if bad.place < 0 else place_text(bad.place, origin.regions)
        hint = ""
        if not origin.decimal_commas and "," in bad.problem:
            hint = " Decimal commas are read only where commas do not separate the cells."
        raise InputError(
            f"{place}: the weight {bad.problem}, in the column {quoted(name)} of the arc from "
            f"{' to '.join(ends)}.\nGive each arc a finite weight of 0 or more, or leave arcs out "
            f"with --where.{hint}"
        )
    if findings.comma and findings.point:
        raise InputError(
            f"{where} has both {quoted(findings.comma)} and {quoted(findings.point)}, so its "
            "commas or its points may separate thousands.\nWrite all its numbers with one decimal "
            "mark, and nothing between thousands."
        )
    if not math.isfinite(2 * findings.total):  # an edge counts twice
        raise InputError(f"{where} has weights too large to add up.\nRescale the column.")
    if findings.comma and not findings.decimal_comma:
        warn(
            f"{where} has numbers such as {quoted(findings.comma)}, whose comma is read as a "
            "decimal mark. If it separates thousands, remove it."
        )


def _checked_rows(loaded: LoadedGraph) -> tuple[ArcList, Floats]:
    graph, column = loaded.graph, loaded.origin.weight
    assert column is not None
    if not graph.arcs or (rows := graph.rows()) is None:
        return listed_arcs(graph), np.empty(0)
    values, findings = column.read(rows)
    report_findings(loaded, findings)
    return rows, values


def _among_unnamed(graph: GraphSource, wanted: str) -> WeightColumn | None:
    """In a file with no header: a key of NetworkX's dictionaries, or for `weight` the numbers."""
    unnamed = [name for name in graph.columns if name.isdigit()]
    columns = _first_columns(graph) if unnamed else {}
    for name in filter(columns.__contains__, unnamed):
        cells = columns[name].slice(0, SAMPLED_CELLS).to_pylist()
        if (place := find_column(keys := list(attributes_in(cells)), wanted)) is not None:
            return WeightColumn(name, keys[place])
        if wanted.casefold() == WEIGHT and are_numbers(cells):
            return WeightColumn(name)
    return None


def _first_columns(graph: GraphSource) -> Mapping[str, Column]:
    """The other columns of some rows. Of a `.hop`, only as much is read as has any."""
    if not isinstance(graph, HopGraph):
        return {} if (rows := graph.rows()) is None else rows.columns
    tables = filter(len, map(graph.reader.rows, graph.reader.manifest.partitions))
    table = next(tables, None)
    return {} if table is None else dict(zip(graph.columns, table.columns[3:], strict=True))


def _no_such_column(loaded: LoadedGraph, wanted: str) -> str:
    graph, origin = loaded
    if origin.is_grouped:
        return (
            f"--group-by leaves no column {quoted(wanted)}.\nPass --weight {WEIGHT}, which is the "
            "number of arcs that each arc joins."
        )
    if origin.format == "vnm":
        return (
            f"{origin.name} is a .vnm, which holds no weights.\nUse the file that it was made "
            "from, or convert that to a .hop, which keeps them."
        )
    if find_column(list(origin.end_names()), wanted) is not None:
        problem = f"the column {quoted(wanted)} of {origin.name} is read as an end of the arcs."
        return f"{problem}\nName another, or choose the ends with --columns SRC,DST."
    problem = f"{origin.name} has no column {quoted(wanted)}."
    if not (names := dict.fromkeys([*(origin.numeric or ()), *shown_columns(graph.columns)])):
        return f"{problem} Its arcs have nothing but their two ends.\nLeave the option out."
    listed = ", ".join(map(quoted, list(names)[:_COLUMNS_LISTED]))
    return f"{problem}\nName one of those that it has beside the two ends: {listed}."
