"""The section on the diameter and the radius: exact, or their bounds if the time runs out."""

from hopscope.cluster.algorithms.diameter import Extremes, Span, find_diameter, prepare
from hopscope.cluster.algorithms.stopping import Stop
from hopscope.present.report.content import Figure, Finding, Section
from hopscope.present.report.study import NeedsWholeGraph, Study
from hopscope.present.report.wording import listed, named
from hopscope.storage.messages import counted

_WORDS = {
    "out": ("from it to", "reach the largest strong component"),
    "in": ("to it from", "the largest strong component reaches"),
    "both": ("between it and", "are in the largest component"),
}


def diameter(study: Study) -> Section:
    if not study.fits:
        raise NeedsWholeGraph
    direction = study.asked.direction
    # The search keeps to its own limit, so that it can return the bounds that it has reached.
    with study.progress.within(None, "Diameter"):
        graph = prepare(study.context, study.graph, direction, timed=True)
        stop = Stop(seconds=study.budget.left())
        found = find_diameter(study.context, graph, stop, direction=direction)
    span, radius = _narrowed(study, found.diameter), found.radius
    way, centre = _WORDS[direction if graph.directed else "both"]
    unproven = [
        name for name, each in (("diameter", span), ("radius", radius)) if each.exact is None
    ]
    gap = f"The exact {listed(unproven)}. The time limit stopped the search at these bounds."
    return Section(
        findings=[_finding(study, found, span)] if span.high else [],
        lead=f"A node's eccentricity is the longest distance {way} another node. The diameter is "
        f"the greatest of all, and the radius is the least among the nodes that {centre}.",
        figures=[
            Figure("Diameter", str(span), "hops, at the most, between two connected nodes"),
            Figure("Radius", str(radius), "hops between the best-placed node and its farthest"),
        ],
        left_out=[gap] if unproven else [],
        method=f"Breadth-first searches, {found.searches:,} in all, gave each node a lower and an "
        "upper bound on its eccentricity. Where the bounds meet, a figure is exact.",
        commands=[
            study.commands.line("diameter", direction=None if direction == "out" else direction)
        ],
    )


def _narrowed(study: Study, span: Span) -> Span:
    """The search's bounds, with what the count of distances has already proven."""
    counted_so_far = study.distances
    longest = counted_so_far.pairs.index(counted_so_far.pairs[-1])
    if counted_so_far.exact and counted_so_far.complete:
        return Span(longest, longest)
    return Span(max(span.low, longest), span.high)


def _finding(study: Study, found: Extremes, span: Span) -> Finding:
    hops = counted(span.low, "hop") if span.exact is not None else f"{span} hops"
    headline = f"The longest distance, or diameter, is {hops}."
    if found.ends is None or found.diameter.low != span.low:
        return Finding(headline)
    start, end = map(named, study.labels(found.ends))
    if study.graph.directed and study.asked.direction == "in":
        start, end = end, start
    return Finding(headline, f"It takes {counted(span.low, 'hop')} to get from {start} to {end}.")
