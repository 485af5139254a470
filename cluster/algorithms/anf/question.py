"""The inputs of a count: the query, and the options that say how to count."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.errors import HopscopeWarning
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.vectors import whole_lines
from hopscope.storage.options import DIRECTIONS, checked_seed, one_of, whole_number
from hopscope.workers.distances.counters import exact, fm

METHODS = ("auto", "ull", "fm", "exact")
DEFAULT_REFINE = 1024

_DEFAULT_K = {"ull": 128, "fm": 64}
_DEFAULT_R = 7
_MOST_REFINE = 1 << 16
_EXACT_IN_A_SECOND = 2e8  # arcs merged
_ERROR_OF_ONE_REGISTER = 0.78  # relative; it is the same for a mask of `fm`


@dataclass(frozen=True)
class DistanceQuery:
    """The question of how many targets lie within h arcs of each source."""

    graph: GraphSource
    """Its arcs are already oriented as `direction` says."""
    direction: str = "out"
    sources: Ints | None = None
    """Ascending nodes, or None for all."""
    targets: Ints | None = None
    reverse: Callable[[], GraphSource] | None = None
    """Gives the graph with its arcs reversed. Any count that searches from sources needs it."""

    @property
    def source_count(self) -> int:
        return self.graph.nodes if self.sources is None else len(self.sources)

    @property
    def target_count(self) -> int:
        return self.graph.nodes if self.targets is None else len(self.targets)


def members_before(members: Ints | None, node: int) -> int:
    """How many of the sources or targets come before a node."""
    return node if members is None else int(np.searchsorted(members, node))


@dataclass(frozen=True)
class Counting:
    """How to count, with `auto` and the defaults resolved."""

    method: str
    """`exact`, `ull` or `fm`."""
    k: int = 0
    r: int = 0
    seeds: Sequence[int] = (0,)
    """The seed of each run."""
    max_hops: int | None = None
    refine: int = 0
    """How many sources each refining pass counts exactly, or 0 to leave the sketch as it is."""
    searches: int = 0
    """If an exact count searches from each source, and has no bits for targets, how many do."""

    def passes_in_a_run(self, targets: int) -> int:
        targets = self.searches or targets
        return exact.passes(targets) if self.method == "exact" else 1

    def row_width(self, targets: int) -> int:
        if self.method == "exact":
            return exact.block(0, self.searches or targets).width
        return fm.row_width(self.k, self.r, targets) if self.method == "fm" else whole_lines(self.k)


class Curve(NamedTuple):
    """One run's N(h) from h = 0, in units of 1 / SCALE, and whether it has stopped growing."""

    pairs: list[int]
    complete: bool


@dataclass(frozen=True)
class CountingOptions:
    """The counting options as the user gave them, checked once."""

    method: str
    k: int | None
    r: int | None
    direction: str
    max_hops: int | None
    runs: int
    seed: int
    refine: int | None = None

    def __post_init__(self) -> None:
        one_of("--method", self.method, METHODS)
        one_of("--direction", self.direction, DIRECTIONS)
        whole_number("--runs", self.runs, 1, 10_000)
        checked_seed(self.seed)
        if self.max_hops is not None:
            whole_number("--max-hops", self.max_hops, 0)
        if self.k is not None:
            whole_number("-k", self.k, 1 if self.method == "fm" else 16, 1 << 16)
            if self.method == "exact":
                _ignored("-k", "an estimate")
        if self.r is not None:
            whole_number("-r", self.r, 0, 24)
            if self.method != "fm":
                _ignored("-r", "--method fm")
        if self.refine is not None:
            whole_number("--refine", self.refine, 0, _MOST_REFINE)
            if self.refine and self.method == "exact":
                _ignored("--refine", "an estimate")

    @property
    def may_refine(self) -> bool:
        """False for a named method without --refine, whose table has no column `exact`."""
        return self.method == "auto" or self.refine is not None

    def for_sizes(
        self, nodes: int, arcs: int, targets: int, sources: int | None = None
    ) -> Counting:
        """Resolve `auto` and the defaults for a graph of this size, by default from all nodes."""
        if self.method != "auto":
            return self.resolved(self.method)
        if _exact_is_quick(nodes, arcs, targets):
            return self.resolved("exact")
        estimate = self.resolved("ull")
        if estimate.refine and sources and _exact_is_quick(nodes, arcs, sources):
            return replace(self.resolved("exact"), searches=sources)
        return estimate

    def resolved(self, method: str) -> Counting:
        """The options with their defaults filled in, once the method is chosen."""
        max_hops = None if self.max_hops is None else int(self.max_hops)
        by_default = DEFAULT_REFINE if self.method == "auto" else 0
        refine = by_default if self.refine is None else int(self.refine)
        if method == "exact":
            return Counting(method, max_hops=max_hops)
        k = _DEFAULT_K[method] if self.k is None else int(self.k)
        r = 0 if method != "fm" else _DEFAULT_R if self.r is None else int(self.r)
        seeds = tuple((int(self.seed) + run) % 2**63 for run in range(self.runs))
        return Counting(method, k, r, seeds, max_hops, refine)


def method_options(counting: Counting) -> dict[str, Any]:
    """`method`, `k` and `r` as they were resolved. One that does not apply is None."""
    r = counting.r if counting.method == "fm" else None
    return {"method": counting.method, "k": counting.k or None, "r": r}


def typical_error(counting: Counting) -> float:
    """The relative standard error of one node's count."""
    if counting.method == "exact":
        return 0.0
    return _ERROR_OF_ONE_REGISTER / math.sqrt(counting.k * len(counting.seeds))


def _exact_is_quick(nodes: int, arcs: int, bits: int) -> bool:
    """Whether it is quick to give this many targets, or sources, a bit in every row."""
    passes = exact.passes(bits)
    # Graphs with few arcs to a node, such as roads and meshes, tend to have long paths.
    hops = 8 if arcs >= 6 * nodes else max(8, math.sqrt(nodes) / 3)
    return passes <= 1 or passes * hops * (arcs + 4 * nodes) <= _EXACT_IN_A_SECOND


def _ignored(flag: str, use: str) -> None:
    warnings.warn(f"{flag} is ignored: it applies only to {use}.", HopscopeWarning, stacklevel=5)
