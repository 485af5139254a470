"""What the sections of one report share.

The command lines that give a report's figures again.

The neighbourhood function: as it was asked for, or else as much of it as there is time for.
"""

import functools
import os
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs, one_of_many, start_workers
from hopscope.cluster.algorithms.anf.figures import Figures, standard_errors
from hopscope.cluster.algorithms.anf.question import (
    Counting,
    CountingOptions,
    DistanceQuery,
    NodeSums,
    method_options,
    typical_error,
)
from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import bytes_to_build
from hopscope.present.report.budget import Budget, OutOfTime, TimedProgress
from hopscope.storage.graph.scans import out_and_in_degrees
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.native.arrays import Ints


class Commands(NamedTuple):
    graph: Any
    """As the user gave it."""
    reading: Mapping[str, Any]

    def line(self, name: str, *arguments: str, **options: Any) -> str:
        """A graph or a file that was an object in Python is `GRAPH` or `FILE`."""
        flags = [word for pair in {**self.reading, **options}.items() for word in _flag(*pair)]
        return shlex.join(["hopscope", name, _word(self.graph, "GRAPH"), *arguments, *flags])


def _flag(name: str, value: Any) -> list[str]:
    flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
    if value is None or value is False:
        return ["--no-header"] if name == "header" and value is False else []
    if value is True:
        return [flag]
    if name == "where" and not isinstance(value, str):
        return [word for condition in value for word in (flag, condition)]
    if name == "columns" and not isinstance(value, str):
        value = ",".join(map(str, value))
    return [flag, str(value) if isinstance(value, int | float) else _word(value, "FILE")]


def _word(value: Any, otherwise: str) -> str:
    return without_secrets(os.fspath(value)) if isinstance(value, str | os.PathLike) else otherwise


_SHARE = 0.4  # of the time, since a count that is cut must be made again
_LEAST_SECONDS = 2.0  # without distances there is no report


@dataclass(frozen=True)
class Distances:
    answer: Answer
    sums: NodeSums
    seconds: float
    """That the count took."""
    left_out: Sequence[str]

    @property
    def counting(self) -> Counting:
        return self.answer.counting

    @property
    def pairs(self) -> Sequence[int]:
        return self.answer.pairs

    @property
    def figures(self) -> Figures:
        return self.answer.figures

    @property
    def complete(self) -> bool:
        return self.answer.complete

    @property
    def exact(self) -> bool:
        return self.counting.method == "exact"

    @property
    def typical_error(self) -> float:
        return typical_error(self.counting)

    @functools.cached_property
    def errors(self) -> Mapping[str, Any]:
        """The standard errors, if there were several runs."""
        runs = self.answer.runs
        return standard_errors(runs, len(self.pairs)) if len(runs) > 1 else {}


def count_distances(
    context: Context,
    progress: TimedProgress,
    question: DistanceQuery,
    asked: CountingOptions,
    budget: Budget,
) -> Distances:
    sizes = question.graph.nodes, question.graph.arcs, question.target_count
    counting, left_out = asked.for_sizes(*sizes), list[str]()

    def attempt(timed: bool) -> Distances:
        start_workers(context, question, counting)  # an attempt that was cut has let them go
        share = budget.share(_SHARE, _LEAST_SECONDS)
        with progress.within(share if timed else None, "Distances"):
            watch = one_of_many(context, "counting", 0, 1)
            answer, sums = count_pairs(context, question, counting, watch)
        if not answer.complete:
            cause = "--max-hops stopped the count" if timed else "There was no time to count on"
            left_out.append(
                f"Paths of more than {counting.max_hops:,} hops. {cause}, so the pairs and "
                "distances are lower bounds."
            )
        return Distances(answer, sums, share.spent(), left_out)

    if len(counting.seeds) * counting.passes_in_a_run(question.target_count) > 1:
        with suppress(OutOfTime):
            return attempt(timed=True)
        if counting.method == "exact":
            left_out.append("Exact counts. They would take too long, so these are estimates.")
            counting = replace(asked, method="ull", runs=1, r=None).for_sizes(*sizes)
        else:
            left_out.append(f"Standard errors. There was no time for {asked.runs:,} runs.")
            counting = replace(counting, seeds=counting.seeds[:1])
    with suppress(OutOfTime):
        return attempt(timed=True)
    # Hop 0 was a step too.
    hops = max(1, progress.steps - 1)
    counting = replace(
        counting, max_hops=hops if asked.max_hops is None else min(hops, asked.max_hops)
    )
    return attempt(timed=False)


class NeedsWholeGraph(Exception):
    """A section cannot work on a graph that does not fit in memory."""


@dataclass
class Study:
    graph: GraphSource
    arcs: GraphSource
    """The same graph in the report's direction, as the workers take it."""
    asked: CountingOptions
    context: Context
    progress: TimedProgress
    commands: Commands
    distances: Distances
    budget: Budget
    """Of the section under way."""
    top: pa.Table | None = None
    """The top nodes, once they are measured."""

    @functools.cached_property
    def fits(self) -> bool:
        """Whether this process has room for all the arcs."""
        return (
            bool(self.arcs.resident_bytes)
            or bytes_to_build(self.graph) <= self.context.running.budget()
        )

    @functools.cached_property
    def degrees(self) -> tuple[Ints, Ints]:
        """Each node's arcs out and in, as the graph was read."""
        return out_and_in_degrees(self.graph)

    def labels(self, nodes: Sequence[int] | Ints) -> list[str]:
        return self.graph.labels.texts(np.array(nodes, np.int64))

    def counting_flags(self) -> dict[str, Any]:
        """The options with which another command counts as this report did."""
        counting = self.distances.counting
        return {
            **method_options(counting),
            "direction": None if self.asked.direction == "out" else self.asked.direction,
            "max_hops": counting.max_hops,
            "runs": len(counting.seeds) if len(counting.seeds) > 1 else None,
            "seed": int(self.asked.seed) or None,
        }
