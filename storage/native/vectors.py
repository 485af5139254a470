"""A cache line as one value, which kernels keep in vector registers.

The vectors are generic, so LLVM picks the instructions: AVX-512, AVX2, SSE or NEON.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from hopscope.storage.native.arrays import Bytes
from hopscope.storage.native.words import intrinsic

LINE = 64
_BYTES = ir.VectorType(ir.IntType(8), LINE)
INTS = ir.VectorType(ir.IntType(32), LINE // 4)
FLOATS = ir.VectorType(ir.FloatType(), LINE // 4)


class _LineType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Line")


@register_model(_LineType)
class _LineModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BYTES)


Line = _LineType()


class Lanes:
    """A vector while code is being emitted: its operators emit unsigned lane-wise instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _emit(self, instruction: str, other: "Lanes | int", *first: str) -> "Lanes":
        emit = getattr(self.builder, instruction)
        return Lanes(self.builder, emit(*first, self.value, self.like(other).value))

    def like(self, other: "Lanes | int") -> "Lanes":
        """Return `other` as a vector. A number is repeated in as many lanes as this vector has."""
        if isinstance(other, Lanes):
            return other
        return Lanes(self.builder, ir.Constant(self.value.type, [other] * self.value.type.count))

    def __and__(self, other: "Lanes | int") -> "Lanes":
        return self._emit("and_", other)

    def __or__(self, other: "Lanes | int") -> "Lanes":
        return self._emit("or_", other)

    def __xor__(self, other: "Lanes | int") -> "Lanes":
        return self._emit("xor", other)

    def __add__(self, other: "Lanes | int") -> "Lanes":
        return self._emit("fadd" if self.value.type.element == ir.FloatType() else "add", other)

    def __sub__(self, other: "Lanes | int") -> "Lanes":
        return self._emit("sub", other)

    def __lshift__(self, other: int) -> "Lanes":
        return self._emit("shl", other)

    def __rshift__(self, other: int) -> "Lanes":
        return self._emit("lshr", other)

    def __lt__(self, other: "Lanes | int") -> "Lanes":
        return self._emit("icmp_unsigned", other, "<")

    def equals(self, other: "Lanes | int") -> "Lanes":
        return self._emit("icmp_unsigned", other, "==")

    def where(self, condition: "Lanes", then: "Lanes | int") -> "Lanes":
        """Select `then` in the lanes where the condition holds, and this vector in the others."""
        chosen = self.builder.select(condition.value, self.like(then).value, self.value)
        return Lanes(self.builder, chosen)

    def least(self, other: "Lanes | int") -> "Lanes":
        """Return the lane-wise minimum."""
        return self.like(other).where(self < other, self)

    def most(self, other: "Lanes | int") -> "Lanes":
        """Return the lane-wise maximum."""
        return self.where(self < other, other)

    def short_of(self, limit: int) -> "Lanes":
        """Return by how much each lane is below the limit, or 0."""
        return self.most(limit) - self

    def view(self, lanes: Any) -> "Lanes":
        """Reinterpret the same bits as another type of vector."""
        return Lanes(self.builder, self.builder.bitcast(self.value, lanes))

    def count(self) -> Any:
        """Count the lanes, of 64, in which a condition holds."""
        return self.builder.ctpop(self.builder.bitcast(self.value, ir.IntType(LINE)))

    def everywhere(self) -> Any:
        """Whether a condition holds in all 64 lanes."""
        mask = self.builder.bitcast(self.value, ir.IntType(LINE))
        return self.builder.icmp_unsigned("==", mask, mask.type(-1))

    def total(self) -> Any:
        """Add up the lanes, in a fixed order so that floats agree on every processor."""
        lanes = self
        while (half := lanes.value.type.count // 2) > 0:
            lanes = lanes._part(0, half) + lanes._part(half, half)
        return self.builder.extract_element(lanes.value, ir.IntType(32)(0))

    def _part(self, start: int, size: int) -> "Lanes":
        places = ir.Constant(ir.VectorType(ir.IntType(32), size), list(range(start, start + size)))
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, self.value, places))


def of_lines(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function of one or two `Lanes` into an instruction that kernels call on lines."""

    def define(function: Callable[..., Any]) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = function(*(Lanes(builder, line) for line in args))
            return value.view(_BYTES).value if isinstance(value, Lanes) else value

        if function.__code__.co_argcount == 1:
            return intrinsic(lambda _, a: (result(Line), emit))
        return intrinsic(lambda _, a, b: (result(Line, Line), emit))

    return define


@intrinsic
def load(_: Any, address: Any) -> Any:
    """Load the line at an address."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.load(b.inttoptr(args[0], _BYTES.as_pointer()), align=1)

    return Line(types.int64), emit


@intrinsic
def store(_: Any, address: Any, line: Any) -> Any:
    """Store a line at an address."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        b.store(args[1], b.inttoptr(args[0], _BYTES.as_pointer()), align=1)

    return types.void(types.int64, Line), emit


@of_lines(Line)
def either(a: Lanes, b: Lanes) -> Lanes:
    """Return the bitwise or of two lines."""
    return a | b


@of_lines(types.boolean)
def differ(a: Lanes, b: Lanes) -> Any:
    return a.builder.not_(a.equals(b).everywhere())


@of_lines(types.boolean)
def is_full(a: Lanes) -> Any:
    """Whether every bit is one."""
    return a.equals(255).everywhere()


def aligned_rows(count: int, width: int) -> Bytes:
    """Allocate uninitialised rows, of which the first starts a cache line."""
    raw = np.empty(count * width + 2 * LINE, np.uint8)
    # Processors fetch lines in aligned pairs.
    skip = -raw.ctypes.data % (2 * LINE)
    return raw[skip : skip + count * width].reshape(count, width)


def whole_lines(size: int) -> int:
    """Round a number of bytes up to whole cache lines."""
    return -(-size // LINE) * LINE
