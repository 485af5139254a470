"""What a count of weighted distances is asked, and what it answers."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.graph.weights import WeightedLists, transpose_weighted
from hopscope.storage.native.arrays import Bytes, Flags, Floats, Ints
from hopscope.storage.options import number

# Within these bounds, no sum of distances or of their inverses can overflow.
_SHORTEST, _LONGEST = 1e-100, 1e100


@dataclass(frozen=True, eq=False)
class LengthQuery:
    """How far is each source from each target?"""

    graph: WeightedLists
    """Its arcs are already oriented as `--direction` says."""
    sources: Ints
    """Ascending nodes."""
    targets: Ints
    within: float | None = None

    @classmethod
    def of(
        cls, graph: WeightedLists, sources: Ints | None, targets: Ints | None, within: float | None
    ) -> "LengthQuery":
        """A query in which a set that is None stands for all nodes."""
        check_lengths(graph)
        every = np.arange(graph.lists.nodes)
        sets = (every if nodes is None else nodes.astype(np.int64) for nodes in (sources, targets))
        return cls(graph, next(sets), next(sets), within)

    @property
    def nodes(self) -> int:
        return self.graph.lists.nodes

    @property
    def limit(self) -> float:
        return np.inf if self.within is None else self.within

    @functools.cached_property
    def reverse(self) -> WeightedLists:
        return transpose_weighted(self.graph)

    @functools.cached_property
    def own_pairs(self) -> int:
        """How many pairs are of a node and itself."""
        return int(self.flags(self.targets)[self.sources].sum())

    def flags(self, members: Ints) -> Flags:
        """By node, whether it is one of these."""
        flags = np.zeros(self.nodes, np.bool_)
        flags[members] = True
        return flags


class LengthFigures(NamedTuple):
    reachable_pairs: int
    average_distance: float | None
    effective_diameter: float


def named_intervals(figures: Sequence[Any], pairs: Iterable[Any]) -> dict[str, Any]:
    """The intervals of the `LengthFigures` and of the pairs, under the names that results use."""
    hops_only = dict.fromkeys(("effective_diameter_interpolated", "hop_exponent"))
    named = dict(zip(LengthFigures._fields, figures, strict=True))
    return {**named, **hops_only, "pairs": tuple(pairs)}


class SampledSources(NamedTuple):
    """The sources that are counted exactly to correct an estimate."""

    rows: Ints
    """Their ascending places among the sources."""
    groups: Bytes
    """From 1."""
    weights: Floats
    """The inverse of each one's probability."""


class LengthAnswer(NamedTuple):
    """What a count found."""

    distances: list[float]
    """Round numbers from 0 up."""
    pairs: list[int]
    """The pairs within each of `distances`."""
    figures: LengthFigures
    sums: Floats
    """For each source: its reach, the sum of its distances, and the sum of their inverses."""
    intervals: dict[str, Any] | None
    """At 95%, of the figures and of `pairs`. An estimate that was not refined has none."""
    sample: SampledSources | None = None
    replicates: Floats | None = None
    """The figures as they would be without each group of the sample, a row for each group."""


def checked_within(within: Any, weight: Any) -> float | None:
    """The value of `--within`, which only has a meaning with `--weight`."""
    if within is None:
        return None
    if weight is None:
        raise InputError(
            "--within is a distance in the units of --weight.\n"
            "Add --weight COLUMN, or limit the hops with --max-hops."
        )
    return number("--within", within, "that is 0 or more", lambda distance: distance >= 0) + 0.0


def refuse_with_weight(flag: str, reason: str) -> InputError:
    """The error for an option that has no meaning where arcs have lengths."""
    return InputError(f"{flag} cannot be used with --weight: {reason}")


def refuse_max_hops(max_hops: Any) -> None:
    if max_hops is not None:
        reason = "distances are then lengths, and not hops.\nUse --within."
        raise refuse_with_weight("--max-hops", reason)


def check_lengths(graph: WeightedLists) -> None:
    """Refuse lengths so extreme that their sums, or those of their inverses, could overflow."""
    weights = graph.weights
    extreme = weights[(weights > _LONGEST) | ((weights > 0) & (weights < _SHORTEST))]
    if len(extreme):
        raise InputError(
            f"--weight: a length must be 0 or from {_SHORTEST:g} to {_LONGEST:g}, and one is "
            f"{extreme[0]:g}.\nRescale the column, or leave such arcs out with --where."
        )
