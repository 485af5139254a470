"""`cliques`: the self-referring groups of a graph.

`--min-ref` as an exact fraction, and back.
"""

import contextlib
import functools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from fractions import Fraction
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.cliques import Search, Stop, warm_up
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.groups import GroupCollector, GroupColumns, Groups, note_on_cut, share_text
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict, frozen_rows
from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted, warn
from hopscope.storage.native.limits import MAX_NODES
from hopscope.storage.options import time_allowed, whole_number
from hopscope.workers.cliques.problem import GroupQuery, Rows, plan
from hopscope.workers.cliques.sorting import GroupSorter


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
        all: Give every group as it is found, and not only those that lie in no larger one.
        independent: Find sets in which every member has no link to that share of the others.
        strong: Keep each group within a strongly connected component.
        hits: Score each member as a hub and as an authority, on its group's directed arcs.
        contract: Write here the graph with disjoint groups, largest first, as super-nodes. The
            members of each go beside it, in NAME.members.csv.
        limit: Stop at this many groups.
        time_limit: Stop after this many seconds, counted from when the graph is loaded.
        top: How many of the largest to list in the result's `top`.
        threads: Threads in this process. By default, all cores.
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: Groups that outgrow a part of this size go to a temporary file.
        output: Write the table here, as .jsonl, .json, .csv, .tsv, .parquet or .arrow.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    min_size = whole_number("--min-size", min_size, 2, MAX_NODES)
    question = GroupQuery(exact_share(min_ref), min_size, not all, bool(independent), bool(strong))
    limit = None if limit is None else whole_number("--limit", limit, 1)
    time_limit, running = time_allowed(time_limit), RunOptions(threads, workers, ray, memory)
    top = whole_number("--top", top, 0)
    outputs = Outputs(output, plot, functools.partial(_check_contracted, contract, output))
    with invocation(quiet, running, outputs=outputs, inputs=[graph]) as call:
        loaded, context = call.load(graph, options), call.context
        with context.stopwatch.phase("start"):
            warm_up(question, loaded.graph.directed)
            columns = GroupColumns(loaded.graph.in_memory(), hits)
        engine = context.engine  # before the time limit begins
        stop = Stop(limit, time_limit)
        with call.computing(), stop.on_interrupt():
            planned = plan(loaded.graph.adjacency, loaded.graph.directed, question)
            search = Search(engine, planned, stop, lambda at: context.progress.update(*at))
            tally = GroupCollector(
                search.memory, spill=question.maximal or contract is not None, top=top
            )
            with closing(search.all_groups() if all else search.maximal_groups()) as found:
                _write(tally.counting(found), columns, output)
            contracted = (
                None
                if contract is None
                else _contract(loaded.graph.in_memory(), tally, search, contract)
            )
            first = frozen_rows(pa.concat_tables(columns.tables(tally.top)))

        largest = max(tally.sizes, default=0)
        result = Groups(
            count=tally.sizes.total(),
            largest=largest,
            complete=stop.reason is None,
            stopped_by=stop.reason,
            note=stop.reason and note_on_cut(stop.reason, question, largest),
            min_ref=share_text(question.min_ref),
            min_size=min_size,
            all=not question.maximal,
            independent=question.independent,
            strong=question.strong,
            sizes=tuple(
                FrozenDict({"size": size, "count": count})
                for size, count in sorted(tally.sizes.items(), reverse=True)
            ),
            top=first,
            contracted=contracted,
            _name=loaded.name,
            **call.described(loaded),
            _columns=columns,
            _kept=tally.kept,
            _interrupted=stop.interrupted,
        )
        if stop.reason == "interrupt":
            so_far = counted(result.count, "group")
            warn(f"Interrupted: the result has only the {so_far} found so far.")
        if plot is not None:
            result.plot(plot)
        return result


def _check_contracted(
    contract: PathOrUrl | None, table: PathOrUrl | None, inputs: Sequence[Any]
) -> None:
    if contract is not None:
        from hopscope.cluster.algorithms.contraction import check_contracted

        check_contracted(contract, table, inputs)


def _write(blocks: Iterator[Rows], columns: GroupColumns, output: PathOrUrl | None) -> None:
    """Draw all the groups, and write each as it comes if there is somewhere to write."""
    if output is None:
        deque(blocks, maxlen=0)
    else:
        from hopscope.storage.formats.tables.results import write_table

        write_table(columns.tables(blocks), output)


def _contract(
    graph: GraphSource, tally: GroupCollector, search: Search, path: PathOrUrl
) -> FrozenDict:
    from hopscope.cluster.algorithms.contraction import write_contracted

    assert tally.kept is not None
    return FrozenDict(write_contracted(graph, GroupSorter(search.memory, tally.kept), path))


# Short enough that no text can ask for a number with millions of digits.
_RATIO = re.compile(r"[0-9]{1,99} */ *[0-9]{1,99}|[0-9]{0,99}\.?[0-9]{0,99}([eE][+-]?[0-9]{1,3})?")


def exact_share(value: Any) -> Fraction:
    """`--min-ref` as a fraction. A float stands for its shortest decimal."""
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
