"""The neighbourhood function: as it was asked for, or else as much of it as there is time for."""

import functools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hopscope.cluster.algorithms.anf.answer import Answer, Turn, ask
from hopscope.cluster.algorithms.anf.driver import Job, start_count
from hopscope.cluster.algorithms.anf.figures import Figures, standard_errors
from hopscope.cluster.algorithms.anf.question import Counting, NodeSums, Question
from hopscope.cluster.algorithms.anf.question_counting import CountingOptions, typical_error
from hopscope.cluster.context import Workplace
from hopscope.report.budget import Budget, OutOfTime, TimedProgress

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


def start_workers(place: Workplace, question: Question, counting: Counting) -> None:
    """Ray's actors take seconds to come up, which is not to be mistaken for a slow count."""
    job = Job(question, counting, place.directory)
    with place.stopwatch.phase("start"), start_count(place.engine, job):
        pass


def count_distances(
    place: Workplace,
    progress: TimedProgress,
    question: Question,
    asked: CountingOptions,
    budget: Budget,
) -> Distances:
    sizes = question.graph.nodes, question.graph.arcs, question.target_count
    counting, left_out = asked.for_sizes(*sizes), list[str]()

    def attempt(timed: bool) -> Distances:
        start_workers(place, question, counting)  # an attempt that was cut has let them go
        share = budget.share(_SHARE, _LEAST_SECONDS)
        with progress.within(share if timed else None, "Distances"):
            answer, sums = ask(place, question, counting, Turn("counting", 0, 1))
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
