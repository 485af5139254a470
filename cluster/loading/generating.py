"""Writing a generated graph: from memory if it fits the budget, and otherwise by tasks."""

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import must_spill
from hopscope.storage.formats.export import target_of, write_graph
from hopscope.storage.formats.hop.writing import replacing_graph
from hopscope.storage.graph.generators import GeneratedGraph
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl

_BYTES_PER_NODE, _BYTES_PER_ARC = 48, 20  # to make a graph in memory


def write_generated(context: Context, graph: GraphSource, output: PathOrUrl) -> GraphSource:
    """Returns the graph in the form from which it was written."""
    need = _BYTES_PER_NODE * graph.nodes + _BYTES_PER_ARC * graph.arcs
    if isinstance(graph, GeneratedGraph) and must_spill(need, context):
        from hopscope.cluster.loading.external_sort import ExternalSort
        from hopscope.cluster.loading.pending import DrawnGraph

        sort, pending = ExternalSort(context), DrawnGraph(graph.recipe)
        if target_of(output).format == "hop":
            with replacing_graph(output) as writer:
                writer.commit(sort.write(pending, pending.labels, writer).reader.manifest)
            return graph
        graph = sort.write(pending, pending.labels)
    write_graph(graph, output)
    return graph
