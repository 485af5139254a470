"""The driver of `rank`: every node's harmonic centrality, PageRank and in-degree, with positions.

Harmonic centrality comes from ANF and PageRank from its own solver, each exactly as its command
computes it. PageRank pulls rank along the reversed arcs, and ANF measures the distances to a node
on those same arcs, so the graph is reversed once for both.

The driver then sorts the nodes by each measure. It has one column in memory at a time, which with
the sort takes about 25 bytes a node. The finished columns go to a `SpilledArray`.

The table has the layout of the ranks that Common Crawl publishes with its web graphs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hopscope.cluster.algorithms.anf.centralities import Centralities, TopQuery
from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs, one_of_many
from hopscope.cluster.algorithms.anf.question import CountingOptions, DistanceQuery
from hopscope.cluster.algorithms.anf.refinement import centralities_of
from hopscope.cluster.algorithms.anf.reversing import reversal
from hopscope.cluster.algorithms.pagerank import RankOptions, solve_pagerank
from hopscope.cluster.context import Context
from hopscope.cluster.loading.placement import for_workers
from hopscope.storage.graph.adjacency import in_degrees
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Flags, Floats, Ints, Nodes
from hopscope.storage.spill.arrays import SpilledArray

# At this damping, the tolerance is met long before the limit on iterations.
_PAGERANK_OPTIONS = RankOptions(damping=0.85, tolerance=1e-10, max_iterations=1000)

_HARMONIC, _PAGERANK, _PAGERANK_RANK, _IN_DEGREE, _EXACT = range(5)
_NODES_AT_ONCE = 1 << 18
_NOISE_BITS = 20  # of a float's 52, which leaves about ten significant digits


@dataclass(frozen=True, eq=False)
class RankedNodes:
    """The rows of the table, from the highest harmonic centrality down."""

    order: Nodes
    """The node of each row."""
    values: SpilledArray
    answer: Answer
    """The count that gave the harmonic centralities."""

    def columns(self, start: int, stop: int) -> dict[str, Floats | Ints | Flags]:
        """All columns but `node`, for a range of rows."""
        harmonic, pagerank, position, in_degree, exact = (
            self.values.read(column, start, stop) for column in range(_EXACT + 1)
        )
        return {
            "harmonic": harmonic,
            "harmonic_rank": np.arange(start + 1, stop + 1),
            "pagerank": pagerank,
            "pagerank_rank": position.astype(np.int64),
            "in_degree": in_degree.astype(np.int64),
            "exact": exact.astype(np.bool_),
        }


def rank_nodes(
    context: Context,
    graph: GraphSource,
    arcs: GraphSource,
    options: CountingOptions,
    ranking: TopQuery,
) -> RankedNodes:
    """Rank a loaded `graph`. `arcs` is what `for_workers` made of it in the options' direction."""
    reverse = reversal(context, graph, arcs, options.direction)
    query = DistanceQuery(arcs, options.direction, reverse=reverse)
    pageranks = standard_pagerank(context, graph, query)
    counting = options.for_sizes(arcs.nodes, arcs.arcs, arcs.nodes)
    watch = one_of_many(context, "Harmonic centrality", 0, 1)
    answer, sums = count_pairs(context, query, counting, watch, ranking=ranking)

    context.progress.update("Sorting the nodes")
    centralities = centralities_of(query, sums, ranking.normalize)
    order, values = _descending(_harmonic(centralities)), SpilledArray(graph.nodes)

    def store(column: int, by_node: Floats | Nodes | Flags) -> None:
        for part in _slices(graph.nodes):
            values.write(column, by_node[order[part]].astype(np.float64), part.start)

    store(_HARMONIC, _harmonic(centralities))
    store(_EXACT, sums.is_exact(0, graph.nodes))
    store(_PAGERANK, pageranks.read(0))
    store(_PAGERANK_RANK, pagerank_positions(pageranks))
    context.progress.update("Counting the in-degrees")
    lists = [graph.adjacency] if graph.resident_bytes else graph.scan_lists()
    store(_IN_DEGREE, in_degrees(lists, graph.nodes))
    return RankedNodes(order, values, answer)


def standard_pagerank(context: Context, graph: GraphSource, query: DistanceQuery) -> SpilledArray:
    """PageRank with the defaults of `pagerank`, on the reversed arcs that a count already has."""
    if query.direction == "in" or not graph.directed:
        in_links = query.graph
    elif query.direction == "out" and query.reverse:
        in_links = query.reverse()
    else:
        in_links = for_workers(graph, "in", context, virtual=True)
    return solve_pagerank(context, in_links, _PAGERANK_OPTIONS).values


def pagerank_positions(pageranks: SpilledArray) -> Nodes:
    """Each node's position by PageRank, from 1. Ties come in label order.

    The last bits of a PageRank depend on the order in which its terms were added. They are rounded
    away, so that nodes that are placed alike in the graph tie however the work was divided.
    """
    keys = pageranks.read(0)
    bits = keys.view(np.int64)
    bits += 1 << (_NOISE_BITS - 1)
    bits &= -(1 << _NOISE_BITS)
    order = _descending(keys)
    del keys, bits
    positions = np.empty_like(order)
    for part in _slices(len(order)):
        positions[order[part]] = np.arange(part.start + 1, part.stop + 1)
    return positions


def _harmonic(centralities: Centralities) -> Floats:
    values = np.empty(centralities.sums.sources)
    for rows, columns, _ in centralities.batches():
        values[rows] = columns["harmonic"]
    return values


def _descending(keys: Floats) -> Nodes:
    """The nodes from the highest key down, with ties in label order. It overwrites the keys."""
    return np.argsort(np.negative(keys, out=keys), kind="stable").astype(np.uint32)


def _slices(nodes: int) -> Iterator[slice]:
    return (slice(at, min(at + _NODES_AT_ONCE, nodes)) for at in range(0, nodes, _NODES_AT_ONCE))
