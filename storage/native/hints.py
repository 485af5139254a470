"""Hints to the processor, for loops in which mispredicted branches and cache misses dominate."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _choose(_: Any, test: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        chosen = b.select(*args)
        chosen.set_metadata("unpredictable", b.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


def _rarely(_: Any, test: Any) -> Any:
    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        flag = ir.IntType(1)
        expect = b.module.declare_intrinsic(
            "llvm.expect", [flag], ir.FunctionType(flag, [flag] * 2)
        )
        return b.call(expect, [args[0], flag(0)])

    return types.boolean(types.boolean), emit


def emit_prefetch(b: Any, address: Any) -> None:
    """Emit a prefetch of an address with the LLVM builder `b`."""
    number, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
    fetch = b.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    read, keep_close, data = number(0), number(3), number(1)
    b.call(fetch, [b.bitcast(address, pointer), read, keep_close, data])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        address = b.gep(context.make_array(array)(context, b, args[0]).data, [args[1]])
        emit_prefetch(b, address)
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


choose: Callable[[bool, int, int], int] = intrinsic(_choose)
"""Return `yes if test else no`, without a branch."""

rarely: Callable[[bool], bool] = intrinsic(_rarely)
"""Return the test, and tell the compiler that it is seldom true."""

prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
"""Start to bring an element into the cache. The index may be out of bounds."""
