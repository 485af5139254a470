"""`convert`: write a graph in another format."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.context import Stopwatch, open_context
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.loader import Loader
from hopscope.cluster.loading.options import GraphOptions, side_inputs, takes_graph_options
from hopscope.graph import Graph
from hopscope.present.layout import Block
from hopscope.present.results import Described
from hopscope.storage.formats.export import Target, checked_target, losses
from hopscope.storage.formats.registry import FORMATS
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.messages import warn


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
    if it is a `.hop`, in BV, an edge list or Parquet. Text labels must fit, and ids need not.

    Args:
        graph: Anything that `load` takes.
        output: A path or fsspec URL that ends in `.hop`, `.tsv`, `.csv`, `.parquet`, `.mtx` or,
            for BV, `.graph`. Text may be compressed, as in `.tsv.gz`.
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
    checked_target(output, [graph, *side_inputs(options)])
    with open_context(running, work_dir, quiet) as context:
        loader = Loader(context, options)
        with context.stopwatch.phase("load"):
            opened = loader.open(graph)
            # Only now are all inputs known, such as the .properties beside a .graph.
            target = checked_target(output, opened.paths)
            is_hop = target.format == "hop"
            loaded, spilled = loader.load(opened, output=output if is_hop else None)
        if spilled and is_hop:
            return conversion(loaded, output, target, context.stopwatch)
        columns = opened.listing().columns if spilled and opened.listing else None
        return write_graph(loaded, output, context.stopwatch, columns)


def write_graph(
    graph: Graph, output: PathOrUrl, stopwatch: Stopwatch, columns: Sequence[str] | None = None
) -> Conversion:
    """Write a graph, and warn of what the format loses. `columns` are any that it has shed."""
    target = checked_target(output, graph._inputs)
    with stopwatch.phase("compute"):
        target.write(graph._stored, output, graph._rows() if target.holds_columns else None)
        for loss in losses(graph._stored, columns or graph._columns(), target):
            warn(f"{without_secrets(os.fspath(output))} {loss}")
    return conversion(graph, output, target, stopwatch)


def conversion(graph: Graph, output: PathOrUrl, target: Target, stopwatch: Stopwatch) -> Conversion:
    name = without_secrets(os.fspath(output))
    wrote = f"Wrote {name} ({FORMATS[target.format].title})"
    return Conversion(
        **graph._facts(),
        output=name,
        output_format=target.format,
        seconds=stopwatch.read(),
        _summary=[Block([*graph._describe(), wrote])],
    )
