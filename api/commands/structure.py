"""`structure`: each node's degrees, components, place in the bow tie, coreness and clustering."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import pyarrow as pa

from hopscope.cluster.algorithms.structure import (
    BOW_TIE_PARTS,
    ComponentSizes,
    NodeMeasures,
    measure_nodes,
)
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.budget import bytes_to_build
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.info import Info
from hopscope.commands.lifecycle import invocation
from hopscope.present.charts import file_name, saved
from hopscope.present.node_table import CodedColumn, NodeTable
from hopscope.present.outputs import Outputs
from hopscope.present.results import NodeResult
from hopscope.present.structure import degrees_and_components, structure_blocks, structure_figures
from hopscope.present.structure_chart import structure_chart
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import size_text, warn
from hopscope.storage.options import whole_number


@dataclass(frozen=True, repr=False, kw_only=True)
class Structure(Info, NodeResult):
    """A graph's structure. `table` has a row for each node. `print` it for a summary.

    Coreness, triangles and clustering are those of the underlying simple undirected graph. They
    are None if they were not computed.
    """

    without_in_links: int
    """The number of nodes that nothing links to."""
    without_out_links: int
    bow_tie: Mapping[str, int]
    """The number of nodes in `core`, `in`, `out`, `tube`, `tendril` and `other`."""
    cycles: tuple[Mapping[str, Any], ...]
    """The largest strong components of two nodes or more: the `size` and first 20 `members`."""
    max_coreness: int | None
    triangles: int | None
    transitivity: float | None
    """The share of the paths of two edges that a third edge closes."""
    average_clustering: float | None
    """A node with fewer than two neighbours counts as 0."""
    _title: str = field(compare=False)
    _labels: LabelTable = field(compare=False)
    _measures: NodeMeasures = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """Each `node` and its figures, in label order. Components count from 0, the largest."""
        return _node_table(self._labels, self._measures).whole()

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """The bow tie of a directed graph, and the degree distributions, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        out, into = self._measures.out_degrees, self._measures.in_degrees
        degrees = {"In-degree": into, "Out-degree": out} if self.directed else {"Degree": out}
        bow_tie = self.bow_tie if self.directed else None
        return saved(structure_chart(self._title, bow_tie, degrees), output)


@takes_graph_options
def structure(
    graph: Any,
    *,
    triangles: bool = True,
    top: int = 10,
    threads: int | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Structure:
    """Find each node's degrees, components, part of the bow tie, coreness and clustering.

    Args:
        graph: Anything that `load` takes.
        triangles: Pass False to leave out the triangles and clustering, which cost the most.
        top: How many of the largest cycles to list in the result's `cycles`.
        threads: The threads that count triangles. By default, all cores.
        memory: The bytes for data, or a size such as "6G". By default, most of what the machine
            has free. Arcs that do not fit are read from files, and coreness and clustering are
            then left out, with a warning.
        work_dir: A folder or fsspec URL for temporary files.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    top, running = whole_number("--top", top, 0), RunOptions(threads, memory=memory)
    outputs = Outputs(output, plot)
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=[graph]) as call:
        loaded, _ = call.load_within_budget(graph, options)
        source = loaded.graph
        with call.computing() as context:
            found = measure_nodes(context, source, triangles)
            sizes = ComponentSizes(found.weak.sizes, found.strong.sizes)
            degrees = found.out_degrees, found.in_degrees
            basics, opening = degrees_and_components(source, degrees, sizes)
            figures = structure_figures(source, found, top)
            summary = *opening, *structure_blocks(source, found, figures)
        if found.coreness is None:
            warn(
                f"The arcs of {loaded.name} do not fit in memory, so coreness and clustering are "
                f"left out. They need a --memory of over {size_text(bytes_to_build(source))}."
            )
        result = Structure(
            **basics,
            **figures,
            _title=f"Structure of {file_name(loaded.name)}",
            _labels=source.labels,
            _measures=found,
            **call.described(loaded, *summary),
        )
        return call.present(result, _node_table(source.labels, found).batches())


def _node_table(labels: LabelTable, found: NodeMeasures) -> NodeTable:
    columns = {
        "in_degree": found.in_degrees,
        "out_degree": found.out_degrees,
        "component": found.weak.of_node,
        "strong_component": found.strong.of_node,
        "bow_tie": CodedColumn(found.bow_tie, BOW_TIE_PARTS),
        "coreness": pa.int64() if found.coreness is None else found.coreness,
        "clustering": pa.float64() if found.clustering is None else found.clustering.of_node,
    }
    return NodeTable(labels, range(len(labels)), columns)
