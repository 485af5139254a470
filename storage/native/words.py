"""Single words: bit counts, raw addresses, prefetching and an atomic counter."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from hopscope.storage.native.hints import emit_prefetch

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
_I64 = ir.IntType(64)

# An unsigned index spares numba's test for a negative one, and an unsigned word shifts in zeros.
unsigned: Any = np.uint64
signed: Any = np.int64
ONE = unsigned(1)


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """Count the one bits."""
    return types.int64(types.uint64), lambda context, b, signature, args: b.ctpop(args[0])


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """Count the zeros below the lowest one bit. There are 64 in a word of zeros."""
    defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.uint64), lambda c, b, s, args: b.cttz(args[0], defined_at_zero)


@intrinsic
def word_at(_: Any, address: Any) -> Any:
    """Load the eight bytes at an address, which need not be aligned."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.load(b.inttoptr(args[0], _I64.as_pointer()), align=1)

    return types.uint64(types.int64), emit


@intrinsic
def set_word(_: Any, address: Any, word: Any) -> Any:
    """Store eight bytes at an address, which need not be aligned."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        b.store(args[1], b.inttoptr(args[0], _I64.as_pointer()), align=1)

    return types.void(types.int64, types.uint64), emit


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    """Return the address of an array's data."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.ptrtoint(context.make_array(array)(context, b, args[0]).data, _I64)

    return types.int64(array), emit


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start loading a cache line. An address that is not mapped does no harm."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        emit_prefetch(b, b.inttoptr(args[0], _I64.as_pointer()))

    return types.void(types.int64), emit


@intrinsic
def claim(_: Any, cursor: Any) -> Any:
    """Add one to `cursor[0]` atomically, and return what it was."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        pointer = context.make_array(cursor)(context, b, args[0]).data
        return b.atomic_rmw("add", pointer, _I64(1), "monotonic")

    return types.int64(cursor), emit
