"""The steps of `anf` and `robustness` that differ under `--weight`."""

from collections.abc import Sequence
from typing import Any

from hopscope.cluster.algorithms.anf.centralities import TopQuery
from hopscope.cluster.algorithms.anf.question import CountingOptions, method_options
from hopscope.cluster.algorithms.lengths.driver import (
    check_options,
    choose_counting,
    measure_lengths,
    node_error,
)
from hopscope.cluster.algorithms.lengths.query import LengthQuery, refuse_with_weight
from hopscope.cluster.algorithms.lengths.robustness import LengthRobustness
from hopscope.cluster.algorithms.robustness import Closure, Removals
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.commands.lifecycle import Invocation
from hopscope.present.centralities import CentralityTable
from hopscope.present.results import FrozenDict
from hopscope.present.robustness import survey_fields
from hopscope.present.weighted_neighbourhood import WeightedNeighbourhood
from hopscope.present.weighted_robustness import WeightedRobustness
from hopscope.storage.graph.source import GraphSource

_ONLY_FOR_HOPS = {
    "--by hop_exponent": "it describes growth by hops.\nRank by harmonic, or by reach --within D.",
    "--strategies hop_exponent": "it describes growth by hops.\nUse harmonic.",
    "--curves": "it gives a count for each hop.\nFor counts at one distance, use --within.",
    "--resume": "searches by length write no checkpoints.\nRun it again from the start.",
    "--plan": "there are no partitions to plan, since each process holds the whole graph.",
}


def check_weighted_anf(asked: CountingOptions, by: str, **switches: Any) -> None:
    """Refuse the options that have no meaning where arcs have lengths."""
    check_options(asked)
    for flag in [f"--by {by}", *(f"--{name}" for name, is_on in switches.items() if is_on)]:
        if flag in _ONLY_FOR_HOPS:
            raise refuse_with_weight(flag, _ONLY_FOR_HOPS[flag])


def check_weighted_robustness(asked: CountingOptions, strategies: Sequence[str]) -> None:
    check_options(asked)
    if "hop_exponent" in strategies:
        flag = "--strategies hop_exponent"
        raise refuse_with_weight(flag, _ONLY_FOR_HOPS[flag])


def weighted_anf(
    call: Invocation,
    loaded: LoadedGraph,
    query: LengthQuery,
    asked: CountingOptions,
    ranking: TopQuery,
) -> WeightedNeighbourhood:
    """Count the distances, and present them."""
    with call.computing() as context:
        counting = choose_counting(context, query, asked)
        answer, centralities, refined, top_settled = measure_lengths(
            context, query, counting, ranking, "Measuring"
        )
        table = CentralityTable(loaded.graph.labels, centralities, marks_exact=True)
        best = table.top(ranking.top, ranking.by)
    result = WeightedNeighbourhood(
        hops=None,
        effective_diameter_interpolated=None,
        hop_exponent=None,
        distances=tuple(answer.distances),
        within=query.within,
        pairs=tuple(answer.pairs),
        **answer.figures._asdict(),
        complete=True,
        lower_bounds=(),
        refined=refined,
        intervals=None if answer.intervals is None else FrozenDict(answer.intervals),
        typical_error=node_error(counting),
        standard_errors=None,
        **method_options(counting),
        runs=1,
        seed=int(asked.seed),
        direction=asked.direction,
        sources=len(query.sources),
        targets=len(query.targets),
        by=ranking.by,
        top=best,
        top_settled=top_settled,
        _normalized=ranking.normalize,
        _name=loaded.name,
        _table=table,
        **call.described(loaded),
    )
    return call.present(result, table.batches())


def weighted_robustness(
    call: Invocation,
    loaded: LoadedGraph,
    query: LengthQuery,
    arcs: GraphSource,
    asked: CountingOptions,
    removals: Removals,
    closures: Sequence[Closure],
    *,
    has_targets: bool,
) -> WeightedRobustness:
    """Survey the damage, and present it. `arcs` are those of the query, without their lengths."""
    with call.computing() as context:
        counting = choose_counting(context, query, asked)
        counts = LengthRobustness(context, query, counting, arcs, has_targets)
        found = counts.survey(removals, closures)
    result = WeightedRobustness(
        targets=len(query.targets) if has_targets else None,
        within=query.within,
        **survey_fields(found, counting, asked, loaded),
        typical_error=node_error(counting),
        **call.described(loaded),
    )
    return call.present(result)
