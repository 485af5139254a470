"""`pagerank`: each node's share of the time of a surfer who follows links at random."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.algorithms.pagerank import RankOptions, solve_pagerank
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, Label, NodeSet, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.charts import file_name
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.scores import Scored, Scores, load_arrow
from hopscope.storage.errors import HopscopeWarning
from hopscope.storage.formats.side_files.weights import preference_of
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.options import number, whole_number


@dataclass(frozen=True, repr=False, kw_only=True)
class Ranking(Scored):
    """A graph's PageRank. `table` has every `node` and its `rank`. `print` it for a summary."""

    iterations: int
    residual: float
    """The total L1 change of the ranks in the last iteration."""
    converged: bool
    """Whether the residual is within the tolerance."""
    damping: float
    tolerance: float
    personalized: int | None
    """The number of nodes to which rank jumps, or None if it jumps to all alike."""
    virtual_nodes: int
    """The number of virtual nodes through which rank flowed. It is 0 on plain arcs."""

    def _blocks(self) -> list[Block]:
        method = f"PageRank with damping {self.damping:.10g}"
        if self.personalized is not None:
            method += f", personalized to {counted(self.personalized, 'node')}"
        if self.virtual_nodes:
            method += f", through {counted(self.virtual_nodes, 'virtual node')}"
        outcome = (
            f"{'Converged' if self.converged else 'NOT converged'} after "
            f"{counted(self.iterations, 'iteration')}: the last changed the ranks by "
            f"{self.residual:.2g} in all"
        )
        rows = [("node", "rank"), *((row["node"], f"{row['rank']:#.6g}") for row in self.top)]
        listing = [Block(rows=rows, align="<>")] if self.top else []
        return [*self._summary, Block([method, outcome]), *listing]


@takes_graph_options
def pagerank(
    graph: Any,
    *,
    damping: float = 0.85,
    tolerance: float = 1e-10,
    max_iterations: int = 1000,
    personalize: NodeSet | Mapping[Label, float] | None = None,
    weight: str | int | None = None,
    top: int = 10,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Ranking:
    """Rank the nodes by PageRank. The ranks add up to 1.

    Args:
        graph: Anything that `load` takes. In a `.vnm`, rank flows through the virtual nodes.
        damping: The chance of following a link, and not jumping. A node with no link always jumps.
        tolerance: Stop once an iteration changes the ranks by no more than this in all (L1).
        max_iterations: Stop here at the latest, with a warning.
        personalize: Jump only to these nodes: labels, a mapping from labels to weights, or a file
            with a label, or a label and a weight, on each line.
        weight: Follow each link with a chance in proportion to this column, by name or by position.
            Repeated arcs add up, and a node whose links all weigh 0 always jumps.
        top: How many nodes to list in the result's `top`.
        threads: Threads in each process. By default, all cores.
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes for data in each process, or a size such as "6G". By default, most of
            what the machine has free. What does not fit goes through files.
        work_dir: A folder or fsspec URL for those files. With one, losing a worker costs at most
            an iteration.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    damping = number("--damping", damping, "from 0 up to, but below, 1", lambda d: 0 <= d < 1)
    tolerance = number("--tolerance", tolerance, "above 0", lambda t: t > 0)
    limits = tolerance, whole_number("--max-iterations", max_iterations, 1)
    top, running = whole_number("--top", top, 0), RunOptions(threads, workers, ray, memory)
    outputs = Outputs(output, plot)
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=[graph, personalize]) as call:
        if weight is None:
            loaded, arcs = call.load_for_workers(graph, options, "in", virtual=True)
        else:
            loaded, arcs = call.load_transitions(graph, options, weight)
        labels = loaded.graph.labels
        with call.loading():
            preference = None if personalize is None else preference_of(labels, personalize)
        with call.computing() as context:
            asked = RankOptions(damping, *limits, preference, weighted=weight is not None)
            ranks = solve_pagerank(context, arcs, asked)
            load_arrow(context)
            scores = Scores(labels, "rank", ranks.values)
            best = scores.top(top)
        result = Ranking(
            iterations=ranks.iterations,
            residual=ranks.residual,
            converged=ranks.residual <= tolerance,
            damping=damping,
            tolerance=tolerance,
            personalized=None if preference is None else int((preference[1] > 0).sum()),
            virtual_nodes=ranks.virtual_nodes,
            top=best,
            _title=f"PageRank of {file_name(loaded.name)}",
            _scores=scores,
            **call.described(loaded, takes_weight=True),
        )
        call.present(result, scores.batches())
    if not result.converged:
        warnings.warn(
            f"PageRank did not converge in {counted(ranks.iterations, 'iteration')}: the last "
            f"changed the ranks by {ranks.residual:.2g}, and --tolerance is {tolerance:.2g}. "
            "Raise --max-iterations or --tolerance, or lower --damping.",
            HopscopeWarning,
            stacklevel=2,
        )
    return result
