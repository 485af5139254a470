"""The options that say how to count, checked once."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

from hopscope.cluster.algorithms.anf.question import Counting
from hopscope.options import DIRECTIONS, checked_seed
from hopscope.storage.errors import HopscopeWarning
from hopscope.storage.options import one_of, whole_number
from hopscope.workers.distances.counters import exact

METHODS = ("auto", "ull", "fm", "exact")

_DEFAULT_K = {"ull": 128, "fm": 64}
_DEFAULT_R = 7
_EXACT_IN_A_SECOND = 2e8  # arcs merged


@dataclass(frozen=True)
class CountingOptions:
    method: str
    k: int | None
    r: int | None
    direction: str
    max_hops: int | None
    runs: int
    seed: int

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

    def for_sizes(self, nodes: int, arcs: int, targets: int) -> Counting:
        """Settle `auto` and the defaults."""
        max_hops = None if self.max_hops is None else int(self.max_hops)
        method = self.method
        if method == "auto":
            method = "exact" if _exact_is_quick(nodes, arcs, targets) else "ull"
        if method == "exact":
            return Counting(method, max_hops=max_hops)
        k = _DEFAULT_K[method] if self.k is None else int(self.k)
        r = 0 if method != "fm" else _DEFAULT_R if self.r is None else int(self.r)
        seeds = tuple((int(self.seed) + run) % 2**63 for run in range(self.runs))
        return Counting(method, k, r, seeds, max_hops)


def method_options(counting: Counting) -> dict[str, Any]:
    """`method`, `k` and `r` as they were settled. One that does not apply is None."""
    r = counting.r if counting.method == "fm" else None
    return {"method": counting.method, "k": counting.k or None, "r": r}


def typical_error(counting: Counting) -> float:
    """The relative standard error of one node's count. The two sketches' constants agree."""
    if counting.method == "exact":
        return 0.0
    return 0.78 / math.sqrt(counting.k * len(counting.seeds))


def _exact_is_quick(nodes: int, arcs: int, targets: int) -> bool:
    passes = exact.passes(targets)
    # Graphs with few arcs to a node, such as roads and meshes, tend to have long paths.
    hops = 8 if arcs >= 6 * nodes else max(8, math.sqrt(nodes) / 3)
    return passes <= 1 or passes * hops * (arcs + 4 * nodes) <= _EXACT_IN_A_SECOND


def _ignored(flag: str, use: str) -> None:
    warnings.warn(f"{flag} is ignored: it applies only to {use}.", HopscopeWarning, stacklevel=5)
