"""`convert`: write a graph in another format."""

import functools
import os
from dataclasses import dataclass, replace
from typing import Any, Unpack

from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, side_inputs, takes_graph_options
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.commands.lifecycle import Invocation, invocation
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.results import Described
from hopscope.storage.errors import InputError
from hopscope.storage.formats.export import checked_target, target_of, write_graph
from hopscope.storage.formats.registry import FORMATS
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.io.remote import without_secrets


@dataclass(frozen=True, repr=False, kw_only=True)
class Conversion(Described):
    """The graph that was written, as `info` counts it, and where it went."""

    output: str
    output_format: str


@takes_graph_options
def convert(
    graph: Any,
    output: PathOrUrl,
    *,
    weight: str | int | None = None,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Conversion:
    """Write a graph in the format that the output's extension names.

    The output is the old file or the whole new one, never a part. What its format cannot hold is
    reported as a `HopscopeWarning`. A graph that does not fit in memory is sorted through files,
    if it is a `.hop`, in BV, an edge list or Parquet. Its labels need not fit either.

    Args:
        graph: Anything that `load` takes.
        output: A path or fsspec URL that ends in `.hop`, `.tsv`, `.csv`, `.parquet`, `.mtx`,
            `.graphml` or, for BV, `.graph`. Text may be compressed, as in `.tsv.gz`.
        weight: Check this column, by name or by position, and write it as the one column `weight`.
            A repeated arc keeps each of its rows. The graph must then fit in memory. Without this,
            only `.hop` and `.graphml` get weights, with all other columns.
        threads: Threads in each process. By default, all cores.
        workers: Sort on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes for data in each process, or a size such as "6G". By default, most of
            what the machine has free.
        work_dir: A folder or fsspec URL for temporary files. By default, the system's.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.

    Raises:
        InputError: If the output is an input, or if a label would read back as another.
    """
    running = RunOptions(threads, workers, ray, memory)
    outputs = Outputs(check_other=functools.partial(checked_target, output))
    inputs = [graph, *side_inputs(options)]
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=inputs) as call:
        target = target_of(output)
        if weight is not None:
            return conversion(call, _write_weighted(call, graph, options, weight, output), output)
        hop = output if target.format == "hop" else None
        loaded, is_written = call.load_within_budget(
            graph, options, hop=hop, keeps_columns=target.holds_columns
        )
        if not is_written:
            with call.computing():
                write_graph(loaded.graph, output, loaded.origin.columns)
        return conversion(call, loaded, output)


def _write_weighted(
    call: Invocation, graph: Any, options: GraphOptions, weight: str | int, output: PathOrUrl
) -> LoadedGraph:
    from hopscope.cluster.loading.weights import with_weights_only

    if not target_of(output).holds_weights:
        raise InputError(
            f"{without_secrets(os.fspath(output))} cannot hold weights.\n"
            "Write a .hop or an edge list, or leave out --weight."
        )
    if call.context.running.memory is not None or call.context.running.on_ray:
        raise InputError(
            "With --weight, convert works in this process's memory, so it takes no --memory, "
            "--workers or --ray.\nLeave those out, or write a .hop without --weight: it keeps "
            "every column."
        )
    loaded = call.load(graph, options, weight)
    with call.computing():
        write_graph(with_weights_only(loaded), output, with_weights=True)
    return loaded


def conversion(call: Invocation, loaded: LoadedGraph, output: PathOrUrl) -> Conversion:
    """The result of writing a graph."""
    name, target = without_secrets(os.fspath(output)), target_of(output)
    graph, origin = loaded
    is_kept = target.holds_columns and bool(graph.columns) and not origin.is_grouped
    fields = call.described(
        LoadedGraph(graph, replace(origin, keeps_columns=is_kept)),
        takes_weight=target.holds_weights and not target.holds_columns,
    )
    (heading,) = fields.pop("_summary")
    summary = [Block([*heading.lines, f"Wrote {name} ({FORMATS[target.format].title})"])]
    return Conversion(**fields, output=name, output_format=target.format, _summary=summary)
