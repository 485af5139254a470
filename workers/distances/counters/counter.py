"""What the hop loop knows of a counter: a row of fixed width, with four operations.

A counter is a named tuple, so that a kernel is compiled once for each kind, with the kind's own
methods inlined. Rows are passed as addresses. The methods run only inside kernels:

    seed(row, key, ordinal)  Write into a blank row the set of one target, given its label's key
                             and its place among the targets. Returns whether it is counted.
    merge(own, into, run)    If merging the run's rows changes the row `own`, write the result to
                             `into`, which may be the same row. Returns whether it did.
    measure(row)             The one number from which the row's size is estimated.
    estimate(row, measure)   The size of the row's set, in units of 1 / SCALE.
"""

import functools
from typing import Any, TypeAlias

from numba import types
from numba.extending import overload_method

from hopscope.storage.native.jit import OPTIONS
from hopscope.workers.distances.counters.band import RegisterBand
from hopscope.workers.distances.counters.exact import ExactBits
from hopscope.workers.distances.counters.fm import Masks
from hopscope.workers.distances.counters.ull import UltraLogLog

Counter: TypeAlias = ExactBits | Masks | UltraLogLog | RegisterBand


def _compile_method(name: str) -> None:
    @functools.wraps(getattr(ExactBits, name))  # numba reads the parameters from this
    def choose(counter: Any, *arguments: Any) -> Any:
        kind = counter.instance_class
        return getattr(kind, name) if issubclass(kind, Counter) else None

    options = {**OPTIONS, "forceinline": True}
    overload_method(types.BaseNamedTuple, name, jit_options=options, strict=False)(choose)


for _name in ("seed", "merge", "measure", "estimate"):
    _compile_method(_name)
