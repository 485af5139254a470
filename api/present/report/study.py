"""What a report's sections share: the graph, and its neighbourhood function.

The function is counted as the user asked, or else as far as the time limit allows.
"""

import functools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.anf.centralities import NodeSums
from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs, one_of_many, start_workers
from hopscope.cluster.algorithms.anf.figures import Figures
from hopscope.cluster.algorithms.anf.passes import Position
from hopscope.cluster.algorithms.anf.question import (
    Counting,
    CountingOptions,
    DistanceQuery,
    method_options,
    typical_error,
)
from hopscope.cluster.algorithms.robustness import FIRST_REMOVED
from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import bytes_to_build
from hopscope.present.report.budget import Budget, OutOfTime, TimedProgress
from hopscope.present.report.command_lines import CommandLines
from hopscope.storage.graph.scans import out_and_in_degrees
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints

TOP_NODES = FIRST_REMOVED
"""The nodes that the page lists. `robustness` makes the same ones exact, so their figures agree."""

_SHARE = 0.4  # of the time that is left, since a count that is cut short must be made again
_LEAST_SECONDS = 2.0  # without distances there is no report


@dataclass(frozen=True)
class Distances:
    """The report's count of the distances."""

    answer: Answer
    sums: NodeSums
    seconds: float
    """How long the count took."""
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

    @property
    def refined(self) -> bool:
        return bool(self.counting.refine)

    @functools.cached_property
    def margins(self) -> Mapping[str, Any]:
        """What follows the ± of each figure and of `pairs`, if anything does.

        That is half of the 95% interval if the count was refined, and else one standard error.
        """
        if not self.answer.has_errors:
            return {}
        errors, factor = self.answer.standard_errors, 2 if self.refined else 1
        scaled = {name: errors[name] and factor * errors[name] for name in Figures._fields}
        return {**scaled, "pairs": [factor * error for error in errors["pairs"]]}


def count_distances(
    context: Context,
    progress: TimedProgress,
    query: DistanceQuery,
    asked: CountingOptions,
    budget: Budget,
) -> Distances:
    """Count as asked. Each time that takes too long, give something up and count again."""
    sizes = query.graph.nodes, query.graph.arcs, query.target_count
    counting, left_out = asked.for_sizes(*sizes), list[str]()
    show, hops_done = one_of_many(context, "counting", 0, 1), 0

    def watch(at: Position) -> None:
        nonlocal hops_done
        hops_done = at.hop
        show(at)

    def attempt(timed: bool) -> Distances:
        start_workers(context, query, counting)  # an attempt that was cut short has stopped them
        share, refining = (
            budget.share(_SHARE, _LEAST_SECONDS),
            one_of_many(context, "refining", 0, 1),
        )
        with progress.within(share if timed else None, "Distances"):
            answer, sums = count_pairs(
                context, query, counting, watch, ranking=TOP_NODES, watch_refining=refining
            )
        if not answer.complete:
            is_asked = counting.max_hops == asked.max_hops
            cause = "--max-hops stopped the count" if is_asked else "There was no time to count on"
            left_out.insert(
                0,
                f"Paths of more than {counting.max_hops:,} hops. {cause}, so the pairs and "
                "distances are lower bounds.",
            )
        return Distances(answer, sums, share.spent(), left_out)

    if len(counting.seeds) * counting.passes_in_a_run(query.target_count) > 1:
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
    if counting.refine:
        left_out.append("Refinement and its intervals. There was no time for the exact passes.")
    hops = max(1, hops_done) if asked.max_hops is None else min(max(1, hops_done), asked.max_hops)
    counting = replace(counting, max_hops=hops, refine=0)
    return attempt(timed=False)


class NeedsWholeGraph(Exception):
    """A section cannot work on a graph that does not fit in memory."""


@dataclass
class Study:
    """Everything that a section may use."""

    graph: GraphSource
    query: DistanceQuery
    """It has the same graph in the report's direction, as the workers take it."""
    asked: CountingOptions
    context: Context
    progress: TimedProgress
    commands: CommandLines
    distances: Distances
    budget: Budget
    """The time of the section under way."""
    top: pa.Table | None = None
    """The top nodes, once they are measured."""

    @functools.cached_property
    def fits(self) -> bool:
        """Whether this process has enough memory for all the arcs."""
        return (
            bool(self.query.graph.resident_bytes)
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
            "refine": counting.refine or None,
            "direction": None if self.asked.direction == "out" else self.asked.direction,
            "max_hops": counting.max_hops,
            "runs": len(counting.seeds) if len(counting.seeds) > 1 else None,
            "seed": int(self.asked.seed) or None,
        }
