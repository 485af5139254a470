"""One count of many, for the commands that put several questions to the same workers."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from hopscope.cluster.algorithms.anf.driver import Job, Position, start_count
from hopscope.cluster.algorithms.anf.figures import (
    Figures,
    exponent_weights,
    figures_of,
    mean_pairs,
)
from hopscope.cluster.algorithms.anf.question import Counting, Curve, DistanceQuery, NodeSums
from hopscope.cluster.context import Context


class Answer(NamedTuple):
    counting: Counting
    runs: Sequence[Curve]
    pairs: Sequence[int]
    """N(h), as the mean of the runs."""
    figures: Figures

    @property
    def complete(self) -> bool:
        return all(curve.complete for curve in self.runs)


class Turn(NamedTuple):
    """Which count this is, for the progress bar."""

    title: str
    done: int
    total: int


def ask(
    context: Context,
    question: DistanceQuery,
    counting: Counting,
    turn: Turn,
    exponents: bool = False,
) -> tuple[Answer, NodeSums]:
    """The curve, and each source's sums. `exponents` adds its hop exponent, by a second pass."""

    def watch(at: Position) -> None:
        done = turn.done + at.passes_done / at.passes
        context.progress.update(f"{turn.title}, hop {at.hop}", done, turn.total)

    try:
        with ExitStack() as stack:
            with context.stopwatch.phase("start"):
                job = Job(question, counting, context.directory, False, watch)
                count = stack.enter_context(start_count(context.engine, job))
            with context.stopwatch.phase("compute"):
                runs, sums = count.count()
                pairs = mean_pairs(runs)
                figures = figures_of(pairs)
                if exponents:
                    count.trace(sums, exponent_weights(figures.effective_diameter), 0)
    finally:
        context.directory.kept = None  # nothing resumes one count of many
    return Answer(counting, runs, pairs, figures), sums
