"""`rank`: one table of every node's harmonic centrality, PageRank and in-degree."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import pyarrow as pa

from hopscope.cluster.algorithms.anf.centralities import TopQuery
from hopscope.cluster.algorithms.anf.question import CountingOptions, method_options, typical_error
from hopscope.cluster.algorithms.rank import rank_nodes
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.charts import file_name, saved
from hopscope.present.layout import Block
from hopscope.present.neighbourhood import method_text
from hopscope.present.outputs import Outputs
from hopscope.present.ranks import RankRows, rank_chart, rank_listing
from hopscope.present.results import NodeResult
from hopscope.present.scores import load_arrow
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.options import whole_number

_WAYS = {"in": "to each node", "out": "from each node", "both": "that ignore direction"}


@dataclass(frozen=True, repr=False, kw_only=True)
class RankTable(NodeResult):
    """A graph's nodes, ranked by harmonic centrality and by PageRank. `print` it for a summary."""

    top: tuple[Mapping[str, Any], ...]
    """The first rows of `table`."""
    top_settled: bool
    """Whether no other node is likely to belong in `top`. It is always true of an exact count."""
    refined: int
    """How many nodes were counted exactly to correct an estimate; 0 if it was not refined."""
    typical_error: float
    """The relative standard error of one node's estimated count, by theory; 0 if all are exact."""
    complete: bool
    """False if `max_hops` left longer paths out of the harmonic centralities."""

    method: str
    """`exact`, `ull` or `fm`."""
    k: int | None
    r: int | None
    runs: int
    seed: int
    direction: str

    _normalized: bool
    _name: str = field(compare=False)
    _rows: RankRows = field(compare=False)

    @functools.cached_property
    def table(self) -> pa.Table:
        """A row for each node, from the highest harmonic centrality down.

        The columns are `node`, `harmonic`, `harmonic_rank`, `pagerank`, `pagerank_rank`,
        `in_degree` and `exact`, which says whether `harmonic` is. Ranks count from 1, and nodes
        that tie take consecutive ranks in label order.
        """
        return pa.concat_tables(self._rows.batches())

    def plot(self, output: PathOrUrl | None = None) -> Any:
        """Both measures of the nodes in `top`, up to 50, as an Altair chart.

        With an `output` that ends in .png, .svg, .pdf or .html, also write it there.
        """
        chart = rank_chart(self.top, f"Top nodes of {file_name(self._name)}", self._caption())
        return saved(chart, output)

    def _blocks(self) -> list[Block]:
        listing = [rank_listing(self.top)] if self.top else []
        return [*self._summary, Block([self._caption(), *self._caveats()]), *listing]

    def _caption(self) -> str:
        measure = "normalized harmonic centrality" if self._normalized else "harmonic centrality"
        way = f", on distances {_WAYS[self.direction]}" if self.directed else ""
        return f"Ranked by {measure}{way}."

    def _caveats(self) -> list[str]:
        lines = (
            [] if self.complete else ["--max-hops stopped the count: longer paths are left out."]
        )
        if self.method == "exact":
            return [*lines, "All of its values are exact."]
        sketch = method_text(self.method, self.k, self.r, self.runs, self.seed)
        lines.append(f"It is estimated by {sketch}, typically within {self.typical_error:.1%}.")
        if not self.refined:
            return [*lines, "--refine 1024 makes the top nodes exact."]
        lines.append(f"It was counted exactly for {counted(self.refined, 'node')}.")
        if not all(row["exact"] for row in self.top):
            lines[-1] += " A ~ marks an estimate."
        if self.top and not self.top_settled:
            lines.append("Other nodes are close enough that some may belong in the list.")
        return lines


@takes_graph_options
def rank(
    graph: Any,
    *,
    top: int = 10,
    normalize: bool = False,
    method: str = "auto",
    k: int | None = None,
    r: int | None = None,
    refine: int | None = None,
    direction: str = "in",
    max_hops: int | None = None,
    runs: int = 1,
    seed: int = 0,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> RankTable:
    """Rank the nodes by harmonic centrality and by PageRank, in one table sorted by the first.

    The values are those of `anf(graph, direction="in")` and of `pagerank(graph)`.

    Args:
        graph: Anything that `load` takes.
        top: How many nodes to list in the result's `top`. Refinement counts them exactly.
        normalize: Divide `harmonic` by the number of other nodes.
        direction: Measure the distances to each node (`in`), from it (`out`), or `both` ways.
            PageRank and `in_degree` always follow the arcs.
        method: As for `anf`, and so are `k`, `r`, `refine`, `max_hops`, `runs` and `seed`.
        threads: As for `pagerank`, and so are the options down to `work_dir`.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed, refine)
    ranking = TopQuery(whole_number("--top", top, 0), "harmonic", bool(normalize))
    running, outputs = RunOptions(threads, workers, ray, memory), Outputs(output, plot)
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=[graph]) as call:
        loaded, arcs = call.load_for_workers(graph, options, direction, virtual=True)
        with call.computing() as context:
            ranked = rank_nodes(context, loaded.graph, arcs, asked, ranking)
            load_arrow(context)
            rows, answer = RankRows(loaded.graph.labels, ranked), ranked.answer
            best = rows.top(ranking.top)
        result = RankTable(
            top=best,
            top_settled=answer.top_settled,
            refined=answer.refined,
            typical_error=typical_error(answer.counting),
            complete=answer.complete,
            **method_options(answer.counting),
            runs=int(runs),
            seed=int(seed),
            direction=direction,
            _normalized=ranking.normalize,
            _name=loaded.name,
            _rows=rows,
            **call.described(loaded),
        )
        return call.present(result, rows.batches())
