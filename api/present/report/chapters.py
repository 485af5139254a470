"""Making the sections in turn, each within its share of the time. One that fails leaves a note."""

from collections.abc import Callable
from typing import NamedTuple

from hopscope.present.report.budget import Budget, OutOfTime
from hopscope.present.report.content import Chapter, Finding, Section
from hopscope.present.report.sections.bow_tie import bow_tie
from hopscope.present.report.sections.communities import communities
from hopscope.present.report.sections.compression import compression
from hopscope.present.report.sections.degrees import degrees
from hopscope.present.report.sections.diameter import diameter
from hopscope.present.report.sections.distances import distances
from hopscope.present.report.sections.groups import groups
from hopscope.present.report.sections.nodes import top_nodes
from hopscope.present.report.sections.robustness import robustness
from hopscope.present.report.study import NeedsWholeGraph, Study
from hopscope.storage.errors import HopscopeError
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.messages import warn


class SectionSpec(NamedTuple):
    key: str
    title: str
    measure: Callable[[Study], Section]
    share: float | None
    """Its share of the time that is left, or None if it is only a scan and always runs."""
    needs_direction: bool = False


# The sections that count come first, since on Ray the others' tasks replace the actors.
SECTIONS = (
    SectionSpec("distances", "Distances", distances, None),
    SectionSpec("diameter", "Diameter", diameter, 0.1),
    SectionSpec("degrees", "Degrees and components", degrees, None),
    SectionSpec("bow_tie", "Bow tie", bow_tie, 0.2, needs_direction=True),
    SectionSpec("nodes", "Top nodes", top_nodes, 0.2),
    SectionSpec("robustness", "Robustness", robustness, 0.6),
    SectionSpec("compression", "Compressibility", compression, 0.65),
    SectionSpec("communities", "Communities", communities, 0.5),
    SectionSpec("groups", "Groups", groups, 0.9),
)


def chapters(study: Study, whole: Budget) -> list[Chapter]:
    made = []
    for spec in SECTIONS:
        if spec.needs_direction and not study.graph.directed:
            continue
        study.budget = whole.share(spec.share or 0)
        section = _attempt(study, spec)
        before = study.distances.seconds if spec.measure is distances else 0
        made.append(Chapter(spec.key, spec.title, section, before + study.budget.spent()))
    return made


def empty_graph_chapters() -> list[Chapter]:
    finding = Finding("The graph is empty.", "It has no nodes, so there is nothing to measure.")
    lead = "If that is a surprise, check the file and the options that select from it."
    return [Chapter("empty", "Nothing to measure", Section([finding], lead), 0)]


def _attempt(study: Study, spec: SectionSpec) -> Section:
    try:
        with study.progress.within(None if spec.share is None else study.budget, spec.title):
            return spec.measure(study)
    except OutOfTime:
        return Section(left_out=["All of this section. It did not fit in the time limit."])
    except NeedsWholeGraph:
        return Section(left_out=["All of this section. It needs the whole graph in memory."])
    except Exception as error:  # whatever went wrong, the other sections are worth having
        problem = str(error).partition("\n")[0] if isinstance(error, HopscopeError) else repr(error)
        problem = without_secrets(problem)
        warn(f"The report's section “{spec.title}” failed, and is left out: {problem}")
        return Section(left_out=[f"All of this section. It failed: {problem}"])
