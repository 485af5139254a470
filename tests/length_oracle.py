"""Seeded graphs with lengths, and their distances according to SciPy."""

import numpy as np
import pyarrow as pa
from scipy.sparse import csgraph

LENGTHS = {
    "ties and zeros": lambda random, size: random.integers(0, 4, size).astype(float),
    "fractions": lambda random, size: random.random(size),
    "many scales": lambda random, size: 10 ** random.uniform(-6, 9, size),
}


def random_arcs(seed, kind, nodes=60, arcs=130):
    """A table with repeated arcs, self-loops and unreachable nodes. Every node has an arc."""
    random = np.random.default_rng(seed)
    ends = random.integers(0, nodes, (2, arcs))
    ends = np.hstack([ends, ends[:, : arcs // 5], np.tile(np.arange(nodes), (2, 1))])
    return table_of(*ends, LENGTHS[kind](random, ends.shape[1]))


def grid(side, seed=0, lengths=(50, 1000)):
    """A square of two-way streets with whole lengths."""
    nodes = np.arange(side * side).reshape(side, side)
    a, b = np.append(nodes[:-1], nodes[:, :-1]), np.append(nodes[1:], nodes[:, 1:])
    metres = np.random.default_rng(seed).integers(*lengths, len(a)).astype(float)
    return table_of(np.append(a, b), np.append(b, a), np.tile(metres, 2))


def table_of(sources, targets, lengths):
    return pa.table({"source": sources, "target": targets, "metres": lengths})


def length_matrix(table, direction="out"):
    """The shortest arc between each two nodes, or infinity."""
    sources, targets, lengths = (column.to_numpy() for column in table.columns)
    matrix = np.full((1 + max(sources.max(), targets.max()),) * 2, np.inf)
    np.minimum.at(matrix, (sources, targets), lengths)
    return {"out": matrix, "in": matrix.T, "both": np.minimum(matrix, matrix.T)}[direction]


def all_distances(matrix, within=None):
    graph = csgraph.csgraph_from_dense(np.ascontiguousarray(matrix), null_value=np.inf)
    return csgraph.dijkstra(graph, limit=np.inf if within is None else within)


def sums_of(distances):
    """Each row's reach, sum of distances and harmonic centrality."""
    finite = np.where(np.isfinite(distances), distances, 0)
    inverses = np.divide(1, finite, out=np.zeros_like(finite), where=finite > 0)
    return np.isfinite(distances).sum(axis=1), finite.sum(axis=1), inverses.sum(axis=1)


def effective_diameter(distances):
    ascending = np.sort(distances[np.isfinite(distances)])
    return ascending[-(-9 * len(ascending) // 10) - 1] if len(ascending) else 0.0


def rome(data):
    """The arcs of rome99, read without hopscope and numbered from 0."""
    lines = (data / "graphs/rome99.gr").read_text().splitlines()
    arcs = np.array([line.split()[1:] for line in lines if line.startswith("a ")], np.int64)
    return table_of(arcs[:, 0] - 1, arcs[:, 1] - 1, arcs[:, 2].astype(float))
