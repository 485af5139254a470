"""`robustness`: what is left of a graph when nodes fail or edges are closed."""

from collections.abc import Iterable
from typing import Any, Unpack

from hopscope.cluster.algorithms.anf.question import (
    CountingOptions,
    DistanceQuery,
    typical_error,
)
from hopscope.cluster.algorithms.anf.reversing import feasible, reversal
from hopscope.cluster.algorithms.lengths.query import LengthQuery, checked_within
from hopscope.cluster.algorithms.robustness import (
    FRACTIONS,
    STRATEGIES,
    Removals,
    chosen_fractions,
    chosen_strategies,
    closures_of,
    measure_robustness,
)
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import (
    GraphOptions,
    NodeSet,
    reading_options,
    takes_graph_options,
)
from hopscope.commands.anf import node_set
from hopscope.commands.lifecycle import invocation
from hopscope.present.outputs import Outputs
from hopscope.present.robustness import Robustness, survey_fields
from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import MemoryGraph
from hopscope.storage.io.destination import PathOrUrl


@takes_graph_options
def robustness(
    graph: Any,
    *,
    strategies: str | Iterable[str] | None = None,
    fractions: str | float | Iterable[float] | None = None,
    scenarios: Any = None,
    weight: str | int | None = None,
    targets: NodeSet | None = None,
    within: float | None = None,
    method: str = "auto",
    k: int | None = None,
    r: int | None = None,
    refine: int | None = None,
    direction: str = "out",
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
) -> Robustness:
    """Remove growing fractions of the nodes, or close named sets of edges, and count what is left.

    Args:
        graph: Anything that `load` takes.
        strategies: The orders in which nodes are removed: `random`, or from the highest
            `degree`, `hop_exponent` or `harmonic` centrality in the intact graph. By default all.
        fractions: The fractions of the nodes to remove. By default seven, from 0 to 0.3.
        scenarios: Named sets of edges to close: a file, table or list of rows of a scenario, a
            source and a target, or a mapping from names to pairs of labels. No nodes are then
            removed, unless `strategies` or `fractions` is given too.
        weight: The column that holds the arcs' lengths. The whole graph must then fit in each
            process, and there is no strategy `hop_exponent`.
        targets: With `weight`, count only trips to these nodes, and find who loses access to them.
        within: With `weight`, go no further than this distance.
        method: As for `anf`, and so are the options down to `work_dir`. Every count has the same
            method and seed, so that errors cancel. The seed also draws the random order.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed, refine)
    running, outputs = RunOptions(threads, workers, ray, memory), Outputs(output, plot)
    usual = [each for each in STRATEGIES if weight is None or each != "hop_exponent"]
    chosen = chosen_strategies(usual if strategies is None else strategies)
    within = checked_within(within, weight)
    if weight is not None:
        from hopscope.commands.weighted import check_weighted_robustness, weighted_robustness

        check_weighted_robustness(asked, chosen)
    elif targets is not None:
        raise InputError("robustness takes --targets only with --weight.\nAdd --weight COLUMN.")
    shares = chosen_fractions(FRACTIONS if fractions is None else fractions)
    if scenarios is not None and strategies is None and fractions is None:
        chosen = []
    removals, inputs = Removals(chosen, shares, int(seed)), [graph, scenarios, targets]
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=inputs) as call:
        if weight is None:
            loaded, arcs = call.load_for_workers(graph, options, direction)
        else:
            loaded, lengths = call.load_weighted(graph, options, weight, "min", direction)
            directed = loaded.graph.directed and direction != "both"
            arcs = MemoryGraph(lengths.lists, loaded.graph.labels, directed=directed)
        labels, way = loaded.graph.labels, direction if loaded.graph.directed else "both"
        closures = []
        if scenarios is not None:
            with call.loading():
                from hopscope.storage.formats.side_files.sets import named_scenarios

                named = named_scenarios(labels, scenarios, reading_options(options))
                closures = closures_of(named, arcs, way, labels)
        if weight is not None:
            with call.loading():
                ends = node_set(loaded, targets, "--targets")
            trips, has_targets = LengthQuery.of(lengths, None, ends, within), ends is not None
            return weighted_robustness(
                call, loaded, trips, arcs, asked, removals, closures, has_targets=has_targets
            )
        asked = feasible(call.context, loaded.graph, asked)
        counting = asked.for_sizes(arcs.nodes, arcs.arcs, arcs.nodes)
        with call.computing() as context:
            reverse = reversal(context, loaded.graph, arcs, direction)
            query = DistanceQuery(arcs, direction, reverse=reverse)
            found = measure_robustness(context, query, counting, way != "both", removals, closures)

        result = Robustness(
            **survey_fields(found, counting, asked, loaded),
            typical_error=typical_error(counting),
            **call.described(loaded, takes_weight=True),
        )
        return call.present(result)
