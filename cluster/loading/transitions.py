"""The graph on which weighted PageRank runs: each node's in-links, with the chance of taking each.

An arc's chance is its strength over the sum of those of its source's arcs. Arcs of strength 0 are
left out, so a node with no others is dangling. A graph that fits is weighed and reversed in memory.

A larger one is in a `.hop`, whose partitions have the rows of their sources. One pass checks the
weights. If some rows are edges, an external sort then gives each of their two arcs a row. Now each
partition holds all that its nodes' chances depend on, and a last sort reverses the arcs.
"""

import functools

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import WEIGHTED_GROWTH, bytes_to_build, must_spill
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.cluster.loading.weights import report_findings, weighted_lists
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.hop.weighted import WeightedHop
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.graph.weight_column import Findings, WeightColumn
from hopscope.storage.graph.weights import WeightedGraph, as_chances, transpose_weighted


def reversed_transitions(loaded: LoadedGraph, context: Context) -> GraphSource:
    """The reversed graph. Its parts are `WeightedPart`s, and their weights are the chances."""
    graph = loaded.graph
    if isinstance(graph, HopGraph) and graph.arcs:
        need = WEIGHTED_GROWTH * bytes_to_build(graph)
        if graph.is_temporary or must_spill(need, context):
            return _through_files(loaded, graph, context)
    chances = as_chances(weighted_lists(loaded, "sum", "out")[1])
    return WeightedGraph(transpose_weighted(chances), graph.labels)


def _through_files(loaded: LoadedGraph, graph: HopGraph, context: Context) -> WeightedHop:
    # A graph that fits in memory need not wait for these imports.
    from hopscope.cluster.loading.external_sort import ExternalSort
    from hopscope.cluster.loading.pending import SortedArcs
    from hopscope.workers.ingest.keys import Ids
    from hopscope.workers.ingest.weights import WeightJob, check_weights, sort_weighted

    def sorted_anew(old: HopGraph, column: WeightColumn, reverses: bool) -> HopGraph:
        sort.tasks.check_disk(old.arcs)
        tasks, capacity, readers = sort.split(old, WEIGHTED_GROWTH)
        job = WeightJob(sort.tasks.scratch, capacity, column, reverses)
        results = tasks.all("Sorting weights", sort_weighted, job, readers)
        runs = [run for some, _ in results for run in some]
        tables = [table for _, some in results for table in some]
        labels = old.label_pages.without_names()
        return sort.write(SortedArcs(labels, True, runs, Ids(old.nodes), [WEIGHT], tables), labels)

    sort, column = ExternalSort(context), loaded.origin.weight
    assert column is not None
    tasks, _, readers = sort.split(graph, WEIGHTED_GROWTH)
    checked = tasks.all("Checking weights", check_weights, column, readers)
    found, have_edges = zip(*checked, strict=True)
    report_findings(loaded, functools.reduce(Findings.plus, found))
    if not any(have_edges):
        return WeightedHop(sorted_anew(graph, column, reverses=True))
    arcs = sorted_anew(graph, column, reverses=False)
    result = sorted_anew(arcs, WeightColumn(WEIGHT), reverses=True)
    sort.discard(arcs, result, graph)
    return WeightedHop(result)
