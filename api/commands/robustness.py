"""`robustness`: what is left of a graph when nodes fail or edges are closed."""

from collections.abc import Iterable
from typing import Any, Unpack

from hopscope.cluster.algorithms import robustness as closures
from hopscope.cluster.algorithms import robustness as removals
from hopscope.cluster.algorithms.anf.question import CountingOptions, method_options, typical_error
from hopscope.cluster.algorithms.robustness import Trials, parted_pairs
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, reading_options, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict
from hopscope.present.robustness import Robustness
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.native.limits import MAX_NODES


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
        strategies: The orders in which nodes go: `random`, or from the highest `degree`,
            `hop_exponent` or `harmonic` centrality in the intact graph. By default all four.
        fractions: The parts of the nodes to remove. By default seven, from 0 to 0.3.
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
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed)
    running, outputs = RunOptions(threads, workers, ray, memory), Outputs(output, plot)
    chosen = removals.chosen_strategies(removals.STRATEGIES if strategies is None else strategies)
    parts = removals.chosen_fractions(removals.FRACTIONS if fractions is None else fractions)
    if scenarios is not None and strategies is None and fractions is None:
        chosen = []
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=[graph, scenarios]) as call:
        loaded, arcs = call.load_for_workers(graph, options, direction)
        context, labels = call.context, loaded.graph.labels
        with call.loading():
            way, closed = direction if loaded.graph.directed else "both", []
            if scenarios is not None:
                from hopscope.storage.formats.side_files.sets import named_scenarios

                named = named_scenarios(labels, scenarios, reading_options(options))
                closed = closures.closures(named, arcs, way, labels)
        counting = asked.for_sizes(arcs.nodes, arcs.arcs, arcs.nodes)
        total = 1 + len(chosen) * sum(map(bool, parts)) + len(closed)
        trials = Trials(context, arcs, direction, counting, total)
        with call.computing():
            intact, sums = trials.intact(exponents="hop_exponent" in chosen)
            most = removals.removed_count(parts[-1], arcs.nodes)
            orders, curves = {}, {}
            for strategy in chosen:
                order = removals.removal_order(strategy, arcs, way != "both", sums, int(seed))
                orders[strategy] = order = order[:most].copy()
                curves[strategy] = removals.curve(trials, strategy, order, parts, intact)
            answers = [trials.without_arcs(c.name, c.arcs) if c.closed else intact for c in closed]
            lost = []
            by_components = way == "both" and max_hops is None and arcs.nodes <= MAX_NODES
            if closed and by_components and counting.method != "exact":
                lost = parted_pairs(arcs, [closure.arcs for closure in closed])

        every = [intact, *answers, *(answer for curve in curves.values() for _, answer in curve)]
        result = Robustness(
            intact=FrozenDict(removals.remains(intact, intact)),
            curves=FrozenDict(
                {
                    name: tuple(FrozenDict(point) for point, _ in each)
                    for name, each in curves.items()
                }
            ),
            scenarios=tuple(map(FrozenDict, closures.ranked(closed, answers, intact, lost))),
            complete=all(answer.complete for answer in every),
            typical_error=typical_error(counting),
            **method_options(counting),
            runs=int(runs),
            seed=int(seed),
            direction=direction,
            _name=loaded.name,
            _exact_losses=bool(lost),
            _labels=labels,
            _orders=orders,
            **call.described(loaded),
        )
        return call.present(result)
