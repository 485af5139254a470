"""Universal codes for integers, and the kernels that read and write them in streams of bits.

A reading function takes a position in bits, and returns a number and the position after it. It is
safe to read any bits at any position: zeros follow the end of a stream, and a code for more than 56
bits gives `TOO_LARGE`. So the range check that the caller makes anyway also detects damage.

A writing function takes a position in bits and returns the position after the code. It writes into
zeroed words, from the highest bit of the first word on. Given an empty array, it writes nothing and
so only measures the code. Numbers must be below 2^48.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hopscope.storage.native.arrays import Words, frozen
from hopscope.storage.native.jit import inline, kernel

UNARY, GAMMA, DELTA, OMEGA, ZETA, PI, GOLOMB, NIBBLE = range(8)

WIDEST = 56
"""The most bits in a number that can be read."""
TOO_LARGE = 1 << WIDEST

_REVERSED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Code(NamedTuple):
    """A code for the numbers from 0. `k` is the parameter of zeta, pi and Golomb codes."""

    family: int
    k: int = 0


class BitStream(NamedTuple):
    """`size` bits, from the highest bit of the first word on, then two words of zeros."""

    words: Words
    size: int
    little_endian: bool
    """Whether a number of fixed width starts with its lowest bit."""


@intrinsic  # type: ignore[untyped-decorator]
def leading_zeros(_: Any, word: Any) -> Any:
    """Count the zeros above the highest one bit. There are 64 in a word of zeros."""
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


def bits_in(data: bytes, little_endian: bool = False) -> BitStream:
    """Wrap the bytes of a file. A little-endian stream starts at the lowest bit of each byte."""
    words = np.zeros(-(-len(data) // 8) + 2, np.uint64)
    in_order = data.translate(_REVERSED_BYTES) if little_endian else data
    words.view(np.uint8)[: len(data)] = np.frombuffer(in_order, np.uint8)
    if np.little_endian:
        words.byteswap(inplace=True)
    return BitStream(frozen(words), 8 * len(data), little_endian)


@intrinsic  # type: ignore[untyped-decorator]
def _reverse_bits(_: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda c, b, s, args: b.bitreverse(args[0])


@inline
def peek(bits: BitStream, at: int) -> np.uint64:
    """Return the next 64 bits, with the first one highest."""
    index = np.uint64(min(at >> 6, len(bits.words) - 2))
    used = np.uint64(at & 63)
    high, low = bits.words[index], bits.words[index + np.uint64(1)]
    return np.uint64((high << used) | (low >> np.uint64(1) >> (np.uint64(63) - used)))


@inline
def read_fixed(bits: BitStream, at: int, width: int) -> tuple[int, int]:
    """Read a number of 0 to 63 bits."""
    word = peek(bits, at)
    if bits.little_endian:
        return int(np.int64(_reverse_bits(word))) & ((1 << width) - 1), at + width
    return int(np.int64(word >> np.uint64(1) >> np.uint64(63 - width))), at + width


@inline
def read_unary(bits: BitStream, at: int) -> tuple[int, int]:
    """Read a unary code: as many zeros as the number, and then a one."""
    start = at
    while at < bits.size:
        zeros = leading_zeros(peek(bits, at))
        at += zeros
        if zeros < 64:
            return at - start, at + 1
    return TOO_LARGE, at + 1


@inline
def _read_mantissa(bits: BitStream, at: int, width: int) -> tuple[int, int]:
    """Read a number n from the `width` bits that follow the highest one bit of n + 1."""
    if width >= WIDEST:
        return TOO_LARGE, at
    low, at = read_fixed(bits, at, width)
    return (1 << width) + low - 1, at


@inline
def _read_bounded(bits: BitStream, at: int, bound: int) -> tuple[int, int]:
    """Read a number below `bound` in minimal binary, where the smallest take one bit less."""
    width = floor_log2(bound)
    short = (2 << width) - bound
    number, at = read_fixed(bits, at, width)
    if number < short:
        return number, at
    last, at = read_fixed(bits, at, 1)
    return 2 * number + last - short, at


@inline
def _read_omega(bits: BitStream, at: int) -> tuple[int, int]:
    """Read an Elias omega code.

    It is a series of blocks that each start with a one and give the next block's width, and then a
    zero.
    """
    number = 0
    while number < TOO_LARGE and peek(bits, at) >> np.uint64(63):
        number, at = _read_mantissa(bits, at + 1, number + 1)
    return number, at + 1


@inline
def _read_nibbles(bits: BitStream, at: int) -> tuple[int, int]:
    """Read octal digits from the highest, each after a bit that says whether it is the last."""
    number = 0
    for _ in range(WIDEST // 3):
        last = peek(bits, at) >> np.uint64(63)
        digit, at = read_fixed(bits, at + 1, 3)
        number = 8 * number + digit
        if last:
            return number, at
    return TOO_LARGE, at


@inline
def read_code(bits: BitStream, at: int, code: Code) -> tuple[int, int]:
    """Read a number in any code. `code.k` must be below 32."""
    # Nearly every number is in one of WebGraph's default codes, and lies within one word.
    word = peek(bits, at)
    order = leading_zeros(word)
    if code.family == UNARY and order < 64:
        return order, at + order + 1
    k = 1 if code.family == GAMMA else code.k  # gamma is zeta 1
    longest = (order + 1) * (k + 1)
    is_zeta = (code.family == GAMMA) | (code.family == ZETA)
    if is_zeta & (longest <= WIDEST) & (not bits.little_endian):
        rest = int(np.int64(word << np.uint64(order + 1) >> np.uint64(64 - (order + 1) * k)))
        least = 1 << (order * k)
        short = rest >> 1 < least
        return (least + (rest >> 1) if short else rest) - 1, at + longest - short
    return _read_any(bits, at, code)


@kernel  # not inlined, which would take seconds to compile
def _read_any(bits: BitStream, at: int, code: Code) -> tuple[int, int]:
    family, k = code
    if family == OMEGA:
        return _read_omega(bits, at)
    if family == NIBBLE:
        return _read_nibbles(bits, at)

    # The other codes start with the number's order of magnitude in unary.
    order, at = read_unary(bits, at)
    if family == UNARY or order == TOO_LARGE:
        return order, at
    if family == GAMMA:
        return _read_mantissa(bits, at, order)
    if family == ZETA:
        if (order + 1) * k > WIDEST:
            return TOO_LARGE, at
        least = 1 << (order * k)
        rest, at = _read_bounded(bits, at, (least << k) - least)
        return least + rest - 1, at
    if family == GOLOMB:
        rest, at = _read_bounded(bits, at, k)
        return min(order * k + rest, TOO_LARGE), at
    if family == DELTA:
        width, at = _read_mantissa(bits, at, order)
    else:  # pi
        low, at = read_fixed(bits, at, k)
        width = (min(order, WIDEST) << k) + low
    return _read_mantissa(bits, at, width)


def bit_buffer(bits: int) -> Words:
    """Allocate zeroed words for this many bits. Pages that stay unwritten take no memory."""
    return np.zeros(bits // 64 + 2, np.uint64)


def bytes_written(words: Words, bits: int) -> memoryview:
    """Return the first `bits` bits as big-endian bytes, padded to a whole word."""
    return words[: -(-bits // 64)].astype(">u8").view(np.uint8).data


@inline
def write_fixed(words: Words, at: int, number: int, width: int) -> int:
    """Write a number in 0 to 63 bits."""
    if len(words):
        aligned = np.uint64(number) << np.uint64(1) << np.uint64(63 - width)
        used = np.uint64(at & 63)
        words[at >> 6] |= aligned >> used
        words[(at >> 6) + 1] |= aligned << np.uint64(1) << (np.uint64(63) - used)
    return at + width


@inline
def write_unary(words: Words, at: int, number: int) -> int:
    return write_fixed(words, at + number, 1, 1)


@inline
def write_gamma(words: Words, at: int, number: int) -> int:
    width = floor_log2(number + 1)
    return write_fixed(words, at + width, number + 1, width + 1)


@inline
def write_zeta(words: Words, at: int, number: int, k: int) -> int:
    order = floor_log2(number + 1) // k
    least, width = 1 << (order * k), (order + 1) * k
    at = write_unary(words, at, order)
    if number + 1 < 2 * least:
        return write_fixed(words, at, number + 1 - least, width - 1)
    return write_fixed(words, at, number + 1, width)
