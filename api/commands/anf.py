"""`anf`: the neighbourhood function of a graph, and the centralities of its nodes."""

import functools
from typing import Any, Literal, Unpack, overload

from hopscope.cluster.algorithms.anf.centralities import COLUMNS, TopQuery
from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs
from hopscope.cluster.algorithms.anf.figures import LOWER_BOUNDS
from hopscope.cluster.algorithms.anf.passes import Position
from hopscope.cluster.algorithms.anf.question import (
    CountingOptions,
    DistanceQuery,
    method_options,
    typical_error,
)
from hopscope.cluster.algorithms.anf.refinement import centralities_of
from hopscope.cluster.algorithms.anf.reversing import feasible, reversal
from hopscope.cluster.algorithms.lengths.query import LengthQuery, checked_within
from hopscope.cluster.context import ProgressListener
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, NodeSet, takes_graph_options
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.commands.lifecycle import invocation
from hopscope.present.centralities import CentralityTable
from hopscope.present.neighbourhood import Neighbourhood
from hopscope.present.outputs import Outputs
from hopscope.present.plan import Plan, plan_run
from hopscope.present.results import FrozenDict
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.options import one_of, whole_number


class AnfOptions(GraphOptions, total=False):
    """The options of `anf`, so that a type checker can tell from `plan` what it returns."""

    sources: NodeSet | None
    targets: NodeSet | None
    weight: str | int | None
    within: float | None
    top: int
    by: str
    normalize: bool
    curves: bool
    method: str
    k: int | None
    r: int | None
    refine: int | None
    direction: str
    max_hops: int | None
    runs: int
    seed: int
    threads: int | None
    workers: int | None
    ray: str | None
    memory: int | str | None
    work_dir: PathOrUrl | None
    resume: bool
    output: PathOrUrl | None
    plot: PathOrUrl | None
    quiet: bool


@overload
def anf(
    graph: Any, *, plan: Literal[False] = False, **options: Unpack[AnfOptions]
) -> Neighbourhood: ...
@overload
def anf(graph: Any, *, plan: Literal[True], **options: Unpack[AnfOptions]) -> Plan: ...
@overload
def anf(graph: Any, *, plan: bool, **options: Unpack[AnfOptions]) -> Neighbourhood | Plan: ...
@takes_graph_options
def anf(
    graph: Any,
    *,
    sources: NodeSet | None = None,
    targets: NodeSet | None = None,
    weight: str | int | None = None,
    within: float | None = None,
    top: int = 10,
    by: str = "harmonic",
    normalize: bool = False,
    curves: bool = False,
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
    resume: bool = False,
    plan: bool = False,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Neighbourhood | Plan:
    """Count the pairs of nodes within each distance, and rank the nodes by how near they are.

    Args:
        graph: Anything that `load` takes.
        sources: The nodes to measure from: labels, or a file of them. By default all.
        targets: The nodes to count.
        weight: The column that holds the arcs' lengths. Distances are then sums of these, the
            result also has `distances`, and the whole graph must fit in each process.
        within: With `weight`, go no further than this distance.
        top: How many nodes to list in the result's `top`.
        by: The column that ranks them: reach, harmonic, closeness, lin, nieminen or hop_exponent.
        normalize: Divide `harmonic` by the number of other targets, and give `closeness` as
            NetworkX does, scaled by the share of them that the node reaches.
        curves: Add each source's count at every hop to the table.
        method: `exact`; the estimates `ull` or `fm`; or `auto`, which is exact where that is quick.
        k: Registers of `ull` (128) or masks of `fm` (64). Four times as many halve the error.
        r: Bits in each mask of `fm` beyond log2 of the number of targets (7).
        refine: Count this many sources exactly in each pass that refines an estimate. That corrects
            the totals, gives their intervals, and makes the top nodes exact. By default 1,024
            under `auto`, and 0 with a named method.
        direction: Follow arcs forwards (`out`), backwards (`in`) or `both` ways.
        max_hops: Stop after this many hops.
        runs: Average this many estimates, seeded from `seed` up, and give standard errors.
        seed: The same seed gives the same result, however and wherever it is computed.
        threads: Threads in each process. By default, all cores.
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes for data in each process, or a size such as "6G". By default, most of
            what the machine has free. What does not fit goes through files.
        work_dir: A folder or fsspec URL for those files, and for checkpoints.
        resume: Go on with the unfinished run in `work_dir`.
        plan: Count nothing, and return a `Plan` instead of a `Neighbourhood`.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed, refine)
    running = RunOptions(threads, workers, ray, memory)
    ranking = TopQuery(whole_number("--top", top, 0), one_of("--by", by, COLUMNS), bool(normalize))
    within = checked_within(within, weight)
    if weight is not None:
        from hopscope.commands.weighted import check_weighted_anf, weighted_anf

        check_weighted_anf(asked, by, curves=curves, resume=resume, plan=plan)
    if resume and work_dir is None:
        raise InputError("--resume needs the --work-dir of the unfinished run.")
    outputs, inputs = Outputs(output, plot), [graph, sources, targets]
    with invocation(
        quiet, running, work_dir, outputs=outputs, inputs=inputs, plans_only=plan
    ) as call:
        if weight is None:
            loaded, arcs = call.load_for_workers(graph, options, direction, virtual=True)
        else:
            loaded, lengths = call.load_weighted(graph, options, weight, "min", direction)
        with call.loading():
            sets = node_set(loaded, sources, "--sources"), node_set(loaded, targets, "--targets")
        if weight is not None:
            by_length = LengthQuery.of(lengths, *sets, within)
            return weighted_anf(call, loaded, by_length, asked, ranking)
        reverse = reversal(call.context, loaded.graph, arcs, direction)
        query = DistanceQuery(arcs, direction, *sets, reverse)
        asked = feasible(call.context, loaded.graph, asked)
        counting = asked.for_sizes(arcs.nodes, arcs.arcs, query.target_count, query.source_count)
        if plan:
            return plan_run(call.described(loaded), query, counting, call.context)
        with call.computing() as context:
            answer, sums = count_pairs(
                context,
                query,
                counting,
                functools.partial(_show_position, context.progress),
                ranking=ranking,
                exponents=by == "hop_exponent" or output is not None,
                curves=curves,
                checkpoints=True,
                resume=resume,
                watch_refining=functools.partial(_show_refining, context.progress),
            )
            centralities = centralities_of(query, sums, ranking.normalize)
            table = CentralityTable(loaded.graph.labels, centralities, asked.may_refine)
            best = table.top(ranking.top, by)
        if by == "closeness" and best and not normalize:
            _warn_of_fragments(answer, query)
        result = Neighbourhood(
            pairs=tuple(answer.pairs),
            hops=len(answer.pairs) - 1,
            **answer.figures._asdict(),
            complete=answer.complete,
            lower_bounds=() if answer.complete else LOWER_BOUNDS,
            refined=answer.refined,
            intervals=None if answer.intervals is None else FrozenDict(answer.intervals),
            typical_error=typical_error(counting),
            standard_errors=FrozenDict(answer.standard_errors) if runs > 1 else None,
            **method_options(counting),
            runs=int(runs),
            seed=int(seed),
            direction=direction,
            sources=query.source_count,
            targets=query.target_count,
            by=by,
            top=best,
            top_settled=answer.top_settled,
            exchanged_bytes=sum(call.context.exchanged),
            _normalized=ranking.normalize,
            _name=loaded.name,
            _table=table,
            **call.described(loaded, takes_weight=True),
        )
        return call.present(result, table.batches())


def node_set(loaded: LoadedGraph, given: NodeSet | None, flag: str) -> Ints | None:
    """The nodes that `--sources` or `--targets` names, or None for all."""
    nodes = None if given is None else loaded.nodes_named(given, flag)
    if nodes is not None and not len(nodes):
        raise InputError(f"{flag} names no node.\nList some, or leave it out for all.")
    return nodes


def _warn_of_fragments(answer: Answer, query: DistanceQuery) -> None:
    """Warn if some pairs are unreachable, since closeness then favours nodes that reach few."""
    share = answer.pairs[-1] / (query.source_count * query.target_count)
    # Only `fm` can fall short of all pairs in a graph that has them.
    doubt = 3 * typical_error(answer.counting) if answer.counting.method == "fm" else 0
    if share < 1 - doubt:
        warn(
            "Some pairs have no path, so --by closeness puts the nodes of small fragments first.\n"
            "Rank --by harmonic or --by lin, or add --normalize."
        )


def _show_refining(progress: ProgressListener, at: Position) -> None:
    progress.update(f"Refining, pass {at.passes:,}, hop {at.hop}: {at.changed:,} rows changed")


def _show_position(progress: ProgressListener, at: Position) -> None:
    text = f"hop {at.hop}: {at.changed:,} rows changed"
    if at.passes > 1:
        text = f"pass {at.passes_done + 1:,} of {at.passes:,}, {text}"
    stage = "Tracing each node's curve" if at.tracing else "Counting"
    progress.update(f"{stage}, {text}", at.passes_done, at.passes if at.passes > 1 else None)
