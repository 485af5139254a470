"""The names of the codes, and what reading and writing them share."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hopscope.storage.native.jit import inline

UNARY, GAMMA, DELTA, OMEGA, ZETA, PI, GOLOMB, NIBBLE = range(8)


class Code(NamedTuple):
    """A code for the numbers from 0. `k` is the parameter of zeta, pi and Golomb codes."""

    family: int
    k: int = 0


@intrinsic  # type: ignore[untyped-decorator]
def leading_zeros(_: Any, word: Any) -> Any:
    """The number of zeros above the highest one bit, or 64."""
    defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.uint64), lambda c, b, s, args: b.ctlz(args[0], defined_at_zero)


@inline
def floor_log2(number: int) -> int:
    zeros: int = leading_zeros(number)
    return 63 - zeros


@inline
def fold_sign(number: int) -> int:
    """Map 0, -1, 1, -2, ... to 0, 1, 2, 3, ..."""
    return (number << 1) ^ (number >> 63)


@inline
def unfold_sign(number: int) -> int:
    return (number >> 1) ^ -(number & 1)
