"""`robustness`: what is left of a graph when nodes fail or edges are closed."""

from collections.abc import Iterable
from typing import Any, Unpack

from hopscope.cluster.algorithms.anf.question import (
    CountingOptions,
    DistanceQuery,
    method_options,
    typical_error,
)
from hopscope.cluster.algorithms.anf.reversing import feasible, reversal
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
from hopscope.cluster.loading.options import GraphOptions, reading_options, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict
from hopscope.present.robustness import Robustness
from hopscope.storage.io.destination import PathOrUrl


@takes_graph_options
def robustness(
    graph: Any,
    *,
    strategies: str | Iterable[str] | None = None,
    fractions: str | float | Iterable[float] | None = None,
    scenarios: Any = None,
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
        method: As for `anf`, and so are the options down to `work_dir`. Every count has the same
            method and seed, so that errors cancel. The seed also draws the random order.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed, refine)
    running, outputs = RunOptions(threads, workers, ray, memory), Outputs(output, plot)
    chosen = chosen_strategies(STRATEGIES if strategies is None else strategies)
    shares = chosen_fractions(FRACTIONS if fractions is None else fractions)
    if scenarios is not None and strategies is None and fractions is None:
        chosen = []
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=[graph, scenarios]) as call:
        loaded, arcs = call.load_for_workers(graph, options, direction)
        labels, way = loaded.graph.labels, direction if loaded.graph.directed else "both"
        closures = []
        if scenarios is not None:
            with call.loading():
                from hopscope.storage.formats.side_files.sets import named_scenarios

                named = named_scenarios(labels, scenarios, reading_options(options))
                closures = closures_of(named, arcs, way, labels)
        asked = feasible(call.context, loaded.graph, asked)
        counting = asked.for_sizes(arcs.nodes, arcs.arcs, arcs.nodes)
        with call.computing() as context:
            reverse = reversal(context, loaded.graph, arcs, direction)
            query = DistanceQuery(arcs, direction, reverse=reverse)
            removals = Removals(chosen, shares, int(seed))
            found = measure_robustness(context, query, counting, way != "both", removals, closures)

        curves = {name: tuple(map(FrozenDict, points)) for name, points in found.curves.items()}
        result = Robustness(
            intact=FrozenDict(found.intact),
            curves=FrozenDict(curves),
            scenarios=tuple(map(FrozenDict, found.scenarios)),
            complete=found.complete,
            typical_error=typical_error(counting),
            **method_options(counting),
            runs=int(runs),
            seed=int(seed),
            direction=direction,
            _name=loaded.name,
            _is_refined=bool(counting.refine),
            _exact_losses=found.has_exact_losses,
            _labels=labels,
            _orders=found.orders,
            **call.described(loaded),
        )
        return call.present(result)
