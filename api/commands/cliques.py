"""`cliques`: the self-referring groups of a graph."""

import contextlib
import functools
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.groups import GroupAnswer, GroupRequest, find_groups
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.groups import Groups, note_on_cut, share_text
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict, frozen_rows
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted, warn
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.options import time_allowed, whole_number

# The lengths are bounded, so that no text can ask for a number with millions of digits.
_RATIO = re.compile(r"[0-9]{1,99} */ *[0-9]{1,99}|[0-9]{0,99}\.?[0-9]{0,99}([eE][+-]?[0-9]{1,3})?")


@takes_graph_options
def cliques(
    graph: Any,
    *,
    min_ref: float | str | Fraction = 0.9,
    min_size: int = 3,
    all: bool = False,
    independent: bool = False,
    strong: bool = False,
    hits: bool = False,
    contract: PathOrUrl | None = None,
    limit: int | None = None,
    time_limit: float | None = None,
    top: int = 10,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Groups:
    """Find the connected sets in which every member links to a given share of the others.

    Direction and self-loops are ignored. There can be exponentially many groups: `limit`,
    `time_limit` and Ctrl-C each end the search, and return what it found with `complete` False.

    Args:
        graph: Anything that `load` takes.
        min_ref: The share, above 0 and at most 1, such as 0.9 or "2/3". 1 gives cliques.
        min_size: The fewest nodes in a group.
        all: Return every group, in the order found, and not only the maximal ones.
        independent: Find sets in which every member has no link to that share of the others.
        strong: Keep each group within a strongly connected component.
        hits: Score each member as a hub and as an authority, on its group's directed arcs.
        contract: Write the graph here with disjoint groups, picked largest first, replaced by
            super-nodes. Their members are listed beside it, in NAME.members.csv.
        limit: Stop at this many groups.
        time_limit: Stop after this many seconds, counted from when the graph is loaded.
        top: How many of the largest to list in the result's `top`.
        threads: Threads in this process. By default, all cores.
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes for data in each process, or a size such as "6G". Groups that outgrow it
            go to a temporary file. The graph cannot, so there is a warning if it may need more.
        output: Write the table here, as .jsonl, .json, .csv, .tsv, .parquet or .arrow.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    request = GroupRequest(
        min_size=whole_number("--min-size", min_size, 2, MAX_NODES),
        min_ref=exact_share(min_ref),
        maximal=not all,
        independent=bool(independent),
        strong=bool(strong),
        limit=None if limit is None else whole_number("--limit", limit, 1),
        time_limit=time_allowed(time_limit),
        hits=bool(hits),
        top=whole_number("--top", top, 0),
        output=output,
        contract=contract,
    )
    running = RunOptions(threads, workers, ray, memory)
    outputs = Outputs(output, plot, functools.partial(_check_contracted, contract, output))
    with invocation(quiet, running, outputs=outputs, inputs=[graph]) as call:
        loaded = call.load(graph, options)
        with call.computing() as context:
            answer = find_groups(context, loaded.graph, request)
            fields = _result_fields(request, answer)
        result = Groups(**fields, **call.described(loaded), _name=loaded.name)
        if result.stopped_by == "interrupt":
            so_far = counted(result.count, "group")
            warn(f"Interrupted: the result has only the {so_far} found so far.")
        if plot is not None:  # the driver has already streamed the table to `output`
            result.plot(plot)
        return result


def _result_fields(request: GroupRequest, answer: GroupAnswer) -> dict[str, Any]:
    groups, columns, stop, contracted = answer
    largest = max(groups.sizes, default=0)
    return {
        "count": groups.sizes.total(),
        "largest": largest,
        "complete": stop.reason is None,
        "stopped_by": stop.reason,
        "note": stop.reason and note_on_cut(stop.reason, request, largest),
        "min_ref": share_text(request.min_ref),
        "min_size": request.min_size,
        "all": not request.maximal,
        "independent": request.independent,
        "strong": request.strong,
        "sizes": tuple(
            FrozenDict({"size": size, "count": count})
            for size, count in sorted(groups.sizes.items(), reverse=True)
        ),
        "top": frozen_rows(pa.concat_tables(columns.tables(groups.top))),
        "contracted": None if contracted is None else FrozenDict(contracted),
        "_columns": columns,
        "_kept": groups.kept,
        "_interrupted": stop.interrupted,
    }


def _check_contracted(
    contract: PathOrUrl | None, table: PathOrUrl | None, inputs: Sequence[Any]
) -> None:
    if contract is not None:
        from hopscope.cluster.algorithms.contraction import check_contracted

        check_contracted(contract, table, inputs)


def exact_share(value: Any) -> Fraction:
    """Parse `--min-ref` as an exact fraction. A float stands for its shortest decimal."""
    share = None
    if isinstance(value, Fraction):
        share = value
    elif isinstance(value, str | int | float | Decimal | np.number):
        with contextlib.suppress(ValueError, ZeroDivisionError):
            if _RATIO.fullmatch(text := str(value).strip()):
                share = Fraction(text.replace(" ", ""))
    if share is None or not 0 < share <= 1:
        raise InputError(
            f"--min-ref must be above 0 and at most 1, written like 0.9 or 2/3, not {value!r}."
        )
    return share
