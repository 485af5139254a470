"""`--weight`: finding the column, checking its cells, and giving each arc its weight."""

from dataclasses import replace

import numpy as np

from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.storage.errors import DamagedFile, InputError
from hopscope.storage.graph.adjacency import symmetrise, transpose
from hopscope.storage.graph.arc_list import ArcList, find_column
from hopscope.storage.graph.weight_column import parse_weights
from hopscope.storage.graph.weights import Combine, RowsDiffer, WeightedLists, weigh, weighted_arcs
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Floats, frozen


def checked_weight(weight: object) -> str:
    """The value of `--weight`, as a column's name."""
    if isinstance(weight, bool) or not isinstance(weight, str | int | np.integer):
        raise InputError(f"--weight takes a column's name or its position, not {weight!r}.")
    return str(weight)


def with_weight_column(loaded: LoadedGraph, weight: str) -> LoadedGraph:
    """The graph with the column that `--weight` names noted in its origin."""
    names = list(loaded.graph.columns)
    if (place := find_column(names, weight)) is None:
        listed = ", ".join(map(quoted, names)) or "none beside the two ends"
        raise InputError(
            f"--weight: {loaded.name} has no column {quoted(weight)}. It has {listed}."
        )
    return loaded._replace(origin=replace(loaded.origin, weight=names[place], weighted=True))


def weighted_lists(loaded: LoadedGraph, combine: Combine, direction: str) -> WeightedLists:
    """All the lists in memory, in this direction, with the weights of `origin.weight`."""
    graph, rows = loaded.graph, loaded.graph.rows()
    lists = graph.adjacency
    if graph.directed and direction != "out":
        lists = transpose(lists) if direction == "in" else symmetrise(lists)
    if rows is None:  # a stored graph with no nodes
        return WeightedLists(lists, frozen(np.empty(0)))
    try:
        return weigh(lists, weighted_arcs(rows, _weights_of(loaded, rows), direction), combine)
    except RowsDiffer:
        raise DamagedFile(f"{loaded.name} is damaged: its rows are not its arcs.") from None


def _weights_of(loaded: LoadedGraph, rows: ArcList) -> Floats:
    values, bad, _ = parse_weights(rows.columns[str(loaded.origin.weight)], decimal_commas=True)
    if bad is not None:
        raise InputError(f"{loaded.name}: the weight {bad.problem}.")
    return values
