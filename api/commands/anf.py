"""`anf`: the neighbourhood function of a graph, and the centralities of its nodes."""

import functools
from typing import Any, Literal, Unpack, overload

from hopscope.cluster.algorithms.anf.driver import count_pairs
from hopscope.cluster.algorithms.anf.figures import (
    LOWER_BOUNDS,
    standard_errors,
)
from hopscope.cluster.algorithms.anf.passes import Position
from hopscope.cluster.algorithms.anf.question import (
    CountingOptions,
    DistanceQuery,
    method_options,
    typical_error,
)
from hopscope.cluster.context import ProgressListener
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, NodeSet, takes_graph_options
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.commands.lifecycle import invocation
from hopscope.present.centralities import COLUMNS, Centralities
from hopscope.present.neighbourhood import Neighbourhood
from hopscope.present.outputs import Outputs
from hopscope.present.plan import Plan, plan_run
from hopscope.present.results import FrozenDict
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.native.arrays import Ints
from hopscope.storage.options import one_of, whole_number


class AnfOptions(GraphOptions, total=False):
    """The options of `anf`, so that a type checker can tell from `plan` what it returns."""

    sources: NodeSet | None
    targets: NodeSet | None
    top: int
    by: str
    curves: bool
    method: str
    k: int | None
    r: int | None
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
    top: int = 10,
    by: str = "harmonic",
    curves: bool = False,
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
        top: How many nodes to list in the result's `top`.
        by: The column that ranks them: reach, harmonic, closeness, lin, nieminen or hop_exponent.
        curves: Add each source's count at every hop to the table.
        method: `exact`; the estimates `ull` or `fm`; or `auto`, which is exact where that is quick.
        k: Registers of `ull` (128) or masks of `fm` (64). Four times as many halve the error.
        r: Bits in each mask of `fm` beyond log2 of the number of targets (7).
        direction: Follow arcs forwards (`out`), backwards (`in`) or `both` ways.
        max_hops: Stop after this many hops.
        runs: Average this many estimates, seeded from `seed` up, and give standard errors.
        seed: The same seed gives the same result, however and wherever it is computed.
        threads: Threads in each process. By default, all cores.
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes for data in each process, or a size such as "6G". By default, most of
            what the machine has free. What does not fit goes through files.
        work_dir: A folder or fsspec URL for those files, and for a checkpoint after each hop.
        resume: Go on with the unfinished run in `work_dir`.
        plan: Count nothing, and return a `Plan` instead of a `Neighbourhood`.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed)
    running = RunOptions(threads, workers, ray, memory)
    top, by = whole_number("--top", top, 0), one_of("--by", by, COLUMNS)
    if resume and work_dir is None:
        raise InputError("--resume needs the --work-dir of the unfinished run.")
    outputs, inputs = Outputs(output, plot), [graph, sources, targets]
    with invocation(
        quiet, running, work_dir, outputs=outputs, inputs=inputs, plans_only=plan
    ) as call:
        loaded, arcs = call.load_for_workers(graph, options, direction, virtual=True)
        with call.loading():
            sets = _nodes(loaded, sources, "--sources"), _nodes(loaded, targets, "--targets")
        question = DistanceQuery(arcs, direction, *sets)
        counting = asked.for_sizes(arcs.nodes, arcs.arcs, question.target_count)
        if plan:
            return plan_run(call.described(loaded), question, counting, call.context)
        with call.computing() as context:
            (_, found, pairs, figures), sums = count_pairs(
                context,
                question,
                counting,
                functools.partial(_show_position, context.progress),
                exponents=by == "hop_exponent" or output is not None,
                curves=curves,
                checkpoints=True,
                resume=resume,
            )
            centralities = Centralities(loaded.graph.labels, question.sources, sums)
            best = centralities.top(top, by)
        complete = all(curve.complete for curve in found)
        result = Neighbourhood(
            pairs=tuple(pairs),
            hops=len(pairs) - 1,
            **figures._asdict(),
            complete=complete,
            lower_bounds=() if complete else LOWER_BOUNDS,
            typical_error=typical_error(counting),
            standard_errors=FrozenDict(standard_errors(found, len(pairs))) if runs > 1 else None,
            **method_options(counting),
            runs=int(runs),
            seed=int(seed),
            direction=direction,
            sources=question.source_count,
            targets=question.target_count,
            by=by,
            top=best,
            _name=loaded.name,
            _centralities=centralities,
            **call.described(loaded),
        )
        return call.present(result, centralities.batches())


def _nodes(loaded: LoadedGraph, given: NodeSet | None, flag: str) -> Ints | None:
    nodes = None if given is None else loaded.nodes_named(given, flag)
    if nodes is not None and not len(nodes):
        raise InputError(f"{flag} names no node.\nList some, or leave it out for all.")
    return nodes


def _show_position(progress: ProgressListener, at: Position) -> None:
    text = f"hop {at.hop}: {at.changed:,} rows changed"
    if at.passes > 1:
        text = f"pass {at.passes_done + 1:,} of {at.passes:,}, {text}"
    stage = "Tracing each node's curve" if at.tracing else "Counting"
    progress.update(f"{stage}, {text}", at.passes_done, at.passes if at.passes > 1 else None)
